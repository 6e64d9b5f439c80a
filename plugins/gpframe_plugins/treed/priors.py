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

_NODES = 600
_UNLIKELY = 10.0
_NEGLIGIBLE = 1e6  # log units under the peak, at which a table is cut off to keep it finite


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
    def tau2_grid(self) -> tuple[Array, Array]:
        """Values of τ², and the logarithms of their prior weights, for the trapezium rule."""
        alpha, q = self.tau2
        logs = np.log(q / alpha) + np.arange(-12, 52) * min(0.5, alpha**-0.5)
        weights = log_inverse_gamma(alpha, q)(logs)
        return np.exp(logs), weights - logsumexp(weights)

    def draw(
        self, beta: Array, scales: Array, shared: TrendPrior, rng: np.random.Generator
    ) -> TrendPrior:
        """A Gibbs step for β₀ and then W, given each leaf's β (a row) and σ²τ²."""
        leaves, q = beta.shape
        inverse = np.linalg.inv(shared.root)
        pull = inverse.T @ inverse
        precision = np.eye(q) / self.beta_variance + pull * np.sum(1 / scales)
        shift = pull @ (beta.T @ (1 / scales))
        shift += np.linalg.cholesky(precision) @ rng.standard_normal(q)
        centre = np.linalg.solve(precision, shift)
        rho, spread = q + self.rho, (beta - centre) / np.sqrt(scales)[:, None]
        scatter = np.linalg.cholesky(rho * np.eye(q) + spread.T @ spread)
        bartlett = np.tril(rng.standard_normal((q, q)), -1)
        bartlett.flat[:: q + 1] = np.sqrt(rng.chisquare(rho + leaves - np.arange(q)))
        return TrendPrior(centre, np.linalg.solve(bartlett, scatter.T).T.copy())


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
        self._table = table - np.log(np.trapezoid(np.exp(table), axis=1)[:, None] * step)
        self._slope = np.gradient(table, axis=1) / step
        self._bend = np.gradient(self._slope, axis=1) / step
        likely = np.where(table > -_UNLIKELY, grids, np.nan)
        self._likely = np.nanmin(likely, axis=1), np.nanmax(likely, axis=1)

    def plausible(self, theta: Array) -> Array:
        """The nearest point that is not far out in a tail."""
        return np.asarray(np.clip(theta, *self._likely))

    def log_density(self, theta: Array) -> float:
        if (theta < self.low).any() or (theta > self.high).any():
            return -np.inf
        return float(self._read(self._table, theta).sum())

    def derivatives(self, theta: Array) -> tuple[Array, Array]:
        """The gradient, and the diagonal of the Hessian."""
        return self._read(self._slope, theta), self._read(self._bend, theta)

    def _read(self, table: Array, theta: Array) -> Array:
        place = (theta - self.low) / self._step
        k = np.minimum(place.astype(int), _NODES - 2)
        below = table[self._each, k]
        return np.asarray(below + (place - k) * (table[self._each, k + 1] - below))


def log_normal(mean: float, sd: float) -> LogDensity:
    return lambda x: -(((x - mean) / sd) ** 2) / 2


def log_inverse_gamma(alpha: float, q: float) -> LogDensity:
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
