"""The Gaussian process in one leaf, with β, σ² and τ² integrated out.

With K = A + τ²HWHᵀ, the outputs are N(Hβ₀, σ²K). If A = LLᵀ, W = MMᵀ and L⁻¹HM = U diag(s) Vᵀ,
then K = L (I + U diag(τ²s²) Uᵀ) Lᵀ, so one factorisation serves every τ².
"""

import math
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from scipy.linalg import lapack

from gpframe import Array, Kernel, Parameter
from gpframe.numerics import inverse, solve, with_jitter
from gpframe_plugins.treed.priors import Hierarchy, Marginals, TrendPrior

_EPS = float(np.finfo(float).eps)


@attrs.frozen(eq=False)
class Problem:
    """All that leaves have in common. The user's outputs are `centre` + `scale` y.

    θ holds the kernel's `kernel_size` coordinates, then ln g if `nugget` is None, then ln σ² if
    there is known `noise`, which breaks conjugacy.
    """

    kernel: Kernel
    kernel_size: int
    parameters: tuple[Parameter, ...]
    marginals: Marginals
    hierarchy: Hierarchy
    X: Array
    H: Array
    y: Array
    nugget: float | None
    noise: Array | None
    centre: float = 0.0
    scale: float = 1.0


class Factor:
    """The part of a leaf that depends on θ and its runs alone. `LinAlgError` if there is none."""

    def __init__(self, problem: Problem, rows: Array, theta: Array) -> None:
        self.problem, self.rows, self.theta = problem, rows, theta
        self.X, self.kernel_theta = problem.X[rows], theta[: problem.kernel_size]
        estimated = problem.nugget is None
        self.nugget = math.exp(theta[problem.kernel_size]) if estimated else problem.nugget or 0.0
        self.sigma2 = None if problem.noise is None else math.exp(theta[-1])
        self.known = 0.0 if problem.noise is None else problem.noise[rows] / self.sigma2
        self.C = problem.kernel.matrix(self.X, self.kernel_theta)
        L, self.jitter = with_jitter(self.matrix, 2 * len(rows) * _EPS)
        self.L = L
        self.H = solve(L, problem.H[rows])
        self.y = solve(L, problem.y[rows, None])[:, 0]
        self.volume = np.log(L.diagonal()).sum()

    def matrix(self, jitter: float) -> Array:
        """A, as a new array."""
        A = self.C.copy()
        A.flat[:: len(A) + 1] += self.nugget + jitter + self.known
        return A


class Scales(NamedTuple):
    sigma2: float
    tau2: float


class Leaf:
    """A factor together with the β₀ and W that leaves share."""

    def __init__(self, factor: Factor, shared: TrendPrior) -> None:
        self.factor, self.shared, self.problem = factor, shared, factor.problem
        n, q = factor.H.shape
        B = factor.H @ shared.root
        U, self._s, self._VT, failed = lapack.dgesdd(
            B if n >= q else np.vstack([B, np.zeros((q - n, q))]), full_matrices=0
        )
        if failed:
            raise np.linalg.LinAlgError("The singular value decomposition did not converge.")
        self._U = U[:n]
        residual = factor.y - factor.H @ shared.beta
        self._along = residual @ self._U
        self._across = residual - self._U @ self._along

    @cached_property
    def log_likelihood(self) -> float:
        """ln p(y | θ, β₀, W), with every constant."""
        terms = self._by_tau2[0]
        top = terms.max()
        return float(top + math.log(np.exp(terms - top).sum()))

    @cached_property
    def log_density(self) -> float:
        return self.log_likelihood + self.problem.marginals.log_density(self.factor.theta)

    def draw_scales(self, rng: np.random.Generator) -> Scales:
        """σ² and τ² from their posterior."""
        terms, S = self._by_tau2
        k = np.argmax(terms + rng.gumbel(size=len(terms)))
        alpha, q = self.problem.hierarchy.sigma2
        sigma2 = self.factor.sigma2 or (S[k] + q) / rng.chisquare(len(self._U) + alpha)
        return Scales(float(sigma2), float(self.problem.hierarchy.tau2_grid[0][k]))

    def draw_beta(self, scales: Scales, rng: np.random.Generator) -> Array:
        noise = np.sqrt(scales.sigma2 * self._shrunk(scales.tau2)) * rng.normal(size=len(self._s))
        return np.asarray(self.beta(scales.tau2) + self.shared.root @ (noise @ self._VT))

    @cached_property
    def typical_tau2(self) -> float:
        """The posterior geometric mean."""
        terms = self._by_tau2[0]
        weights = np.exp(terms - terms.max())
        return math.exp(weights @ np.log(self.problem.hierarchy.tau2_grid[0]) / weights.sum())

    @property
    def exact(self) -> bool:
        """Whether the trend leaves less to explain than the prior on σ² expects at the least."""
        left = self._across @ self._across
        return bool(left < (self.factor.sigma2 or self.problem.hierarchy.sigma2[1]) / 10)

    def beta(self, tau2: float) -> Array:
        """The posterior mean of β: Al-Taweel (2018), (5.2.7)."""
        shift = (self._shrunk(tau2) * self._s * self._along) @ self._VT
        return np.asarray(self.shared.beta + self.shared.root @ shift)

    def weights(self, tau2: float) -> Array:
        """K⁻¹(y - Hβ₀), which is also A⁻¹(y - Hβ)."""
        white = self._across + self._U @ (self._along / (1 + tau2 * self._s**2))
        return solve(self.factor.L, white[:, None], transposed=True)[:, 0]

    def precision(self, tau2: float) -> Array:
        """K⁻¹."""
        trend = solve(self.factor.L, self._trend_root(tau2), transposed=True)
        return inverse(self.factor.L, less=trend)

    def explain(self, X: Array, H: Array, tau2: float) -> tuple[Array, Array]:
        """Roots of the variance that the runs remove at X, and of what not knowing β adds."""
        at = self.factor
        cross = self.problem.kernel.correlation(X, at.X, at.kernel_theta)
        explained = solve(at.L, cross.T, overwrite=True)
        trend = self._VT @ (H @ self.shared.root).T - (self._U * self._s).T @ explained
        return explained, np.sqrt(self._shrunk(tau2))[:, None] * trend

    def derivatives(self) -> tuple[Array, Array]:
        """The gradient of the log likelihood and the average information, at a typical τ².

        They only shape proposals, so it does no harm that τ² is held still.
        """
        at, tau2, n = self.factor, self.typical_tau2, len(self._U)
        alpha, q = self.problem.hierarchy.sigma2
        S = self._across @ self._across + self._along**2 @ (1 / (1 + tau2 * self._s**2))
        sigma2 = at.sigma2 or (S + q) / (n + alpha)
        a = self.weights(tau2) / math.sqrt(sigma2)
        W = self.precision(tau2) - a[:, None] * a
        traces, V = self.problem.kernel.contract(at.X, at.kernel_theta, at.C, W, a)
        if self.problem.nugget is None:
            traces, V = np.append(traces, at.nugget * W.trace()), np.vstack([V, at.nugget * a])
        if at.sigma2:  # ln σ² scales all of K but the known noise
            residual = self.problem.y[at.rows] - self.problem.H[at.rows] @ self.shared.beta
            traces = np.append(traces, n - S / sigma2 - np.sum(W.diagonal() * at.known))
            V = np.vstack([V, residual / math.sqrt(sigma2) - at.known * a])
        white = solve(at.L, V.T)
        trend = self._trend_root(tau2).T @ white
        information = white.T @ white - trend.T @ trend
        if not at.sigma2:
            information -= np.outer(V @ a, V @ a) / (n + alpha)
        return -traces / 2, information / 2

    def _shrunk(self, tau2: float) -> Array:
        return np.asarray(tau2 / (1 + tau2 * self._s**2))

    def _trend_root(self, tau2: float) -> Array:
        return np.asarray(self._U * (self._s * np.sqrt(self._shrunk(tau2))))

    @cached_property
    def _by_tau2(self) -> tuple[Array, Array]:
        """ln p(y, τ²) and the sum of squares S, at each τ² of the grid."""
        hierarchy, n = self.problem.hierarchy, len(self._U)
        tau2, log_weights = hierarchy.tau2_grid
        stretch = 1 + tau2[:, None] * self._s**2
        S = self._across @ self._across + (1 / stretch) @ self._along**2
        if sigma2 := self.factor.sigma2:
            fit = -(n * math.log(2 * math.pi * sigma2) + S / sigma2) / 2
        else:
            alpha, q = hierarchy.sigma2
            fit = math.lgamma((n + alpha) / 2) - math.lgamma(alpha / 2)
            fit += (alpha * math.log(q) - n * math.log(math.pi)) / 2
            fit -= (n + alpha) / 2 * np.log(S + q)
        return log_weights + fit - self.factor.volume - np.log(stretch).sum(axis=1) / 2, S


def leaf_at(problem: Problem, rows: Array, theta: Array, shared: TrendPrior) -> Leaf | None:
    """None where the posterior density is zero."""
    if (theta < problem.marginals.low).any() or (theta > problem.marginals.high).any():
        return None
    try:
        leaf = Leaf(Factor(problem, rows, theta), shared)
    except np.linalg.LinAlgError:
        return None
    return leaf if math.isfinite(leaf.log_density) else None
