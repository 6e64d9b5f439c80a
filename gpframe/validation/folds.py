"""Cross-validation, as trials: Al-Taweel (2018), Algorithm 2."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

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
from gpframe.validation.request import Options
from gpframe.validation.transposed import Transposed
from gpframe.validation.trials import (
    BATCH,
    FEWEST_SIMULATIONS,
    SIMULATIONS,
    Predicted,
    Trial,
    batches,
    singly,
)

_MOST_COMPONENTS = 8  # of a mixture that is predicted afresh in every simulation
_AFFORDABLE = 500_000  # simulations × points × components in all, for mixtures


class ClosedFolds(Trial):
    """Cross-validation at the fitted parameters, with outputs simulated from the fitted prior."""

    def __init__(
        self,
        model: Model,
        folds: Sequence[Array],
        validator: CrossValidator,
        rng: np.random.Generator,
        **known: Any,
    ) -> None:
        super().__init__(model, rng)
        self._folds, self._validator, runs = folds, validator, model.runs
        self._order = order = np.argsort(runs.rows)
        prediction = validator.predict(runs.y).take(order)
        self.observed = Holdout(
            prediction, runs.y[order], runs.y, runs.inputs[order], runs.rows[order], False, **known
        )
        self.method = _name(folds)

    @property
    def affordable(self) -> int:
        budget = _AFFORDABLE if self._components > 1 else BATCH // 2
        cost = len(self._runs) * min(self._components, _MOST_COMPONENTS)
        return int(np.clip(budget // cost, FEWEST_SIMULATIONS, SIMULATIONS))

    def simulate(self, size: int) -> Iterator[Holdout]:
        for count in batches(size, len(self._runs) * self._components):
            yield self._holdout(self._validator, self._validator.simulate(count, self._rng))

    def reestimate(self, size: int) -> Iterator[Holdout]:
        for y in self._validator.simulate(size, self._rng):
            yield self._holdout(self._refit(y).cross_validator(self._folds) or self._validator, y)

    def split(self, batch: Holdout) -> list[Holdout]:
        return [
            attrs.evolve(batch, prediction=row, y=batch.y[k], training_y=y)
            if (row := _row(batch.prediction, k))
            else self._holdout(self._validator, y)
            for k, y in enumerate(batch.training_y)
        ]

    def _holdout(self, validator: CrossValidator, y: Array) -> Holdout:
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
        rng: np.random.Generator,
        **known: Any,
    ) -> None:
        super().__init__(model, rng)
        runs, order = model.runs, np.argsort(model.runs.rows)
        fits = FoldFits(_refitter(model, options, rng), runs, folds)
        self._predict = lambda index: fits.predict(order[index])
        prediction = fits.predict(order)
        self.observed = Holdout(
            prediction, runs.y[order], runs.y, runs.inputs[order], runs.rows[order], False, **known
        )
        self.method = f"{_name(folds)} with refits"


def cross_validation(
    model: Model, options: Options, rng: np.random.Generator, **known: Any
) -> Trial:
    """By default leave-one-out if the emulator has a closed form, and otherwise a few folds."""
    n = len(model.runs)
    folds = _folds(n, options.folds or n, rng)
    if not options.fresh_fits and (validator := model.fitted.cross_validator(folds)):
        return ClosedFolds(model, folds, validator, rng, **known)
    folds = folds if options.folds else _folds(n, _few(n), rng)
    return RefittedFolds(model, folds, options, rng, **known)


def refitted_outputs(
    model: Model, options: Options, rng: np.random.Generator
) -> tuple[Distribution, str]:
    """Several outputs as predicted by refits, (outputs, runs) in the user's order, and how."""
    runs, order = model.runs, np.argsort(model.runs.rows)
    folds = _folds(len(runs), options.folds or _few(len(runs)), rng)
    fits = FoldFits(_refitter(model, options, rng), runs, folds)
    return Transposed(fits.predict(order)), f"{_name(folds)} with refits"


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


def _few(n: int) -> int:
    """How many folds, where each is a fit. A small design can spare few runs."""
    return n if n <= 12 else 10 if n < 50 else 5


def _folds(n: int, count: int, rng: np.random.Generator) -> Sequence[Array]:
    if count > n:
        raise InputError(f"{n} runs cannot make {count} folds. Ask for at most {n}.")
    return singly(n) if count == n else np.array_split(rng.permutation(n), count)


def _name(folds: Sequence[Array]) -> str:
    single = all(len(fold) == 1 for fold in folds)
    return "leave-one-out" if single else f"{len(folds)}-fold cross-validation"


def _thinned(distribution: Distribution) -> Distribution:
    """A few components in place of hundreds, by systematic resampling."""
    if not isinstance(distribution, Mixture) or len(distribution.weights) <= _MOST_COMPONENTS:
        return distribution
    marks = (np.arange(_MOST_COMPONENTS) + 0.5) / _MOST_COMPONENTS
    kept, counts = np.unique(distribution.weights.cumsum().searchsorted(marks), return_counts=True)
    return Mixture([distribution.components[k] for k in kept], counts)


def _row(batch: Distribution, k: int) -> Distribution | None:
    """One prediction of a batch without predicting again, if it is of a type that allows it."""
    if isinstance(batch, Mixture):
        parts = [part for component in batch.components if (part := _row(component, k))]
        return Mixture(parts, batch.weights) if len(parts) == len(batch.weights) else None
    if isinstance(batch, StudentT) and type(batch) in (StudentT, Normal):
        variance = np.broadcast_to(batch.variance, batch.mean.shape)
        return StudentT(batch.mean[k], variance[k], df=batch.df)
    return None
