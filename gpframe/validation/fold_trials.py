"""Cross-validation, as trials: Al-Taweel (2018), Algorithm 2."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import attrs
import numpy as np
from scipy import special

from gpframe.core.distributions import Distribution
from gpframe.core.kinds.diagnostic import Holdout
from gpframe.core.kinds.emulator import CrossValidator
from gpframe.core.runs import Runs
from gpframe.core.types import Array
from gpframe.model.model import Model
from gpframe.numerics.distributions.mixture import Mixture
from gpframe.numerics.folds import FoldFits
from gpframe.validation.request import Truth
from gpframe.validation.trials import (
    BATCH,
    FEWEST_SIMULATIONS,
    SIMULATIONS,
    Predicted,
    Trial,
    batch_sizes,
)

_MOST_COMPONENTS = 8  # of a mixture that is predicted afresh in every simulation
_AFFORDABLE = 500_000  # simulations × points × components in all, for mixtures

# Normal scores at which each run's quantiles are tabulated. Against them quantiles are nearly
# straight, and fewer than one simulated run in 10⁸ lies beyond them.
_SCORES = np.linspace(-6, 6, 41)


class ClosedFolds(Trial):
    """Cross-validation at the fitted parameters, with outputs simulated from the fitted prior.

    A draw from the prior may have quite another level and spread than the real outputs, and so
    another Q². So only where each simulated run falls in its own prediction is kept: it is put at
    that quantile of the real run's prediction.
    """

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

    def _holdout(self, validator: CrossValidator, y: Array) -> Holdout:
        """The tested runs, had they erred as the training outputs y do."""
        index = self._order[self.index]
        probabilities = _thinned(validator.predict(y)).take(index).cdf(y[..., index])
        return attrs.evolve(self.tested, y=self._quantiles_at(probabilities))

    def _quantiles_at(self, probabilities: Array) -> Array:
        """Each tested run's quantile at a probability of its own, by linear interpolation."""
        place = np.interp(special.ndtri(probabilities), _SCORES, np.arange(len(_SCORES)))
        below = np.minimum(place.astype(int), len(_SCORES) - 2)
        runs = np.arange(len(self.index))
        low = self._tabulated[below, runs]
        high = self._tabulated[below + 1, runs]
        return np.asarray(low + (place - below) * (high - low))

    @cached_property
    def _tabulated(self) -> Array:
        return self.tested.prediction.quantile(special.ndtr(_SCORES))


class RefittedFolds(Predicted):
    """Cross-validation by a new fit without each fold. Simulations take folds as independent."""

    # The errors of neighbours in different folds are correlated. On draws from true models that
    # doubled the share of p-values under 5%, and left at most 4% of them under 1%.
    caution = 5.0

    def __init__(
        self, model: Model, fits: FoldFits, truth: Truth, rng: np.random.Generator
    ) -> None:
        super().__init__(model, truth, rng)
        self._order = users_order(model.runs)
        self._fits = fits
        prediction = fits.predict(self._order)
        self.observed = self._observe(model.runs.take(self._order), prediction, joint=False)

    def _predict(self, index: Array) -> Distribution:
        return self._fits.predict(self._order[index])


def users_order(runs: Runs) -> Array:
    """The index that puts the runs back in the order of the user's table."""
    return np.argsort(runs.rows)


def _thinned(distribution: Distribution) -> Distribution:
    """A few components in place of hundreds, by systematic resampling."""
    if not isinstance(distribution, Mixture) or len(distribution.weights) <= _MOST_COMPONENTS:
        return distribution
    marks = (np.arange(_MOST_COMPONENTS) + 0.5) / _MOST_COMPONENTS
    marked = distribution.weights.cumsum().searchsorted(marks)
    kept, counts = np.unique(marked, return_counts=True)
    return Mixture([distribution.components[k] for k in kept], counts)
