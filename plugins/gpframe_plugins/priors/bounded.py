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

    Andrianakis and Challenor (2011), equation (18). Each limit and steepness is one number, or
    one an input.

    Parameters
    ----------
    low : float or sequence of float, default 0.005
        The short length at which the log density has fallen by 2.
    high : float or sequence of float, default 100.0
        The long length at which it has fallen by 2.
    alpha_low : float or sequence of float, default 2.0
        How steeply it falls below `low`.
    alpha_high : float or sequence of float, default 2.0
        How steeply it falls above `high`.
    logarithmic : bool, default False
        Whether this is the density of ln δ, in place of the paper's δ. The mode is the same, but
        chains are not drawn to long lengths.
    """

    low: PerInput = attrs.field(default=0.005, validator=positive)
    high: PerInput = attrs.field(default=100.0, validator=positive)
    alpha_low: PerInput = attrs.field(default=2.0, validator=positive)
    alpha_high: PerInput = attrs.field(default=2.0, validator=positive)
    logarithmic: bool = False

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

    def log_jacobian(self, count: int) -> Array:
        return np.zeros(count) if self.logarithmic else np.ones(count)

    def slopes(self, values: Array) -> tuple[Array, Array]:
        low, high, a, b = np.transpose(self._rows)
        # Each term is a power of δ, so a derivative in ln δ multiplies it by its exponent.
        short = -2 * a * (values / low) ** a
        long = -2 * b * (values / high) ** b
        return short + long, a * short + b * long

    def admit(self, values: Array) -> Array:
        return np.asarray(np.clip(values, self.low, self.high))

    @cached_property
    def _rows(self) -> list[list[float]]:
        """low, high and the exponents of δ/low and δ/high: one row for all values, or one each."""
        exponents = (-2 * np.asarray(self.alpha_low), 2 * np.asarray(self.alpha_high))
        columns = np.broadcast_arrays(self.low, self.high, *exponents)
        return list(np.column_stack(columns).tolist())
