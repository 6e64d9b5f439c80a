"""The Box-Cox map, and predictions carried back through it."""

from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gpframe.core.distributions import Distribution
from gpframe.core.types import Array
from gpframe.numerics.distributions.mixture import Mixture
from gpframe.numerics.distributions.vector import VectorDistribution, WithMargins

_REACH = 8.0  # standard deviations: the exponential of a whole Student-t has no mean
_NODES = np.linspace(-_REACH, _REACH, 41)
_WEIGHTS = special.softmax(-(_NODES**2) / 2)
_TERMS = 12  # of the series for a covariance
_BLOCK = 2**20  # numbers held at once
_LARGEST = 1e100


@attrs.frozen
class BoxCox:
    """z = (uᵖ - 1) / p, or ln u if p = 0, where u = (y + shift) / scale.

    Unless p = 0 that leaves out half of the z axis, where predictions have mass too. So past
    u = `knot`, well beyond the runs, the map goes on smoothly with the power -sign(p).
    """

    power: float
    scale: float
    shift: float
    knot: float

    def forward(self, y: ArrayLike) -> Array:
        u, p = self._unit(y), self.power
        if not p:
            return np.asarray(np.log(u))
        tail: Array = self._join + self.knot**p * special.boxcox(u / self.knot, -np.sign(p))
        return np.asarray(np.where(p * (u - self.knot) < 0, tail, special.boxcox(u, p)))

    def inverse(self, z: Array) -> Array:
        p, u = self.power, special.inv_boxcox(z, self.power)
        if p and (beyond := z < self._join if p > 0 else z > self._join).any():
            past = (z[beyond] - self._join) / self.knot**p
            u[beyond] = self.knot * special.inv_boxcox(past, -np.sign(p))
        return np.asarray(np.minimum(u, _LARGEST) * self.scale - self.shift)

    def log_slope(self, y: ArrayLike) -> Array:
        """ln dz/dy."""
        log, knot, p = np.log(self._unit(y)), np.log(self.knot), self.power
        tail = (p - 1) * knot - (np.sign(p) + 1) * (log - knot)
        return np.asarray(np.where(p * (log - knot) < 0, tail, (p - 1) * log) - np.log(self.scale))

    def holds(self, y: ArrayLike) -> Array:
        """Where y is not below the domain."""
        return ~(np.asarray(y) + self.shift <= 0)

    @property
    def _join(self) -> float:
        return float(special.boxcox(self.knot, self.power))

    def _unit(self, y: ArrayLike) -> Array:
        return np.asarray(np.maximum((np.asarray(y) + self.shift) / self.scale, 1 / _LARGEST))


def mapped(base: Distribution, by: BoxCox) -> Distribution:
    """The distribution of y, given that of z."""
    if isinstance(base, Mixture):
        return Mixture([mapped(part, by) for part in base.components], base.weights)
    return Mapped(base, by)


class Mapped(Distribution):
    """Quantiles, probabilities, densities and draws are exact. Moments are by quadrature."""

    def __init__(self, base: Distribution, by: BoxCox) -> None:
        self._base, self._by = base, by

    @cached_property
    def mean(self) -> Array:
        return self._moments[0]

    @cached_property
    def variance(self) -> Array:
        return self._moments[1]

    def covariance(self) -> Array:
        return _carry(self._base.covariance(), self._base.mean, self._by, self.variance)

    def cdf(self, y: ArrayLike) -> Array:
        return np.where(self._by.holds(y), self._base.cdf(self._by.forward(y)), 0.0)

    def logpdf(self, y: ArrayLike) -> Array:
        density = self._base.logpdf(self._by.forward(y)) + self._by.log_slope(y)
        return np.where(self._by.holds(y), density, -np.inf)

    def take(self, index: Array) -> "Mapped":
        return Mapped(self._base.take(index), self._by)

    def _quantile(self, q: Array) -> Array:
        return self._by.inverse(self._base.quantile(q))

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        return self._by.inverse(self._base.sample(size, rng))

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        """The trapezoidal rule over normal scores, about a centre that spares the digits."""
        base, reach = self._base, _REACH * self._base.sd
        centre = self._by.inverse(base.mean)
        first, second = np.zeros((2, *centre.shape))
        for some in _blocks(centre.size):
            z = base.quantile(special.ndtr(_NODES[some])).clip(base.mean - reach, base.mean + reach)
            gap = np.moveaxis(self._by.inverse(z) - centre, 0, -1)
            first += gap @ _WEIGHTS[some]
            second += gap**2 @ _WEIGHTS[some]
        return centre + first, np.maximum(second - first**2, 0.0)


class MappedVector(WithMargins):
    """The same for several outputs."""

    def __init__(self, base: VectorDistribution, by: BoxCox) -> None:
        super().__init__(mapped(base.margins if isinstance(base, WithMargins) else base, by))
        self._base, self._by = base, by

    def take(self, index: Array) -> "MappedVector":
        return MappedVector(self._base.take(index), self._by)

    def _covariance(self) -> Array:
        return _carry(self._base.covariance(), self._base.mean.T, self._by, self.variance.T)

    def _joint(self) -> Array:
        base = self._base
        return _carry(base.joint_covariance(), base.mean.ravel(), self._by, self.variance.ravel())

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        return self._by.inverse(self._base.sample(size, rng))


def _carry(covariance: Array, mean: Array, by: BoxCox, variance: Array) -> Array:
    """The covariance of y: its own variance, with the correlation that a normal z would give.

    If y is Σ aₖ Heₖ(u) / √k! in the normal score u, two such have covariance Σ aₖ aₖ′ ρᵏ.
    """
    sd = np.sqrt(np.einsum("...ii->...i", covariance))
    rho = covariance / _outer(np.where(sd > 0, sd, 1.0))
    gaps = by.inverse(mean[..., None] + sd[..., None] * _NODES) - by.inverse(mean)[..., None]
    hermite = np.polynomial.hermite_e.hermevander(_NODES, _TERMS)[:, 1:]
    a = gaps @ (_WEIGHTS[:, None] * hermite) / np.sqrt(np.arange(1, _TERMS + 1).cumprod())
    size = np.linalg.norm(a, axis=-1, keepdims=True)
    a *= np.sqrt(variance)[..., None] / np.where(size > 0, size, 1.0)
    total = np.zeros(rho.shape)
    for k in reversed(range(_TERMS)):
        total += _outer(a[..., k])
        total *= rho
    np.einsum("...ii->...i", total)[:] = variance
    return total


def _outer(v: Array) -> Array:
    return np.asarray(v[..., :, None] * v[..., None, :])


def _blocks(cost: int) -> Iterator[slice]:
    size = max(_BLOCK // max(cost, 1), 1)
    return (slice(start, start + size) for start in range(0, len(_NODES), size))
