"""Cross-validation, as trials: Al-Taweel (2018), Algorithm 2."""

from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from gpframe.core.distributions import Distribution, Normal, StudentT
from gpframe.core.errors import DataError, InputError, collect_warnings
from gpframe.core.kinds.diagnostic import Holdout
from gpframe.core.kinds.emulator import CrossValidator, Fitted
from gpframe.core.runs import Runs
from gpframe.core.types import Array
from gpframe.model.model import Model
from gpframe.numerics.distributions.mixture import Mixture
from gpframe.numerics.folds import FoldFits
from gpframe.validation.request import Options, Truth
from gpframe.validation.transposed import Transposed
from gpframe.validation.trials import (
    BATCH,
    FEWEST_SIMULATIONS,
    SIMULATIONS,
    Predicted,
    Trial,
    batch_sizes,
    one_run_each,
)

_MOST_COMPONENTS = 8  # of a mixture that is predicted afresh in every simulation
_AFFORDABLE = 500_000  # simulations × points × components in all, for mixtures

# Where each fold costs a fit, fewer are quicker. But a small design can spare few runs.
_SINGLY_UP_TO = 12  # runs
_FEW_FOLDS_FROM = 50  # runs
_MANY_FOLDS = 10
_FEW_FOLDS = 5


class ClosedFolds(Trial):
    """Cross-validation at the fitted parameters, with outputs simulated from the fitted prior."""

    def __init__(
        self,
        model: Model,
        folds: Sequence[Array],
        validator: CrossValidator,
        truth: Truth,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(model, truth, rng)
        self._folds = folds
        self._validator = validator
        self._order = users_order(model.runs)
        prediction = validator.predict(model.runs.y).take(self._order)
        self.observed = self._observe(model.runs.take(self._order), prediction, joint=False)
        self.method = _name(folds)

    @property
    def affordable(self) -> int:
        budget = _AFFORDABLE if self._components > 1 else BATCH // 2
        cost = len(self._runs) * min(self._components, _MOST_COMPONENTS)
        return int(np.clip(budget // cost, FEWEST_SIMULATIONS, SIMULATIONS))

    def simulate(self, size: int) -> Iterator[Holdout]:
        for count in batch_sizes(size, len(self._runs) * self._components):
            y = self._validator.simulate(count, self._rng)
            yield self._holdout(self._validator, y)

    def reestimate(self, size: int) -> Iterator[Holdout]:
        for y in self._validator.simulate(size, self._rng):
            validator = self._refit(y).cross_validator(self._folds)
            yield self._holdout(validator or self._validator, y)

    def split(self, batch: Holdout) -> list[Holdout]:
        singles = []
        for k, y in enumerate(batch.training_y):
            prediction = _one_of_batch(batch.prediction, k)
            if prediction is None:
                single = self._holdout(self._validator, y)
            else:
                single = attrs.evolve(batch, prediction=prediction, y=batch.y[k], training_y=y)
            singles.append(single)
        return singles

    def _holdout(self, validator: CrossValidator, y: Array) -> Holdout:
        """The tested runs, had the training outputs been y."""
        index = self._order[self.index]
        prediction = _thinned(validator.predict(y)).take(index)
        return attrs.evolve(self.tested, prediction=prediction, y=y[..., index], training_y=y)


class RefittedFolds(Predicted):
    """Cross-validation by a new fit without each fold. Simulations take folds as independent."""

    # The errors of neighbours in different folds are correlated. On draws from true models that
    # doubled the share of p-values under 5%, and left at most 4% of them under 1%.
    caution = 5.0

    def __init__(
        self,
        model: Model,
        folds: Sequence[Array],
        options: Options,
        truth: Truth,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(model, truth, rng)
        self._order = users_order(model.runs)
        self._fits = FoldFits(_refitter(model, options, rng), model.runs, folds)
        prediction = self._fits.predict(self._order)
        self.observed = self._observe(model.runs.take(self._order), prediction, joint=False)
        self.method = f"{_name(folds)} with refits"

    def _predict(self, index: Array) -> Distribution:
        return self._fits.predict(self._order[index])


def cross_validation(
    model: Model, options: Options, truth: Truth, rng: np.random.Generator
) -> Trial:
    """By default leave-one-out if the emulator has a closed form, and otherwise a few folds."""
    n = len(model.runs)
    folds = _deal(n, options.folds or n, rng)
    validator = None if options.fresh_fits else model.fitted.cross_validator(folds)
    if validator:
        return ClosedFolds(model, folds, validator, truth, rng)
    if not options.folds:
        folds = _deal(n, _folds_to_refit(n), rng)
    return RefittedFolds(model, folds, options, truth, rng)


def refitted_outputs(
    model: Model, options: Options, rng: np.random.Generator
) -> tuple[Distribution, str]:
    """Several outputs as predicted by refits, (outputs, runs) in the user's order, and how."""
    runs = model.runs
    folds = _deal(len(runs), options.folds or _folds_to_refit(len(runs)), rng)
    fits = FoldFits(_refitter(model, options, rng), runs, folds)
    return Transposed(fits.predict(users_order(runs))), f"{_name(folds)} with refits"


def users_order(runs: Runs) -> Array:
    """The index that puts the runs back in the order of the user's table."""
    return np.argsort(runs.rows)


def _refitter(model: Model, options: Options, rng: np.random.Generator) -> Callable[[Runs], Fitted]:
    """How the model is fitted again to the runs outside a fold."""

    def refit(rest: Runs) -> Fitted:
        emulator = model.recipe.assembled(fresh=options.fresh_fits)
        try:
            with collect_warnings(silent=True):
                emulator.check(rest)
                return emulator.refit(rest, rng, model.fitted)
        except InputError as error:
            raise DataError(
                f"Cross-validation leaves {len(rest)} runs, which cannot be fitted: {error} "
                "Or use more folds, or test runs."
            ) from error

    return refit


def _folds_to_refit(n: int) -> int:
    """How many folds to make of n runs, where each is a fit."""
    if n <= _SINGLY_UP_TO:
        return n
    return _MANY_FOLDS if n < _FEW_FOLDS_FROM else _FEW_FOLDS


def _deal(n: int, count: int, rng: np.random.Generator) -> Sequence[Array]:
    """The places of n runs, dealt at random into so many folds."""
    if count > n:
        raise InputError(f"{n} runs cannot make {count} folds. Ask for at most {n}.")
    return one_run_each(n) if count == n else np.array_split(rng.permutation(n), count)


def _name(folds: Sequence[Array]) -> str:
    single = all(len(fold) == 1 for fold in folds)
    return "leave-one-out" if single else f"{len(folds)}-fold cross-validation"


def _thinned(distribution: Distribution) -> Distribution:
    """A few components in place of hundreds, by systematic resampling."""
    if not isinstance(distribution, Mixture) or len(distribution.weights) <= _MOST_COMPONENTS:
        return distribution
    marks = (np.arange(_MOST_COMPONENTS) + 0.5) / _MOST_COMPONENTS
    marked = distribution.weights.cumsum().searchsorted(marks)
    kept, counts = np.unique(marked, return_counts=True)
    return Mixture([distribution.components[k] for k in kept], counts)


def _one_of_batch(batch: Distribution, k: int) -> Distribution | None:
    """One prediction of a batch without predicting again, if it is of a type that allows it."""
    if isinstance(batch, Mixture):
        found = (_one_of_batch(component, k) for component in batch.components)
        parts = [part for part in found if part is not None]
        return Mixture(parts, batch.weights) if len(parts) == len(batch.weights) else None
    if isinstance(batch, StudentT) and type(batch) in (StudentT, Normal):
        variance = np.broadcast_to(batch.variance, batch.mean.shape)
        return StudentT(batch.mean[k], variance[k], df=batch.df)
    return None
