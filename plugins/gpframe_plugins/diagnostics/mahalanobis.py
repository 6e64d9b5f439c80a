"""One number for all the errors together."""

from typing import Any, ClassVar

import attrs
import numpy as np
from scipy import stats

from gpframe import Array, Diagnostic, Distribution, Holdout, StudentT
from gpframe.numerics import pivoted_root, solve


@attrs.frozen
class Mahalanobis(Diagnostic):
    """The distance eᵀV⁻¹e of the errors e, whose mean should be m, the number of test runs.

    For a Student-t prediction it is m(ν - 2)/ν times F(m, ν): Al-Taweel (2018), (3.4.14).
    """

    joint: ClassVar[bool] = True
    vectorised: ClassVar[bool] = True
    large = "overconfident"

    def statistic(self, holdout: Holdout) -> Array:
        root, order = pivoted_root(holdout.prediction.covariance())
        kept = order[: root.shape[1]]
        white = solve(root[kept], np.atleast_2d(holdout.errors)[:, kept].T)
        return np.asarray((white**2).sum(axis=0).reshape(holdout.y.shape[:-1]))

    def reference(self, prediction: Distribution) -> Any | None:
        if not isinstance(prediction, StudentT):
            return None
        m, df = pivoted_root(prediction.covariance())[0].shape[1], float(prediction.df)
        return stats.chi2(m) if np.isinf(df) else stats.f(m, df, scale=m * (df - 2) / df)
