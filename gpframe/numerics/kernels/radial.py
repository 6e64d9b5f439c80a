"""Stationary kernels that are one function of distance."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from scipy.spatial.distance import cdist

from gpframe.core.kinds.kernel import STEP, Kernel, Parameter
from gpframe.core.types import Array
from gpframe.numerics.kernels.slopes import SlopeSums, gaps
from gpframe.numerics.linalg import blocks, tiled


@attrs.frozen(slots=False)
class RadialKernel(Kernel):
    """Define `profile`, the correlation at distance r after dividing each input by its length.

    isotropic: one length for all the inputs, once they are scaled to [0, 1].
    """

    isotropic: bool = attrs.field(default=False, kw_only=True)

    @abstractmethod
    def profile(self, r: Array) -> Array:
        """Elementwise, with 1 at r = 0."""

    def decay(self, r: Array) -> Array:
        """-profile′(r) / (r profile(r)), as a new array. Any finite value will do where r = 0."""
        step = STEP * np.clip(r, 1e-2, 1)
        near = np.maximum(r - step, r / 2)
        drop = self.profile(near) - self.profile(r + step)
        span = (r + step - near) * r * self.profile(r)
        return np.asarray(np.divide(drop, span, out=np.zeros_like(r), where=np.abs(span) > 1e-290))

    @property
    def separable(self) -> bool:
        """Whether to multiply one profile for each input instead."""
        return False

    def product(self, r: Array) -> Array:
        """The product of profiles along the first axis."""
        return np.asarray(self.profile(r).prod(axis=0))

    def estimated(self) -> tuple[Parameter, ...]:
        """Options to estimate with the lengths, each a parameter named after its field."""
        return ()

    @property
    def stationary(self) -> bool:
        return True

    def parameters(self, p: int) -> tuple[Parameter, ...]:
        columns = [None] if self.isotropic else range(p)
        return (*map(Parameter.length, columns), *self.estimated())

    def correlation(self, X1: Array, X2: Array, theta: Array) -> Array:
        kernel, rates = self._at(theta)
        return tiled(kernel._tile, X1 * rates, X2 * rates, self._depth(X1))

    def matrix(self, X: Array, theta: Array) -> Array:
        kernel, rates = self._at(theta)
        Z = X * rates
        return kernel._tile(Z, Z) if len(X) <= 48 else tiled(kernel._tile, Z, Z, self._depth(X))

    def slopes(self, X: Array, theta: Array, motions: Sequence[Array] = ()) -> Iterator[Array]:
        kernel, rates = self._at(theta)
        Z, C = X * rates, self.matrix(X, theta)
        radial = None if self.separable else kernel.decay(cdist(Z, Z))

        def along(velocity: Array) -> Iterator[Array]:
            for z, v in zip(Z.T, velocity.T, strict=True):
                gap = z[:, None] - z
                decay = kernel.decay(np.abs(gap)) if radial is None else radial
                yield C * decay * gap * (v - v[:, None])

        yield from [sum(along(-Z), np.zeros_like(C))] if self.isotropic else along(-Z)
        yield from self._option_slopes(X, theta)
        for motion in motions:
            yield from along(motion * rates)

    def contract(
        self, X: Array, theta: Array, C: Array, W: Array, a: Array, motions: Sequence[Array] = ()
    ) -> tuple[Array, Array]:
        kernel, rates = self._at(theta)
        sums = SlopeSums(X, rates, W, a, motions)
        Z, tiles = sums.Z, sums.tiles(C, self._depth(X))
        if self.separable:
            for rows, columns, tile in tiles:
                G = gaps(Z[rows], Z[columns])
                G *= kernel.decay(np.abs(G))
                G *= tile
                sums.add(rows, columns, G)
        else:
            sums.add_shared((i, j, tile * kernel.decay(cdist(Z[i], Z[j]))) for i, j, tile in tiles)
        traces, images = sums.result()
        options = [(np.vdot(W, slope), slope @ a) for slope in self._option_slopes(X, theta)]

        def ordered(moved: Array, own: list[Any]) -> Array:
            lengths = moved[0].sum(axis=0, keepdims=True) if self.isotropic else moved[0]
            return np.concatenate([lengths, *(item[None] for item in own), *moved[1:]])

        return ordered(traces, [t for t, _ in options]), ordered(images, [v for _, v in options])

    def gradient(self, X1: Array, X2: Array, theta: Array, a: Array) -> Array:
        kernel, rates = self._at(theta)
        Z1, Z2 = X1 * rates, X2 * rates
        result = np.empty(X1.shape)
        for rows in blocks(len(X1), X2.size):
            G = gaps(Z1[rows], Z2)
            G *= kernel.decay(np.abs(G) if self.separable else cdist(Z1[rows], Z2))
            result[rows] = np.einsum("kij,ij->ik", G, kernel._tile(Z1[rows], Z2) * a)
        return -result * rates

    def _option_slopes(self, X: Array, theta: Array) -> Iterator[Array]:
        for step in STEP * np.eye(len(theta))[len(theta) - len(self.estimated()) :]:
            yield (self.matrix(X, theta + step) - self.matrix(X, theta - step)) / (2 * STEP)

    def _at(self, theta: Array) -> "tuple[RadialKernel, Array]":
        """This kernel with its estimated options filled in, and the reciprocal lengths."""
        if not (estimated := self.estimated()):
            return self, np.exp(-theta)
        lengths, rest = np.split(theta, [len(theta) - len(estimated)])
        options = {p.name: float(p.decode(x)) for p, x in zip(estimated, rest, strict=True)}
        return attrs.evolve(self, **options), np.exp(-lengths)  # type: ignore[arg-type]

    def _tile(self, Z1: Array, Z2: Array) -> Array:
        if not self.separable:
            return self.profile(cdist(Z1, Z2))
        r = gaps(Z1, Z2)
        return self.product(np.abs(r, out=r))

    def _depth(self, X: Array) -> int:
        return int(X.shape[1]) if self.separable else 1
