"""The one reading of a range: [low, high], or [low, high, "log"]."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypeGuard

import attrs
import numpy as np

from gpframe.core.errors import SpecError
from gpframe.core.options import build
from gpframe.core.types import Array

FORMS = 'Write [low, high], or [low, high, "log"] for a logarithmic range'

_PARTS = ("low", "high", "scale")


@attrs.frozen
class Range:
    """The values of one input. Equal ends hold it fixed."""

    low: float
    high: float
    scale: Literal["linear", "log"] = "linear"

    @classmethod
    def parse(cls, given: object) -> "Range":
        """From a list or a mapping of the parts. Only their form is checked, not their values."""
        if isinstance(given, Mapping):
            return build(cls, given)
        if not is_list(given) or len(given) not in (2, 3):
            raise SpecError(f"{FORMS}, not {given!r:.80}.")
        return build(cls, dict(zip(_PARTS, given, strict=False)))

    @classmethod
    def of(cls, given: object) -> "Range":
        """The same, for a range that must map to [0, 1]."""
        found = cls.parse(given)
        if not 0 <= found.high - found.low < np.inf:
            raise SpecError(f"Give finite ends, the lower first, not {found.low} and {found.high}.")
        if not found.suits_scale:
            raise SpecError(f"A logarithmic range must lie above 0. This starts at {found.low}.")
        return found

    @property
    def logarithmic(self) -> bool:
        return self.scale == "log"

    @property
    def suits_scale(self) -> bool:
        """Whether the scale is defined from the lower end upwards."""
        return self.low > 0 or not self.logarithmic

    def from_unit(self, u: Array) -> Array:
        """The values that lie these shares of the way along the range, on its scale."""
        # x = g⁻¹(g(low) + u (g(high) − g(low))), where g is the scale
        low, high = self._scaled(np.array([self.low, self.high]))
        scaled = low + u * (high - low)
        values = np.exp(scaled) if self.logarithmic else scaled
        return np.asarray(values.clip(self.low, self.high))  # rounding may overstep an end

    def to_unit(self, values: Array) -> Array:
        """The inverse of `from_unit`."""
        # u = (g(x) − g(low)) / (g(high) − g(low))
        low, high = self._scaled(np.array([self.low, self.high]))
        return np.asarray((self._scaled(values) - low) / (high - low))

    def _scaled(self, values: Array) -> Array:
        return np.log(values) if self.logarithmic else values


def is_list(value: object) -> TypeGuard[Sequence[object]]:
    """Whether a value is a list, a tuple or an array with an axis."""
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
