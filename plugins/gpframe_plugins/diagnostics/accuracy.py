"""How far the predictive mean is from the truth: Al-Taweel (2018), section 3.4.2."""

from typing import ClassVar

import attrs
import numpy as np

from gpframe import Array, Diagnostic, Holdout


@attrs.frozen
class RMSE(Diagnostic):
    """Root mean squared error: √(Σ (y - m)² / n), in the output's units."""

    vectorised: ClassVar[bool] = True

    def statistic(self, holdout: Holdout) -> Array:
        return np.asarray(np.sqrt((holdout.errors**2).mean(axis=-1)))


@attrs.frozen
class SRMSE(RMSE):
    """Standardised error: RMSE / (max y - min y), over the training outputs."""

    def statistic(self, holdout: Holdout) -> Array:
        return _ratio(super().statistic(holdout), np.ptp(holdout.training_y, axis=-1))


@attrs.frozen
class Q2(Diagnostic):
    """Predictivity: 1 - Σ (y - m)² / Σ (y - ȳ)², with ȳ the mean training output (3.4.5)."""

    vectorised: ClassVar[bool] = True

    def statistic(self, holdout: Holdout) -> Array:
        training_mean = holdout.training_y.mean(axis=-1, keepdims=True)
        naive_squares = ((holdout.y - training_mean) ** 2).sum(axis=-1)
        squares = (holdout.errors**2).sum(axis=-1)
        return 1 - _ratio(squares, naive_squares)


def _ratio(error: Array, baseline: Array) -> Array:
    """No error is 0 even against a baseline of none."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(error == 0, 0.0, error / baseline)
