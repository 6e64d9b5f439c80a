"""One number for all the errors together."""

from typing import TYPE_CHECKING, ClassVar

import attrs
import numpy as np

from gpframe import Array, Diagnostic, Holdout, Normal, Score, StudentT
from gpframe_plugins.diagnostics import drawing
from gpframe_plugins.diagnostics.whitening import pivots, whitened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOG_SCALE_FROM = 20  # the ratio of the largest distance drawn to the smallest
_BIN_EDGES = 36


@attrs.frozen
class Mahalanobis(Diagnostic):
    """The distance eᵀV⁻¹e of the errors e, whose mean should be m, the number of test runs.

    For a Student-t prediction it is m(ν - 2)/ν times F(m, ν): Al-Taweel (2018), (3.4.14).
    """

    joint: ClassVar[bool] = True
    vectorised: ClassVar[bool] = True
    large = "overconfident"
    weight: ClassVar[float] = 3.0  # no other test is as powerful against a wrong variance

    def statistic(self, holdout: Holdout) -> Array:
        return np.asarray((whitened(holdout) ** 2).sum(axis=-1))

    def reference(self, holdout: Holdout) -> object | None:
        from scipy import stats

        prediction = holdout.prediction
        m = len(pivots(holdout).order)
        if not (isinstance(prediction, StudentT) and type(prediction) in (StudentT, Normal)):
            return None
        df = prediction.df
        if not m or np.ndim(df):
            return None
        exact: object = stats.chi2(m) if np.isinf(df) else stats.f(m, df, scale=m * (df - 2) / df)
        return exact

    def plot(self, ax: "Axes", score: Score) -> None:
        simulated = score.simulated[score.simulated > 0]
        if len(simulated) and score.value > 0:
            ends = np.append(np.quantile(simulated, [0.001, 0.999]), score.value)
            wide = ends.max() > _LOG_SCALE_FROM * ends.min()
            if wide:
                ax.set_xscale("log")
            bins = (np.geomspace if wide else np.linspace)(ends[0], ends[1], _BIN_EDGES).tolist()
            ax.hist(simulated, bins, color="C0", alpha=0.3, label="simulated")
        outside = score.value < score.low or score.value > score.high
        ax.axvline(score.value, color="C3" if outside else "C0", linewidth=2, label="observed")
        ax.set(xlabel="Mahalanobis distance", ylabel="simulations")
        drawing.legend(ax)

    def figures(self, score: Score) -> drawing.Figures:
        caption = (
            "The Mahalanobis distance, of all the errors together. To the right of the "
            "simulations is overconfident, and to the left underconfident."
        )
        return {caption: score.plot}
