"""Hamiltonian Monte Carlo."""

import math
from typing import ClassVar

import attrs
import numpy as np

from gpframe import Array, Target
from gpframe_plugins.samplers.chains import MarkovChain, Move
from gpframe_plugins.samplers.proposals import Proposal

_DURATION = (0.8, 2.6)  # a normal target forgets its start after π/2
_MOST_STEPS = 64
_DIVERGED = 100.0  # log units of energy


@attrs.frozen
class Hamiltonian(MarkovChain):
    """Leapfrog paths of random length under the energy -ln p(θ) + ½ vᵀV⁻¹v.

    V starts as minus the inverse Hessian at the mode. With many parameters and an exact gradient
    it needs fewer evaluations than `metropolis`.

    chains: how many to run.
    draws: the paths of each chain after warm-up; 1,000 by default, or 1,500 for one parameter.
    warmup: the paths before them; half as many by default.
    step: the first size of a leapfrog step; p^(-1/4) by default, for p parameters.
    adapt: whether warm-up tunes V and the step, to accept 80% of paths, and adds leaps.
    starts: how many searches for the mode to make.
    jobs: how many processes to use, or -1 for all. By default only a long run uses more than one.
    """

    order: ClassVar[int] = 2

    def usual(self, p: int) -> tuple[int, float, float]:
        return 1000 if p > 1 else 1500, p**-0.25, 0.8

    def mover(self, target: Target, proposal: Proposal, n: int, rng: np.random.Generator) -> Move:
        root, whiten = proposal.root, np.linalg.inv(proposal.root)
        known: list[tuple[Array, tuple[float, Array]]] = []

        def move(start: Array) -> tuple[Array, float, float]:
            first = next((g for at, g in known if at is start), None) or target.gradient(start)
            known[:] = [(start, first)]
            # A step of varying size gets past stiff places, where one of fixed size would stick.
            size = proposal.step * rng.uniform(0.5, 1.3)
            count = min(max(round(rng.uniform(*_DURATION) / size), 1), _MOST_STEPS)
            z = rng.standard_normal(len(start))
            x, (height, slope), kinetic = start, first, z @ z / 2
            for _ in range(count):
                z = z + size / 2 * (slope @ root)
                x, velocity = proposal.glide(target, x, root @ z, size)
                if math.isnan(x[0]):
                    return start, -math.inf, 0.0
                height, slope = target.gradient(x)
                if not (height > first[0] - kinetic - _DIVERGED and np.isfinite(slope).all()):
                    return start, -math.inf, 0.0
                z = whiten @ velocity + size / 2 * (slope @ root)
            known.append((x, (height, slope)))
            return x, height, float(kinetic - z @ z / 2)

        return move
