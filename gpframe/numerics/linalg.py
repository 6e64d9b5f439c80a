"""LAPACK, called directly: in place, and without finiteness checks."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import blas, lapack

from gpframe.core.types import Array

EPS = float(np.finfo(float).eps)

_TILE = 24_000  # numbers in a block that stays in the processor's cache
_MOST_JITTER = 1e-6


def cholesky(A: Array) -> Array | None:
    """The lower factor of symmetric A, which is overwritten; None if A is not positive definite.

    The upper triangle of the result is not zeroed.
    """
    factor, info = lapack.dpotrf(A.T, lower=1, clean=0, overwrite_a=1)
    return None if info or not factor[-1, -1] > 0 else factor


def with_jitter(matrix: Callable[[float], Array], least: float) -> tuple[Array, float]:
    """The factor of `matrix(jitter)`, and the jitter, which grows from `least` until there is one.

    `LinAlgError` if 1e-6 is too little.
    """
    jitter = least
    while (factor := cholesky(matrix(jitter))) is None:
        if (jitter := 10 * jitter) > _MOST_JITTER:
            raise np.linalg.LinAlgError("The correlation matrix is not positive definite.")
    return factor, jitter


def solve(L: Array, B: Array, *, transposed: bool = False, overwrite: bool = False) -> Array:
    """L⁻¹B, or L⁻ᵀB, for the lower triangle of L and a matrix B."""
    if B.size == 0:
        return B
    result: Array = blas.dtrsm(1.0, L, B, lower=1, trans_a=transposed, overwrite_b=overwrite)
    return result


def inverse(L: Array, less: Array | None = None) -> Array:
    """(LLᵀ)⁻¹, minus `less @ less.T` if given."""
    result: Array = lapack.dpotri(L, lower=1)[0]
    if less is not None and less.size:
        result = blas.dsyrk(-1.0, less, 1.0, result, lower=1, overwrite_c=1)
    return _mirror(result).T


def _mirror(A: Array) -> Array:
    """Copy the lower triangle over the upper, in place."""
    size = len(_ABOVE)
    for start in range(0, len(A), size):
        rows = slice(start, start + size)
        A[:start, rows] = A[rows, :start].T
        corner = A[rows, rows]
        np.copyto(corner, corner.T.copy(), where=_ABOVE[: len(corner), : len(corner)])
    return A


_ABOVE = np.triu(np.ones((128, 128), dtype=bool), 1)


def blocks(rows: int, cost: int) -> Iterator[slice]:
    """Slices of rows, each small enough for the cache if a row takes `cost` numbers."""
    size = max(_TILE // max(cost, 1), 1)
    return (slice(start, min(start + size, rows)) for start in range(0, rows, size))


def triangle(n: int, depth: int) -> Iterator[slice]:
    """Like `blocks`, for the rows of a lower triangle with `depth` numbers for each entry."""
    start = 0
    while start < n:
        stop = int((start + np.sqrt(start**2 + 4 * _TILE / depth)) / 2)
        stop = min(max(stop, start + 8), n)
        yield slice(start, stop)
        start = stop


def tiled(tile: Callable[[Array, Array], Array], Z1: Array, Z2: Array, depth: int) -> Array:
    """`tile(Z1, Z2)`, a few rows at a time, and by halves if the two are one array.

    `depth` is how many numbers `tile` holds for each entry of its result.
    """
    C = np.empty((len(Z1), len(Z2)))
    if Z1 is Z2:
        for rows in triangle(len(Z1), depth):
            C[rows, : rows.stop] = tile(Z1[rows], Z1[: rows.stop])
        return _mirror(C)
    for rows in blocks(len(Z1), len(Z2) * depth):
        C[rows] = tile(Z1[rows], Z2)
    return C


def independent_columns(H: Array) -> Array:
    """The columns of H that the ones before them do not span."""
    kept: list[int] = []
    Q = np.empty((len(H), 0))
    for k, column in enumerate(H.T):
        rest = column - Q @ (Q.T @ column)
        rest -= Q @ (Q.T @ rest)
        if (size := np.linalg.norm(rest)) > 1e-10 * np.linalg.norm(column):
            kept.append(k)
            Q = np.column_stack([Q, rest / size])
    return np.array(kept, dtype=int)
