"""Designs in the user's units."""

import attrs

from gpframe.core.errors import DataError, listing, warn
from gpframe.core.options import build
from gpframe.core.seeds import generator
from gpframe.core.specs import create, has_option
from gpframe.core.types import Array, Seed
from gpframe.data.bounds import Bounds
from gpframe.data.columns import Columns
from gpframe.experiments.placing import heeds_training, place
from gpframe.experiments.region import Region
from gpframe.model.model import Model


@attrs.frozen
class _Request:
    n: int = attrs.field(validator=attrs.validators.ge(1))


def design(
    name: object,
    n: int,
    bounds: object,
    seed: Seed = 0,
    *,
    training: object = None,
    constraints: object = None,
    **options: object,
) -> Array:
    """Choose points at which to run a simulator.

    Parameters
    ----------
    name : str, mapping or Design
        The spec of a design, such as "maximin_lhs".
    n : int
        The number of points.
    bounds : sequence or mapping
        For each input, in order or in a mapping by name: `(low, high)`, with "log", "integer" or
        "periodic" after them if need be; "boolean"; or a list of levels. Equal ends hold an input
        fixed.
    seed : int, numpy.random.Generator or None, default 0
        The source of randomness. None gives other points every time.
    training : array, table or Model, optional
        Runs already made, as points or as a model, for a design that takes account of them.
    constraints : str, callable, or a list of them, optional
        What every point must meet: a linear relation, such as "a + b + c = 1" or "a <= 2 * b", or
        a function that says whether one point is allowed. That gets the inputs that its parameters
        name, or else a vector of them all.
    **options
        The options of the design.

    Returns
    -------
    ndarray of shape (n, inputs)
        The points, in the units and the order of `bounds`. They are floats, or if any input is
        text or a time, objects of each input's own type.

    Examples
    --------
    >>> import gpframe
    >>> bounds = {"speed": (0, 8), "drag": (1e-4, 1, "log")}
    >>> X = gpframe.design("lhs", 4, bounds, centred=True)
    >>> X.shape
    (4, 2)
    >>> sorted(X[:, 0].round(6).tolist())
    [1.0, 3.0, 5.0, 7.0]
    >>> mixture = {"sand": (0, 1), "silt": (0, 1), "clay": (0, 1)}
    >>> gpframe.design("lhs", 3, mixture, constraints="sand + silt + clay = 1").sum(axis=1)
    array([1., 1., 1.])
    """
    if constraints is not None and has_option("design", name, "constraints"):
        options["constraints"] = constraints
        constraints = None
    chosen = create("design", name, **options)
    declared = Bounds.of(bounds)
    region = Region.of(declared, () if constraints is None else constraints)
    request = build(_Request, {"n": n})
    rng = generator(seed)
    if training is not None and not heeds_training(chosen):
        warn(f"The design {name!r} takes no account of the training runs.")
    known = None if training is None else _training_points(training, declared)
    return declared.array(place(chosen, request.n, region, rng, known))


def _training_points(training: object, bounds: Bounds) -> Array:
    """Runs already made, with a column for each input of `bounds`."""
    if isinstance(training, Model):
        table = training.runs.space.table(training.runs.inputs)
        columns = Columns.of(
            table if training.named else dict(enumerate(table.values())), "training"
        )
    else:
        columns = Columns.of(training, "training")
    by_name = bounds.named and columns.names is not None
    try:
        vectors = columns.matching(bounds.names, by_name, "training")
    except DataError as error:
        raise DataError(
            f"The training runs, of shape {columns.shape}, need a column for each of "
            f"{listing(bounds.names)}. {error if by_name else ''}".strip()
        ) from None
    if not len(vectors[0]):
        raise DataError("There are no training runs. Give at least one.")
    return bounds.coded(vectors)
