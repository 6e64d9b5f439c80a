"""Errors in units of their predicted size."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar

import attrs
import numpy as np

from gpframe import Array, Diagnostic, Holdout, Score
from gpframe_plugins.diagnostics import drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TINY_SD = 1e-150  # in place of 0; the square of its inverse is still finite

# These decide only what is said. Looser ones would say more, and more of it by chance.
_FEW_MISSES = 3  # fewer show no pattern
_CLOSE = 1 / 3  # the share of the runs, by least sd, that count as close to training runs
_MOSTLY = 0.75
_MISSES_FOR_A_SIDE = 5
_ONE_SIDED = 0.8  # the mean of the signs, when nine in ten agree


def standardised(holdout: Holdout) -> Array:
    """Each error over its predictive standard deviation."""
    return np.asarray(holdout.errors / np.maximum(holdout.prediction.sd, TINY_SD))


@attrs.frozen
class StandardisedErrors(Diagnostic):
    """Each error over its predictive standard deviation: (y - m) / √V (Al-Taweel, 2018, 3.4.10)."""

    vectorised: ClassVar[bool] = True
    large = "overconfident"

    def statistic(self, holdout: Holdout) -> Array:
        return standardised(holdout)

    def advice(self, score: Score) -> Iterator[str]:
        errors = score.value
        missed = np.flatnonzero((errors < score.low) | (errors > score.high))
        yield from _patterns(errors, score.holdout, missed)

    def plot(self, ax: "Axes", score: Score) -> None:
        drawing.errors(ax, score.holdout.prediction.mean, score, "predicted", "standardised error")

    def figures(self, score: Score) -> drawing.Figures:
        caption = (
            "Standardised errors. About 95% should lie between the dotted lines, and all of them "
            "in the band, with no trend or funnel."
        )
        return {caption: score.plot}


def _patterns(errors: Array, holdout: Holdout, missed: Array) -> Iterator[str]:
    """What the runs that were missed have in common."""
    if len(missed) >= _FEW_MISSES:
        sd = holdout.prediction.sd
        close = sd[missed] <= np.quantile(sd, _CLOSE)
        if close.mean() > _MOSTLY:
            yield "The worst errors lie close to training runs, which have too much influence."
    if len(missed) >= _MISSES_FOR_A_SIDE and abs(np.sign(errors[missed]).mean()) > _ONE_SIDED:
        side = "above" if np.median(errors[missed]) > 0 else "below"
        yield f"Nearly all the worst runs lie {side} their predictions."
