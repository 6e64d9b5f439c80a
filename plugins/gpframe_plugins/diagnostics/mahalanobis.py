"""One number for all the errors together."""

from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np

from gpframe import Array, Diagnostic, Holdout, Normal, Score, StudentT
from gpframe_plugins.diagnostics.whitening import pivots, whitened

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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

    def reference(self, holdout: Holdout) -> Any | None:
        from scipy import stats

        prediction, m = holdout.prediction, len(pivots(holdout).order)
        if not (isinstance(prediction, StudentT) and type(prediction) in (StudentT, Normal)):
            return None
        if not m or np.ndim(df := prediction.df):
            return None
        return stats.chi2(m) if np.isinf(df) else stats.f(m, df, scale=m * (df - 2) / df)

    def plot(self, ax: "Axes", score: Score) -> None:
        simulated = score.simulated[score.simulated > 0]
        if len(simulated) and score.value > 0:
            ends = np.append(np.quantile(simulated, [0.001, 0.999]), score.value)
            if wide := ends.max() > 20 * ends.min():
                ax.set_xscale("log")
            bins = (np.geomspace if wide else np.linspace)(ends[0], ends[1], 36).tolist()
            ax.hist(simulated, bins, color="C0", alpha=0.3, label="simulated")
        outside = score.value < score.low or score.value > score.high
        ax.axvline(score.value, color="C3" if outside else "C0", linewidth=2, label="observed")
        ax.set(xlabel="Mahalanobis distance", ylabel="simulations")
        ax.legend(frameon=False, fontsize="small", ncols=2, loc="lower left", bbox_to_anchor=(0, 1))

    def figures(self, score: Score) -> dict[str, Any]:
        caption = (
            "The Mahalanobis distance, of all the errors together. To the right of the "
            "simulations is overconfident, and to the left underconfident."
        )
        return {caption: score.plot}
