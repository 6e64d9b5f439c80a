"""Reasons to doubt a calibration."""

import numpy as np
from scipy import special

from gpframe import Array, listing, warn
from gpframe.numerics import thin
from gpframe_plugins.calibration.posterior import FieldPosterior

_PRESSING = 1.35  # mean distance from a bound, in sds: 1.32 if half-normal, and 1.73 if uniform
_NEAREST = 0.01  # the share of the draws that must also touch the bound
_TOUCHING = 0.1  # the distance from it, in sds, that counts as touching
_LEAST_SD = 1e-6  # in the unit cube, so that draws that are stuck on a bound press on it
_CONFOUNDED = 2.0  # times as wide as without a discrepancy; less would warn of milder cases
_UNLIKELY = 1e-3  # a p-value; a larger one would catch milder misfits, with more false alarms
_DRAWS = 16  # that the checks average over, each at the cost of a few predictions
_STEP = 1e-2  # of a stride, for the simulator's slopes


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
        if prior.is_full_circle:
            continue
        ends = ("lower", target.low[k], prior.low), ("upper", target.high[k], prior.high)
        for side, bound, shown in ends:
            gap = np.abs(draws[:, k] - bound)
            sd = gap.std() + _LEAST_SD
            if gap.mean() < _PRESSING * sd and np.quantile(gap, _NEAREST) < _TOUCHING * sd:
                pressed.append(f"the {side} bound of {target.names[k]} ({prior.text(shown)})")
    if pressed:
        warn(
            f"The posterior presses on {listing(pressed)}. The best value may lie beyond, or be "
            "making up for an error in the simulator. Widen the prior, with runs to cover it."
        )


def _check_fit(target: FieldPosterior, points: Array, weights: Array) -> None:
    """The chance that new observations would lie further from the simulator than these do."""
    distances = []
    for phi, moments in zip(target.split(points)[1], target.moments(points), strict=True):
        # (z - m)ᵀ (V + E)⁻¹ (z - m), which is χ² if the model is right
        miss = target.field.values - moments.mean
        covariance = moments.covariance + target.errors.covariance(phi)
        distances.append(miss @ np.linalg.solve(covariance, miss))
    chance = weights @ special.chdtrc(len(target.field.values), distances)
    if chance < _UNLIKELY:
        remedy = "a larger discrepancy_sd" if target.errors.discrepant else "discrepancy=True"
        warn(
            f"No value of the parameters fits the observations (p = {chance:.1g}), so the "
            f"intervals are too narrow. Check noise_sd and the units, or use {remedy}."
        )


def _check_confounding(target: FieldPosterior, points: Array, weights: Array) -> None:
    """Compare the variance of θ with and without δ, for the simulator made linear at each point."""
    p = len(target.priors)
    steps = _STEP * np.diag(target.scale)[:p]

    # A uniform prior has a variance of width² / 12.
    prior_precision = np.diag(12 / (target.high - target.low)[:p] ** 2)

    def variances(slopes: Array, covariance: Array) -> Array:
        # The diagonal of (J Σ⁻¹ Jᵀ + the prior's precision)⁻¹
        information = slopes @ np.linalg.solve(covariance, slopes.T)
        return np.linalg.inv(information + prior_precision).diagonal()

    with_discrepancy = np.zeros(p)
    without = np.zeros(p)
    for x, weight in zip(points, weights, strict=True):
        here, *ahead = target.moments(np.vstack([x, x + steps]))
        slopes = np.array([m.mean - here.mean for m in ahead]) / steps.diagonal()[:, None]
        _, phi, _ = target.split(x)
        errors = target.errors.covariance(phi)
        noise = np.diag(target.errors.noise(phi))
        with_discrepancy += weight * variances(slopes, here.covariance + errors)
        without += weight * variances(slopes, here.covariance + noise)

    widening = np.sqrt(with_discrepancy / without)
    which = np.flatnonzero(widening > _CONFOUNDED)
    if len(which):
        names = listing(f"{target.names[k]} ({widening[k]:.1f} times as wide)" for k in which)
        warn(
            f"Confounded with the discrepancy, which can imitate their effect: {names}. These "
            "intervals rest on the discrepancy's prior. Predictions of the real system suffer "
            "far less. Give discrepancy_sd or priors if you know them."
        )
