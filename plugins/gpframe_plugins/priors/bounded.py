"""The prior of Andrianakis and Challenor (2011), section 4.2."""

from functools import cached_property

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

    def terms(self, values: Array) -> Array:
        return -2 * self._walls(values).ravel()

    def slopes(self, values: Array) -> tuple[Array, Array]:
        powers = self._shape[1]
        first = -2 * powers * self._walls(values)
        return first.sum(axis=0), (powers * first).sum(axis=0)

    def _walls(self, values: Array) -> Array:
        """The two terms, (2, values), capped far below where they would overflow."""
        limits, powers = self._shape
        return np.asarray(np.exp(np.minimum(np.log(values / limits) * powers, 300.0)))

    @cached_property
    def _shape(self) -> tuple[Array, Array]:
        low, high, a, b = np.broadcast_arrays(*map(np.atleast_1d, attrs.astuple(self)))
        return np.array([low, high]), np.array([-2.0 * a, 2.0 * b])
