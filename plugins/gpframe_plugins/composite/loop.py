"""The variance loop at one setting of the parameters, the objective, and its derivatives.

Equation numbers are those of Al-Taweel (2018). Q = G + K + diag(white), where K = R L R is the
covariance of the local part and R = (λΣ)^½. P and a = Py are as in `gpframe.numerics`.
"""

import math

import attrs
import numpy as np
from scipy.spatial.distance import cdist

from gpframe import Array
from gpframe.numerics import inverse, solve, with_jitter

PASSES = 4
_NEGLIGIBLE = 80.0  # an exponent; products of anything smaller are subnormal, and slow


@attrs.frozen(eq=False)
class Setting:
    """The parameters in the unit cube or, with a last axis, their slopes along some coordinates.

    `precision` is 1/τ² where there is known noise. Otherwise it is 0, and τ² is profiled out.
    """

    ratio: Array
    theta: Array
    alpha: Array
    b: Array
    nugget: Array
    precision: Array


def distances(X1: Array, X2: Array, rates: Array) -> Array:
    """Σ rateₖ (xₖ - x′ₖ)² for each pair of points."""
    roots = np.sqrt(rates)
    return np.asarray(cdist(X1 * roots, X2 * roots, "sqeuclidean"))


def decay(exponents: Array) -> Array:
    """exp(-exponents), in place."""
    np.minimum(exponents, _NEGLIGIBLE, out=exponents)
    return np.asarray(np.exp(np.negative(exponents, out=exponents), out=exponents))


class _Pass:
    """One factorisation of Q, with `root` on the diagonal of R."""

    def __init__(self, G: Array, L: Array, root: Array, white: Array, columns: Array) -> None:
        n = len(G)
        self.root = root

        def matrix(jitter: float) -> Array:
            Q: Array = L * root
            Q *= root[:, None]
            Q += G
            Q.flat[:: n + 1] += white + jitter
            return Q

        self.factor = factor = with_jitter(matrix, 2 * n * float(np.finfo(float).eps))[0]
        whitened = solve(factor, columns)
        self._trend = whitened[:, :1] / np.linalg.norm(whitened[:, 0])
        self.residual = self._off_trend(whitened[:, 1:])
        self.a = solve(factor, self.residual, transposed=True)
        # (5.3.17) is y less (5.3.16) without the cancellation, and without any noise.
        self.local = root[:, None] * (L @ (root[:, None] * self.a))
        self.squares = self.local**2 + 1e-100

    def whiten(self, V: Array) -> Array:
        """Z such that ZᵀZ = VᵀPV."""
        return self._off_trend(solve(self.factor, V))

    def _off_trend(self, white: Array) -> Array:
        return np.asarray(white - self._trend @ (self._trend.T @ white))


class Loop:
    """Equations (5.3.9) to (5.3.11) from Σ = I, then the `objective` (5.3.18).

    v(x) is the average of `squares` weighted by (5.3.10). y should be of order 1.
    """

    def __init__(self, X: Array, y: Array, noise: Array, at: Setting) -> None:
        n = len(X)
        self._X, self._noise, self._at = X - 0.5, noise, at
        self._powers = np.hstack([np.ones((n, 1)), self._X, self._X**2])
        exponents = distances(X, X, at.theta)
        self._B = decay(at.b * exponents)
        self._B /= self._B.sum(axis=1, keepdims=True)
        self._G, self._L = decay(exponents), decay(distances(X, X, at.alpha))
        white, columns = at.nugget + at.precision * noise, np.array([np.ones(n), y]).T
        self._passes = [_Pass(self._G, self._L, np.full(n, at.ratio**0.5), white, columns)]
        for _ in range(PASSES):
            squares = self._passes[-1].squares[:, 0]
            v = self._B @ squares
            self.squares = squares / v.mean()
            root = np.sqrt(at.ratio / v.mean() * v)
            self._passes.append(_Pass(self._G, self._L, root, white, columns))
        last = self._passes[-1]
        self._S = float(np.sum(last.residual**2))
        self.tau2 = float(1 / at.precision) if at.precision else self._S / n
        volume = 2 * float(np.log(last.factor.diagonal()).sum())
        self.objective = n * math.log(self.tau2) + volume + self._S / self.tau2 - n

    def derivatives(self, d: Setting) -> tuple[Array, Array]:
        """The gradient of -objective / 2 along the slopes `d`, and the average information.

        Carrying the slopes forward through the loop costs O(n²p), as carrying them back would,
        and leaves the vectors ∂Q a that make up the information matrix.
        """
        at, last, n = self._at, self._passes[-1], len(self._X)
        d_white = d.nugget + np.outer(self._noise, d.precision)
        d_rates = at.b * d.theta + np.outer(at.theta, d.b)
        d_total = self._moved(self._B, 1.0) @ d_rates
        d_root = start = np.tile(d.ratio / at.ratio / 2, (n, 1))  # of the logarithm
        for step in self._passes:
            root = step.root[:, None]
            d_local = self._L @ (root * step.a * d_root)
            d_local += self._moved(self._L, root * step.a) @ d.alpha
            d_local = root * d_local + step.local * d_root
            V = d_local + self._moved(self._G, step.a) @ d.theta + d_white * step.a
            if step is last:
                break
            d_a = -solve(step.factor, step.whiten(V), transposed=True)
            d_local += root * (self._L @ (root * d_a))
            v = self._B @ step.squares
            d_v = self._B @ (2 * step.local * d_local) - v * d_total
            d_v += self._moved(self._B, step.squares) @ d_rates
            d_root = start + (d_v / v - d_v.mean(axis=0) / v.mean()) / 2
        W = inverse(last.factor)
        WK = W * self._L * np.outer(last.root, last.root)
        traces = self._moved(W * self._G, 1.0).sum(axis=0) @ d.theta + W.diagonal() @ d_white
        traces += self._moved(WK, 1.0).sum(axis=0) @ d.alpha + 2 * WK.sum(axis=1) @ d_root
        along, Z = last.a[:, 0] @ V, last.whiten(V)
        if at.precision:  # τ² scales the whole of Q
            d_scale = -d.precision / at.precision
            traces, along = traces + n * d_scale, along + self._S * d_scale
            Z += last.residual * d_scale
        else:
            Z -= last.residual * along / self._S
        return (along / self.tau2 - traces) / 2, Z.T @ Z / (2 * self.tau2)

    def _moved(self, M: Array, w: Array | float) -> Array:
        """-Σⱼ Mᵢⱼ (xᵢₖ - xⱼₖ)² wⱼ: the slope of M w in each rate, for a squared exponential M."""
        X, sums = self._X, M @ (w * self._powers)
        p = X.shape[1]
        return np.asarray(X * (2 * sums[:, 1 : p + 1] - X * sums[:, :1]) - sums[:, p + 1 :])
