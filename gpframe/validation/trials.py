"""Holding runs out, and simulating what a valid emulator would show on them.

For test runs this is Al-Taweel (2018), section 4.5.1 and Algorithm 1.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import cast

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
from gpframe.numerics.folds import predict_runs, resolution
from gpframe.validation import members
from gpframe.validation.request import Truth
from gpframe.validation.wording import plural

# No p-value is much below one over the number of simulations, and each costs time.
SIMULATIONS = 1000
FEWEST_SIMULATIONS = 200

BATCH = 2**23  # simulations × points × components held at once

# Points drawn together. Each component's covariance is factorised, at the cube of their number.
_MOST_JOINT = 2000
_FEWEST_JOINT = 250
_TO_TELL_MEMBERS = 250  # runs are plenty to tell the members of a mixture apart


class Trial(ABC):
    """`observed` holds every held-out run, and `tested` those that are compared with simulations.

    Only a trial on test runs is `joint`. `caution` makes up for simulations that are approximate.
    It is `flattered` if estimates that have seen the held-out runs may have made a difference.
    """

    method: str
    observed: Holdout
    joint = False
    caution = 1.0
    flattered = False

    def __init__(self, model: Model, truth: Truth, rng: np.random.Generator) -> None:
        self._model = model
        self._runs = model.runs
        self._truth = truth
        self._rng = rng
        self._components = _count_components(model.fitted.predict(model.runs.X[:1], True))

    @cached_property
    def index(self) -> Array:
        """Which of the observed runs are tested."""
        observed = self.observed
        exact = is_exact(observed)
        if exact.any() and not exact.all():
            warn(
                f"Rows {listing(observed.rows[exact] + 1)} are predicted to within rounding, with "
                "no variance, so they are left out of the tests of uncertainty."
            )
        return np.flatnonzero(~exact)

    @cached_property
    def tested(self) -> Holdout:
        """The observed runs at `index`, or all of them if that is empty."""
        if len(self.index) in (0, len(self.observed.y)):
            return self.observed
        return self._subset(self.index)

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

    def simulate_joint(self, size: int) -> Iterator[Holdout] | None:
        """The same for joint diagnostics, if they need simulations of their own."""
        return None

    def _observe(self, held: Runs, prediction: Distribution, joint: bool) -> Holdout:
        """Held-out runs and their prediction, as a diagnostic sees them."""
        return Holdout(
            prediction,
            held.y,
            training_y=self._runs.y,
            inputs=held.inputs,
            rows=held.rows,
            joint=joint,
            draws=self._model.fitted.draws,
            truth=self._truth,
        )

    def _subset(self, index: Array) -> Holdout:
        return self.observed.take(index)

    def _refit(self, y: Array) -> Fitted:
        """The emulator, fitted to other outputs at the same training inputs."""
        runs = attrs.evolve(self._runs, y=y)
        return self._model.recipe.assembled().refit(runs, self._rng, self._model.fitted)


class Predicted(Trial):
    """One prediction, from which the simulations are drawn."""

    @abstractmethod
    def _predict(self, index: Array) -> Distribution:
        """The prediction of some of the observed runs."""

    @property
    def _most_joint(self) -> int:
        """The most runs to draw together, which is fewer for a mixture of many components."""
        most = 2 * _MOST_JOINT / self._components**0.5
        return int(np.clip(most, _FEWEST_JOINT, _MOST_JOINT))

    @cached_property
    def index(self) -> Array:
        index = super().index
        most = self._most_joint
        if len(index) <= most:
            return index
        warn(
            f"Joint draws at {len(index):,} runs would cost too much. P-values, expected ranges "
            f"and diagnostics of single or joint errors use {most:,} of them, chosen at "
            "random. The values of the other diagnostics use them all."
        )
        return np.sort(self._rng.choice(index, most, replace=False))

    def simulate(self, size: int) -> Iterator[Holdout]:
        return self._drawn_from(self.tested.prediction, size)

    def _drawn_from(self, source: Distribution, size: int) -> Iterator[Holdout]:
        for count in batch_sizes(size, len(self.index)):
            yield attrs.evolve(self.tested, y=source.sample(count, self._rng))

    def _subset(self, index: Array) -> Holdout:
        """Predicted afresh, so that the covariance of all the runs is never formed."""
        some = self.observed.take(index)
        return attrs.evolve(some, prediction=self._predict(index), joint=self.joint)


class TestRuns(Predicted):
    """New runs of the simulator, in the user's units."""

    joint = True

    def __init__(self, model: Model, new: Runs, truth: Truth, rng: np.random.Generator) -> None:
        super().__init__(model, truth, rng)
        count = len(new)
        self._X = new.X
        self._noise = np.zeros(count) if new.noise is None else new.noise
        prediction = self._predict(np.arange(count))
        self.observed = self._observe(new, prediction, joint=count <= self._most_joint)
        self.method = name_test_runs(count)

    def simulate_joint(self, size: int) -> Iterator[Holdout] | None:
        whole = self.tested.prediction
        if not isinstance(whole, Mixture) or len(whole.components) > members.MOST_MEMBERS:
            return None
        some = self.index[:: math.ceil(len(self.index) / _TO_TELL_MEMBERS)]
        runs = len(self._runs)
        k = members.likeliest(cast(Mixture, self._predict(some)), self.observed.y[some], runs)
        return self._drawn_from(members.candidates(whole, runs)[k], size)

    def reestimate(self, size: int) -> Iterator[Holdout] | None:
        validator = self._model.fitted.cross_validator(one_run_each(len(self._runs)))
        if validator is None:
            return None
        return map(self._bootstrap, validator.simulate(size, self._rng))

    def _predict(self, index: Array) -> Distribution:
        return predict_runs(self._model.fitted, self._X[index], self._noise[index])

    def _bootstrap(self, y: Array) -> Holdout:
        """Test outputs that go with y at the fitted parameters, predicted by a new fit to y."""
        X = self._X[self.index]
        noise = self._noise[self.index]
        state = self._model.fitted.state()
        runs = attrs.evolve(self._runs, y=y)
        source = self._model.recipe.assembled().restore(runs, self._rng, state)
        outputs = predict_runs(source, X, noise).sample(1, self._rng)[0]
        prediction = predict_runs(self._refit(y), X, noise)
        return attrs.evolve(self.tested, prediction=prediction, y=outputs, training_y=y)


def is_exact(holdout: Holdout) -> Array:
    """For each run, whether it is predicted to within rounding, and claims to be."""
    larger = np.maximum(np.abs(holdout.errors), holdout.prediction.sd)
    return np.asarray(larger <= resolution(holdout.training_y))


def name_test_runs(count: int) -> str:
    """The method of a validation on so many test runs."""
    return f"{count:,} {plural('test run', count)}"


def one_run_each(n: int) -> list[Array]:
    """The folds of leave-one-out."""
    return list(np.arange(n)[:, None])


def batch_sizes(size: int, cost: int) -> list[int]:
    """So many simulations of `cost` numbers each, in batches that fit in memory."""
    most = max(BATCH // cost, 1)
    return [min(most, size - start) for start in range(0, size, most)]


def _count_components(distribution: Distribution) -> int:
    if isinstance(distribution, Mixture):
        return sum(map(_count_components, distribution.components))
    return 1
