"""Estimating θ by Fisher scoring on a sample of terms, with sets that follow the lengths."""

import math
from collections.abc import Callable, Mapping, Sequence

import attrs
import numpy as np

from gpframe import Array, DataError, Prior, Space, SpecError
from gpframe.numerics import ConditionalPrior, Mode, Posterior, Process, maximise
from gpframe_plugins.vecchia.likelihood import Likelihood
from gpframe_plugins.vecchia.posterior import VecchiaPosterior
from gpframe_plugins.vecchia.sets import Sets
from gpframe_plugins.vecchia.terms import Terms

# How many coarse and fine terms the starts are tried on, and how many the estimate rests on. More
# would steady it, but these limits keep the cost of a step from growing with the runs.
_TRIAL_TERMS = (250, 350)
_FINAL_TERMS = (1000, 2000)
MOST_TERMS = sum(_FINAL_TERMS)

_STARTS = 3
_UNRESOLVED = 0.5  # of the variance: with more left over, the trials may have seen only noise
_RIVAL_GAP = 10.0  # log units: a wider gap would overrule more trials, at the cost of more climbs

# The start for fine structure has lengths just long enough to join each site to its neighbours,
# and a nugget too small to explain anything at those lengths.
_SPACINGS = 3
_SLIGHT_NUGGET = 1e-6

_BEYOND_CHANCE = 5  # standard deviations: a false sign of ripples costs a whole climb
_RIPPLE_LENGTH = 0.02  # a start, four times the shortest length that the default prior favours

# The most steps with one choice of sets. The first are few, as their sets were chosen at lengths
# that are only a guess.
_FIRST_STEPS = 3
_TRIAL_STEPS = 6
_FINAL_STEPS = 40

_TRIALS_SHARE = 0.4  # of the work of a search, roughly, as a progress bar shows it

_ZERO_DENSITY = (
    "The density is zero where the search starts. Check that the kernel is positive definite for "
    "this many inputs, and that the prior allows moderate values."
)


@attrs.frozen(eq=False)
class _Summit:
    """Where a climb ended, and what its likelihood says of the runs there."""

    theta: Array
    height: float
    unexplained: float
    noisy: bool


@attrs.frozen(eq=False)
class Search:
    """All that stays the same while θ is sought.

    Attributes
    ----------
    process : Process
        The model and all its runs.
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
    advance : callable
        Is told of each share of the search that is done. The shares add up to 1.
    """

    process: Process
    space: Space
    prior: Prior
    fixed: Mapping[int, float]
    neighbours: int
    jitter: float
    advance: Callable[[float], None]

    def from_scratch(self, rng: np.random.Generator) -> Likelihood:
        """The likelihood at the mode that the best of several starts leads to."""
        starts = self._starts(rng)
        few = self._terms(*_TRIAL_TERMS, rng)
        terms = self._terms(*_FINAL_TERMS, rng)
        summits = self._trials(few, starts, _TRIALS_SHARE)
        theta = summits[0].theta
        doubtful = _in_doubt(summits, starts)
        if len(few) < len(terms) and doubtful:
            theta = self._trials(terms, [theta, *doubtful], share=0)[0].theta
        return self._finish(terms, theta, 1 - _TRIALS_SHARE)

    def from_guess(self, theta: Array, rng: np.random.Generator) -> Likelihood:
        """The likelihood at the mode that this θ leads to."""
        return self._finish(self._terms(*_FINAL_TERMS, rng), theta, share=1)

    def _terms(self, coarse: int, fine: int, rng: np.random.Generator) -> Terms:
        return Terms.draw(self.process, max(coarse, self.neighbours + 1), fine, rng)

    def _starts(self, rng: np.random.Generator) -> list[Array]:
        """The exact posterior's starts, and one that takes all roughness for fine structure."""
        exact = Posterior(self.process, self.space, self.prior, fixed=self.fixed, jacobian=False)
        self._check_prior(exact)
        usual = exact.theta(exact.starts(_STARTS, rng))

        # n sites in the unit cube of p columns lie about n^(-1/p) apart.
        n, p = self.process.sites.X.shape
        spacing = n ** (-1 / p)
        fine = usual[0].copy()
        for k in exact.free:
            parameter = self.process.parameters[k]
            if parameter.is_length:
                fine[k] = math.log(_SPACINGS * spacing)
            elif parameter.name == "nugget":
                fine[k] = math.log(_SLIGHT_NUGGET)
        return [*usual, fine]

    def _trials(self, terms: Terms, starts: Sequence[Array], share: float) -> list[_Summit]:
        """Where a short climb from each start ends, the highest first."""
        summits = [self._climb(terms, theta, share / len(starts)) for theta in starts]
        return sorted(summits, key=lambda summit: -summit.height)

    def _climb(self, terms: Terms, theta: Array, share: float) -> _Summit:
        """Follow a start just far enough to compare it with the others."""
        target, x = self._approach(terms, theta)
        mode = _ascend(target, target.with_best_nugget(x), _TRIAL_STEPS)
        self.advance(share)
        if mode.height == -math.inf:
            return _Summit(theta, mode.height, unexplained=1.0, noisy=True)
        at = target.likelihood_at(target.theta(mode.x))
        return _Summit(at.theta, mode.height, at.unexplained, at.noisy)

    def _finish(self, terms: Terms, theta: Array, share: float) -> Likelihood:
        """The last climb, and one more if its errors show ripples along some input."""
        at, height = self._final_climb(terms, theta, share)
        if at is None:
            raise DataError(_ZERO_DENSITY)
        start = self._start_for_ripples(at)
        if start is None:
            return at
        rival, rival_height = self._final_climb(terms, start, share=0)
        return rival if rival is not None and rival_height > height else at

    def _final_climb(
        self, terms: Terms, theta: Array, share: float
    ) -> tuple[Likelihood | None, float]:
        """The likelihood at the mode that θ leads to, if there is one, and its height."""
        target, x = self._approach(terms, theta)
        self.advance(share / 2)
        climbed = target.evened(x) if len(terms.fine) else target
        mode = _ascend(climbed, climbed.with_best_nugget(x), _FINAL_STEPS)
        self.advance(share / 2)
        height = target.log_density(mode.x)
        if height == -math.inf:
            return None, height
        return target.likelihood_at(target.theta(mode.x)), height

    def _approach(self, terms: Terms, theta: Array) -> tuple[VecchiaPosterior, Array]:
        """A few steps from θ: the posterior with the sets that are chosen there, and the point."""
        first = self._target(terms, theta)
        x = _ascend(first, theta[first.free], _FIRST_STEPS).x
        theta = first.theta(x)
        del first  # frees its sets before the next are chosen
        return self._target(terms, theta), x

    def _start_for_ripples(self, at: Likelihood) -> Array | None:
        """θ with a short length for each input along which the errors are not noise, if any."""
        # Ripples along one input are too fine for neighbours that are near in all the inputs. But
        # with the terms sorted by that input alone, each error resembles the next.
        X = self.process.sites.X[at.sets.members[:, -1]]
        signs = np.sign(at.errors)
        start = at.theta.copy()
        for k, parameter in enumerate(self.process.parameters):
            if not parameter.is_length or parameter.column is None or k in self.fixed:
                continue
            along = signs[np.argsort(X[:, parameter.column], kind="stable")]
            # By chance, Σ sᵢ sᵢ₊₁ has mean 0 and standard deviation √n.
            if along[:-1] @ along[1:] > _BEYOND_CHANCE * math.sqrt(len(along)):
                start[k] = min(start[k], math.log(_RIPPLE_LENGTH))
        return None if np.array_equal(start, at.theta) else start

    def _target(self, terms: Terms, theta: Array) -> VecchiaPosterior:
        """The posterior with the sets that are chosen at θ."""
        target = VecchiaPosterior(
            process=self.process,
            space=self.space,
            prior=self.prior,
            fixed=self.fixed,
            jacobian=False,
            sets=Sets.choose(self.process, theta, self.neighbours, terms),
            jitter=self.jitter,
        )
        self._check_prior(target)
        return target

    def _check_prior(self, target: Posterior) -> None:
        bound = self.prior.bind(target.process, target.free, target.theta(target.start), self.space)
        if isinstance(bound, ConditionalPrior):
            raise SpecError(
                'This prior needs the exact likelihood. Use another, such as "jointly_robust".',
                ("prior",),
            )


def _ascend(target: Posterior, x: Array, steps: int) -> Mode:
    return maximise(target, x, steps=steps if len(target.free) else 0)


def _in_doubt(summits: Sequence[_Summit], starts: Sequence[Array]) -> list[Array]:
    """The points that trials on a few terms cannot rule out in favour of the highest summit."""
    best = summits[0]
    if best.unexplained > _UNRESOLVED:
        return list(starts)
    # Where one summit sees noise and another structure, only a clear lead decides.
    rivals = [summit for summit in summits if summit.noisy != best.noisy]
    return [rival.theta for rival in rivals[:1] if rival.height > best.height - _RIVAL_GAP]
