"""Reasons to doubt a calibration."""

import numpy as np
from scipy import special

from gpframe import Array, listing, warn
from gpframe.numerics import thin
from gpframe_plugins.calibration.posterior import FieldPosterior

_PRESSING = 1.35  # mean distance from a bound, in sds: 1.32 if half-normal, and 1.73 if uniform
_CONFOUNDED = 2.0
_UNLIKELY = 1e-3
_DRAWS, _STEP = 16, 1e-2


def check(target: FieldPosterior, draws: Array) -> None:
    """Warn of whatever these draws, (draws, coordinates), give reason to."""
    points, weights = thin(draws, _DRAWS)
    _check_bounds(target, draws)
    _check_fit(target, points, weights)
    if target.errors.discrepant:
        _check_confounding(target, points, weights)


def _check_bounds(target: FieldPosterior, draws: Array) -> None:
    pressed = []
    for k, prior in enumerate(target.priors):
        ends = ("lower", target.low[k], prior.low), ("upper", target.high[k], prior.high)
        for side, bound, shown in ends:
            gap = np.abs(draws[:, k] - bound)
            sd = gap.std() + 1e-6
            if gap.mean() < _PRESSING * sd and np.quantile(gap, 0.01) < 0.1 * sd:
                pressed.append(f"the {side} bound of {target.names[k]} ({shown:.4g})")
    if pressed:
        warn(
            f"The posterior presses on {listing(pressed)}. The best value may lie beyond, or be "
            "making up for an error in the simulator. Widen the prior, with runs to cover it."
        )


def _check_fit(target: FieldPosterior, points: Array, weights: Array) -> None:
    """The chance that new observations would lie further from the simulator than these do."""
    distances = []
    for phi, moments in zip(target.split(points)[1], target.moments(points), strict=True):
        miss = target.field.values - moments.mean
        covariance = moments.covariance + target.errors.covariance(phi)
        distances.append(miss @ np.linalg.solve(covariance, miss))
    if (chance := weights @ special.chdtrc(len(target.field.values), distances)) < _UNLIKELY:
        remedy = "a larger discrepancy_sd" if target.errors.discrepant else "discrepancy=True"
        warn(
            f"No value of the parameters fits the observations (p = {chance:.1g}), so the "
            f"intervals are too narrow. Check noise_sd and the units, or use {remedy}."
        )


def _check_confounding(target: FieldPosterior, points: Array, weights: Array) -> None:
    """Compare the variance of θ with and without δ, for the simulator made linear at each point."""
    p = len(target.priors)
    steps = _STEP * np.diag(target.scale)[:p]
    prior = np.diag(12 / (target.high - target.low)[:p] ** 2)
    variances = np.zeros((2, p))
    for x, weight in zip(points, weights, strict=True):
        here, *ahead = target.moments(np.vstack([x, x + steps]))
        slopes = np.array([m.mean - here.mean for m in ahead]) / steps.diagonal()[:, None]
        phi = target.split(x)[1]
        for k, errors in enumerate(
            [target.errors.covariance(phi), np.diag(target.errors.noise(phi))]
        ):
            information = slopes @ np.linalg.solve(here.covariance + errors, slopes.T)
            variances[k] += weight * np.linalg.inv(information + prior).diagonal()
    widening = np.sqrt(variances[0] / variances[1])
    if len(which := np.flatnonzero(widening > _CONFOUNDED)):
        names = listing(f"{target.names[k]} ({widening[k]:.1f} times as wide)" for k in which)
        warn(
            f"Confounded with the discrepancy, which can imitate their effect: {names}. These "
            "intervals rest on the discrepancy's prior. Predictions of the real system suffer "
            "far less. Give discrepancy_sd or priors if you know them."
        )
