"""Measuring and sampling a part of the unit cube, however small."""

from collections.abc import Callable

import numpy as np

from gpframe import Array

_POPULATION = 2000
_KEPT = 0.2  # of the population, at each level
_MOVES = 15
_MOST_LEVELS = 20


def subset_simulation(
    score: Callable[[Array], Array], U: Array, cutoff: float, wanted: int, rng: np.random.Generator
) -> tuple[float, Array, float]:
    """The volume where score ≤ cutoff, uniform points there, and the least score seen.

    If too few of the uniform points U lie there, the bar is lowered in steps. At each, the points
    under it breed by Metropolis moves, and the volume is the product of the shares that passed.
    """
    values, volume, size = score(U), 1.0, max(wanted, _POPULATION)
    bar, least = np.inf, values.min()
    for _ in range(_MOST_LEVELS):
        if np.sum(values <= cutoff) >= max(wanted, _KEPT * _POPULATION):
            break
        lower = max(np.quantile(values, _KEPT * min(size / len(values), 1)), cutoff)
        if lower > max(0.999 * bar, cutoff):  # the floor of the score lies above the cutoff
            break
        bar, passed = lower, np.flatnonzero(values <= lower)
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
        stride = 10 ** rng.uniform(-1.5, 0, (len(U), 1))
        steps = stride * (rng.permutation(U) - rng.permutation(U))
        proposed = (U + steps + 1e-6 * rng.standard_normal(U.shape)) % 1
        scores = score(proposed)
        taken = scores <= bar
        U, values = np.where(taken[:, None], proposed, U), np.where(taken, scores, values)
    return U, values
