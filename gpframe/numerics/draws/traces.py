"""Plots of named draws, each (chains, draws). Each fills one given Axes with a grid of its own."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, Any

import numpy as np

from gpframe.core.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TRACES, _MOST_PAIRS, _MOST_POINTS = 12, 5, 1500
_LABEL: dict[str, Any] = {"parse_math": False, "fontsize": "small"}


def draw_figures(draws: Mapping[str, Array]) -> dict[str, Callable[["Axes"], object]]:
    """The trace and pair plots by caption, for a `Section`. Constants are left out."""
    varying = {name: values for name, values in draws.items() if np.ptp(values) > 0}
    pairs = "Pairs" if len(varying) > 1 else "Histogram"
    plots = [("Traces", _plot_traces, _MOST_TRACES), (pairs, _plot_pairs, _MOST_PAIRS)]
    return {
        caption + f" of the first {most} parameters" * (len(varying) > most): partial(plot, varying)
        for caption, plot, most in plots
        if varying
    }


def _plot_traces(draws: Mapping[str, Array], ax: "Axes") -> None:
    """Each quantity against the number of the draw, with a line for each chain."""
    names = list(draws)[:_MOST_TRACES]
    columns = 1 + (len(names) > 4) + (len(names) > 8)
    rows = -(-len(names) // columns)
    for k, name in enumerate(names):
        cell = _cell(ax, *divmod(k, columns), rows, columns, gap=(0.24 * (columns > 1), 0.28))
        index = np.arange(0, draws[name].shape[1], 1 + draws[name].shape[1] // _MOST_POINTS)
        cell.plot(index, draws[name][:, index].T, linewidth=0.4, alpha=0.7)
        cell.set_yscale(_scale(draws[name]))
        cell.set_title(name, loc="left", pad=2, **_LABEL)
        cell.margins(x=0)
        cell.tick_params(labelbottom=(last := k >= len(names) - columns))
        cell.set_xlabel("draw" * last, **_LABEL)


def _plot_pairs(draws: Mapping[str, Array], ax: "Axes") -> None:
    """A histogram of each quantity, above its scatter plots against the later ones."""
    names = list(draws)[:_MOST_PAIRS]
    for column, row in combinations_with_replacement(range(len(names)), 2):
        cell = _cell(ax, row, column, len(names), len(names), gap=(0.08, 0.08))
        x, y = draws[names[column]].ravel(), draws[names[row]].ravel()
        cell.set_xscale(_scale(x))
        if row == column:
            spaced = np.geomspace if _scale(x) == "log" else np.linspace
            cell.hist(x, spaced(x.min(), x.max(), 31).tolist())
            cell.set_yticks([])
        else:
            every = 1 + len(x) // _MOST_POINTS
            cell.plot(x[::every], y[::every], ".", markersize=2, alpha=0.4, rasterized=True)
            cell.set_yscale(_scale(y))
        if np.ptp(x) > 0:
            cell.set_xlim(x.min(), x.max())
        bottom, left = row == len(names) - 1, column == 0 and row > 0
        cell.tick_params(labelbottom=bottom, labelleft=left)
        cell.set_xlabel(names[column] * bottom, **_LABEL)
        cell.set_ylabel(names[row] * left, **_LABEL)


def _cell(
    ax: "Axes", row: int, column: int, rows: int, columns: int, gap: tuple[float, float]
) -> "Axes":
    """One cell of a grid that covers `ax`. The gaps are shares of a cell's width and height."""
    ax.set_axis_off()
    width, height = 1 / (columns - gap[0]), 1 / (rows - gap[1])
    corner = (column * width, (rows - 1 - row) * height)
    cell = ax.inset_axes((*corner, width * (1 - gap[0]), height * (1 - gap[1])))
    cell.tick_params(labelsize="x-small")
    cell.tick_params(which="minor", labelbottom=False, labelleft=False)
    return cell


def _scale(values: Array) -> str:
    """Logarithmic for positive draws with a long upper tail, not for even ones that reach 0."""
    skewed = 0 < 20 * values.min() < values.max() and values.max() > 4 * np.median(values)
    return "log" if skewed else "linear"
