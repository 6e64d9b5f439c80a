"""Hamiltonian Monte Carlo."""

import math
from typing import ClassVar

import attrs
import numpy as np

from gpframe import Array, Target
from gpframe_plugins.samplers.chains import MarkovChain, Move
from gpframe_plugins.samplers.proposals import Proposal

_DURATION = (0.8, 2.6)  # a normal target forgets its start after π/2
# Factors of the step. One of varying size gets past stiff places, where a fixed one would stick.
_STEP_VARIATION = (0.5, 1.3)
_MOST_STEPS = 64  # bounds the cost of a path when the step is tiny, at the price of a short path
_DIVERGED = 100.0  # log units of energy: a path that gains so much is given up, not followed on
_ACCEPTANCE = 0.8  # a higher rate would take shorter steps: safer in stiff places, but more of them

# Fewer draws would be quicker, and more often fail the check of convergence.
_DRAWS = 1000
_DRAWS_OF_ONE_PARAMETER = 1500


@attrs.frozen
class Hamiltonian(MarkovChain):
    """Leapfrog paths of random length under the energy -ln p(θ) + ½ vᵀV⁻¹v.

    V starts as minus the inverse Hessian at the mode. With many parameters and an exact gradient
    it needs fewer evaluations than `metropolis`.

    Parameters
    ----------
    chains : int, default 4
        How many to run.
    draws : int, optional
        The paths of each chain after warm-up; 1,000 by default, or 1,500 for one parameter.
    warmup : int, optional
        The paths before them; half as many by default.
    step : float, optional
        The first size of a leapfrog step; p^(-1/4) by default, for p parameters.
    adapt : bool, default True
        Whether warm-up tunes V and the step, to accept 80% of paths, and adds leaps.
    starts : int, default 4
        How many searches for the mode to make.
    jobs : int, optional
        How many processes to use, or -1 for all. By default only a long run uses more than one.
    """

    order: ClassVar[int] = 2

    def usual(self, p: int) -> tuple[int, float, float]:
        draws = _DRAWS if p > 1 else _DRAWS_OF_ONE_PARAMETER
        return draws, p**-0.25, _ACCEPTANCE

    def mover(self, target: Target, proposal: Proposal, n: int, rng: np.random.Generator) -> Move:
        return _Leapfrog(target, proposal, rng).move


class _Leapfrog:
    """Paths with the velocity v = Rz, for a root R of V, so that the kinetic energy is ½ zᵀz."""

    def __init__(self, target: Target, proposal: Proposal, rng: np.random.Generator) -> None:
        self._target = target
        self._proposal = proposal
        self._rng = rng
        self._inverse_root = np.linalg.inv(proposal.root)
        # The ends of the last path, with their heights and slopes: the next likely starts at one.
        self._ends: list[tuple[Array, tuple[float, Array]]] = []

    def move(self, start: Array) -> tuple[Array, float, float]:
        """The end of a path, its log density, and the kinetic energy that was lost on the way."""
        target = self._target
        root = self._proposal.root
        height, slope = self._height_and_slope(start)
        self._ends = [(start, (height, slope))]

        size, count = self._draw_steps()
        z = self._rng.standard_normal(len(start))
        kinetic = z @ z / 2
        lowest = height - kinetic - _DIVERGED

        x = start
        for _ in range(count):
            # Half a kick, z += ½ ε Rᵀ∇ln p. Then a drift, x += ε Rz. Then the other half.
            z = z + size / 2 * (slope @ root)
            x, velocity = self._proposal.glide(target, x, root @ z, size)
            if math.isnan(x[0]):
                return start, -math.inf, 0.0
            height, slope = target.gradient(x)
            if not (height > lowest and np.isfinite(slope).all()):
                return start, -math.inf, 0.0
            z = self._inverse_root @ velocity + size / 2 * (slope @ root)

        self._ends.append((x, (height, slope)))
        return x, height, float(kinetic - z @ z / 2)

    def _height_and_slope(self, x: Array) -> tuple[float, Array]:
        for end, known in self._ends:
            if end is x:
                return known
        return self._target.gradient(x)

    def _draw_steps(self) -> tuple[float, int]:
        """The size ε of the steps of one path, and their number."""
        size = self._proposal.step * self._rng.uniform(*_STEP_VARIATION)
        duration = self._rng.uniform(*_DURATION)
        return size, min(max(round(duration / size), 1), _MOST_STEPS)
