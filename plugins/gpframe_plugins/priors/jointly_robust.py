"""The prior of Gu (2018), which keeps estimates away from both degenerate limits."""

from typing import ClassVar

import attrs
import numpy as np

from gpframe import Array, Prior, Space
from gpframe.numerics import Process


@attrs.frozen
class JointlyRobust(Prior):
    """p(1/δ, g) ∝ tᵃ exp(-b t), where t = n^(-1/p) Σ 1/δₖ + g (Gu, 2018).

    It keeps the lengths from all being long, or any from being very short, and lets that of an
    inactive input grow without limit.

    a: the exponent, above -1.
    b: the rate; n^(-1/p) (a + p) by default.
    """

    joint: ClassVar[bool] = True

    a: float = attrs.field(default=0.2, validator=attrs.validators.gt(-1))
    b: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(attrs.validators.gt(0))
    )

    def log_density(self, values: Array) -> float:
        return self._scaled(1.0, np.full(len(values), -1.0), len(values)).log_density(values)

    def bind(self, process: Process, index: Array, theta: Array, space: Space) -> Prior:
        n, p = process.X.shape
        powers = np.array([-1.0 if process.parameters[k].is_length else 1.0 for k in index])
        return self._scaled(n ** (-1 / p), powers, p)

    def _scaled(self, spacing: float, powers: Array, p: int) -> Prior:
        b = spacing * (self.a + p) if self.b is None else self.b
        return _GammaOfSum(self.a, b, np.where(powers < 0, spacing, 1.0), powers)


@attrs.frozen(eq=False)
class _GammaOfSum(Prior):
    a: float
    b: float
    weights: Array
    powers: Array

    def log_density(self, values: Array) -> float:
        t = self.weights @ values**self.powers
        return float(self.a * np.log(t) - self.b * t)

    def log_jacobian(self, count: int) -> Array:
        return self.powers

    def derivatives(self, values: Array) -> tuple[Array, Array]:
        terms = self.weights * values**self.powers
        t, slopes = terms.sum(), self.powers * terms
        pull = self.a / t - self.b
        return pull * slopes, np.diag(pull * terms) - self.a / t**2 * np.outer(slopes, slopes)
