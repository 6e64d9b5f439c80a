"""Textbook distributions. Each option is one number, or one for each input."""

from typing import ClassVar

import attrs
import numpy as np
from scipy import special

from gpframe import Array, SpecError
from gpframe_plugins.priors.independent import Independent, PerInput, positive


@attrs.frozen
class Gamma(Independent):
    """p(δ) ∝ δ^(a - 1) exp(-b δ).

    shape: a.
    rate: b.
    """

    shape: PerInput = attrs.field(default=2.0, validator=positive)
    rate: PerInput = attrs.field(default=1.0, validator=positive)

    def log_density(self, values: Array) -> float:
        return float(np.sum(np.subtract(self.shape, 1) * np.log(values) - values * self.rate))

    def slopes(self, values: Array) -> tuple[Array, Array]:
        return np.subtract(self.shape, 1) - values * self.rate, -values * self.rate


@attrs.frozen
class InverseGamma(Independent):
    """Rules out very short lengths: p(δ) ∝ δ^(-a - 1) exp(-b/δ).

    shape: a.
    scale: b.
    """

    shape: PerInput = attrs.field(default=2.0, validator=positive)
    scale: PerInput = attrs.field(default=1.0, validator=positive)

    def log_density(self, values: Array) -> float:
        return float(np.sum(-np.add(self.shape, 1) * np.log(values) - self.scale / values))

    def slopes(self, values: Array) -> tuple[Array, Array]:
        return self.scale / values - np.add(self.shape, 1), -(self.scale / values)


@attrs.frozen
class Exponential(Independent):
    """p(δ) ∝ exp(-b δ).

    rate: b.
    """

    rate: PerInput = attrs.field(default=1.0, validator=positive)

    def log_density(self, values: Array) -> float:
        return float(np.sum(-values * self.rate))

    def slopes(self, values: Array) -> tuple[Array, Array]:
        return -values * self.rate, -values * self.rate


@attrs.frozen
class LogNormal(Independent):
    """ln δ ~ N(ln m, s²), so p(δ) ∝ exp(-ln²(δ/m) / 2s²) / δ.

    median: m.
    sd: s, the standard deviation of ln δ.
    """

    median: PerInput = attrs.field(default=1.0, validator=positive)
    sd: PerInput = attrs.field(default=1.5, validator=positive)

    def log_density(self, values: Array) -> float:
        return float(np.sum(-((np.log(values / self.median) / self.sd) ** 2) / 2 - np.log(values)))

    def slopes(self, values: Array) -> tuple[Array, Array]:
        precision = np.ones(len(values)) / np.square(self.sd)
        return -precision * np.log(values / self.median) - 1, -precision


@attrs.frozen
class BetaCorrelation(Independent):
    """ρ ~ Beta(a, b) for ρ = exp(-1/δ²), so p(δ) ∝ ρᵃ (1 - ρ)^(b - 1) / δ³.

    Under the squared exponential, ρ is the correlation across an input's whole range.

    a, b: the shapes. With b under 1 it favours inputs that have little effect.
    """

    a: PerInput = attrs.field(default=1.0, validator=positive)
    b: PerInput = attrs.field(default=0.5, validator=positive)

    def log_density(self, values: Array) -> float:
        rate = values**-2.0
        rest = np.subtract(self.b, 1) * np.log(-np.expm1(-rate))
        return float(np.sum(rest - rate * self.a - 3 * np.log(values)))

    def slopes(self, values: Array) -> tuple[Array, Array]:
        rate = values**-2.0
        ratio = 1 / special.exprel(np.minimum(rate, 700))  # rate / (exp(rate) - 1)
        rest = np.subtract(self.b, 1) * ratio
        return 2 * (rate * self.a - rest) - 3, 4 * (rest * (1 - ratio - rate) - rate * self.a)


@attrs.frozen
class GammaMixture(Independent):
    """Either rough or smooth: p(d) = Σ wⱼ Gamma(d | aⱼ, bⱼ), for d = δ^γ.

    The defaults are those of Al-Taweel (2018), equation (5.2.4).

    shapes: each component's a.
    rates: each component's b.
    weights: each component's w; equal by default.
    power: γ. With 2, d is the divisor in exp(-‖x - x′‖² / d).
    """

    per_input: ClassVar[bool] = False

    shapes: tuple[float, ...] = attrs.field(default=(1.0, 10.0), validator=positive)
    rates: tuple[float, ...] = attrs.field(default=(20.0, 10.0), validator=positive)
    weights: PerInput = attrs.field(default=1.0, validator=positive)
    power: float = attrs.field(default=1.0, validator=positive)

    def __attrs_post_init__(self) -> None:
        if len(self.rates) != len(self.shapes) or np.size(self.weights) not in (1, len(self.rates)):
            raise SpecError("Give shapes, rates and any weights one entry for each component.")

    def log_density(self, values: Array) -> float:
        return float(np.sum(np.logaddexp.reduce(self._components(values)[0], axis=1)))

    def slopes(self, values: Array) -> tuple[Array, Array]:
        logs, pulls = self._components(values)
        shares, own = special.softmax(logs, axis=1), self.power * (self.shapes - pulls) - 1
        first = (shares * own).sum(axis=1)
        return first, (shares * ((own - first[:, None]) ** 2 - self.power**2 * pulls)).sum(axis=1)

    def _components(self, values: Array) -> tuple[Array, Array]:
        """Each component's weighted log density of δ, and its b d: (values, components)."""
        pulls = np.outer(values**self.power, self.rates)
        logs = np.log(self.weights) - special.gammaln(self.shapes) + self.shapes * np.log(pulls)
        return logs - pulls - np.log(values)[:, None], pulls
