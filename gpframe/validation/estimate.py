"""A figure that is known only roughly."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np


@attrs.frozen
class Estimate:
    """The best `value`, and a range from `low` to `high`. For several outputs, each is an array."""

    value: Any
    low: Any
    high: Any

    @classmethod
    def stacked(cls, each: Sequence["Estimate"]) -> "Estimate":
        """Those of several outputs, as one."""
        return cls(*np.transpose([attrs.astuple(one) for one in each]))
