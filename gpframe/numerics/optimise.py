"""Finding the modes of a target by damped Newton steps."""

import math
from collections.abc import Sequence

import attrs
import numpy as np
from scipy.linalg import lapack

from gpframe.core.errors import DataError
from gpframe.core.kinds.sampler import Target
from gpframe.core.types import Array

_RIVAL = 4.0  # log units: a mode of a coarser target this near the best is followed up as well


@attrs.frozen(eq=False)
class Mode:
    """A local maximum, its log density, and any `curvature` that the last step there used."""

    x: Array
    height: float
    curvature: Array | None = None


def find_modes(target: Target, starts: int, rng: np.random.Generator) -> list[Mode]:
    """The distinct modes reached from several starts, highest first.

    Where the target has a coarser form the starts are tried on that, and only the best followed.
    """
    if (coarser := target.coarser(rng)) is None:
        points = list(target.starts(starts, rng))
    else:
        coarser.tolerance = max(coarser.tolerance, 0.3)
        found = find_modes(coarser, starts, rng)
        points = [mode.x for mode in found[:2] if mode.height > found[0].height - _RIVAL]
    modes: list[Mode] = []
    for point in points:
        mode = maximise(target, point, known=modes)
        if mode.height > -math.inf and not any(mode is other for other in modes):
            modes.append(mode)
    if not modes:
        raise DataError(
            "The density is zero at every start of the search. Check that the kernel is positive "
            "definite for this many inputs, and that the prior allows moderate values."
        )
    if len(modes) > 1:
        modes = [mode for mode in modes if not target.spurious(mode.x)] or modes
    return sorted(modes, key=lambda mode: -mode.height)


def maximise(
    target: Target,
    x: Array,
    *,
    known: Sequence[Mode] = (),
    steps: int = 100,
    floor: float = -math.inf,
) -> Mode:
    """Climb from x, unless there is no prospect of reaching the height `floor`.

    A climb that heads into a `known` mode stops early and returns that.
    """
    x = np.clip(x, target.low, target.high)
    height, damping, own = target.log_density(x), 1.0, np.zeros((len(x), len(x)))
    secants: list[tuple[Array, Array]] = []
    previous: tuple[Array, Array] | None = None
    gains = [math.inf] * 3
    for _ in range(steps if height > -math.inf else 0):
        gradient, own = target.gradient(x)[1], target.curvature(x)
        if previous is not None:
            secants = [*secants[-3:], (x - previous[0], previous[1] - gradient)]
        curvature = _corrected(own, secants, target.scale)
        for attempt in range(8):
            step = _step(target, x, gradient, curvature, damping)
            promised = float(step @ (gradient - curvature @ step / 2))
            if reached := _within(known, x + step, height + promised, curvature, target):
                return reached
            if promised < target.tolerance * (1 if damping <= 1 or attempt else 1 / damping):
                return Mode(x + step if promised < 1e-9 else x, height, own)  # too small to check
            if (gain := target.log_density(x + step) - height) > 0:
                break
            damping = max(4 * damping, 0.5)
        else:
            break  # rounding noise in the density now outweighs what is left to gain
        damping = max(damping * (0.3 if gain > 0.6 * promised else 1.5), 0.01)
        previous, gains = (x, gradient), [*gains[1:], gain]
        x, height = np.clip(x + step, target.low, target.high), height + gain
        if sum(gains) < 5 * target.tolerance or height + 2 * sum(gains) < floor:
            break
    return Mode(x, height, own)


def _step(target: Target, x: Array, gradient: Array, curvature: Array, damping: float) -> Array:
    """A Newton step within the box, damped in proportion to each coordinate's own gradient.

    That holds a flat coordinate to one stride without slowing the rest, and vanishes at the mode.
    """
    scale = target.scale
    # In strides, with a margin so that rounding never carries x + step outside.
    low = np.minimum((target.low - x) / scale + 1e-12, 0)
    high = np.maximum((target.high - x) / scale - 1e-12, 0)
    pull = gradient * scale
    free = np.where(pull < 0, -low, high) > 1e-9
    ridge = damping * (np.abs(pull) + 0.05 * np.abs(pull[free]).max(initial=0)) + 1e-9
    matrix = curvature * np.outer(scale, scale) + np.diag(ridge)
    reach = 1 / max(damping, 0.7)
    low, high = np.maximum(low, -reach), np.minimum(high, reach)
    step, best, most = np.zeros(len(x)), np.zeros(len(x)), 0.0
    while len(index := free.nonzero()[0]):
        # Hold the coordinates that overshoot at their limits, and solve again for the rest.
        move = np.zeros(len(x))
        move[index] = _solve_definite(matrix[index][:, index], (pull - matrix @ step)[index])
        held = np.minimum(np.maximum(step + move, low), high)
        if (inside := held == step + move).all() and not step.any():
            return np.asarray(held * scale)
        shortened = step + move * np.min((held - step)[~inside] / move[~inside], initial=1.0)
        for trial in (shortened, held):
            if (gain := trial @ (pull - matrix @ trial / 2)) > most:
                best, most = trial, gain
        step, free = held, free & inside & ~inside.all()
    return np.asarray(best * scale)


def _solve_definite(matrix: Array, vector: Array) -> Array:
    """Solve, with any negative curvature taken as positive."""
    _, solution, failed = lapack.dposv(matrix, vector)
    if failed:
        values, vectors = np.linalg.eigh(matrix)
        solution = vectors @ (vector @ vectors / (np.abs(values) + 1e-9))
    return np.asarray(solution)


def _corrected(curvature: Array, secants: Sequence[tuple[Array, Array]], scale: Array) -> Array:
    """BFGS updates along the last few short steps, which mend what the curvature leaves out."""
    for step, change in secants:
        image = curvature @ step
        modelled, observed = step @ image, step @ change
        if np.abs(step / scale).max() < 0.5 and modelled > 0:
            share = 1.0 if observed > 0.2 * modelled else 0.8 * modelled / (modelled - observed)
            blend = share * change + (1 - share) * image  # Powell's damping keeps it definite
            curvature = curvature - image[:, None] * (image / modelled)
            curvature += blend[:, None] * (blend / (step @ blend))
    return curvature


def _within(
    known: Sequence[Mode], x: Array, height: float, curvature: Array, target: Target
) -> Mode | None:
    """The known mode, if any, that x is on the slope of."""
    for mode in known:
        gap = x - mode.x
        near = gap @ curvature @ gap < 1 and np.abs(gap / target.scale).max() < 1
        if near and height < mode.height + 0.1:
            return mode
    return None
