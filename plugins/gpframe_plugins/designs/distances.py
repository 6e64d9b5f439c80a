"""Distances between points, in memory that grows only linearly with their number."""

import numpy as np
from scipy.spatial import KDTree

from gpframe import Array

_BLOCK = 2**19  # distances held at once


def squared(A: Array, B: Array) -> Array:
    """The squared distance from each row of A to each row of B, to within rounding."""
    D: Array = (-2 * A) @ B.T
    D += np.einsum("ij,ij->i", A, A)[:, None]
    D += np.einsum("ij,ij->i", B, B)
    return D


def nearest(A: Array, B: Array | None = None) -> tuple[Array, Array]:
    """For each row of A, the squared distance to the nearest of B, and its index.

    Without B, the nearest other row of A, which then needs two rows or more.
    """
    others = A if B is None else B
    if len(others) > 40 * 2 ** A.shape[1]:  # with fewer, a tree visits most of its leaves
        index = KDTree(others).query(A, k=[2 if B is None else 1])[1][:, 0]
    else:
        index = np.empty(len(A), dtype=int)
        # |b|²/2 − a·b ranks the rows of B as their distances do, and is one matrix product.
        left = np.column_stack([-A, np.ones(len(A))])
        right = np.vstack([others.T, (others**2).sum(axis=1) / 2])
        size = max(_BLOCK // len(others), 1)
        for start in range(0, len(A), size):
            rank = left[start : start + size] @ right
            if B is None:
                np.fill_diagonal(rank[:, start:], np.inf)
            index[start : start + size] = rank.argmin(axis=1)
    return ((A - others[index]) ** 2).sum(axis=1), index
