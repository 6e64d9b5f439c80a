"""What Markov chain samplers share: the start, warm-up, workers and the final report."""

import copy
import math
import time
from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar, TypeAlias

import attrs
import numpy as np
from scipy.special import ndtri

from gpframe import Array, Draws, Sampler, SpecError, Target, warn
from gpframe.numerics import check_convergence, in_worker, progress_bar, threads_for
from gpframe_plugins.samplers.peaks import Peak, masses, mode_table, search
from gpframe_plugins.samplers.proposals import Leaps, Proposal, learn_shape

Move: TypeAlias = Callable[[Array], tuple[Array, float, float]]
"""From a point to a proposal, its log density, and what to add to the log acceptance ratio."""

_ROUNDS = 20  # of warm-up, and as many of sampling
_SHORTEST_ROUND = 25
_WORTH_A_POOL = 20.0  # seconds of work

_positive = attrs.validators.optional(attrs.validators.gt(0))


@attrs.frozen(eq=False)
class _Chain:
    x: Array
    height: float
    rng: np.random.Generator
    wary: bool
    """Whether to keep out of places that owe their density to rounding."""

    def avoids(self, target: Target, x: Array) -> bool:
        return self.wary and target.spurious(x)


@attrs.frozen(eq=False)
class _Round:
    """A chain after some steps, and what they gave.

    `tally` is (accepted, tried) for local moves and for leaps. Each row of `offers` is a leap that
    was proposed, and then the logarithm of its importance weight.
    """

    chain: _Chain
    values: Array
    tally: Array
    offers: list[list[float]]


@attrs.frozen
class MarkovChain(Sampler):
    """Chains that start at the mode and advance in rounds, each round under one fixed kernel.

    Between rounds of warm-up, all the chains together tune the size and shape of local moves, and
    the leaps, which are independent proposals about the modes and the draws so far.

    chains: how many to run.
    draws: the steps of each chain after warm-up, all of which are kept.
    warmup: the steps before them; half as many by default.
    step: the first size of a local move, in standard deviations.
    adapt: whether to tune, and to leap.
    starts: how many searches for the mode to make.
    jobs: how many processes to use, or -1 for all. By default only a long run uses more than one.
    """

    order: ClassVar[int]
    """The power of the step size to which the error in log density is proportional."""

    chains: int = attrs.field(default=4, validator=attrs.validators.ge(1))
    draws: int | None = attrs.field(
        default=None, validator=attrs.validators.optional(attrs.validators.ge(2))
    )
    warmup: int | None = attrs.field(
        default=None, validator=attrs.validators.optional(attrs.validators.ge(0))
    )
    step: float | None = attrs.field(default=None, validator=[_positive])
    adapt: bool = True
    starts: int = attrs.field(default=4, validator=attrs.validators.ge(1))
    jobs: int | None = attrs.field(default=None)

    @jobs.validator
    def _some(self, _: object, jobs: int | None) -> None:
        if jobs is not None and jobs < 1 and jobs != -1:
            raise SpecError(f"Give 1 or more, or -1 for every core, not {jobs}.", ("jobs",))

    @abstractmethod
    def usual(self, p: int) -> tuple[int, float, float]:
        """For p coordinates: the number of draws, the step size and the acceptance rate."""

    @abstractmethod
    def mover(self, target: Target, proposal: Proposal, n: int, rng: np.random.Generator) -> Move:
        """A local move, which will be called n times."""

    def sample(self, target: Target, rng: np.random.Generator) -> Draws:
        if target.improper:
            raise SpecError(target.improper, ("prior",))
        peaks = [Peak.at(target, mode) for mode in search(target, self.starts, rng)]
        mass = masses(peaks, target)
        rounds = self._run(target, peaks, mass, rng)
        values = np.concatenate([[r.values for r in row] for row in rounds], axis=1)
        accepted, tried = np.sum([[r.tally[0] for r in row] for row in rounds], axis=0).T
        rates = accepted / np.maximum(tried, 1)
        remedy = f"Give the sampler more than {values.shape[1]:,} draws, or narrow the prior."
        if not np.ptp(values, axis=1).any():
            warn(f"The chains never moved, so they have not mixed. {remedy}")
        tables = {
            "Posterior": check_convergence(target.named(values), remedy),
            "Chains": {"chain": list(range(1, self.chains + 1)), "acceptance": rates.tolist()},
            "Modes": mode_table(target, peaks, mass),
        }
        offers = [offer for row in rounds for r in row for offer in r.offers]
        worth = np.fmin.reduce(tables["Posterior"]["ess"])
        return Draws(values, target.names, tables, _recycled(offers, worth))

    def _run(
        self, target: Target, peaks: list[Peak], mass: Array, rng: np.random.Generator
    ) -> list[list[_Round]]:
        """The rounds after warm-up, each with an entry for each chain."""
        usual_draws, step, _ = self.usual(len(target.start))
        draws = self.draws or usual_draws
        warmup = draws // 2 if self.warmup is None else self.warmup
        weights = np.sqrt(mass) + 1e-9  # flattened, since the masses are rough
        centres, roots = np.array([p.x for p in peaks]), np.array([p.root for p in peaks])
        main = peaks[int(mass.argmax())]
        # Some leaps go far, to find plateaus that have no mode of their own.
        strides = np.diag(np.minimum(target.scale, (target.high - target.low) / math.sqrt(12)))
        modes = Leaps(centres, roots, weights / weights.sum()).joined(main.x, strides, 0.7)
        proposal = Proposal(main.root, self.step or step, modes, 0.2 * self.adapt)
        height, wary = target.log_density(main.x), not target.spurious(main.x)
        chains = [_Chain(main.x, height, own, wary) for own in rng.spawn(self.chains)]
        early, late = _rounds(warmup), _rounds(draws)
        history, jobs = [], self.jobs or 1
        with progress_bar("Sampling", warmup + draws) as advance:
            for k, steps in enumerate(early + late, 1):
                began = time.process_time()
                history.append(self._advance_all(target, proposal, chains, steps, jobs))
                chains = [r.chain for r in history[-1]]
                if self.adapt and k <= len(early):
                    # The last rounds keep their shape, so that the step size can settle.
                    rows = history[k // 3 :] if k <= 0.85 * len(early) else []
                    recent = [np.array([r.values for r in row]) for row in rows]
                    tally = np.sum([r.tally for r in history[-1]], axis=0)
                    proposal = self._tuned(proposal, modes, recent, tally)
                expected = (time.process_time() - began) / steps * (warmup + draws)
                if k == 2 and self.jobs is None and expected > _WORTH_A_POOL and not in_worker():
                    jobs = -1
                advance(steps)
        return history[len(early) :]

    def _tuned(self, old: Proposal, modes: Leaps, recent: list[Array], tally: Array) -> Proposal:
        _, usual_step, wanted = self.usual(len(old.root))
        local, leaping = (tally[:, 0] + [wanted, 0.2]) / (tally[:, 1] + 1)
        # On a normal target the rate of acceptance is 2Φ(-k step^order) for some k.
        factor = (ndtri(wanted / 2) / ndtri(local / 2)) ** (0.7 / self.order)
        step = min(old.step * np.clip(factor, 0.2, 2), 2 * usual_step)
        new = attrs.evolve(old, step=step, share=np.clip(2 * leaping, 0.05, 0.8))
        if not recent:
            return new
        centre, root = learn_shape(old.root, recent)
        return attrs.evolve(new, root=root, leaps=modes.joined(centre, root, 0.5))

    def _advance_all(
        self, target: Target, proposal: Proposal, chains: list[_Chain], steps: int, jobs: int
    ) -> list[_Round]:
        if jobs == 1 or len(chains) == 1:
            return [self._advance(target, proposal, chain, steps) for chain in chains]
        from joblib import Parallel, delayed, effective_n_jobs

        # A target may remember its last point, so threads must not share one.
        tasks = (delayed(self._advance)(copy.copy(target), proposal, c, steps) for c in chains)
        return list(Parallel(min(effective_n_jobs(jobs), len(chains)), max_nbytes=None)(tasks))

    def _advance(self, target: Target, proposal: Proposal, chain: _Chain, steps: int) -> _Round:
        x, height, rng = chain.x, chain.height, chain.rng
        leaping = rng.random(steps) < proposal.share
        count = int(leaping.sum())
        values, accepted = np.empty((steps, len(x))), [0, 0]
        thresholds = (-rng.standard_exponential(steps)).tolist()
        offers: list[list[float]] = []
        with threads_for(0):  # the number of threads would change the rounding, and so the draws
            moves = (
                self.mover(target, proposal, steps - count, rng),
                _leaper(target, proposal.leaps, count, chain, offers),
            )
            for k, kind in enumerate(leaping.tolist()):
                there, new_height, correction = moves[kind](x)
                likely = new_height - height + correction > thresholds[k]
                if likely and (kind or not chain.avoids(target, there)):
                    x, height = there, new_height
                    accepted[kind] += 1
                values[k] = x
        tally = np.column_stack([accepted, [steps - count, count]])
        return _Round(attrs.evolve(chain, x=x, height=height), values, tally, offers)


def _leaper(target: Target, leaps: Leaps, n: int, chain: _Chain, offers: list[list[float]]) -> Move:
    points = leaps.draw(n, chain.rng)
    inside = np.asarray(((points >= target.low) & (points <= target.high)).all(axis=1))
    queue = zip(points, leaps.log_density(points).tolist(), inside.tolist(), strict=True)
    known: list[tuple[Array, float]] = []

    def leap(x: Array) -> tuple[Array, float, float]:
        point, forward, allowed = next(queue)
        height = target.log_density(point) if allowed else -math.inf
        if not height > -math.inf or chain.avoids(target, point):
            return x, -math.inf, 0.0
        offers.append([*point.tolist(), height - forward])
        back = next((q for at, q in known if at is x), None) or leaps.log_density(x).item()
        known[:] = (x, back), (point, forward)
        return point, height, back - forward

    return leap


def _recycled(offers: list[list[float]], worth: float) -> tuple[Array, Array] | None:
    """The leaps, accepted or not, as an importance sample, if it is about as good as the draws.

    It sees rare regions far more often than the chains do, and there variances can be vast.
    """
    if not offers:
        return None
    table = np.array(offers)
    weights = np.exp(table[:, -1] - table[:, -1].max())
    effective, kept = weights.sum() ** 2 / (weights @ weights), weights > 1e-12
    return (table[kept, :-1], weights[kept]) if effective > max(worth / 4, 500) else None


def _rounds(steps: int) -> list[int]:
    count = min(_ROUNDS, math.ceil(steps / _SHORTEST_ROUND))
    return [(steps + k) // count for k in range(count)]
