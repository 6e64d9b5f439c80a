"""Holding runs out, and simulating what a valid emulator would show on them.

For test runs this is Al-Taweel (2018), section 4.5.1 and Algorithm 1.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gpframe.core.distributions import Distribution
from gpframe.core.errors import listing, warn
from gpframe.core.kinds.diagnostic import Holdout
from gpframe.core.kinds.emulator import Fitted
from gpframe.core.runs import Runs
from gpframe.core.types import Array
from gpframe.model.model import Model
from gpframe.numerics.distributions.mixture import Mixture
from gpframe.numerics.folds import predict_runs

SIMULATIONS, FEWEST_SIMULATIONS = 1000, 200

_MOST_JOINT, _FEWEST_JOINT = 2000, 250  # points drawn together
BATCH = 2**23  # simulations × points × components held at once
_ROUNDING = 1e-7  # of the outputs' range: a variance is computed to about its square


class Trial(ABC):
    """`observed` holds every held-out run, and `tested` those that are compared with simulations.

    Only a trial on test runs is `joint`. `caution` makes up for simulations that are approximate.
    """

    method: str
    observed: Holdout
    joint = False
    caution = 1.0

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self._model, self._runs, self._rng = model, model.runs, rng
        self._components = _count(model.fitted.predict(model.runs.X[:1], True))

    @cached_property
    def index(self) -> Array:
        """Which of the observed runs are tested."""
        observed, y = self.observed, self._runs.y
        resolution = _ROUNDING * np.ptp(y) + 1e3 * np.spacing(np.abs(y).max())
        exact = np.maximum(np.abs(observed.errors), observed.prediction.sd) <= resolution
        if exact.any() and not exact.all():
            warn(
                f"Rows {listing(observed.rows[exact] + 1)} are predicted to within rounding, with "
                "no variance, so they are left out of the tests of uncertainty."
            )
        return np.flatnonzero(~exact)

    @cached_property
    def tested(self) -> Holdout:
        whole = len(self.index) in (0, len(self.observed.y))
        return self.observed if whole else self.observed.take(self.index)

    @property
    def affordable(self) -> int:
        """The default number of simulations."""
        return SIMULATIONS

    @abstractmethod
    def simulate(self, size: int) -> Iterator[Holdout]:
        """The tested runs as they might have been, in batches."""

    def reestimate(self, size: int) -> Iterator[Holdout] | None:
        """The same, one at a time and each from a new fit; None if that cannot be done."""
        return None

    def split(self, batch: Holdout) -> list[Holdout]:
        """A batch as single simulations."""
        return [attrs.evolve(batch, y=y) for y in batch.y]

    def _refit(self, y: Array) -> Fitted:
        runs = attrs.evolve(self._runs, y=y)
        return self._model.recipe.assembled().refit(runs, self._rng, self._model.fitted)


class Predicted(Trial):
    """One prediction, from which the simulations are drawn. `_predict` makes it at any points."""

    _predict: Callable[[Array], Distribution]

    @property
    def _most(self) -> int:
        return int(np.clip(2 * _MOST_JOINT / self._components**0.5, _FEWEST_JOINT, _MOST_JOINT))

    @cached_property
    def index(self) -> Array:
        index = super().index
        if len(index) <= self._most:
            return index
        warn(
            f"Joint draws at {len(index):,} runs would cost too much. P-values, expected ranges "
            f"and diagnostics of single or joint errors use {self._most:,} of them, chosen at "
            "random. The values of the other diagnostics use them all."
        )
        return np.sort(self._rng.choice(index, self._most, replace=False))

    @cached_property
    def tested(self) -> Holdout:
        if len(self.index) in (0, len(self.observed.y)):
            return self.observed
        some = self.observed.take(self.index)
        return attrs.evolve(some, prediction=self._predict(self.index), joint=self.joint)

    def simulate(self, size: int) -> Iterator[Holdout]:
        for count in batches(size, len(self.index)):
            yield attrs.evolve(self.tested, y=self.tested.prediction.sample(count, self._rng))


class TestRuns(Predicted):
    """New runs of the simulator, in the user's units."""

    joint = True

    def __init__(self, model: Model, new: Runs, rng: np.random.Generator, **known: Any) -> None:
        super().__init__(model, rng)
        self._X, y = new.X, new.y
        self._noise = np.zeros(len(y)) if new.noise is None else new.noise
        self._predict = lambda index: predict_runs(model.fitted, new.X[index], self._noise[index])
        prediction, joint = self._predict(np.arange(len(y))), len(y) <= self._most
        self.observed = Holdout(prediction, y, model.runs.y, new.inputs, new.rows, joint, **known)
        self.method = f"{len(y):,} test run{'s' * (len(y) > 1)}"

    def reestimate(self, size: int) -> Iterator[Holdout] | None:
        validator = self._model.fitted.cross_validator(singly(len(self._runs)))
        if validator is None:
            return None
        return map(self._bootstrap, validator.simulate(size, self._rng))

    def _bootstrap(self, y: Array) -> Holdout:
        """Test outputs that go with y at the fitted parameters, predicted by a new fit to y."""
        X, state = self._X[self.index], self._model.fitted.state()
        runs = attrs.evolve(self._runs, y=y)
        source = self._model.recipe.assembled().restore(runs, self._rng, state)
        noise = self._noise[self.index]
        outputs = predict_runs(source, X, noise).sample(1, self._rng)[0]
        prediction = predict_runs(self._refit(y), X, noise)
        return attrs.evolve(self.tested, prediction=prediction, y=outputs, training_y=y)


def singly(n: int) -> list[Array]:
    return list(np.arange(n)[:, None])


def batches(size: int, cost: int) -> list[int]:
    most = max(BATCH // cost, 1)
    return [min(most, size - start) for start in range(0, size, most)]


def _count(distribution: Distribution) -> int:
    return sum(map(_count, distribution.components)) if isinstance(distribution, Mixture) else 1
