"""The modes of a target with their widths and masses: Andrianakis and Challenor (2011), 3.2.1."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from gpframe import Array, Target
from gpframe.numerics import Mode, find_modes, maximise

_FEW = 6  # coordinates, up to which a Hessian by differences is cheap enough for every step


@attrs.frozen(eq=False)
class Peak:
    """A normal approximation about a mode.

    `precision` is minus the Hessian. `root` is a root of its inverse, save that no direction is
    wider than `WIDEST` strides of the target, so a flat one still has a finite mass.
    """

    WIDEST = 1.5

    x: Array
    height: float
    precision: Array
    root: Array

    @classmethod
    def at(
        cls, target: Target, mode: Mode, curvature: Callable[[Array], Array] | None = None
    ) -> "Peak":
        """`curvature` is a cheaper stand-in for minus the Hessian."""
        with np.errstate(all="ignore"):  # a neighbour may have no density
            precision = curvature(mode.x) if curvature else -target.hessian(mode.x)
            # Against a bound the density falls as exp(-gx), whose variance is 1/g².
            slope = target.gradient(mode.x)[1] * on_bound(target, mode.x)
        precision = np.nan_to_num(precision + np.diag(slope**2), posinf=0, neginf=0)
        widest = np.minimum(cls.WIDEST * target.scale, (target.high - target.low) / math.sqrt(12))
        values, vectors = np.linalg.eigh(precision * np.outer(widest, widest))
        root = widest[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), 1))
        return cls(mode.x, mode.height, precision, root)


def on_bound(target: Target, x: Array) -> Array:
    return np.asarray(np.minimum(x - target.low, target.high - x) < 1e-6 * target.scale)


def masses(peaks: Sequence[Peak], target: Target) -> Array:
    """Each peak's share of the probability: the target's density there times √|variance|."""
    logs = np.array([target.log_density(p.x) + np.linalg.slogdet(p.root)[1] for p in peaks])
    shares = np.exp(logs - logs.max())
    return np.asarray(shares / shares.sum())


def mode_table(target: Target, modes: Sequence[Mode | Peak], mass: Array) -> dict[str, list[Any]]:
    """A row for each mode, in the user's units."""
    places = target.named(np.array([mode.x for mode in modes]))
    figures = {"height": [float(mode.height) for mode in modes], "mass": mass.tolist()}
    return figures | {name: values.tolist() for name, values in places.items()}


def search(target: Target, starts: int, rng: np.random.Generator) -> list[Mode]:
    """`find_modes`, sparing a large target with no curvature of its own a Hessian at every step."""
    if type(target).curvature is not Target.curvature or len(target.start) <= _FEW:
        return find_modes(target, starts, rng)
    modes: list[Mode] = []
    ends = [_climb(target, point) for point in target.starts(starts, rng)]
    for end in sorted(ends, key=lambda mode: -mode.height):
        if end.height > -math.inf and all(_apart(target, end, mode) for mode in modes):
            modes.append(end if modes else maximise(target, end.x, steps=1))
    return modes or find_modes(target, starts, rng)


def _climb(target: Target, start: Array) -> Mode:
    from scipy.optimize import Bounds, minimize

    scale, first = target.scale, target.log_density(start)
    if first == -math.inf:
        return Mode(start, first)

    def loss(z: Array) -> tuple[float, Array]:
        with np.errstate(invalid="ignore"):
            value, slope = target.gradient(np.clip(z * scale, target.low, target.high))
        # The line search cannot back away from an infinite loss.
        worst = first - abs(first) - 1e3
        return -max(value, worst), -np.nan_to_num(slope, posinf=0, neginf=0) * scale

    box = Bounds(target.low / scale, target.high / scale)
    options = {"maxiter": 150, "maxcor": 30, "ftol": 1e-8}
    end = minimize(loss, start / scale, jac=True, method="L-BFGS-B", bounds=box, options=options)
    x = np.clip(end.x * scale, target.low, target.high)
    return Mode(x, target.log_density(x))


def _apart(target: Target, lower: Mode, higher: Mode) -> bool:
    """Whether a valley lies between two points."""
    between = np.linspace(lower.x, higher.x, 7)[1:-1]
    return min(map(target.log_density, between)) < lower.height - 0.01
