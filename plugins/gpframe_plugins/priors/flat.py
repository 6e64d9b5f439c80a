"""The absence of a prior."""

from typing import ClassVar

import attrs
import numpy as np

from gpframe import Array, Prior


@attrs.frozen
class Flat(Prior):
    """p(δ, g) ∝ 1, so that the mode maximises the likelihood. Improper: it cannot be sampled."""

    proper: ClassVar[bool] = False
    joint: ClassVar[bool] = True

    def log_density(self, values: Array) -> float:
        return 0.0

    def derivatives(self, values: Array) -> tuple[Array, Array]:
        return np.zeros(len(values)), np.zeros((len(values), len(values)))
