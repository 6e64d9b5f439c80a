"""A variance that changes across the inputs, around any kernel."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from gpframe import Array, Kernel, Parameter, Space, part


@attrs.frozen
class Modulated(Kernel):
    """For outputs that vary more in one part of the space: s(x) s(x′) c(x, x′).

    ln s(x) = bᵀ(x - ½) on the unit cube, and s levels off beyond it. Outputs that are products
    of their inputs' effects look like this. σ² is the variance at the centre.

    kernel: c.
    spread: the prior standard deviation of each bₖ, which is reported as `amplitude`.
    """

    kernel: Kernel = part("kernel", "matern")
    spread: float = attrs.field(default=0.7, validator=attrs.validators.gt(0))

    def within(self, space: Space) -> Kernel:
        return attrs.evolve(self, kernel=self.kernel.within(space))

    def parameters(self, p: int) -> tuple[Parameter, ...]:
        own = (Parameter("amplitude", 0.0, self.spread, column=k) for k in range(p))
        return (*self.kernel.parameters(p), *own)

    def correlation(self, X1: Array, X2: Array, theta: Array) -> Array:
        inner, b = _split(X1, theta)
        return _scaled(self.kernel.correlation(X1, X2, inner), _size(X1, b), _size(X2, b))

    def matrix(self, X: Array, theta: Array) -> Array:
        inner, b = _split(X, theta)
        return _scaled(self.kernel.matrix(X, inner), *[_size(X, b)] * 2)

    def diagonal(self, X: Array, theta: Array) -> Array:
        inner, b = _split(X, theta)
        return np.asarray(self.kernel.diagonal(X, inner) * _size(X, b) ** 2)

    def slopes(self, X: Array, theta: Array, motions: Sequence[Array] = ()) -> Iterator[Array]:
        inner, b = _split(X, theta)
        s, C = _size(X, b), self.matrix(X, theta)
        stream = (_scaled(slope, s, s) for slope in self.kernel.slopes(X, inner, motions))
        own = (C * (u + u[:, None]) for u in _rates(X, b, motions))
        yield from (next(stream) for _ in inner)
        yield from (next(own) for _ in b)
        yield from map(np.add, stream, own)

    def contract(
        self, X: Array, theta: Array, C: Array, W: Array, a: Array, motions: Sequence[Array] = ()
    ) -> tuple[Array, Array]:
        inner, b = _split(X, theta)
        s, U = _size(X, b), _rates(X, b, motions)
        plain, weights = _scaled(C.copy(), 1 / s, 1 / s), _scaled(W.copy(), s, s)
        traces, images = self.kernel.contract(X, inner, plain, weights, a * s, motions)
        own = (2 * U @ np.einsum("ij,ij->i", W, C), U * (C @ a) + (U * a) @ C)

        def merged(base: Array, extra: Array) -> Array:
            moved = base[len(inner) :] + extra[len(b) :]
            return np.concatenate([base[: len(inner)], extra[: len(b)], moved])

        return merged(traces, own[0]), merged(images * s, own[1])

    def gradient(self, X1: Array, X2: Array, theta: Array, a: Array) -> Array:
        inner, b = _split(X1, theta)
        slopes = self.kernel.gradient(X1, X2, inner, a * _size(X2, b)) * _size(X1, b)[:, None]
        return np.asarray(slopes + (self.correlation(X1, X2, theta) @ a)[:, None] * b * _inside(X1))


def _split(X: Array, theta: Array) -> tuple[Array, Array]:
    return theta[: -X.shape[1]], theta[-X.shape[1] :]


def _position(X: Array) -> Array:
    """x - ½ in the cube, and smoothly at most ¼ more outside it."""
    inside = np.clip(X, 0, 1)
    return np.asarray(inside - 0.5 + np.tanh(4 * (X - inside)) / 4)


def _inside(X: Array) -> Array:
    """The derivative of `_position`."""
    return np.asarray(1 - np.tanh(4 * (X - np.clip(X, 0, 1))) ** 2)


def _size(X: Array, b: Array) -> Array:
    return np.asarray(np.exp(_position(X) @ b))


def _rates(X: Array, b: Array, motions: Sequence[Array]) -> Array:
    """How ln s changes at each point: a row for each bₖ, then for each column of each motion."""
    return np.hstack([_position(X), *(motion * b * _inside(X) for motion in motions)]).T


def _scaled(C: Array, rows: Array, columns: Array) -> Array:
    C *= rows[:, None]
    C *= columns
    return C
