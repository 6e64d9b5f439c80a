"""Errors in units of their predicted size."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np

from gpframe import Array, Diagnostic, Holdout, Score, listing
from gpframe_plugins.diagnostics import drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def standardised(holdout: Holdout) -> Array:
    return np.asarray(holdout.errors / np.maximum(holdout.prediction.sd, 1e-150))


@attrs.frozen
class StandardisedErrors(Diagnostic):
    """Each error over its predictive standard deviation: (y - m) / √V (Al-Taweel, 2018, 3.4.10)."""

    vectorised: ClassVar[bool] = True
    large = "overconfident"

    def statistic(self, holdout: Holdout) -> Array:
        return standardised(holdout)

    def advice(self, score: Score) -> Iterator[str]:
        errors, holdout = score.value, score.holdout
        extreme = np.flatnonzero((errors < score.low) | (errors > score.high))
        if not len(extreme):
            return
        extreme = extreme[np.argsort(-np.abs(errors[extreme]))]
        rows, worst = listing(holdout.rows[extreme] + 1, 5), np.abs(errors).max()
        which = f"rows {rows} by up to" if len(extreme) > 1 else f"row {rows} by"
        size = f"{worst:.1f}" if worst < 1e4 else "thousands of"
        text = f"The prediction misses {which} {size} standard deviations."
        if len(extreme) <= 3 and np.mean(np.abs(errors) > 2) <= 0.1:
            text += (
                " The rest do well, so the problem is local: check those runs, and add more nearby."
            )
        if len(extreme) >= 3:
            sd = holdout.prediction.sd
            if np.mean(sd[extreme] <= np.quantile(sd, 1 / 3)) > 0.75:
                text += (
                    " They lie close to training runs, which have too much influence: the "
                    "correlation lengths may be too long, or a nugget may be needed."
                )
        if len(extreme) >= 5 and abs(np.sign(errors[extreme]).mean()) > 0.8:
            side = "above" if np.median(errors[extreme]) > 0 else "below"
            text += f" Nearly all lie {side} it, which suggests another mean function."
        yield text

    def plot(self, ax: "Axes", score: Score) -> None:
        drawing.errors(ax, score.holdout.prediction.mean, score, "predicted", "standardised error")

    def figures(self, score: Score) -> dict[str, Any]:
        caption = (
            "Standardised errors. About 95% should lie between the dotted lines, and all of them "
            "in the band, with no trend or funnel."
        )
        return {caption: score.plot}
