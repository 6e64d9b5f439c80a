"""A learned monotone map of each input, around any kernel."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from gpframe import Array, Kernel, Parameter, Space, part

_GAUSS = np.polynomial.legendre.leggauss(6)
_NODES = np.append((1 + _GAUSS[0]) / 2, 1)[:, None, None]
_WEIGHTS = np.append(_GAUSS[1] / 2, 1)


@attrs.frozen
class Warped(Kernel):
    """Lengths that change along each input: c(w(x), w(x′)), where ln w′(u) = Σ cⱼ (u - ½)ʲ.

    With one term, w(u) = ½ + (exp(c (u - ½)) - 1) / c. Beyond the training range w goes on as
    a straight line, so that extrapolation meets no explosion and no plateau.

    kernel: c. Its lengths are those at the middle of each range.
    terms: how many cⱼ each input has. Two or more let the middle differ from both ends.
    spread: the prior standard deviation of c₁. Later terms have twice that of the one before.
    """

    kernel: Kernel = part("kernel", "matern")
    terms: int = attrs.field(default=1, validator=[attrs.validators.ge(1), attrs.validators.le(6)])
    spread: float = attrs.field(default=1.0, validator=attrs.validators.gt(0))

    def within(self, space: Space) -> Kernel:
        return attrs.evolve(self, kernel=self.kernel.within(space))

    def parameters(self, p: int) -> tuple[Parameter, ...]:
        own = (
            Parameter(f"warp{j + 1}", 0.0, self.spread * 2**j, -12.0 * 2**j, 12.0 * 2**j, column=k)
            for j in range(self.terms)
            for k in range(p)
        )
        return (*self.kernel.parameters(p), *own)

    def correlation(self, X1: Array, X2: Array, theta: Array) -> Array:
        inner, c = self._split(X1, theta)
        return self.kernel.correlation(_Warp(X1, c).value, _Warp(X2, c).value, inner)

    def matrix(self, X: Array, theta: Array) -> Array:
        inner, c = self._split(X, theta)
        return self.kernel.matrix(_Warp(X, c).value, inner)

    def diagonal(self, X: Array, theta: Array) -> Array:
        inner, c = self._split(X, theta)
        return self.kernel.diagonal(_Warp(X, c).value, inner)

    def slopes(self, X: Array, theta: Array, motions: Sequence[Array] = ()) -> Iterator[Array]:
        inner, c = self._split(X, theta)
        warp = _Warp(X, c)
        return self.kernel.slopes(warp.value, inner, warp.motions(motions))

    def contract(
        self, X: Array, theta: Array, C: Array, W: Array, a: Array, motions: Sequence[Array] = ()
    ) -> tuple[Array, Array]:
        inner, c = self._split(X, theta)
        warp = _Warp(X, c)
        return self.kernel.contract(warp.value, inner, C, W, a, warp.motions(motions))

    def gradient(self, X1: Array, X2: Array, theta: Array, a: Array) -> Array:
        inner, c = self._split(X1, theta)
        warp = _Warp(X1, c)
        return np.asarray(
            self.kernel.gradient(warp.value, _Warp(X2, c).value, inner, a) * warp.slope
        )

    def _split(self, X: Array, theta: Array) -> tuple[Array, Array]:
        count = self.terms * X.shape[1]
        return theta[:-count], theta[-count:].reshape(self.terms, -1)


class _Warp:
    """w at some points: ½ plus the integral of its slope from ½, by Gauss-Legendre quadrature."""

    def __init__(self, X: Array, c: Array) -> None:
        inside = np.minimum(np.maximum(X, 0), 1)
        # The last node is the point itself, and its weight is the distance beyond the range.
        self._terms, self._nodes = len(c), _NODES * (inside - 0.5)
        pieces = c[-1] * self._nodes
        for coefficient in c[-2::-1]:
            pieces += coefficient
            pieces *= self._nodes
        self._pieces = np.exp(pieces, out=pieces)
        self.slope: Array = pieces[-1].copy()
        pieces[:-1] *= inside - 0.5
        pieces[-1] *= X - inside
        self.value = 0.5 + _integral(pieces)

    def motions(self, outer: Sequence[Array]) -> list[Array]:
        """How w moves with each coefficient, and then with each motion of the points."""
        own, pieces = [], self._pieces
        for _ in range(self._terms):
            pieces = pieces * self._nodes
            own.append(_integral(pieces))
        return [*own, *(self.slope * motion for motion in outer)]


def _integral(pieces: Array) -> Array:
    return np.asarray(_WEIGHTS @ pieces.reshape(len(pieces), -1)).reshape(pieces.shape[1:])
