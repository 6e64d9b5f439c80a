"""Estimating θ by Fisher scoring on a subsample, with sets that follow the lengths."""

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
from scipy.linalg import qr

from gpframe import Array, DataError, Prior, Space, SpecError
from gpframe.numerics import ConditionalPrior, Posterior, Process, maximise
from gpframe_plugins.vecchia.likelihood import Likelihood
from gpframe_plugins.vecchia.sets import Sets

_ROUGH_SITES = 500  # on which the starts are tried
_STARTS = 3
_UNRESOLVED = 0.5  # of the variance: with more left over, the rough search may have seen only noise
_TOLERANCE = 0.2  # log units, far less than a new choice of sets changes

# The most steps in each round of a climb. The first round is short, as its sets were chosen at
# lengths that are only a guess. A start is followed just far enough to compare it with the others.
_TRIAL_ROUNDS = (3, 6)
_FINAL_ROUNDS = (3, 40)


def subsample(process: Process, count: int, rng: np.random.Generator) -> Array:
    """Which runs lie at `count` random sites, or at the few that keep H and y of full rank."""
    sites = process.sites
    if len(sites.X) <= count:
        return np.arange(len(process.y))
    _, pivots = qr(process.columns.T, mode="r", pivoting=True)
    needed = pivots[: process.columns.shape[1]]
    chosen = np.union1d(needed, rng.choice(len(sites.X), count, replace=False))
    return np.flatnonzero(np.isin(sites.index, chosen))


@attrs.define(eq=False, slots=False, kw_only=True)
class _VecchiaPosterior(Posterior):
    """The priors of the exact posterior, on the likelihood of these `sets`."""

    sets: Sets
    jitter: float

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        sites, size = self.sets.members.shape
        if size < sites:  # otherwise nothing is approximated
            self.tolerance = _TOLERANCE

    def likelihood_at(self, theta: Array) -> Likelihood:
        return Likelihood(self.process, self.sets, theta, self.jitter)

    def coarser(self, rng: np.random.Generator) -> None:
        """None, since the sets belong to these sites."""


@attrs.frozen(eq=False)
class _Summit:
    """Where a climb ended, and the sets of its last round."""

    theta: Array
    height: float
    sets: Sets


@attrs.frozen(eq=False)
class Search:
    """All that stays the same while θ is sought.

    Attributes
    ----------
    space : Space
        The inputs.
    prior : Prior
        On the lengths.
    fixed : mapping of int to float
        The values of any fixed coordinates of θ, by index.
    neighbours : int
        How many earlier sites each is conditioned on.
    jitter : float
        The least jitter.
    """

    space: Space
    prior: Prior
    fixed: Mapping[int, float]
    neighbours: int
    jitter: float

    def from_scratch(self, process: Process, rng: np.random.Generator) -> Likelihood:
        """The likelihood at the mode that the best of several starts leads to."""
        rough = process.take(subsample(process, _ROUGH_SITES, rng))
        best = self._best_start(rough, rng)
        subsampled = len(rough.y) < len(process.y)
        if subsampled and self._likelihood(rough, best).unexplained > _UNRESOLVED:
            best = self._best_start(process, rng, best.theta)
        return self.from_guess(process, best.theta)

    def from_guess(self, process: Process, theta: Array) -> Likelihood:
        """The likelihood at the mode that this θ leads to."""
        return self._likelihood(process, self._climb(process, theta, _FINAL_ROUNDS))

    def _likelihood(self, process: Process, summit: _Summit) -> Likelihood:
        return Likelihood(process, summit.sets, summit.theta, self.jitter)

    def _best_start(self, process: Process, rng: np.random.Generator, *more: Array) -> _Summit:
        """The highest of short climbs from the exact posterior's starts, and from any `more`."""
        exact = Posterior(process, self.space, self.prior, fixed=self.fixed, jacobian=False)
        self._check_prior(exact)
        starts = [*exact.theta(exact.starts(_STARTS, rng)), *more]
        summits = (self._climb(process, theta, _TRIAL_ROUNDS) for theta in starts)
        return max(summits, key=lambda summit: summit.height)

    def _climb(self, process: Process, theta: Array, rounds: Sequence[int]) -> _Summit:
        """The sets are chosen afresh before each round of steps."""
        for steps in rounds[:-1]:
            theta = self._round(process, theta, steps).theta
        summit = self._round(process, theta, rounds[-1])
        if summit.height == -math.inf:
            raise DataError(
                "The density is zero where the search starts. Check that the kernel is positive "
                "definite for this many inputs, and that the prior allows moderate values."
            )
        return summit

    def _round(self, process: Process, theta: Array, steps: int) -> _Summit:
        """Climb from θ, with the sets that are chosen there."""
        target = _VecchiaPosterior(
            process=process,
            space=self.space,
            prior=self.prior,
            fixed=self.fixed,
            jacobian=False,
            sets=Sets.choose(process, theta, self.neighbours),
            jitter=self.jitter,
        )
        self._check_prior(target)
        mode = maximise(target, theta[target.free], steps=steps if len(target.free) else 0)
        return _Summit(target.theta(mode.x), mode.height, target.sets)

    def _check_prior(self, target: Posterior) -> None:
        bound = self.prior.bind(target.process, target.free, target.theta(target.start), self.space)
        if isinstance(bound, ConditionalPrior):
            raise SpecError(
                'This prior needs the exact likelihood. Use another, such as "jointly_robust".',
                ("prior",),
            )
