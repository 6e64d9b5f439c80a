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
from gpframe.numerics import (
    Peak,
    check_convergence,
    in_worker,
    masses,
    mode_table,
    progress_bar,
    search,
    threads_for,
)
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
        values, rates = self._run(target, peaks, mass, rng)
        remedy = f"Give the sampler more than {values.shape[1]:,} draws, or narrow the prior."
        if not np.ptp(values, axis=1).any():
            warn(f"The chains never moved, so they have not mixed. {remedy}")
        tables = {
            "Posterior": check_convergence(target.named(values), remedy),
            "Chains": {"chain": list(range(1, self.chains + 1)), "acceptance": rates.tolist()},
            "Modes": mode_table(target, peaks, mass),
        }
        return Draws(values, target.names, tables)

    def _run(
        self, target: Target, peaks: list[Peak], mass: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The draws, and each chain's rate of acceptance of local moves."""
        usual_draws, step, _ = self.usual(len(target.start))
        draws = self.draws or usual_draws
        warmup = draws // 2 if self.warmup is None else self.warmup
        weights = np.sqrt(mass) + 1e-9  # flattened, since the masses are rough
        centres, roots = np.array([p.x for p in peaks]), np.array([p.root for p in peaks])
        modes = Leaps(centres, roots, weights / weights.sum())
        main = peaks[int(mass.argmax())]
        proposal = Proposal(main.root, self.step or step, modes, 0.2 * self.adapt)
        height = target.log_density(main.x)
        chains = [_Chain(main.x, height, own) for own in rng.spawn(self.chains)]
        early, late = _rounds(warmup), _rounds(draws)
        history, tallies, jobs = [], [], self.jobs or 1
        with progress_bar("Sampling", warmup + draws) as advance:
            for k, steps in enumerate(early + late, 1):
                began = time.process_time()
                results = self._advance_all(target, proposal, chains, steps, jobs)
                chains = [chain for chain, _, _ in results]
                history.append(np.array([values for _, values, _ in results]))
                tallies.append(np.array([tally for _, _, tally in results]))
                if self.adapt and k <= len(early):
                    # The last rounds keep their shape, so that the step size can settle.
                    recent = history[k // 3 :] if k <= 0.85 * len(early) else []
                    proposal = self._tuned(proposal, modes, recent, tallies[-1].sum(axis=0))
                expected = (time.process_time() - began) / steps * (warmup + draws)
                if k == 2 and self.jobs is None and expected > _WORTH_A_POOL and not in_worker():
                    jobs = -1
                advance(steps)
        accepted, tried = np.sum(tallies[len(early) :], axis=0)[:, 0].T
        return np.concatenate(history[len(early) :], axis=1), accepted / np.maximum(tried, 1)

    def _tuned(self, old: Proposal, modes: Leaps, recent: list[Array], tally: Array) -> Proposal:
        _, usual_step, wanted = self.usual(len(old.root))
        local, leaping = (tally[:, 0] + [wanted, 0.2]) / (tally[:, 1] + 1)
        # On a normal target the rate of acceptance is 2Φ(-k step^order) for some k.
        factor = (ndtri(wanted / 2) / ndtri(local / 2)) ** (0.7 / self.order)
        step = min(old.step * np.clip(factor, 0.2, 2), 2 * usual_step)
        new = attrs.evolve(old, step=step, share=np.clip(3 * leaping, 0.05, 0.5))
        if not recent:
            return new
        centre, root = learn_shape(old.root, recent)
        return attrs.evolve(new, root=root, leaps=modes.joined(centre, root, 0.7))

    def _advance_all(
        self, target: Target, proposal: Proposal, chains: list[_Chain], steps: int, jobs: int
    ) -> list[tuple[_Chain, Array, Array]]:
        if jobs == 1 or len(chains) == 1:
            return [self._advance(target, proposal, chain, steps) for chain in chains]
        from joblib import Parallel, delayed, effective_n_jobs

        # A target may remember its last point, so threads must not share one.
        tasks = (delayed(self._advance)(copy.copy(target), proposal, c, steps) for c in chains)
        return list(Parallel(min(effective_n_jobs(jobs), len(chains)), max_nbytes=None)(tasks))

    def _advance(
        self, target: Target, proposal: Proposal, chain: _Chain, steps: int
    ) -> tuple[_Chain, Array, Array]:
        """The chain after these steps, its draws, and (accepted, tried) for moves and leaps."""
        x, height, rng = chain.x, chain.height, chain.rng
        leaping = rng.random(steps) < proposal.share
        count = int(leaping.sum())
        values, accepted = np.empty((steps, len(x))), [0, 0]
        thresholds = (-rng.standard_exponential(steps)).tolist()
        with threads_for(0):  # the number of threads would change the rounding, and so the draws
            moves = (
                self.mover(target, proposal, steps - count, rng),
                _leaper(target, proposal.leaps, count, rng),
            )
            for k, kind in enumerate(leaping.tolist()):
                there, new_height, correction = moves[kind](x)
                if new_height - height + correction > thresholds[k]:
                    x, height = there, new_height
                    accepted[kind] += 1
                values[k] = x
        return _Chain(x, height, rng), values, np.column_stack([accepted, [steps - count, count]])


def _leaper(target: Target, leaps: Leaps, n: int, rng: np.random.Generator) -> Move:
    points = leaps.draw(n, rng)
    inside = np.asarray(((points >= target.low) & (points <= target.high)).all(axis=1))
    queue = zip(points, leaps.log_density(points).tolist(), inside.tolist(), strict=True)
    known: list[tuple[Array, float]] = []

    def leap(x: Array) -> tuple[Array, float, float]:
        point, forward, allowed = next(queue)
        if not allowed:
            return x, -math.inf, 0.0
        back = next((q for at, q in known if at is x), None) or leaps.log_density(x).item()
        known[:] = (x, back), (point, forward)
        return point, target.log_density(point), back - forward

    return leap


def _rounds(steps: int) -> list[int]:
    count = min(_ROUNDS, math.ceil(steps / _SHORTEST_ROUND))
    return [(steps + k) // count for k in range(count)]
