"""Fitting, and the model that users hold."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from gpframe.core.distributions import Distribution
from gpframe.core.errors import DataError, collect_warnings
from gpframe.core.kinds.emulator import Fitted
from gpframe.core.results import Reportable, Section, axes
from gpframe.core.runs import Runs
from gpframe.core.specs import options_of
from gpframe.core.types import Array, Seed
from gpframe.data.columns import Columns, find_column
from gpframe.data.points import count_far, finite_points, warn_of_far
from gpframe.data.prepare import extended, prepare
from gpframe.model import plots, saving
from gpframe.model.chunked import in_chunks
from gpframe.model.layers.independent import one_output
from gpframe.model.recipe import Recipe
from gpframe.model.summary import describe
from gpframe.numerics.distributions.vector import VectorFitted
from gpframe.numerics.runtime.threads import threads_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(eq=False, repr=False)
class Model(Reportable):
    """A fitted emulator that speaks in the user's units. It never changes.

    `warnings` is what the fit had to say. Plugins may use `runs` and `fitted`, which work in the
    unit cube of `runs.space`. `named` says whether columns match by name.
    """

    recipe: Recipe
    runs: Runs
    fitted: Fitted
    named: bool
    warnings: tuple[str, ...]

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.runs.space.names

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.runs.outputs

    @property
    def parameters(self) -> Mapping[str, Any]:
        """Estimates in the user's units."""
        return deepcopy(dict(self.fitted.parameters))

    @property
    def draws(self) -> Mapping[str, Array]:
        """Posterior draws of the parameters, each (chains, draws, ...), if there are any."""
        return deepcopy(dict(self.fitted.draws))

    def output(self, which: str | int) -> "Model":
        """The model of one output alone, by name or index."""
        k = find_column(which, self.outputs)
        if not isinstance(self.fitted, VectorFitted):
            return self
        return attrs.evolve(self, runs=one_output(self.runs, k), fitted=self.fitted.output(k))

    def predict(self, X: Any, *, noise: bool = True) -> Distribution:
        """The distribution of new runs at X. `noise=False` leaves the nugget out."""
        predict = partial(self.fitted.predict, noise=noise)
        return in_chunks(predict, self.runs.space.to_unit(self.encode(X)), self._chunk)

    def gradient(self, X: Any) -> Array:
        """The gradient of the predictive mean, (points, inputs), or (points, inputs, outputs).

        It is 0 for an input that was ignored, and NaN for a categorical one.
        """
        space = self.runs.space
        unit = space.to_unit(self.encode(X))
        chunks = np.split(unit, range(self._chunk, len(unit), self._chunk))
        slopes = np.moveaxis(np.concatenate([self.fitted.gradient(c) for c in chunks]), 1, -1)
        by_input = space.per_input(slopes / space.width, 0.0)
        by_input[..., [bool(item.levels) for item in space.inputs]] = np.nan
        return np.moveaxis(by_input, -1, 1)

    def encode(self, X: Any) -> Array:
        """Points as `runs.inputs` holds them: (points, inputs), with categories by their index.

        That is for plugins. `predict` and `update` take categories by their labels.
        """
        points = finite_points(X, space := self.runs.space, self.named)
        warn_of_far(count_far(points, space), space)
        return points

    def update(
        self, X: Any, y: Any, *, noise_variance: Any = None, drop_failed: bool = False
    ) -> "Model":
        """A new model, fitted in the same way to the old runs followed by these."""
        old = self.runs.take(np.argsort(self.runs.rows))
        recipe = attrs.evolve(self.recipe, drop_failed=drop_failed or self.recipe.drop_failed)
        with collect_warnings() as warnings:
            both = extended(old, X, y, noise_variance, self.named, recipe.drop_failed)
        model = _fit(recipe, *both)
        return Model(
            self.recipe, model.runs, model.fitted, self.named, (*warnings, *model.warnings)
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file that `gpframe.load` reads. It holds no code."""
        saving.write(path, self.recipe, self.runs, self.fitted, self.named, self.warnings)

    def sections(self) -> Sequence[Section]:
        return [
            describe(self.recipe, self.runs, self.fitted, self.warnings),
            *self.fitted.sections(),
        ]

    def configuration(self) -> Mapping[str, Any]:
        return options_of(self.recipe)

    def plot(
        self,
        ax: "Axes | None" = None,
        along: str | int | None = None,
        *,
        at: Mapping[str, Any] | None = None,
        output: str | int = 0,
        level: float = 0.95,
    ) -> "Axes":
        """The mean and its band along one input, with the others `at` values or their medians."""
        plots.emulator(ax := axes(ax), self.runs, self.fitted, along, at, output, level)
        return ax

    @property
    def _chunk(self) -> int:
        return int(np.clip(2**22 // len(self.runs), 1000, 5000))


def fit(
    X: Any,
    y: Any,
    emulator: object = None,
    *,
    seed: Seed = 0,
    noise_variance: Any = None,
    drop_failed: bool = False,
    categorical: Sequence[str | int] = (),
    transform: str | float | Mapping[str, Any] | None = None,
    outputs: str | None = None,
    components: float | None = None,
    **options: Any,
) -> Model:
    """Fit an emulator to runs given as arrays, lists, mappings or DataFrames, in any units.

    emulator: a spec. Further keywords are its options.
    noise_variance: the known variance of the noise: one number, or one for each run.
    drop_failed: leave out runs that hold NaN or infinity, instead of refusing them.
    categorical: inputs, by name or index, whose numbers are labels. Text always is.
    transform: emulate "log" or "box_cox" of the output, or a mapping with a `power` or a `shift`.
    outputs: how several are fitted: "independent", "shared" or "pca". By default, by their number.
    components: how many for "pca", or below 1 the share of the variance that they must hold.
    """
    if isinstance(y, str):
        raise DataError(f"y holds the outputs, not their name. Give a column, as in table[{y!r}].")
    options |= {"emulator": emulator, "seed": seed, "categorical": categorical}
    options |= {"transform": transform, "outputs": outputs, "components": components}
    return _fit(Recipe.of(options | {"drop_failed": drop_failed}), X, y, noise_variance)


def load(path: str | PathLike[str]) -> Model:
    """Read a model that `Model.save` wrote."""
    return Model(*saving.read(path))


def _fit(recipe: Recipe, X: Any, y: Any, noise_variance: Any) -> Model:
    inputs, outputs = Columns.of(X, "X"), Columns.of(y, "y")
    with collect_warnings() as warnings:
        runs = prepare(inputs, outputs, noise_variance, recipe.categorical, recipe.drop_failed)
        with threads_for(len(runs)):
            fitted = recipe.assembled().fit(runs, np.random.default_rng(recipe.seed))
    return Model(recipe, runs, fitted, inputs.names is not None, tuple(warnings))
