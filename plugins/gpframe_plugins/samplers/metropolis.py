"""The random walk of Andrianakis and Challenor (2011), section 5.1."""

import math
from typing import ClassVar

import attrs
import numpy as np

from gpframe import Array, Target
from gpframe_plugins.samplers.chains import MarkovChain, Move
from gpframe_plugins.samplers.proposals import Proposal


@attrs.frozen
class Metropolis(MarkovChain):
    """A random walk from the mode, with steps N(0, -c²H⁻¹) for the Hessian H there.

    Andrianakis and Challenor (2011), section 5.1. It needs no gradient.

    chains: how many to run.
    draws: the steps of each chain after warm-up; 2,000 + 500 p by default, for p parameters.
    warmup: the steps before them; half as many by default.
    step: c; 2.4/√p by default.
    adapt: whether warm-up tunes the steps, and adds leaps between the modes.
    starts: how many searches for the mode to make.
    jobs: how many processes to use, or -1 for all. By default only a long run uses more than one.
    """

    order: ClassVar[int] = 1

    def usual(self, p: int) -> tuple[int, float, float]:
        return 2000 + 500 * p, 2.4 / math.sqrt(p), 0.234 + 0.2 / p

    def mover(self, target: Target, proposal: Proposal, n: int, rng: np.random.Generator) -> Move:
        steps = iter(rng.standard_normal((n, len(proposal.root))) @ proposal.root.T * proposal.step)

        def move(x: Array) -> tuple[Array, float, float]:
            there = x + (step := next(steps))
            if not target.holds(there):
                there = proposal.glide(target, x, step, 1.0)[0]
                if math.isnan(there[0]):
                    return x, -math.inf, 0.0
            return there, target.log_density(there), 0.0

        return move
