"""Box plots of one score on one problem."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gpframe.studies.comparison.tables import SETTING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDE = 30  # the ratio of values from which the axis is logarithmic


def draw(ax: "Axes", rows: pd.DataFrame, score: str, methods: Sequence[str]) -> None:
    """A group of boxes for each setting. `methods` are the study's, so that colours agree."""
    rows = rows[np.isfinite(rows[score])]
    varying = [key for key in SETTING[1:] if rows[key].nunique() > 1] or ["runs"]
    settings = rows.groupby(varying, sort=False)
    present = [method for method in methods if (rows.method == method).any()]
    width, handles = 0.8 / max(len(present), 1), {}
    for place, (_, group) in enumerate(settings):
        for method, values in group.groupby("method", sort=False)[score]:
            colour = f"C{methods.index(method)}"
            handles[method] = ax.boxplot(
                values,
                positions=[place + width * (present.index(method) + 0.5) - 0.4],
                widths=0.75 * width,
                patch_artist=True,
                manage_ticks=False,
                boxprops={"facecolor": (colour, 0.25), "edgecolor": colour},
                whiskerprops={"color": colour},
                medianprops={"color": colour, "linewidth": 1.5},
                flierprops={"marker": ".", "markersize": 3, "markeredgecolor": colour},
                showcaps=False,
            )["boxes"][0]
    names = ["\n".join(map(_word, varying, setting)) for setting, _ in settings]
    ax.set_xticks(range(len(names)), names, fontsize=9 if len(names) < 7 else 7)
    ax.set(xlim=(-0.5, max(len(names), 1) - 0.5), xlabel=" / ".join(varying).replace("_", " "))
    ax.set_ylabel(score)
    if rows[score].min() > 0 and rows[score].max() > _WIDE * rows[score].min():
        ax.set_yscale("log")
        ax.tick_params(axis="y", which="minor", labelsize=7)
    if present:
        shown, columns = [handles[method] for method in present], min(len(present), 3)
        where: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1)}
        ax.legend(shown, present, frameon=False, fontsize="small", ncols=columns, **where)


def _word(key: str, value: object) -> str:
    return "CV" if key == "test_runs" and value == 0 else str(value)
