"""Distances between points, in memory that grows only linearly with their number."""

import numpy as np
from scipy.spatial import KDTree

from gpframe import Array

_BLOCK = 2**19  # distances held at once
# With fewer points than this for each of the 2ᵖ orthants, a tree visits most of its leaves.
_POINTS_FOR_A_TREE = 40


def squared(A: Array, B: Array) -> Array:
    """The squared distance from each row of A to each row of B, to within rounding."""
    # |a - b|² = -2 a·b + |a|² + |b|²
    D: Array = (-2 * A) @ B.T
    D += np.einsum("ij,ij->i", A, A)[:, None]
    D += np.einsum("ij,ij->i", B, B)
    return D


def nearest(A: Array, B: Array | None = None) -> tuple[Array, Array]:
    """For each row of A, the squared distance to the nearest of B, and its index.

    Without B, the nearest other row of A, which then needs two rows or more.
    """
    others = A if B is None else B
    if len(others) > _POINTS_FOR_A_TREE * 2 ** A.shape[1]:
        rank = 2 if B is None else 1  # among its own set, a point's nearest is itself
        _, found = KDTree(others).query(A, k=[rank])
        index = found[:, 0]
    else:
        index = _nearest_by_products(A, others, skip_own=B is None)
    return ((A - others[index]) ** 2).sum(axis=1), index


def _nearest_by_products(A: Array, B: Array, *, skip_own: bool) -> Array:
    """The index of the nearest row of B, from every pair, a block of A at a time."""
    # |b|²/2 − a·b ranks the rows of B as their distances do, and is one matrix product.
    left = np.column_stack([-A, np.ones(len(A))])
    right = np.vstack([B.T, (B**2).sum(axis=1) / 2])
    index = np.empty(len(A), dtype=int)
    size = max(_BLOCK // len(B), 1)
    for start in range(0, len(A), size):
        rows = slice(start, start + size)
        scores = left[rows] @ right
        if skip_own:
            np.fill_diagonal(scores[:, start:], np.inf)
        index[rows] = scores.argmin(axis=1)
    return index
