"""Box plots of one score on one problem."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gpframe.studies.comparison.tables import SETTING

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_WIDE = 30  # the ratio of values from which the axis is logarithmic
_GROUP_WIDTH = 0.8  # of the distance between settings, which leaves a gap between groups
_BOX_WIDTH = 0.75  # of a method's place in its group
_CROWDED = 7  # the number of settings from which their names are set smaller
_LEGEND_COLUMNS = 3


def draw(ax: "Axes", rows: pd.DataFrame, score: str, methods: Sequence[str]) -> None:
    """A group of boxes for each setting. `methods` are the study's, so that colours agree."""
    rows = rows[np.isfinite(rows[score])]
    varying = [key for key in SETTING[1:] if rows[key].nunique() > 1] or ["runs"]
    settings = rows.groupby(varying, sort=False)
    present = [method for method in methods if (rows.method == method).any()]
    width = _GROUP_WIDTH / max(len(present), 1)
    handles = {}
    for place, (_, group) in enumerate(settings):
        for method, values in group.groupby("method", sort=False)[score]:
            centre = place + width * (present.index(method) + 0.5) - _GROUP_WIDTH / 2
            colour = f"C{methods.index(method)}"
            handles[method] = _box(ax, values, centre, _BOX_WIDTH * width, colour)
    _label_settings(ax, varying, [setting for setting, _ in settings])
    _label_score(ax, score, rows[score])
    if present:
        ax.legend(
            [handles[method] for method in present],
            present,
            frameon=False,
            fontsize="small",
            ncols=min(len(present), _LEGEND_COLUMNS),
            loc="lower left",
            bbox_to_anchor=(0, 1),
        )


def _box(ax: "Axes", values: pd.Series, centre: float, width: float, colour: str) -> "Artist":
    parts = ax.boxplot(
        values,
        positions=[centre],
        widths=width,
        patch_artist=True,
        manage_ticks=False,
        boxprops={"facecolor": (colour, 0.25), "edgecolor": colour},
        whiskerprops={"color": colour},
        medianprops={"color": colour, "linewidth": 1.5},
        flierprops={"marker": ".", "markersize": 3, "markeredgecolor": colour},
        showcaps=False,
    )
    box: Artist = parts["boxes"][0]
    return box


def _label_settings(ax: "Axes", keys: Sequence[str], settings: Sequence[Sequence[object]]) -> None:
    names = ["\n".join(map(_word, keys, setting)) for setting in settings]
    ax.set_xticks(range(len(names)), names, fontsize=9 if len(names) < _CROWDED else 7)
    ax.set_xlim(-0.5, max(len(names), 1) - 0.5)
    ax.set_xlabel(" / ".join(keys).replace("_", " "))


def _label_score(ax: "Axes", score: str, values: pd.Series) -> None:
    ax.set_ylabel(score)
    if values.min() > 0 and values.max() > _WIDE * values.min():
        ax.set_yscale("log")
        ax.tick_params(axis="y", which="minor", labelsize=7)


def _word(key: str, value: object) -> str:
    return "CV" if key == "test_runs" and value == 0 else str(value)
