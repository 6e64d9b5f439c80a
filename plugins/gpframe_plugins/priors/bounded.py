"""The prior of Andrianakis and Challenor (2011), section 4.2."""

import math
from functools import cached_property
from itertools import cycle

import attrs
import numpy as np

from gpframe import Array, SpecError
from gpframe_plugins.priors.independent import Independent, PerInput, positive


@attrs.frozen
class Bounded(Independent):
    """Flat between two limits: ln p(δ) = -2 Σ [(δ/low)^(-2 a_low) + (δ/high)^(2 a_high)].

    Andrianakis and Challenor (2011), equation (18). Each option is one number, or one an input.

    low, high: the lengths at which the log density has fallen by 2.
    alpha_low, alpha_high: how steeply it falls beyond them.
    """

    low: PerInput = attrs.field(default=0.005, validator=positive)
    high: PerInput = attrs.field(default=100.0, validator=positive)
    alpha_low: PerInput = attrs.field(default=2.0, validator=positive)
    alpha_high: PerInput = attrs.field(default=2.0, validator=positive)

    def __attrs_post_init__(self) -> None:
        sizes = {np.size(option) for option in attrs.astuple(self)} - {1}
        if len(sizes) > 1:
            raise SpecError("Give each option one value, or one for each input.")
        if not np.all(np.less(self.low, self.high)):
            raise SpecError(f"The bounded prior needs low < high, not {self.low} and {self.high}.")

    def log_density(self, values: Array) -> float:
        # Chains call this at every step, with a few values, for which Python beats NumPy.
        total = 0.0
        try:
            for value, (low, high, a, b) in zip(values.tolist(), cycle(self._rows)):
                total += (value / low) ** a + (value / high) ** b
        except (OverflowError, ZeroDivisionError):
            return -math.inf
        return -2 * total

    def slopes(self, values: Array) -> tuple[Array, Array]:
        low, high, a, b = np.transpose(self._rows)
        short, long = -2 * a * (values / low) ** a, -2 * b * (values / high) ** b
        return short + long, a * short + b * long

    def admit(self, values: Array) -> Array:
        return np.asarray(np.clip(values, self.low, self.high))

    @cached_property
    def _rows(self) -> list[list[float]]:
        """The limits and the powers, for all the values or for each."""
        options = np.column_stack(np.broadcast_arrays(*attrs.astuple(self)))
        return list((options * [1, 1, -2, 2]).tolist())
