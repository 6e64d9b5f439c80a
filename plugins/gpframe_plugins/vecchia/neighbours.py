"""The scaled input space, and orderings and neighbours in it."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gpframe import Array, Kernel

NONE = -1
"""Stands in for a neighbour of a point that has too few before it."""

NEAREST = 15
"""How many sites' errors show how rough the output is near a point."""

_FALL = 0.01  # small, so that even one term of a sum of kernels falls so far
_DISTANCES = np.geomspace(1e-9, 1e7, 161)  # ten a decade, to beyond the box of lengths either way
_LEAST_FALL = 1e-12  # keeps the logarithm finite where the correlation rounds to 1
_LEAF = 32  # points: larger leaves make a tree smaller and quicker to build, but slower to ask


def reach(kernel: Kernel, theta: Array, p: int) -> Array:
    """How far along each of p columns the correlation falls by 1%.

    That is in proportion to the lengths, and is defined for a sum or product of kernels too.
    """
    origin = np.zeros((1, p))
    logs = []
    for axis in np.eye(p):
        along = kernel.correlation(np.outer(_DISTANCES, axis), origin, theta)[:, 0]
        fall = np.maximum(1 - along / kernel.diagonal(origin, theta), _LEAST_FALL)
        fall = np.maximum.accumulate(fall)  # a correlation may rise again
        logs.append(np.interp(np.log(_FALL), np.log(fall), np.log(_DISTANCES)))
    return np.exp(logs)


def quick_tree(Z: Array) -> KDTree:
    """A tree for far fewer queries than it has points, so built without finding medians."""
    return KDTree(Z, leafsize=_LEAF, balanced_tree=False, compact_nodes=False)


def maximin_order(Z: Array) -> Array:
    """From the most central point, each time the one farthest from all that came before."""
    order = np.empty(len(Z), dtype=int)
    nearest = np.full(len(Z), np.inf)  # each point's squared distance from those chosen
    chosen = cdist(Z.mean(axis=0, keepdims=True), Z).argmin()
    for k in range(len(Z)):
        order[k] = chosen
        np.minimum(nearest, cdist(Z[chosen, None], Z, "sqeuclidean")[0], out=nearest)
        nearest[chosen] = -1  # never again, even if other points coincide with it
        chosen = nearest.argmax()
    return order


def earlier_neighbours(Z: Array, count: int) -> Array:
    """For each row, the `count` nearest rows above it, nearest first and padded with `NONE`."""
    result = np.full((len(Z), count), NONE)
    start = min(count + 1, len(Z))
    result[:start, : start - 1] = _all_earlier(Z[:start])
    while start < len(Z):
        # Each tree grows by half, so most of its points come before those that it is asked for.
        stop = min(start * 3 // 2 + 1, len(Z))
        result[start:stop] = nearest_earlier(Z[:stop], start, count)
        start = stop
    return result


def _all_earlier(Z: Array) -> Array:
    """For each of a few rows, every row above it, by brute force: (rows, rows - 1)."""
    rows = np.arange(len(Z))
    gaps = np.where(rows < rows[:, None], cdist(Z, Z), np.inf)
    ranked = gaps.argsort(axis=1)[:, :-1]
    return np.where(ranked < rows[:, None], ranked, NONE)


def nearest_earlier(Z: Array, start: int, count: int) -> Array:
    """For the rows from `start`, ask a tree for ever more neighbours until enough are earlier."""
    tree = quick_tree(Z)
    result = np.empty((len(Z) - start, count), dtype=int)
    rows = np.arange(start, len(Z))
    asked = count + 1
    while len(rows):
        asked = min(2 * asked, len(Z))
        _, found = tree.query(Z[rows], asked)
        earlier = found < rows[:, None]
        done = earlier.sum(axis=1) >= count
        keep = earlier & (earlier.cumsum(axis=1) <= count) & done[:, None]
        result[rows[done] - start] = found[keep].reshape(-1, count)
        rows = rows[~done]
    return result
