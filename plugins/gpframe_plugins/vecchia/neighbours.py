"""The scaled input space, and orderings and neighbours in it."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gpframe import Array, Kernel

NONE = -1
"""Stands in for a neighbour of a point that has too few before it."""

_FALL = 0.01
_DISTANCES = np.geomspace(1e-9, 1e7, 161)


def reach(kernel: Kernel, theta: Array, p: int) -> Array:
    """How far along each column the correlation falls by 1%.

    That is in proportion to the lengths, and is defined for a sum or product of kernels too.
    """
    origin, result = np.zeros((1, p)), []
    for axis in np.eye(p):
        along = kernel.correlation(np.outer(_DISTANCES, axis), origin, theta)[:, 0]
        fall = np.maximum.accumulate(np.maximum(1 - along / kernel.diagonal(origin, theta), 1e-12))
        result.append(np.interp(np.log(_FALL), np.log(fall), np.log(_DISTANCES)))
    return np.exp(result)


def maximin_order(Z: Array) -> Array:
    """From the most central point, each time the one farthest from all that came before."""
    order, nearest = np.empty(len(Z), dtype=int), np.full(len(Z), np.inf)
    chosen = cdist(Z.mean(axis=0, keepdims=True), Z).argmin()
    for k in range(len(Z)):
        order[k] = chosen
        np.minimum(nearest, cdist(Z[chosen, None], Z, "sqeuclidean")[0], out=nearest)
        nearest[chosen] = -1
        chosen = nearest.argmax()
    return order


def earlier_neighbours(Z: Array, count: int) -> Array:
    """For each row, the `count` nearest rows above it, nearest first and padded with `NONE`."""
    first = np.arange(min(count + 1, len(Z)))
    result = np.full((len(Z), count), NONE)
    gaps = np.where(first < first[:, None], cdist(Z[first], Z[first]), np.inf)
    ranked = gaps.argsort(axis=1)[:, :-1]
    result[first, : len(first) - 1] = np.where(ranked < first[:, None], ranked, NONE)
    start = len(first)
    while start < len(Z):  # most of the points in each tree come before those that it is asked for
        stop = min(start * 3 // 2 + 1, len(Z))
        tree, rows, asked = KDTree(Z[:stop]), np.arange(start, stop), count + 1
        while len(rows):
            asked = min(2 * asked, stop)
            found = tree.query(Z[rows], asked)[1]
            earlier = found < rows[:, None]
            done = earlier.sum(axis=1) >= count
            keep = earlier & (earlier.cumsum(axis=1) <= count) & done[:, None]
            result[rows[done]] = found[keep].reshape(-1, count)
            rows = rows[~done]
        start = stop
    return result
