"""Estimating θ by Fisher scoring on a subsample, with sets that follow the lengths."""

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
from scipy.linalg import qr

from gpframe import Array, DataError, Prior, Space, SpecError
from gpframe.numerics import ConditionalPrior, Posterior, Process, maximise
from gpframe_plugins.vecchia.likelihood import Likelihood, Sets

_ROUGH_SITES = 500  # on which the starts are tried
_STARTS = 3
_UNRESOLVED = 0.5  # of the variance: with more left over, the rough search may have seen only noise
_TOLERANCE = 0.2  # log units, far less than a new choice of sets changes


def subsample(process: Process, count: int, rng: np.random.Generator) -> Array:
    """Which runs lie at `count` random sites, or at the few that keep H and y of full rank."""
    sites = process.sites
    if len(sites.X) <= count:
        return np.arange(len(process.y))
    needed = qr(process.columns.T, mode="r", pivoting=True)[1][: process.columns.shape[1]]
    chosen = np.union1d(needed, rng.choice(len(sites.X), count, replace=False))
    return np.flatnonzero(np.isin(sites.index, chosen))


@attrs.frozen(eq=False)
class Search:
    """All that stays the same while θ is sought. `fixed` holds coordinates of θ by index."""

    space: Space
    prior: Prior
    fixed: Mapping[int, float]
    neighbours: int
    jitter: float

    def from_scratch(self, process: Process, rng: np.random.Generator) -> Likelihood:
        rough = process.take(subsample(process, _ROUGH_SITES, rng))
        best = self._best_start(rough, rng)
        if len(rough.y) < len(process.y) and best.unexplained > _UNRESOLVED:
            best = self._best_start(process, rng, best.theta)
        return self.from_guess(process, best.theta)

    def from_guess(self, process: Process, theta: Array, steps: int = 40) -> Likelihood:
        return self._climb(process, theta, (3, steps))[1]

    def _best_start(self, process: Process, rng: np.random.Generator, *more: Array) -> Likelihood:
        posterior = self._posterior(process)
        starts = [*posterior.theta(posterior.starts(_STARTS, rng)), *more]
        return max((self._climb(process, x, (3, 6)) for x in starts), key=lambda end: end[0])[1]

    def _climb(
        self, process: Process, theta: Array, rounds: Sequence[int]
    ) -> tuple[float, Likelihood]:
        """The sets are chosen afresh before each round of steps."""
        for steps in rounds:
            target = self._posterior(process)
            target.sets = Sets.choose(process, theta, self.neighbours)
            if len(process.sites.X) > self.neighbours + 1:
                target.tolerance = _TOLERANCE
            mode = maximise(target, theta[target.free], steps=steps if len(target.free) else 0)
            theta = target.theta(mode.x)
        if mode.height == -math.inf:
            raise DataError(
                "The density is zero where the search starts. Check that the kernel is positive "
                "definite for this many inputs, and that the prior allows moderate values."
            )
        return mode.height, target.at(mode.x)

    def _posterior(self, process: Process) -> "_Approximate":
        target = _Approximate(process, self.space, self.prior, fixed=self.fixed, jacobian=False)
        target.jitter = self.jitter
        bound = self.prior.bind(process, target.free, target.theta(target.start), self.space)
        if isinstance(bound, ConditionalPrior):
            raise SpecError(
                'This prior needs the exact likelihood. Use another, such as "jointly_robust".',
                ("prior",),
            )
        return target


class _Approximate(Posterior):
    """The priors of the exact posterior, on the likelihood of these `sets`."""

    sets: Sets
    jitter: float
    _latest: Likelihood | None = None

    def at(self, x: Array) -> Likelihood:
        theta = self.theta(x)
        if self._latest is None or not np.array_equal(self._latest.theta, theta):
            self._latest = Likelihood(self.process, self.sets, theta, self.jitter)
        return self._latest

    def log_density(self, x: Array) -> float:
        try:
            value = self.at(x).log_likelihood() + self.log_prior(x)
        except np.linalg.LinAlgError:
            return -math.inf
        return -math.inf if math.isnan(value) else value

    def gradient(self, x: Array) -> tuple[float, Array]:
        slope = self.at(x).derivatives[0][self.free] + self.prior_derivatives(x)[0]
        return self.log_density(x), slope

    def curvature(self, x: Array) -> Array:
        information = self.at(x).derivatives[1][np.ix_(self.free, self.free)]
        return np.asarray(information - self.prior_derivatives(x)[1])
