"""The priors within a leaf, and those that leaves share: Al-Taweel (2018), equation (5.2.1)."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import logsumexp

from gpframe import Array, Parameter, Prior, SpecError

LogDensity = Callable[[Array], Array]
"""Elementwise, of a coordinate of θ, and up to a constant."""

_NODES = 600  # of each table; more would follow a narrow prior better, and take longer to fill
_UNLIKELY = 10.0  # log units under the peak, beyond which a value is far out in a tail
_NEGLIGIBLE = 1e6  # log units under the peak, at which a table is cut off to keep it finite

# The grid of ln τ², in steps from ln(q/α). It reaches further up, where the prior's tail is heavy.
_TAU2_STEPS = np.arange(-12, 52)
_LONGEST_TAU2_STEP = 0.5


def _positive(_: object, field: "attrs.Attribute[Any]", value: object) -> None:
    numbers = np.asarray(value)
    if not np.all((numbers > 0) & np.isfinite(numbers)):
        raise SpecError(f"Give positive numbers, not {value}.", (field.name,))


class TrendPrior(NamedTuple):
    """The prior β ~ N(β₀, σ²τ²W) that all leaves share: β₀, and a root M of W = MMᵀ."""

    beta: Array
    root: Array

    @classmethod
    def neutral(cls, q: int) -> "TrendPrior":
        return cls(np.zeros(q), np.eye(q))


class Grid(NamedTuple):
    """The nodes of a quadrature rule, and the logarithms of weights that sum to 1."""

    values: Array
    log_weights: Array


@attrs.frozen(slots=False)
class Hierarchy:
    """β ~ N(β₀, σ²τ²W) in each leaf, for outputs with mean 0 and variance 1.

    Parameters
    ----------
    sigma2 : (float, float), default (0.2, 1e-6)
        (α, q), for σ² ~ InverseGamma(α/2, q/2).
    tau2 : (float, float), default (0.4, 0.04)
        The same for τ².
    beta_variance : float, default 1.0
        B, for β₀ ~ N(0, B I).
    rho : float, default 1.0
        ρ less the number of basis functions, for W⁻¹ ~ Wishart(I/ρ, ρ).
    """

    sigma2: tuple[float, float] = attrs.field(default=(0.2, 1e-6), validator=_positive)
    tau2: tuple[float, float] = attrs.field(default=(0.4, 0.04), validator=_positive)
    beta_variance: float = attrs.field(default=1.0, validator=_positive)
    rho: float = attrs.field(default=1.0, validator=_positive)

    @cached_property
    def tau2_grid(self) -> Grid:
        """Values of τ², and the logarithms of their prior weights, for the trapezium rule."""
        alpha, q = self.tau2

        # The prior of ln τ² peaks at ln(q/α), with a width of the order of 1/√α.
        step = min(_LONGEST_TAU2_STEP, alpha**-0.5)
        logs = np.log(q / alpha) + _TAU2_STEPS * step
        weights = log_inverse_gamma(alpha, q)(logs)
        return Grid(np.exp(logs), weights - logsumexp(weights))

    def draw(
        self, beta: Array, scales: Array, shared: TrendPrior, rng: np.random.Generator
    ) -> TrendPrior:
        """A Gibbs step for β₀ and then W, given each leaf's β (a row) and σ²τ²."""
        centre = self._draw_centre(beta, scales, shared.root, rng)
        return TrendPrior(centre, self._draw_root(beta, scales, centre, rng))

    def _draw_centre(
        self, beta: Array, scales: Array, root: Array, rng: np.random.Generator
    ) -> Array:
        """β₀ given W, which is N(Λ⁻¹m, Λ⁻¹)."""
        q = beta.shape[1]
        root_inverse = np.linalg.inv(root)
        W_inverse = root_inverse.T @ root_inverse

        # Λ = I / B + W⁻¹ Σ 1 / σ²τ², and m = W⁻¹ Σ β / σ²τ², summed over the leaves
        precision = np.eye(q) / self.beta_variance + W_inverse * np.sum(1 / scales)
        shift = W_inverse @ (beta.T @ (1 / scales))

        # β₀ = Λ⁻¹ (m + Λ^½ z)
        shift += np.linalg.cholesky(precision) @ rng.standard_normal(q)
        return np.asarray(np.linalg.solve(precision, shift))

    def _draw_root(
        self, beta: Array, scales: Array, centre: Array, rng: np.random.Generator
    ) -> Array:
        """A root of W given β₀, where W⁻¹ ~ Wishart((CCᵀ)⁻¹, ρ + leaves)."""
        leaves, q = beta.shape
        rho = q + self.rho

        # CCᵀ = ρI + Σ (β - β₀)(β - β₀)ᵀ / σ²τ²
        spread = (beta - centre) / np.sqrt(scales)[:, None]
        scatter = np.linalg.cholesky(rho * np.eye(q) + spread.T @ spread)

        # Bartlett's triangle T has TTᵀ ~ Wishart(I, ρ + leaves).
        bartlett = np.tril(rng.standard_normal((q, q)), -1)
        bartlett.flat[:: q + 1] = np.sqrt(rng.chisquare(rho + leaves - np.arange(q)))

        # M = C T⁻ᵀ
        return np.asarray(np.linalg.solve(bartlett, scatter.T).T.copy())


class Marginals:
    """Independent priors on the coordinates of θ, as tables that integrate to 1.

    A prior component is known only up to a constant. That will not do here, because each further
    leaf brings one more such constant into the posterior.
    """

    def __init__(self, parameters: Sequence[Parameter], densities: Sequence[LogDensity]) -> None:
        self.low = np.array([p.low for p in parameters])
        self.high = np.array([p.high for p in parameters])
        self._step = (self.high - self.low) / (_NODES - 1)
        self._each = np.arange(len(parameters))
        grids = np.linspace(self.low, self.high, _NODES, axis=1)
        pairs = zip(densities, grids, strict=True)
        table = np.reshape([density(grid) for density, grid in pairs], grids.shape)
        table = np.fmax(table - np.nanmax(table, axis=1, keepdims=True), -_NEGLIGIBLE)

        step = self._step[:, None]
        mass = np.trapezoid(np.exp(table), axis=1)[:, None] * step
        self._table = table - np.log(mass)
        self._slope = np.gradient(table, axis=1) / step
        self._bend = np.gradient(self._slope, axis=1) / step

        likely = np.where(table > -_UNLIKELY, grids, np.nan)
        self._likely_low = np.nanmin(likely, axis=1)
        self._likely_high = np.nanmax(likely, axis=1)

    def plausible(self, theta: Array) -> Array:
        """The nearest point that is not far out in a tail."""
        return np.asarray(np.clip(theta, self._likely_low, self._likely_high))

    def log_density(self, theta: Array) -> float:
        if (theta < self.low).any() or (theta > self.high).any():
            return -np.inf
        return float(self._read(self._table, theta).sum())

    def derivatives(self, theta: Array) -> tuple[Array, Array]:
        """The gradient, and the diagonal of the Hessian."""
        return self._read(self._slope, theta), self._read(self._bend, theta)

    def _read(self, table: Array, theta: Array) -> Array:
        """Interpolate each coordinate in its own row of a table."""
        place = (theta - self.low) / self._step
        k = np.minimum(place.astype(int), _NODES - 2)
        below = table[self._each, k]
        above = table[self._each, k + 1]
        return np.asarray(below + (place - k) * (above - below))


def log_normal(mean: float, sd: float) -> LogDensity:
    """Of x ~ N(mean, sd²)."""
    return lambda x: -(((x - mean) / sd) ** 2) / 2


def log_inverse_gamma(alpha: float, q: float) -> LogDensity:
    """Of x = ln v, for v ~ InverseGamma(α/2, q/2)."""
    return lambda x: -(alpha * x + q * np.exp(-x)) / 2


def log_density_of(prior: Prior) -> LogDensity:
    """A prior component, as the density of the logarithm of one value."""
    known: dict[float, float] = {}

    def density(logs: Array) -> Array:
        for x in set(logs) - set(known):
            with np.errstate(all="ignore"):  # far out in a tail
                known[x] = prior.log_density(np.exp([x]))
        return np.asarray([known[x] for x in logs] + prior.log_jacobian(1) * logs)

    return density
