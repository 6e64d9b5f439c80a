"""What the diagnostics' figures have in common."""

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from gpframe import Array, Score

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Figures: TypeAlias = dict[str, Callable[["Axes"], object]]
"""What draws each figure, by its caption."""


def band(ax: "Axes", x: Array, low: Array, high: Array, label: str | None = None) -> None:
    """Shade the range that is expected."""
    ax.fill_between(x, low, high, color="C0", alpha=0.15, linewidth=0, label=label)


def points(ax: "Axes", x: Array, score: Score) -> None:
    """The entries of a score, in red where they leave its band."""
    outside = (score.value < score.low) | (score.value > score.high)
    for some, colour in ((~outside, "C0"), (outside, "C3")):
        ax.plot(x[some], score.value[some], "o", color=colour, markersize=_marker_size(len(x)))


def errors(ax: "Axes", x: Array, score: Score, across: str, up: str) -> None:
    """Errors that should have mean 0 and variance 1, on a band of their typical limits."""
    if np.isfinite(score.p_value):
        ax.axhspan(np.median(score.low), np.median(score.high), color="C0", alpha=0.15, linewidth=0)
    ax.axhline(0, color="0.6", linewidth=1)
    for limit in (-2, 2):
        ax.axhline(limit, color="0.6", linewidth=0.8, linestyle=":")
    points(ax, x, score)
    if x.dtype.kind == "i":
        ax.locator_params(axis="x", integer=True)
    ax.set(xlabel=across, ylabel=up)


def legend(ax: "Axes") -> None:
    """A key above the axes, where it hides nothing."""
    ax.legend(frameon=False, fontsize="small", ncols=2, loc="lower left", bbox_to_anchor=(0, 1))


def _marker_size(count: int) -> float:
    """Smaller for more points, so that they overlap less."""
    if count <= 40:
        return 4.5
    return 3 if count <= 300 else 1.8
