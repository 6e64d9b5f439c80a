"""Contracting a stationary kernel's slopes, tile by tile, without ever forming one of them."""

from collections.abc import Iterator, Sequence

import numpy as np

from gpframe.core.types import Array
from gpframe.numerics.linalg import triangle


def gaps(Z1: Array, Z2: Array) -> Array:
    """Differences, (columns, len(Z1), len(Z2)): for one tile, never a whole matrix."""
    return np.asarray(np.subtract(Z1.T[:, :, None], Z2.T.copy()[:, None, :], order="C"))


class SlopeSums:
    """Σ W ∘ ∂C and ∂C a, for the lengths and motions of a kernel of Z = X × rates.

    Let Gᵏ be minus the derivative of C with respect to the difference in column k of Z. Then a
    velocity v of that column has the slope Gᵏ ∘ (vᵀ - v), and a longer length is the velocity -z.
    So every slope needs only a few products with Gᵏ. Add each of `tiles`, then take `result`.
    """

    def __init__(self, X: Array, rates: Array, W: Array, a: Array, motions: Sequence[Array]):
        self.Z, self._W = (X - 0.5) * rates, W
        n, p = X.shape
        self._velocity = np.empty((1 + len(motions), p, n))
        self._velocity[0] = -self.Z.T
        for c, motion in enumerate(motions, 1):
            self._velocity[c] = (motion * rates).T
        self._B = np.concatenate([np.broadcast_to(a, (1, p, n)), self._velocity * a])
        self._GB, self._GW = np.zeros(self._B.shape), np.zeros((p, n))

    def tiles(self, C: Array, depth: int) -> Iterator[tuple[slice, slice, Array]]:
        """Rows, columns and a copy of C there. Its square is halved, as transposes count it too."""
        for rows in triangle(len(C), depth):
            tile = C[rows, : rows.stop].copy()
            tile[:, rows] *= 0.5
            yield rows, slice(rows.stop), tile

    def add(self, rows: slice, columns: slice, G: Array) -> None:
        """Add a tile of every Gᵏ, (p, rows, columns), which is overwritten."""
        B, GB = self._B.transpose(1, 0, 2), self._GB.transpose(1, 0, 2)
        GB[..., rows] += B[..., columns] @ G.transpose(0, 2, 1)
        GB[..., columns] -= B[..., rows] @ G
        G *= self._W[rows, columns]
        self._GW[:, rows] += G @ np.ones(G.shape[2])
        self._GW[:, columns] -= np.ones(G.shape[1]) @ G

    def add_shared(self, tiles: Iterator[tuple[slice, slice, Array]]) -> None:
        """Add all the tiles of F, where Gᵏ = F ∘ (zₖ - zₖᵀ) for every k."""
        Z, (count, p, n) = self.Z.T, self._B.shape
        right = np.concatenate([self._B[0, :1], *self._B[1:], *(self._B[1:] * Z)])
        moments = np.vstack([np.ones(n), Z])
        FB, FW = np.zeros(right.shape), np.zeros(moments.shape)
        for rows, columns, F in tiles:
            FB[:, rows] += right[:, columns] @ F.T
            FB[:, columns] += right[:, rows] @ F
            F *= self._W[rows, columns]
            FW[:, rows] += moments[:, columns] @ F.T
            FW[:, columns] += moments[:, rows] @ F
        plain, scaled = FB[1:].reshape(2, count - 1, p, n)
        self._GB[0] += Z * FB[0] + plain[0]  # the first velocity is -z
        self._GB[1:] += Z * plain - scaled
        self._GW += Z * FW[0] - FW[1:]

    def result(self) -> tuple[Array, Array]:
        """The traces, (1 + motions, p), and the images of a, (1 + motions, p, n)."""
        traces = -2 * (self._velocity * self._GW).sum(axis=2)
        return traces, self._GB[1:] - self._velocity * self._GB[0]
