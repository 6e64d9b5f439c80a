"""Proper scoring rules, which reward accuracy and honest uncertainty together. Lower is better."""

from typing import ClassVar

import attrs
import numpy as np
from scipy import special

from gpframe import Array, Diagnostic, Distribution, Holdout, Normal, StudentT
from gpframe_plugins.diagnostics.errors import TINY_SD
from gpframe_plugins.diagnostics.marginal import (
    log_densities,
    probabilities,
    shares_one_prediction,
)

_LARGEST_Z = 1e10  # the density is nothing long before, and the square stays finite

# The quadrature: its nodes on each side of y, and how many standard deviations it reaches.
_NODES = 32
_REACH = 40
_ROUGH_NODES = 6
_ROUGH_REACH = 5


@attrs.frozen
class LogScore(Diagnostic):
    """The mean negative log density of the outputs: -Σ ln p(y) / n."""

    vectorised: ClassVar[bool] = True

    def statistic(self, holdout: Holdout) -> Array:
        return np.asarray(-log_densities(holdout).mean(axis=-1))


@attrs.frozen
class CRPS(Diagnostic):
    """The continuous ranked probability score, ∫ (F(x) - [x ≥ y])² dx, averaged over the runs."""

    vectorised: ClassVar[bool] = True

    def statistic(self, holdout: Holdout) -> Array:
        prediction = holdout.prediction
        if isinstance(prediction, StudentT) and type(prediction) in (StudentT, Normal):
            scores = _student(prediction, holdout)
        elif shares_one_prediction(holdout):
            scores = _accumulated(holdout)
        elif prediction.mean.ndim > 1:  # a prediction for each simulation: about 1% will do
            scores = _integral(prediction, holdout.y, _ROUGH_NODES, _ROUGH_REACH)
        else:
            scores = _integral(prediction, holdout.y)
        return np.asarray(scores.mean(axis=-1))


def _student(prediction: StudentT, holdout: Holdout) -> Array:
    """E|X - y| - E|X - X′| / 2, in closed form."""
    df = prediction.df
    scale = prediction.scale
    z = (holdout.errors / np.maximum(scale, TINY_SD)).clip(-_LARGEST_Z, _LARGEST_Z)
    # CRPS = (y - m)(2 F(y) - 1) + scale × rest
    if np.all(np.isinf(df)):
        # rest = 2 φ(z) - 1/√π
        rest = np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) - 1 / np.sqrt(np.pi)
    else:
        # rest = 2√ν / ((ν - 1) B) × ((1 + z²/ν)^((1 - ν)/2) - B(½, ν - ½) / B), with B = B(½, ν/2)
        beta = special.beta(0.5, df / 2)
        factor = 2 * np.sqrt(df) / ((df - 1) * beta)
        decay = np.exp((1 - df) / 2 * np.log1p(z**2 / df))
        rest = factor * (decay - special.beta(0.5, df - 0.5) / beta)
    return np.asarray(holdout.errors * (2 * probabilities(holdout) - 1) + scale * rest)


def _integral(
    prediction: Distribution, y: Array, nodes: int = _NODES, reach: float = _REACH
) -> Array:
    """Gauss-Legendre on each side of y, out to `reach` standard deviations on a sinh scale."""
    # x = m + u sinh t, for |t| ≤ end, with u half the standard deviation
    mean = prediction.mean
    unit = np.maximum(prediction.sd, TINY_SD) / 2
    end = np.arcsinh(2 * reach)
    t_of_y = np.arcsinh((y - mean) / unit).clip(-end, end)
    # If y is out of reach, the integrand is 1 over the rest of the way to it.
    total = np.abs(y - mean - unit * np.sinh(t_of_y))
    points, weights = np.polynomial.legendre.leggauss(nodes)
    # ∫ F(x)² dx below y, and ∫ (F(x) - 1)² dx above it, with dx = u cosh t dt
    for limit, step in ((-end, 0.0), (end, 1.0)):
        half = (limit - t_of_y) / 2
        t = t_of_y + np.multiply.outer(1 + points, half)
        gap = prediction.cdf(mean + unit * np.sinh(t)) - step
        total += unit * np.abs(half) * np.tensordot(weights, gap**2 * np.cosh(t), 1)
    return np.asarray(total)


def _accumulated(holdout: Holdout) -> Array:
    """The score's slope in y is 2 F(y) - 1, so one integral a point serves all simulations."""
    order = holdout.y.argsort(axis=0)
    y = np.take_along_axis(holdout.y, order, axis=0)
    F = np.take_along_axis(probabilities(holdout), order, axis=0)
    # By the trapezium rule, CRPS(yᵢ₊₁) - CRPS(yᵢ) = (Fᵢ₊₁ + Fᵢ - 1)(yᵢ₊₁ - yᵢ).
    rise = np.zeros(y.shape)
    np.cumsum((F[1:] + F[:-1] - 1) * np.diff(y, axis=0), axis=0, out=rise[1:])
    # The one integral is at the median.
    centre = len(y) // 2
    in_order = rise - rise[centre] + _integral(holdout.prediction, y[centre])
    scores = np.empty(y.shape)
    np.put_along_axis(scores, order, in_order, axis=0)
    return scores
