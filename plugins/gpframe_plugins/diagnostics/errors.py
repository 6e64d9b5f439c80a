"""Errors in units of their predicted size."""

from typing import ClassVar

import attrs
import numpy as np

from gpframe import Array, Diagnostic, Holdout


@attrs.frozen
class StandardisedErrors(Diagnostic):
    """Each error over its predictive standard deviation: (y - m) / √V (Al-Taweel, 2018, 3.4.10)."""

    vectorised: ClassVar[bool] = True
    large = "overconfident"

    def statistic(self, holdout: Holdout) -> Array:
        return np.asarray(holdout.errors / np.maximum(holdout.prediction.sd, 1e-150))
