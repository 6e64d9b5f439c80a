"""The prior of Andrianakis and Challenor (2011), section 4.2."""

import attrs
import numpy as np

from gpframe import Array, Prior, SpecError


@attrs.frozen
class Bounded(Prior):
    """Flat between two limits: ln p(δ) = -2 Σ [(δ/low)^(-2 a_low) + (δ/high)^(2 a_high)].

    Andrianakis and Challenor (2011), equation (18).

    low, high: the lengths at which the log density has fallen by 2.
    alpha_low, alpha_high: how steeply it falls beyond them.
    """

    low: float = 0.005
    high: float = 100.0
    alpha_low: float = 2.0
    alpha_high: float = 2.0

    def __attrs_post_init__(self) -> None:
        if not (0 < self.low < self.high and self.alpha_low > 0 and self.alpha_high > 0):
            raise SpecError("The bounded prior needs 0 < low < high, and positive exponents.")

    def log_density(self, values: Array) -> float:
        short, long = self._walls(values)
        return float(-2 * (short + long).sum())

    def derivatives(self, values: Array) -> tuple[Array, Array]:
        short, long = self._walls(values)
        a, b = 2 * self.alpha_low, 2 * self.alpha_high
        return 2 * (a * short - b * long), np.diag(-2 * (a * a * short + b * b * long))

    def _walls(self, values: Array) -> tuple[Array, Array]:
        short = (self.low / values) ** (2 * self.alpha_low)
        return short, (values / self.high) ** (2 * self.alpha_high)
