"""A process at one value of θ: its marginal likelihood, and its predictions.

Symbols follow Andrianakis and Challenor (2011): P = A⁻¹ - A⁻¹H(HᵀA⁻¹H)⁻¹HᵀA⁻¹, a = Py, S = yᵀPy.
"""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from gpframe.core.types import Array
from gpframe.numerics.gp.process import Process
from gpframe.numerics.linalg import inverse, solve, with_jitter


class Conditioned:
    """One factorisation of A, and all that follows from it.

    Jitter grows from the process's floor until A factorises; `LinAlgError` if 1e-6 is too little.
    `keep` holds on to C, which saves computing it again for `derivatives`.
    """

    def __init__(self, process: Process, theta: Array, *, keep: bool = False) -> None:
        self.process, self.theta = process, theta
        self.kernel_theta = theta[: process.kernel_size]
        estimated = process.nugget is None
        self.nugget = math.exp(theta[process.kernel_size]) if estimated else process.nugget or 0.0
        self.variance = process.variance
        if self.variance is None and process.noise is not None:
            self.variance = math.exp(theta[-1])
        self._C = self._correlation() if keep else None
        factor, self.jitter = with_jitter(self._matrix, process.floor)
        self.L = factor
        self.q = q = process.H.shape[1]
        self._white = solve(factor, process.columns)
        rest = self._white[:, q:]
        if q:
            self._qr, self._tau = lapack.dgeqrf(self._white[:, :q])[:2]
            rest = lapack.dormqr("L", "T", self._qr, self._tau, rest, 64 * rest.shape[1])[0][q:]
        self.S: Array = np.vecdot(rest.T, rest.T)
        self._repeats = len(process.y) - len(factor)
        if self._repeats:
            self.S += process.sites.scatter / self.white_noise
        if self.variance is None and process.precision_prior[1]:
            self.S += 2 * process.precision_prior[1]

    @property
    def white_noise(self) -> float:
        return self.nugget + self.jitter

    @property
    def C(self) -> Array:
        """The correlation of the sites, not to be written to."""
        return self._correlation() if self._C is None else self._C

    @property
    def df(self) -> float:
        """The degrees of freedom of predictions."""
        return self.process.df if self.variance is None else math.inf

    @property
    def sigma2(self) -> Array:
        """σ² for each output: its posterior mean, S / (ν - 2), unless it is given."""
        return self.S / (self.df - 2) if self.variance is None else np.array([self.variance])

    def log_likelihood(self) -> float:
        """ln p(y | θ) up to a constant: equation (11), or (7) where σ² is not integrated out."""
        volume = _log_product(self.L.diagonal())
        if self.q:
            volume += _log_product(self._qr.diagonal())
        if self._repeats:
            volume += self._repeats / 2 * math.log(self.white_noise)
        if self.variance is None:
            misfit = self.process.df * _log_product(self.S)
        else:
            misfit = self.process.df * math.log(self.variance)
            misfit += (self.S[0] + 2 * self.process.precision_prior[1]) / self.variance
        return float(-len(self.S) * volume - misfit / 2)

    def derivatives(self) -> tuple[Array, Array]:
        """The gradient, -½ tr(W ∂A) by equation (21), and the average information matrix.

        That matrix (Gilmour, Thompson and Cullis, 1995) needs only the vectors ∂A a, so it costs
        O(n²p) where the Hessian costs O(n³p). Several outputs lend it one random mixture of them.
        """
        process, sites, k = self.process, self.process.sites, len(self.S)
        precision = process.df / self.S if self.variance is None else np.array([1 / self.variance])
        scaled = self.a * np.sqrt(precision / k)
        W = inverse(self.L, less=np.hstack([self.trend_root, scaled]))
        signs = np.random.default_rng(0).choice([-1.0, 1.0], k) if k > 1 else np.ones(1)
        a = scaled @ signs
        traces, V = process.kernel.contract(sites.X, self.kernel_theta, self.C, W, a)
        within = self.nugget * (precision @ sites.scatter) / k / self.white_noise**2
        if process.nugget is None:
            slope = self.nugget / sites.counts
            repeats = self._repeats * self.nugget / self.white_noise - within
            traces, V = np.append(traces, W.diagonal() @ slope + repeats), np.vstack([V, slope * a])
        if process.noise is not None and process.variance is None:
            # ln σ² scales all of A but the known noise.
            known, total = process.noise * precision, self.S[0] + 2 * process.precision_prior[1]
            traces = np.append(traces, process.df - total * precision - W.diagonal() @ known)
            V = np.vstack([V, np.tril(self.L) @ self._residual[:, 0] * precision**0.5 - known * a])
            if (F := process.features) is not None:
                traces[-1] -= precision[0] * np.vdot(F, W @ F)
                V[-1] -= precision * (F @ (a @ F))
        white = self.off_trend(solve(self.L, V.T))
        information, along = white.T @ white, V @ a
        if process.nugget is None:
            g = process.kernel_size
            information[g, g] += within * self.nugget / self.white_noise
            along[g] += within
        if self.variance is None:
            size = np.sum((self._residual @ (np.sqrt(precision / k) * signs)) ** 2)
            information -= np.outer(along, along) / max(process.df, size)
        return -k / 2 * traces, k / 2 * information

    @cached_property
    def a(self) -> Array:
        """Py, the weights of the sites, (sites, outputs)."""
        return solve(self.L, self._residual, transposed=True)

    @cached_property
    def beta(self) -> Array:
        """The generalised least squares estimate, (functions, outputs): equation (3)."""
        shift = self.Q.T @ self._white[:, self.q :]
        return self.process.sites.trend + solve(self._RT, shift, transposed=True)

    @property
    def trend_root(self) -> Array:
        """T such that P = A⁻¹ - TTᵀ."""
        return solve(self.L, self.Q, transposed=True)

    def off_trend(self, white: Array) -> Array:
        """The part of L⁻¹v that the trend leaves: its squared length is vᵀPv."""
        return np.asarray(white - self.Q @ (self.Q.T @ white))

    def mean(self, X: Array, H: Array) -> Array:
        """The predictive mean, (points, outputs)."""
        return np.asarray(H @ self.beta + self._cross(X) @ self.a)

    def spread(self, X: Array, H: Array, noise: bool) -> Array:
        """The predictive variance at each point, in units of σ²."""
        explained, trend = self._explain(X, H)
        prior = self.process.kernel.diagonal(X, self.kernel_theta) + self.jitter
        prior += noise * self.nugget
        variance = prior - np.einsum("ij,ij->j", explained, explained) + (trend**2).sum(axis=0)
        return np.asarray(np.maximum(variance, self.jitter + noise * self.nugget))

    def joint_spread(self, X: Array, H: Array, noise: bool) -> Array:
        """The predictive covariance, in units of σ²."""
        explained, trend = self._explain(X, H)
        matrix = self.process.kernel.matrix(X, self.kernel_theta)
        matrix -= explained.T @ explained
        matrix += trend.T @ trend
        matrix.flat[:: len(X) + 1] += self.jitter + noise * self.nugget
        return matrix

    def _correlation(self) -> Array:
        return self.process.kernel.matrix(self.process.sites.X, self.kernel_theta)

    def _cross(self, X: Array) -> Array:
        return self.process.kernel.correlation(X, self.process.sites.X, self.kernel_theta)

    def _matrix(self, jitter: float) -> Array:
        A = np.ascontiguousarray(self._correlation()) if self._C is None else self._C.copy()
        diagonal: Array | float = self.nugget + jitter
        if self.process.noise is not None and self.variance is not None:
            diagonal = diagonal + self.process.noise / self.variance
            if (F := self.process.features) is not None:
                A += F @ (F.T / self.variance)
        elif len(A) < len(self.process.y):
            diagonal = diagonal / self.process.sites.counts
        view = A.ravel()[:: len(A) + 1]
        view += diagonal
        return A

    def _explain(self, X: Array, H: Array) -> tuple[Array, Array]:
        """Roots of the variance that the runs remove, and of what not knowing β adds."""
        explained = solve(self.L, self._cross(X).T, overwrite=True)
        return explained, solve(self._RT, H.T) - self.Q.T @ explained

    @cached_property
    def _residual(self) -> Array:
        return self.off_trend(self._white[:, self.q :])

    @cached_property
    def Q(self) -> Array:
        """L⁻¹H = QR."""
        return np.asarray(lapack.dorgqr(self._qr, self._tau)[0] if self.q else self._white[:, :0])

    @property
    def _RT(self) -> Array:
        return np.asarray(self._qr[: self.q].T if self.q else np.empty((0, 0)))


def _log_product(values: Array) -> float:
    """ln |Π values|. For the few dozen that a sampler has at each step, Python beats NumPy."""
    product = abs(math.prod(values.tolist())) if len(values) <= 40 else 0.0
    return math.log(product) if 1e-100 < product < 1e100 else float(np.log(np.abs(values)).sum())
