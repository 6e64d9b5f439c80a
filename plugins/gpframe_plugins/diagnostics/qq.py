"""The shape of the errors' distribution: Al-Taweel (2018), section 4.4."""

from typing import TYPE_CHECKING, ClassVar

import attrs
import numpy as np
from scipy import special

from gpframe import Array, Diagnostic, Holdout, Score
from gpframe_plugins.diagnostics import drawing
from gpframe_plugins.diagnostics.errors import standardised
from gpframe_plugins.diagnostics.whitening import whitened

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen
class QQ(Diagnostic):
    """The sorted errors, K = sort(e): pivoted Cholesky, or standardised under cross-validation."""

    vectorised: ClassVar[bool] = True

    def statistic(self, holdout: Holdout) -> Array:
        return np.sort(whitened(holdout) if holdout.joint else standardised(holdout), axis=-1)

    def plot(self, ax: "Axes", score: Score) -> None:
        x = score.expected
        if np.isnan(score.p_value):  # with no simulations, the normal quantiles Φ⁻¹((i - ½) / n)
            n = len(score.value)
            x = special.ndtri((np.arange(n) + 0.5) / n)
        drawing.band(ax, x, score.low, score.high)
        ax.axline((0, 0), slope=1, color="0.6", linewidth=1)
        drawing.points(ax, x, score)
        ax.set(xlabel="expected quantile", ylabel="sorted error")

    def figures(self, score: Score) -> drawing.Figures:
        caption = (
            "QQ plot. Steeper than the line is overconfident, flatter is underconfident, and ends "
            "that bend away from it are heavy tails."
        )
        return {caption: score.plot}
