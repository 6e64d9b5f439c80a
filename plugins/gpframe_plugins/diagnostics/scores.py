"""Proper scoring rules, which reward accuracy and honest uncertainty together. Lower is better."""

from typing import ClassVar

import attrs
import numpy as np
from scipy import special

from gpframe import Array, Diagnostic, Distribution, Holdout, Normal, StudentT
from gpframe_plugins.diagnostics.marginal import (
    log_densities,
    probabilities,
    shares_one_prediction,
)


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
            scores = _integral(prediction, holdout.y, nodes=6, reach=5)
        else:
            scores = _integral(prediction, holdout.y)
        return np.asarray(scores.mean(axis=-1))


def _student(prediction: StudentT, holdout: Holdout) -> Array:
    """E|X - y| - E|X - X′| / 2, in closed form."""
    df, scale = prediction.df, prediction.scale
    z = (holdout.errors / np.maximum(scale, 1e-150)).clip(-1e10, 1e10)
    if np.all(np.isinf(df)):
        rest = np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) - 1 / np.sqrt(np.pi)
    else:
        beta = special.beta(0.5, df / 2)
        decay = np.exp((1 - df) / 2 * np.log1p(z**2 / df))
        rest = 2 * np.sqrt(df) / ((df - 1) * beta) * (decay - special.beta(0.5, df - 0.5) / beta)
    return np.asarray(holdout.errors * (2 * probabilities(holdout) - 1) + scale * rest)


def _integral(prediction: Distribution, y: Array, nodes: int = 32, reach: float = 40) -> Array:
    """Gauss-Legendre on each side of y, out to `reach` standard deviations on a sinh scale."""
    mean, unit, end = prediction.mean, np.maximum(prediction.sd, 1e-150) / 2, np.arcsinh(2 * reach)
    middle = np.arcsinh((y - mean) / unit).clip(-end, end)
    total = np.abs(y - mean - unit * np.sinh(middle))
    points, weights = np.polynomial.legendre.leggauss(nodes)
    for side in (-1, 1):
        half = (side * end - middle) / 2
        t = middle + np.multiply.outer(1 + points, half)
        gap = prediction.cdf(mean + unit * np.sinh(t)) - (side > 0)
        total += unit * np.abs(half) * np.tensordot(weights, gap**2 * np.cosh(t), 1)
    return np.asarray(total)


def _accumulated(holdout: Holdout) -> Array:
    """The score's slope in y is 2 F(y) - 1, so one integral a point serves all simulations."""
    order = holdout.y.argsort(axis=0)
    y = np.take_along_axis(holdout.y, order, axis=0)
    F = np.take_along_axis(probabilities(holdout), order, axis=0)
    rise = np.zeros(y.shape)
    np.cumsum((F[1:] + F[:-1] - 1) * np.diff(y, axis=0), axis=0, out=rise[1:])
    centre = len(y) // 2
    scores = np.empty(y.shape)
    np.put_along_axis(
        scores, order, rise - rise[centre] + _integral(holdout.prediction, y[centre]), 0
    )
    return scores
