"""Textbook distributions. Each option is one number, or one for each input."""

from typing import ClassVar

import attrs
import numpy as np
from scipy import special

from gpframe import Array, SpecError
from gpframe_plugins.priors.independent import Independent, PerInput, positive

_LARGEST_EXPONENT = 700  # exp overflows from 710


@attrs.frozen
class Gamma(Independent):
    """p(δ) ∝ δ^(a - 1) exp(-b δ).

    Parameters
    ----------
    shape : float or sequence of float, default 2.0
        a.
    rate : float or sequence of float, default 1.0
        b.
    """

    shape: PerInput = attrs.field(default=2.0, validator=positive)
    rate: PerInput = attrs.field(default=1.0, validator=positive)

    def log_density(self, values: Array) -> float:
        return float(np.sum(np.subtract(self.shape, 1) * np.log(values) - values * self.rate))

    def slopes(self, values: Array) -> tuple[Array, Array]:
        pull = values * self.rate  # b δ
        return np.subtract(self.shape, 1) - pull, -pull


@attrs.frozen
class InverseGamma(Independent):
    """Rules out very short lengths: p(δ) ∝ δ^(-a - 1) exp(-b/δ).

    Parameters
    ----------
    shape : float or sequence of float, default 2.0
        a.
    scale : float or sequence of float, default 1.0
        b.
    """

    shape: PerInput = attrs.field(default=2.0, validator=positive)
    scale: PerInput = attrs.field(default=1.0, validator=positive)

    def log_density(self, values: Array) -> float:
        return float(np.sum(-np.add(self.shape, 1) * np.log(values) - self.scale / values))

    def slopes(self, values: Array) -> tuple[Array, Array]:
        push = self.scale / values  # b / δ
        return push - np.add(self.shape, 1), -push


@attrs.frozen
class Exponential(Independent):
    """p(δ) ∝ exp(-b δ).

    Parameters
    ----------
    rate : float or sequence of float, default 1.0
        b.
    """

    rate: PerInput = attrs.field(default=1.0, validator=positive)

    def log_density(self, values: Array) -> float:
        return float(np.sum(-values * self.rate))

    def slopes(self, values: Array) -> tuple[Array, Array]:
        return -values * self.rate, -values * self.rate


@attrs.frozen
class LogNormal(Independent):
    """ln δ ~ N(ln m, s²), so p(δ) ∝ exp(-ln²(δ/m) / 2s²) / δ.

    Parameters
    ----------
    median : float or sequence of float, default 1.0
        m.
    sd : float or sequence of float, default 1.5
        s, the standard deviation of ln δ.
    """

    median: PerInput = attrs.field(default=1.0, validator=positive)
    sd: PerInput = attrs.field(default=1.5, validator=positive)

    def log_density(self, values: Array) -> float:
        z = np.log(values / self.median) / self.sd
        return float(np.sum(-(z**2) / 2 - np.log(values)))

    def slopes(self, values: Array) -> tuple[Array, Array]:
        precision = np.ones(len(values)) / np.square(self.sd)
        return -precision * np.log(values / self.median) - 1, -precision


@attrs.frozen
class BetaCorrelation(Independent):
    """ρ ~ Beta(a, b) for ρ = exp(-1/δ²), so p(δ) ∝ ρᵃ (1 - ρ)^(b - 1) / δ³.

    Under the squared exponential, ρ is the correlation across an input's whole range.

    Parameters
    ----------
    a : float or sequence of float, default 1.0
        The first shape.
    b : float or sequence of float, default 0.5
        The second shape. Under 1, it favours inputs that have little effect.
    """

    a: PerInput = attrs.field(default=1.0, validator=positive)
    b: PerInput = attrs.field(default=0.5, validator=positive)

    def log_density(self, values: Array) -> float:
        # With t = 1/δ² = -ln ρ: ln p = (b - 1) ln(1 - ρ) - a t - 3 ln δ.
        t = values**-2.0
        b_term = np.subtract(self.b, 1) * np.log(-np.expm1(-t))
        return float(np.sum(b_term - t * self.a - 3 * np.log(values)))

    def slopes(self, values: Array) -> tuple[Array, Array]:
        # t has the slope -2t in ln δ, so ln(1 - ρ) has the slope -2h, for h = t / (exp(t) - 1).
        t = values**-2.0
        h = 1 / special.exprel(np.minimum(t, _LARGEST_EXPONENT))
        b_term = np.subtract(self.b, 1) * h
        first = 2 * (t * self.a - b_term) - 3
        # h in turn has the slope -2h (1 - h - t).
        second = 4 * (b_term * (1 - h - t) - t * self.a)
        return first, second


@attrs.frozen
class GammaMixture(Independent):
    """Either rough or smooth: p(d) = Σ wⱼ Gamma(d | aⱼ, bⱼ), for d = δ^γ.

    The defaults are those of Al-Taweel (2018), equation (5.2.4).

    Parameters
    ----------
    shapes : sequence of float, default (1.0, 10.0)
        Each component's a.
    rates : sequence of float, default (20.0, 10.0)
        Each component's b.
    weights : float or sequence of float, default 1.0
        Each component's w; equal by default.
    power : float, default 1.0
        γ. With 2, d is the divisor in exp(-‖x - x′‖² / d).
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
        logs, _ = self._components(values)
        return float(np.sum(np.logaddexp.reduce(logs, axis=1)))

    def slopes(self, values: Array) -> tuple[Array, Array]:
        logs, pulls = self._components(values)
        shares = special.softmax(logs, axis=1)
        # A component's log density has the slope γ (a - b d) - 1, and the second slope -γ² b d.
        own_first = self.power * (self.shapes - pulls) - 1
        own_second = -(self.power**2) * pulls
        # The mixture's are their means under the shares, the second plus the variance of the first.
        first = (shares * own_first).sum(axis=1)
        second = (shares * ((own_first - first[:, None]) ** 2 + own_second)).sum(axis=1)
        return first, second

    def _components(self, values: Array) -> tuple[Array, Array]:
        """Each component's weighted log density of δ, and its b d: (values, components)."""
        pulls = np.outer(values**self.power, self.rates)
        # ln w - ln Γ(a) + a ln(b d) - b d - ln δ
        constants = np.log(self.weights) - special.gammaln(self.shapes)
        logs = constants + self.shapes * np.log(pulls) - pulls - np.log(values)[:, None]
        return logs, pulls
