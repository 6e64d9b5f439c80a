"""The global part, the local part and the local variance, and their plots."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import attrs
import numpy as np

from gpframe import Array, Runs, Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_POINTS = 300


@attrs.frozen(eq=False)
class Parts:
    """A composite prediction, taken apart. The two means add up to the predictive mean.

    Attributes
    ----------
    global_mean : ndarray, shape (points,)
        The mean of the smooth trend, with the level μ.
    local_mean : ndarray, shape (points,)
        The mean of the local detail.
    local_variance : ndarray, shape (points,)
        σ²v(x), the variance of the local part before any run.
    """

    global_mean: Array
    local_mean: Array
    local_variance: Array


def section(parts: Callable[[Array], Parts], runs: Runs, column: int) -> Section:
    """Each part along one column, through the run where the local variance is greatest."""
    space = runs.space
    name = space.columns[column]
    output = runs.outputs[0]
    at_runs = parts(runs.X)
    busiest = at_runs.local_variance.argmax()
    several = runs.X.shape[1] > 1

    def plot(field: str, label: str, ax: "Axes") -> None:
        line = np.tile(runs.X[busiest], (_CURVE_POINTS, 1))
        line[:, column] = np.linspace(0, 1, len(line))
        x = space.low[column] + line[:, column] * space.width[column]
        dots = space.low[column] + runs.X[:, column] * space.width[column]
        through = f"through row {runs.rows[busiest] + 1}" if several else "between the runs"
        ax.plot(x, getattr(parts(line), field), label=through)
        ax.plot(dots, getattr(at_runs, field), ".", color="0.3", label="at the runs")
        if field == "global_mean":
            ax.plot(dots, runs.y, "x", color="C1", markersize=4, label="outputs")
        ax.set_xlabel(name, parse_math=False)
        ax.set_ylabel(f"{label} of {output}", parse_math=False)
        ax.legend()

    low, high = np.sqrt([at_runs.local_variance.min(), at_runs.local_variance.max()])
    text = (
        f"The standard deviation of the local part ranges from {low:.3g} to {high:.3g} over the "
        f"runs, and is greatest at row {runs.rows[busiest] + 1}."
    )
    if several:
        text += f" The global part varies fastest along {name}."
    labels = {
        "global_mean": "global part",
        "local_mean": "local part",
        "local_variance": "local variance",
    }
    figures = {label.capitalize(): partial(plot, field, label) for field, label in labels.items()}
    return Section("Global and local parts", [text], figures=figures)
