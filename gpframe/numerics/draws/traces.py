"""Plots of named draws, each (chains, draws). Each fills one given Axes with a grid of its own."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from gpframe.core.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _TextStyle(TypedDict):
    parse_math: bool
    fontsize: str


_LABEL = _TextStyle(parse_math=False, fontsize="small")  # a user's name may hold a dollar sign

# More cells would be too small to read, and more points would only blot each other out.
_MOST_TRACES = 12
_TRACES_IN_A_COLUMN = 4
_MOST_PAIRS = 5
_MOST_POINTS = 1500
_BINS = 30

# Shares of a cell that are left for labels. Pairs have labels only at the edge of the grid.
_TRACE_GAP_ACROSS = 0.24
_TRACE_GAP_DOWN = 0.28
_PAIR_GAP = 0.08

# An axis is logarithmic if the largest draw is over this many times the least, and the median.
_LOG_OVER_LEAST = 20
_LOG_OVER_MEDIAN = 4


def draw_figures(draws: Mapping[str, Array]) -> dict[str, Callable[["Axes"], object]]:
    """Prepare the trace and pair plots of some draws, for a `Section`.

    Parameters
    ----------
    draws : mapping of str to ndarray of shape (chains, draws)
        The draws of each quantity, by name. Constants are left out.

    Returns
    -------
    dict of str to callable
        By caption, functions that each draw on the Axes that they are given. It is empty if
        nothing varies.
    """
    varying = {name: values for name, values in draws.items() if np.ptp(values) > 0}
    if not varying:
        return {}

    def caption(title: str, most: int) -> str:
        return f"{title} of the first {most} parameters" if len(varying) > most else title

    pairs = "Pairs" if len(varying) > 1 else "Histogram"
    return {
        caption("Traces", _MOST_TRACES): partial(_plot_traces, varying),
        caption(pairs, _MOST_PAIRS): partial(_plot_pairs, varying),
    }


def _plot_traces(draws: Mapping[str, Array], ax: "Axes") -> None:
    """Each quantity against the number of the draw, with a line for each chain."""
    names = list(draws)[:_MOST_TRACES]
    columns = math.ceil(len(names) / _TRACES_IN_A_COLUMN)
    rows = math.ceil(len(names) / columns)
    gap = (_TRACE_GAP_ACROSS if columns > 1 else 0.0, _TRACE_GAP_DOWN)
    for k, name in enumerate(names):
        row, column = divmod(k, columns)
        cell = _cell(ax, row, column, rows, columns, gap)
        values = draws[name]
        length = values.shape[1]
        shown = np.arange(0, length, 1 + length // _MOST_POINTS)
        cell.plot(shown, values[:, shown].T, linewidth=0.4, alpha=0.7)
        cell.set_yscale(_scale(values))
        cell.set_title(name, loc="left", pad=2, **_LABEL)
        cell.margins(x=0)

        at_bottom = k >= len(names) - columns
        cell.tick_params(labelbottom=at_bottom)
        cell.set_xlabel("draw" if at_bottom else "", **_LABEL)


def _plot_pairs(draws: Mapping[str, Array], ax: "Axes") -> None:
    """A histogram of each quantity, above its scatter plots against the later ones."""
    names = list(draws)[:_MOST_PAIRS]
    for column, row in combinations_with_replacement(range(len(names)), 2):
        cell = _cell(ax, row, column, len(names), len(names), gap=(_PAIR_GAP, _PAIR_GAP))
        x = draws[names[column]].ravel()
        cell.set_xscale(_scale(x))
        if row == column:
            _histogram(cell, x)
        else:
            _scatter(cell, x, draws[names[row]].ravel())
        if np.ptp(x) > 0:
            cell.set_xlim(x.min(), x.max())

        at_bottom = row == len(names) - 1
        at_left = column == 0 and row > 0
        cell.tick_params(labelbottom=at_bottom, labelleft=at_left)
        cell.set_xlabel(names[column] if at_bottom else "", **_LABEL)
        cell.set_ylabel(names[row] if at_left else "", **_LABEL)


def _histogram(cell: "Axes", x: Array) -> None:
    spaced = np.geomspace if _scale(x) == "log" else np.linspace
    edges = spaced(x.min(), x.max(), _BINS + 1)
    cell.hist(x, edges.tolist())
    cell.set_yticks([])


def _scatter(cell: "Axes", x: Array, y: Array) -> None:
    every = 1 + len(x) // _MOST_POINTS
    cell.plot(x[::every], y[::every], ".", markersize=2, alpha=0.4, rasterized=True)
    cell.set_yscale(_scale(y))


def _cell(
    ax: "Axes", row: int, column: int, rows: int, columns: int, gap: tuple[float, float]
) -> "Axes":
    """One cell of a grid that covers `ax`. The gaps are shares of a cell's width and height."""
    ax.set_axis_off()
    across, down = gap
    # The last cell each way needs no gap after it.
    width = 1 / (columns - across)
    height = 1 / (rows - down)
    left = column * width
    bottom = (rows - 1 - row) * height
    cell = ax.inset_axes((left, bottom, width * (1 - across), height * (1 - down)))
    cell.tick_params(labelsize="x-small")
    cell.tick_params(which="minor", labelbottom=False, labelleft=False)
    return cell


def _scale(values: Array) -> str:
    """Logarithmic for positive draws with a long upper tail, not for even ones that reach 0."""
    wide = 0 < _LOG_OVER_LEAST * values.min() < values.max()
    skewed = values.max() > _LOG_OVER_MEDIAN * np.median(values)
    return "log" if wide and skewed else "linear"
