"""Measuring and sampling a part of the unit cube, however small."""

from collections.abc import Callable

import numpy as np

from gpframe import Array

_POPULATION = 2000  # more would measure each level's share better, at more predictions
_KEPT = 0.2  # of the population, at each level
_MOVES = 15  # at each level, to part the copies of one parent
_MOST_LEVELS = 20  # which reach a volume of about 0.2²⁰ = 10⁻¹⁴
_STALLED = 0.999  # a bar that falls by less than this factor has met the floor of the score
_SHORTEST_STRIDE = -1.5  # as a power of 10; the longest is a whole difference between two points
_JITTER = 1e-6  # moves points even when they all coincide


def subset_simulation(
    score: Callable[[Array], Array], U: Array, cutoff: float, wanted: int, rng: np.random.Generator
) -> tuple[float, Array, float]:
    """The volume where score ≤ cutoff, uniform points there, and the least score seen.

    If too few of the uniform points U lie there, the bar is lowered in steps. At each, the points
    under it breed by Metropolis moves, and the volume is the product of the shares that passed.
    """
    values = score(U)
    size = max(wanted, _POPULATION)
    volume = 1.0
    bar = np.inf
    least = values.min()
    for _ in range(_MOST_LEVELS):
        if np.sum(values <= cutoff) >= max(wanted, _KEPT * _POPULATION):
            break
        lower = max(np.quantile(values, _KEPT * min(size / len(values), 1)), cutoff)
        if lower > max(_STALLED * bar, cutoff):  # the floor of the score lies above the cutoff
            break
        bar = lower

        # P(score ≤ bar) = P(score ≤ bar | score ≤ the last bar) P(score ≤ the last bar)
        passed = np.flatnonzero(values <= bar)
        volume *= len(passed) / len(values)

        parents = np.resize(rng.permutation(passed), size)
        U, values = _move(score, U[parents], values[parents], bar, rng)
        least = min(least, values.min())
    inside = rng.permutation(np.flatnonzero(values <= cutoff))
    return volume * len(inside) / len(values), U[inside], float(least)


def _move(
    score: Callable[[Array], Array], U: Array, values: Array, bar: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Steps along the differences between points, which take on the region's shape."""
    for _ in range(_MOVES):
        stride = 10 ** rng.uniform(_SHORTEST_STRIDE, 0, (len(U), 1))
        steps = stride * (rng.permutation(U) - rng.permutation(U))
        proposed = (U + steps + _JITTER * rng.standard_normal(U.shape)) % 1

        # The proposal is symmetric and the target uniform, so any step under the bar is taken.
        scores = score(proposed)
        taken = scores <= bar
        U = np.where(taken[:, None], proposed, U)
        values = np.where(taken, scores, values)
    return U, values
