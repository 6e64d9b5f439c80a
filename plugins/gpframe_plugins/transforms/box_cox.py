"""The logarithm and the powers of a positive output."""

from collections.abc import Callable, Mapping
from typing import ClassVar, Literal

import attrs
import numpy as np

from gpframe import Array, DataError, Runs, SpecError, Transform, listing
from gpframe_plugins.transforms.power_map import LARGEST, PowerMap
from gpframe_plugins.transforms.search import Family, Grid, estimate

# The greatest power, of either sign, that may be given.
_MOST_GIVEN = 3
# The search starts midway between the logarithm and no transform. Each step costs a refit.
_POWERS = Grid(first=0.5, steps=(0.5, 0.25), most=2.0, plain=1.0)
# The factor between the most extreme run and the knot, so that no run lies in the map's tail.
_BEYOND = 10.0
# The scale is at least this share of the greatest run, however many others are close to 0. At the
# greatest run, z under a power of -1 then still has four digits that depend on y.
_LEAST_SCALE = 1e-12


def _finite(_owner: object, _field: object, shift: float) -> None:
    if not np.isfinite(shift):
        raise SpecError(f"Give a finite number, not {shift}.", ("shift",))


@attrs.frozen
class Log(Transform):
    """The logarithm of a positive output: ln(y + shift).

    Parameters
    ----------
    power : float, default 0
        Always 0, which is the logarithm's place among the powers of `box_cox`.
    shift : float, default 0
        Added first, for outputs that reach 0 or below.
    """

    name: ClassVar[str] = "log"
    power: float | Literal["estimate"] = attrs.field(default=0.0)
    shift: float = attrs.field(default=0.0, validator=_finite)

    @power.validator
    def _zero(self, _: object, power: float | str) -> None:
        if power != 0:
            raise SpecError('The logarithm has power 0. Use "box_cox" for others.', ("power",))

    def check(self, runs: Runs) -> None:
        _require_positive(runs, self.shift, self.name)

    def settle(self, runs: Runs, score: Callable[..., float]) -> Mapping[str, float]:
        return _settings(runs.y, power=0.0, scale=1.0, shift=self.shift)

    def map(self, settings: Mapping[str, float]) -> PowerMap:
        return PowerMap(**settings)


@attrs.frozen
class BoxCox(Transform):
    """A power of a positive output: (uᵖ - 1) / p, or ln u if p = 0.

    u is y + shift over its geometric mean, so that units cost no digits.

    Parameters
    ----------
    power : float or "estimate", default "estimate"
        p, from -3 to 3. The estimate is a multiple of ¼ from -2 to 2, found by cross-validation.
    shift : float, default 0
        Added first, for outputs that reach 0 or below.
    """

    name: ClassVar[str] = "box_cox"
    power: float | Literal["estimate"] = attrs.field(default="estimate")
    shift: float = attrs.field(default=0.0, validator=_finite)

    @power.validator
    def _moderate(self, _: object, power: float | str) -> None:
        if not (isinstance(power, str) or abs(power) <= _MOST_GIVEN):
            span = f"from -{_MOST_GIVEN} to {_MOST_GIVEN}"
            raise SpecError(f'Give a number {span}, or "estimate", not {power}.', ("power",))

    def check(self, runs: Runs) -> None:
        _require_positive(runs, self.shift, self.name)

    def settle(self, runs: Runs, score: Callable[..., float]) -> Mapping[str, float]:
        shifted = runs.y + self.shift
        geometric_mean = np.exp(np.log(shifted).mean())
        scale = float(max(geometric_mean, _LEAST_SCALE * shifted.max()))

        def settings_at(power: float) -> Mapping[str, float]:
            return _settings(runs.y, power, scale, self.shift)

        if isinstance(self.power, str):
            return settings_at(estimate(Family(settings_at, score), _POWERS))
        return settings_at(self.power)

    def map(self, settings: Mapping[str, float]) -> PowerMap:
        return PowerMap(**settings)


def _settings(y: Array, power: float, scale: float, shift: float) -> dict[str, float]:
    """The fields of a `PowerMap`, with the knot on the side where the power runs out."""
    u = (y + shift) / scale
    floor = _floor(power)
    knot = max(u.min() / _BEYOND, floor) if power > 0 else u.max() * _BEYOND
    return {
        "power": power,
        "scale": scale,
        "shift": shift,
        "knot": float(knot),
        "floor": floor,
        "greatest": float(u.max()),
    }


def _floor(power: float) -> float:
    """The least u whose power, and the reciprocal of that, can safely be squared."""
    if power == 0:
        return float(np.finfo(float).smallest_subnormal)
    return float(LARGEST ** (-1 / max(abs(power), 1)))


def _require_positive(runs: Runs, shift: float, name: str) -> None:
    bad = runs.y.reshape(len(runs), -1) + shift <= 0
    if not bad.any():
        return
    culprits = listing(repr(runs.outputs[k]) for k in np.flatnonzero(bad.any(axis=0)))
    if shift:
        culprits += " plus the shift"
    rows = listing(np.sort(runs.rows[bad.any(axis=1)]) + 1)
    least_shift = 0 - runs.y.min()  # a bare minus would print 0 as -0
    raise DataError(
        f"The {name} transform needs positive outputs, but {culprits} is 0 or less in rows {rows}. "
        f'Leave out the transform, or give it a "shift" above {least_shift:.6g}.'
    )
