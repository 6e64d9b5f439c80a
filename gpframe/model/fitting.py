"""The two ways to get a model: from runs, or from a file."""

from collections.abc import Mapping, Sequence
from os import PathLike

from gpframe.core.errors import DataError
from gpframe.core.kinds.reduction import Reduction
from gpframe.core.kinds.transform import Transform
from gpframe.core.types import Seed
from gpframe.data.declarations import Declarations
from gpframe.model import saving
from gpframe.model.model import Model, fit_by_recipe
from gpframe.model.recipe import Recipe

_UNDECLARED = Declarations()  # not None, which an emulator's own `bounds` may be given


def fit(
    X: object,
    y: object,
    emulator: object = None,
    *,
    seed: Seed = 0,
    noise_variance: object = None,
    drop_failed: bool = False,
    failed_values: float | Sequence[float] = (),
    categorical: Sequence[str | int] = (),
    transform: str | float | Mapping[str, object] | Transform | None = None,
    outputs: str | Mapping[str, object] | Reduction | None = None,
    components: float | None = None,
    bounds: object = _UNDECLARED,
    **options: object,
) -> Model:
    """Fit an emulator to the runs of a simulator, in any units.

    Parameters
    ----------
    X : array, list, mapping or DataFrame
        The inputs, (runs, inputs), or (runs,) if there is one.
    y : array, list, mapping or DataFrame
        The outputs, (runs,) or (runs, outputs).
    emulator : str, mapping or Emulator, optional
        Its spec. By default "auto", or "gp" if the options are its own.
    seed : int, Generator or None, default 0
        The same seed gives the same model.
    noise_variance : float or array of shape (runs,), optional
        The known variance of the noise.
    drop_failed : bool, default False
        Leave out runs that hold NaN or infinity, instead of refusing them. An output that is
        fitted by itself keeps every run that it has.
    failed_values : float or sequence of float, optional
        Outputs that mark a failed run, such as -999. They are left out, as NaN then is too.
    categorical : sequence of str or int, optional
        Inputs, by name or index, whose numbers are labels. Text always is.
    transform : str, float, mapping or Transform, optional
        The scale on which to emulate the output: "log", "box_cox", "shifted_log", "logit", or the
        spec of any transform. A number is a Box-Cox power, and a mapping without a name holds its
        `power` or `shift`. "none" keeps the output's own scale, where the emulator might choose.
    outputs : str, mapping or Reduction, optional
        How several are fitted: "independent", "shared", "pca", or the spec of any reduction. By
        default it goes by their number.
    components : int or float, optional
        How many the reduction keeps. For "pca", below 1 it is the share of the variance to hold.
    bounds : mapping or sequence, optional
        What some inputs are, by name or index, or what each is, in order: `(low, high)`, with
        "log", "integer" or "periodic" after them if need be; "boolean"; or a list of levels. An
        emulator that has an option of this name gets it instead.
    **options
        Options of the emulator.

    Returns
    -------
    Model
        It predicts in the units of `X` and `y`.

    Examples
    --------
    >>> import numpy as np
    >>> import gpframe
    >>> speed = np.linspace(1, 5, 12)
    >>> model = gpframe.fit({"speed": speed}, {"drag": 0.5 * speed**2})
    >>> model.inputs, model.outputs
    (('speed',), ('drag',))
    >>> model.predict({"speed": [2.0, 4.0]}).mean.round(1)
    array([2., 8.])
    """
    if isinstance(y, str):
        raise DataError(f"y holds the outputs, not their name. Give a column, as in table[{y!r}].")
    settings = {
        "emulator": emulator,
        "seed": seed,
        "drop_failed": drop_failed,
        "failed_values": failed_values,
        "categorical": categorical,
        "transform": transform,
        "outputs": outputs,
        "components": components,
        "bounds": bounds,
    }
    return fit_by_recipe(Recipe.of(options | settings), X, y, noise_variance)


def load(path: str | PathLike[str]) -> Model:
    """Read a model that `Model.save` wrote. Loading runs no code from the file.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    Model
        It predicts as the saved one did.

    Raises
    ------
    FormatError
        If the file is damaged, or needs a plugin that is not installed.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> import gpframe
    >>> x = np.linspace(0, 3, 12)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     gpframe.fit(x, np.sin(x), "gp").save(f"{folder}/sine.gpf")
    ...     model = gpframe.load(f"{folder}/sine.gpf")
    >>> model.predict([1.0]).mean.round(2)
    array([0.84])
    """
    return Model(*saving.read(path))
