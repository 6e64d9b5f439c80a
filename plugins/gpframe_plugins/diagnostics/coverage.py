"""How often intervals hold what they should: Al-Taweel (2018), sections 4.2 and 4.3."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar

import attrs
import numpy as np

from gpframe import Array, Diagnostic, Holdout, Score, SpecError
from gpframe_plugins.diagnostics import drawing
from gpframe_plugins.diagnostics.marginal import probabilities

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_LEVELS = 3  # for the curve to have a shape
_NARROW = 0.6  # intervals up to this level speak of the middle of the errors, not of their tails


@attrs.frozen
class Coverage(Diagnostic):
    """The share of the outputs inside their central intervals: Σ [L < y < U] / n (4.2.3).

    Parameters
    ----------
    levels : float or sequence of float, default 5%, 10%, …, 95%
        The intervals' probabilities. One gives a single number.
    """

    vectorised: ClassVar[bool] = True
    large = "underconfident"

    levels: float | tuple[float, ...] = attrs.field(default=tuple(k / 20 for k in range(1, 20)))

    @levels.validator
    def _probabilities(self, _: object, levels: Array) -> None:
        if not (np.size(levels) and np.all(np.greater(levels, 0) & np.less(levels, 1))):
            raise SpecError(
                f"Give levels between 0 and 1, such as 0.95, not {levels}.", ("levels",)
            )

    def statistic(self, holdout: Holdout) -> Array:
        # The least level whose interval holds y is |2 F(y) - 1|.
        narrowest = np.abs(2 * probabilities(holdout) - 1)
        shares = np.stack([(narrowest <= a).mean(axis=-1) for a in np.ravel(self.levels)], axis=-1)
        return shares if np.ndim(self.levels) else shares[..., 0]

    def advice(self, score: Score) -> Iterator[str]:
        if np.size(self.levels) < _FEWEST_LEVELS:
            return
        levels = np.array(self.levels)
        widest = levels.argmax()
        crowded = np.any((score.value > score.high)[levels <= _NARROW])
        if crowded and score.value[widest] <= score.expected[widest]:
            yield (
                "Narrow intervals hold too many runs but wide ones do not, so most errors are "
                "small and a few are large. The variance probably changes across the inputs."
            )

    def plot(self, ax: "Axes", score: Score) -> None:
        if not np.ndim(self.levels):
            Diagnostic.plot(self, ax, score)
            return
        order = np.argsort(self.levels)
        x = np.array(self.levels)
        if len(score.simulated):
            low, high = np.quantile(score.simulated[:, order], [0.025, 0.975], axis=0)
            drawing.band(ax, x[order], score.low[order], score.high[order], "all levels at once")
            ax.vlines(x[order], low, high, color="C0", alpha=0.4, linewidth=1, label="each level")
            drawing.legend(ax)
        ax.axline((0, 0), slope=1, color="0.6", linewidth=1)
        drawing.points(ax, x, score)
        ax.set(xlabel="level of the intervals", ylabel="share of runs inside")
        ax.set(xlim=(0, 1), ylim=(-0.03, 1.03))

    def figures(self, score: Score) -> drawing.Figures:
        caption = (
            "Coverage. A valid emulator stays wholly inside the band 95% of the time. Below it "
            "is overconfident, and above it underconfident."
        )
        return {caption: score.plot} if np.ndim(self.levels) else {}
