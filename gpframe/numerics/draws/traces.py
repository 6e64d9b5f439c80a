"""Plots of named draws, each (chains, draws). Each fills one given Axes with a grid of its own."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, NamedTuple, TypedDict

import numpy as np

from gpframe.core import times
from gpframe.core.inputs import Input, Scale
from gpframe.core.types import Array
from gpframe.numerics.axis import InputAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _TextStyle(TypedDict):
    parse_math: bool
    fontsize: str


class _Quantity(NamedTuple):
    """The draws of one quantity, (chains, draws), and how they lie along an axis."""

    values: Array
    axis: InputAxis

    @property
    def placed(self) -> Array:
        return self.axis.place(self.values)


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


def draw_figures(
    draws: Mapping[str, Array], inputs: Sequence[Input] = ()
) -> dict[str, Callable[["Axes"], object]]:
    """Prepare the trace and pair plots of some draws, for a `Section`.

    Parameters
    ----------
    draws : mapping of str to ndarray of shape (chains, draws)
        The draws of each quantity, by name. Constants are left out.
    inputs : sequence of Input, optional
        Any of the quantities that are inputs, to be drawn on log axes or as times if they are so.

    Returns
    -------
    dict of str to callable
        By caption, functions that each draw on the Axes that they are given. It is empty if
        nothing varies.
    """
    items = {item.name: item for item in inputs}
    varying = {
        name: _Quantity(values, _axis_for(name, values, items.get(name)))
        for name, values in draws.items()
        if np.ptp(values) > 0
    }
    if not varying:
        return {}

    def caption(title: str, most: int) -> str:
        return f"{title} of the first {most} parameters" if len(varying) > most else title

    pairs = "Pairs" if len(varying) > 1 else "Histogram"
    return {
        caption("Traces", _MOST_TRACES): partial(_plot_traces, varying),
        caption(pairs, _MOST_PAIRS): partial(_plot_pairs, varying),
    }


def _plot_traces(draws: Mapping[str, _Quantity], ax: "Axes") -> None:
    """Each quantity against the number of the draw, with a line for each chain."""
    names = list(draws)[:_MOST_TRACES]
    columns = math.ceil(len(names) / _TRACES_IN_A_COLUMN)
    rows = math.ceil(len(names) / columns)
    gap = (_TRACE_GAP_ACROSS if columns > 1 else 0.0, _TRACE_GAP_DOWN)
    for k, name in enumerate(names):
        row, column = divmod(k, columns)
        cell = _cell(ax, row, column, rows, columns, gap)
        values = draws[name].placed
        length = values.shape[1]
        shown = np.arange(0, length, 1 + length // _MOST_POINTS)
        cell.plot(shown, values[:, shown].T, linewidth=0.4, alpha=0.7)
        draws[name].axis.mark(cell, vertical=True)
        cell.set_title(cell.get_ylabel(), loc="left", pad=2, **_LABEL)
        cell.set_ylabel("")
        cell.margins(x=0)

        at_bottom = k >= len(names) - columns
        cell.tick_params(labelbottom=at_bottom)
        cell.set_xlabel("draw" if at_bottom else "", **_LABEL)


def _plot_pairs(draws: Mapping[str, _Quantity], ax: "Axes") -> None:
    """A histogram of each quantity, above its scatter plots against the later ones."""
    names = list(draws)[:_MOST_PAIRS]
    for column, row in combinations_with_replacement(range(len(names)), 2):
        cell = _cell(ax, row, column, len(names), len(names), gap=(_PAIR_GAP, _PAIR_GAP))
        x = draws[names[column]]
        if row == column:
            _histogram(cell, x)
        else:
            _scatter(cell, x, draws[names[row]])
        x.axis.mark(cell)
        cell.set_xlim(x.placed.min(), x.placed.max())

        at_bottom = row == len(names) - 1
        at_left = column == 0 and row > 0
        cell.tick_params(labelbottom=at_bottom, labelleft=at_left)
        cell.set_xlabel(cell.get_xlabel() if at_bottom else "", **_LABEL)
        cell.set_ylabel(cell.get_ylabel() if at_left else "", **_LABEL)


def _histogram(cell: "Axes", x: _Quantity) -> None:
    spaced = np.geomspace if x.axis.item.scale == "log" else np.linspace
    edges = spaced(x.values.min(), x.values.max(), _BINS + 1)
    cell.stairs(np.histogram(x.values, edges)[0], x.axis.place(edges), fill=True)
    cell.set_yticks([])


def _scatter(cell: "Axes", x: _Quantity, y: _Quantity) -> None:
    every = 1 + x.values.size // _MOST_POINTS
    points = (x.placed.ravel()[::every], y.placed.ravel()[::every])
    cell.plot(*points, ".", markersize=2, alpha=0.4, rasterized=True)
    y.axis.mark(cell, vertical=True)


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


def _axis_for(name: str, values: Array, item: Input | None) -> InputAxis:
    """An input's own axis if it holds times, and otherwise one whose scale suits the draws."""
    if item and item.dtype in times.TIMES:
        return InputAxis(item)
    # Over a narrower range a log axis would have no ticks, and would look linear anyway.
    is_wide_log = item and item.scale == "log" and values.max() > _LOG_OVER_LEAST * values.min()
    scale = "log" if is_wide_log else _scale(values)
    return InputAxis(Input(name, values.min(), values.max(), scale=scale))


def _scale(values: Array) -> Scale:
    """Logarithmic for positive draws with a long upper tail, not for even ones that reach 0."""
    wide = 0 < _LOG_OVER_LEAST * values.min() < values.max()
    skewed = values.max() > _LOG_OVER_MEDIAN * np.median(values)
    return "log" if wide and skewed else "linear"
