"""One damped Newton step within a box.

For a gradient g and a curvature B, the log density is modelled as rising by gᵀs - ½ sᵀBs over a
step s. A stride is the target's `scale` in each coordinate.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from gpframe.core.kinds.sampler import Target
from gpframe.core.types import Array

_MARGIN = 1e-12  # strides kept from each bound, so that rounding never carries a step outside
_LEAST_ROOM = 1e-9  # strides: with less room uphill a coordinate is on its bound, margin and all
_LEAST_CURVATURE = 1e-9  # so that a direction that is wholly flat still has a finite step

# Every coordinate is damped by this share of the steepest slope as well as by its own. Less would
# let one with no slope be swung about by its ties to the others; more would slow it.
_SHARED_DAMPING = 0.05
# However small the damping, no coordinate moves more than 1/0.7 strides. Longer steps would cross
# a plateau sooner, but could leap over a mode.
_LEAST_DAMPING_OF_REACH = 0.7

_LONGEST_SECANT = 0.5  # strides: a longer step says little about the curvature at its end
_POWELL_SHARE = 0.2  # the least share of its curvature along a step that an update leaves


class Secant(NamedTuple):
    """A step that was taken, and the fall in the gradient over it."""

    step: Array
    fall: Array


def modelled_gain(step: Array, gradient: Array, curvature: Array) -> float:
    """gᵀs - ½ sᵀBs."""
    return float(step @ (gradient - curvature @ step / 2))


def damped_step(
    target: Target, x: Array, gradient: Array, curvature: Array, damping: float
) -> Array:
    """A Newton step within the box, damped in proportion to each coordinate's own gradient.

    That holds a flat coordinate to one stride without slowing the rest, and vanishes at the mode.
    """
    # In strides, for D = diag(scale): the gradient is Dg, and the curvature DBD.
    scale = target.scale
    pull = gradient * scale
    stiffness = curvature * np.outer(scale, scale)

    # A coordinate that is pulled against a bound takes no part.
    low = np.minimum((target.low - x) / scale + _MARGIN, 0)
    high = np.maximum((target.high - x) / scale - _MARGIN, 0)
    room_uphill = np.where(pull < 0, -low, high)
    free = room_uphill > _LEAST_ROOM

    # ridgeₖ = damping × (|pullₖ| + a share of max |pull|)
    steepest = np.abs(pull[free]).max(initial=0)
    ridge = damping * (np.abs(pull) + _SHARED_DAMPING * steepest) + _LEAST_CURVATURE
    damped = stiffness + np.diag(ridge)

    reach = 1 / max(damping, _LEAST_DAMPING_OF_REACH)
    strides = _step_within(pull, damped, free, np.maximum(low, -reach), np.minimum(high, reach))
    return np.asarray(strides * scale)


def with_secants(curvature: Array, secants: Iterable[Secant], scale: Array) -> Array:
    """BFGS updates along the short steps among these, which mend what the curvature leaves out."""
    for secant in secants:
        if np.abs(secant.step / scale).max() < _LONGEST_SECANT:
            curvature = _bfgs_update(curvature, secant)
    return curvature


def _step_within(pull: Array, matrix: Array, free: Array, low: Array, high: Array) -> Array:
    """A step between the limits that nearly maximises the model, moving only `free` coordinates.

    Those that overshoot are held at their limits, and the rest are solved for again. That need not
    raise the model each time, so the best step that is met on the way is the one returned.
    """
    step = np.zeros(len(pull))
    best = np.zeros(len(pull))
    best_gain = 0.0
    while free.any():
        # Over the free coordinates: B move = g - B step.
        index = free.nonzero()[0]
        remaining_pull = pull - matrix @ step
        move = np.zeros(len(pull))
        move[index] = _solve_definite(matrix[index][:, index], remaining_pull[index])

        wanted = step + move
        clipped = np.minimum(np.maximum(wanted, low), high)
        inside = clipped == wanted
        if inside.all() and not step.any():
            return np.asarray(clipped)  # the plain Newton step

        # Two ways to keep inside: stop at the first limit, or clip each coordinate by itself.
        share = np.min((clipped - step)[~inside] / move[~inside], initial=1.0)
        shortened = step + move * share
        for trial in (shortened, clipped):
            gain = modelled_gain(trial, pull, matrix)
            if gain > best_gain:
                best = trial
                best_gain = gain

        if inside.all():
            break
        step = clipped
        free = free & inside
    return best


def _solve_definite(matrix: Array, vector: Array) -> Array:
    """Solve, with any negative curvature taken as positive."""
    _, solution, failed = lapack.dposv(matrix, vector)
    if failed:
        # V |Λ|⁻¹ Vᵀ vector
        values, vectors = np.linalg.eigh(matrix)
        solution = vectors @ (vector @ vectors / (np.abs(values) + _LEAST_CURVATURE))
    return np.asarray(solution)


def _bfgs_update(curvature: Array, secant: Secant) -> Array:
    """B, changed to agree with a step s and its fall y as far as staying definite allows."""
    step, fall = secant
    expected_fall = curvature @ step  # Bs
    modelled = step @ expected_fall  # sᵀBs
    observed = step @ fall  # sᵀy
    if not modelled > 0:
        return curvature

    # Powell's damping: r = w y + (1 - w) Bs, for the largest w ≤ 1 with sᵀr ≥ share × sᵀBs.
    if observed > _POWELL_SHARE * modelled:
        weight = 1.0
    else:
        weight = (1 - _POWELL_SHARE) * modelled / (modelled - observed)
    blend = weight * fall + (1 - weight) * expected_fall

    # B - Bs sᵀB / sᵀBs + r rᵀ / sᵀr
    updated: Array = curvature - expected_fall[:, None] * (expected_fall / modelled)
    updated += blend[:, None] * (blend / (step @ blend))
    return updated
