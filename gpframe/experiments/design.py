"""Designs in the user's units."""

import attrs
import numpy as np

from gpframe.core.errors import DataError, SpecError, listing, warn
from gpframe.core.kinds.design import Design
from gpframe.core.limits import require_memory
from gpframe.core.options import build
from gpframe.core.seeds import generator
from gpframe.core.specs import create
from gpframe.core.types import Array, Seed
from gpframe.data.bounds import Bounds
from gpframe.data.columns import Columns, numbers
from gpframe.model.model import Model
from gpframe.numerics.runtime.threads import threads_for

_COPIES = 4  # an allowance for the arrays, each the size of the points, that are held at once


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
        For each input `(low, high)`, or `(low, high, "log")`: in order, or in a mapping by name.
        Equal ends hold an input fixed.
    seed : int, numpy.random.Generator or None, default 0
        The source of randomness. None gives other points every time.
    training : array, table or Model, optional
        Runs already made, as points or as a model, for a design that takes account of them.
    **options
        The options of the design.

    Returns
    -------
    ndarray of shape (n, inputs)
        The points, in the units and the order of `bounds`.

    Examples
    --------
    >>> import gpframe
    >>> bounds = {"speed": (0, 8), "drag": (1e-4, 1, "log")}
    >>> X = gpframe.design("lhs", 4, bounds, centred=True)
    >>> X.shape
    (4, 2)
    >>> sorted(X[:, 0].round(6).tolist())
    [1.0, 3.0, 5.0, 7.0]
    """
    chosen = create("design", name, **options)
    region = Bounds.of(bounds)
    request = build(_Request, {"n": n})
    rng = generator(seed)
    if training is not None and type(chosen).beside is Design.beside:
        warn(f"The design {name!r} takes no account of the training runs.")
    known = None if training is None else _training_points(training, region)
    return place(chosen, request.n, region, rng, known)


def place(
    chosen: Design, n: int, bounds: Bounds, rng: np.random.Generator, training: Array | None = None
) -> Array:
    """A design's points, with `training` and the result both in the units of `bounds`."""
    p = len(bounds.varying)
    require_memory(_COPIES * n * p, f"A design of {n:,} points", "Ask for fewer.")
    with threads_for(0):
        if training is None:
            U = chosen.points(n, p, rng)
        else:
            U = chosen.beside(bounds.to_unit(training), n, rng)
    if np.shape(U) != (n, p) or not np.all((U >= 0) & (U <= 1)):
        raise SpecError(f"{chosen!r} did not give a ({n}, {p}) array in the unit cube.")
    return bounds.from_unit(U)


def _training_points(training: object, bounds: Bounds) -> Array:
    """Runs already made, with a column for each input of `bounds`."""
    if isinstance(training, Model):
        table = training.runs.space.table(training.runs.inputs)
        columns = Columns.of(table if training.named else training.runs.inputs, "training")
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
    return np.column_stack([numbers(*pair) for pair in zip(vectors, bounds.names, strict=True)])
