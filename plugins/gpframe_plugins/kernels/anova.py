"""A kernel that can be anything from a product to a sum over the inputs."""

from collections.abc import Iterator, Sequence
from functools import partial

import attrs
import numpy as np
from scipy.special import expit

from gpframe import Array, Kernel, Parameter, RadialKernel, SpecError, part
from gpframe.numerics import SlopeSums, blocks, gaps, tiled


@attrs.frozen
class Anova(Kernel):
    """For outputs with few interactions: Π (1 - wₖ + wₖ c(|xₖ - xₖ′| / δₖ)).

    Multiplied out, each set of inputs has a term weighted by the product of its wₖ, so small
    weights give an additive function, and weights of 1 a product kernel. logit wₖ is a common
    `interaction` plus each input's own `importance`.

    kernel: a radial kernel, whose profile is c.
    """

    kernel: Kernel = part("kernel", "squared_exponential")

    def __attrs_post_init__(self) -> None:
        kernel = self.kernel
        if not isinstance(kernel, RadialKernel) or kernel.estimated() or kernel.isotropic:
            message = "Give a kernel with one profile, no estimated option, and without isotropic."
            raise SpecError(message, ("kernel",))

    @property
    def stationary(self) -> bool:
        return True

    def parameters(self, p: int) -> tuple[Parameter, ...]:
        own = (Parameter("importance", 0.0, 1.5, column=k) for k in range(p))
        common = Parameter("interaction", -1.5, 3.0, -12.0, 12.0)
        return (*map(Parameter.length, range(p)), common, *own)

    def correlation(self, X1: Array, X2: Array, theta: Array) -> Array:
        rates, w = _unpack(theta)
        return tiled(partial(self._tile, w=w), X1 * rates, X2 * rates, len(w))

    def matrix(self, X: Array, theta: Array) -> Array:
        rates, w = _unpack(theta)
        Z = X * rates
        return tiled(partial(self._tile, w=w), Z, Z, len(w))

    def slopes(self, X: Array, theta: Array, motions: Sequence[Array] = ()) -> Iterator[Array]:
        rates, w = _unpack(theta)
        Z, C = X * rates, self.matrix(X, theta)

        def parts() -> Iterator[tuple[Array, Array]]:
            for k in range(len(rates)):
                G, M = self._tile_slopes(Z[:, [k]], Z[:, [k]], w[[k]], C)
                yield G[0], M[0]

        def along(velocity: Array) -> Iterator[Array]:
            return (G * (v - v[:, None]) for (G, _), v in zip(parts(), velocity.T, strict=True))

        yield from along(-Z)
        yield sum((M for _, M in parts()), np.zeros_like(C))
        yield from (M for _, M in parts())
        for motion in motions:
            yield from along(motion * rates)

    def contract(
        self, X: Array, theta: Array, C: Array, W: Array, a: Array, motions: Sequence[Array] = ()
    ) -> tuple[Array, Array]:
        rates, w = _unpack(theta)
        sums, MW, Ma = SlopeSums(X, rates, W, a, motions), np.zeros(len(w)), np.zeros(X.T.shape)
        for rows, columns, tile in sums.tiles(C, len(w)):
            G, M = self._tile_slopes(sums.Z[rows], sums.Z[columns], w, tile)
            sums.add(rows, columns, G)
            MW += 2 * (M.reshape(len(w), -1) @ W[rows, columns].ravel())
            Ma[:, rows] += M @ a[columns]
            Ma[:, columns] += a[rows] @ M

        def ordered(moved: Array, own: Array) -> Array:
            return np.concatenate([moved[0], own.sum(axis=0, keepdims=True), own, *moved[1:]])

        traces, images = sums.result()
        return ordered(traces, MW), ordered(images, Ma)

    def gradient(self, X1: Array, X2: Array, theta: Array, a: Array) -> Array:
        rates, w = _unpack(theta)
        Z1, Z2, result = X1 * rates, X2 * rates, np.empty(X1.shape)
        for rows in blocks(len(X1), X2.size):
            result[rows] = (
                self._tile_slopes(Z1[rows], Z2, w, self._tile(Z1[rows], Z2, w))[0] @ a
            ).T
        return np.asarray(-result * rates)

    @property
    def _radial(self) -> RadialKernel:
        assert isinstance(self.kernel, RadialKernel)
        return self.kernel

    def _tile(self, Z1: Array, Z2: Array, w: Array) -> Array:
        r = gaps(Z1, Z2)
        factors = self._radial.profile(np.abs(r, out=r))
        factors *= w
        factors += 1 - w
        return np.asarray(factors.prod(axis=0))

    def _tile_slopes(self, Z1: Array, Z2: Array, w: Array, C: Array) -> tuple[Array, Array]:
        """G as `SlopeSums` defines it, and the slope in each logit wₖ."""
        G = gaps(Z1, Z2)
        r = np.abs(G)
        share = self._radial.profile(r)  # becomes the part of C that column k's profile carries
        share *= w
        share /= share + (1 - w)
        share *= C
        G *= self._radial.decay(r)
        G *= share
        share -= np.multiply(w, C, out=r)
        return G, share


def _unpack(theta: Array) -> tuple[Array, Array]:
    """The reciprocal lengths, and the weights shaped to multiply a tile."""
    p = len(theta) // 2
    return np.exp(-theta[:p]), expit(theta[p] + theta[p + 1 :])[:, None, None]
