"""What a history match leaves, and how it is shown."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import attrs
import numpy as np

import gpframe
from gpframe import Array, Input, Model, Section, Space
from gpframe.numerics import InputAxis
from gpframe_plugins.analyses import common
from gpframe_plugins.analyses.values import coded

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DOTS = 3000
_MOST_HISTOGRAMS = 6
_BINS = 30


@attrs.frozen(eq=False, repr=False)
class NotRuledOut(gpframe.Findings):
    """The part of the input space that the observations do not rule out.

    Attributes
    ----------
    share : float
        Its probability under the inputs' distribution: for uniform inputs, its share by volume.
    design : mapping of str to ndarray
        The next wave: a column for each input, in the user's units and types, of shape (runs,).
    samples : mapping of str to ndarray
        Points that are not ruled out, as columns in the same way.
    warnings : tuple of str
        What the analysis warned of.
    """

    share: float
    design: Mapping[str, Array]
    samples: Mapping[str, Array]
    _model: Model
    _space: Space
    _worst: Callable[[Array], Array]
    _tables: Mapping[str, common.Table]
    _free: tuple[str, ...]

    def implausibility(self, X: object) -> Array:
        """Compute the value that is compared with the cutoff.

        Parameters
        ----------
        X : array_like or table
            The points, as `Model.predict` takes them.

        Returns
        -------
        ndarray, shape (points,)
            The largest implausibility over this wave and the earlier ones.
        """
        return self._worst(self._model.encode(X))

    def tables(self) -> dict[str, common.Table]:
        """Give the tables that are written to files.

        Returns
        -------
        dict of str to table
            "Next wave", "Share", "Inputs", "Outputs" and "Samples".
        """
        share = {"share not ruled out": [self.share]}
        return {"Next wave": self.design, "Share": share, **self._tables, "Samples": self.samples}

    def sections(self) -> Sequence[Section]:
        """Describe what is left, and whether another wave is worth making.

        Returns
        -------
        sequence of Section
            One section, with figures of the points that are not ruled out.
        """
        if not self.share:
            return [Section("History match", ["Every point tried is ruled out."], self._tables)]
        outputs = self._tables["Outputs"]
        runs = len(self.design[self._free[0]])
        if np.any(outputs["emulator sd"] > outputs["other sd"]):
            advice = (
                "The emulator's uncertainty there outweighs the other errors for some output, so "
                "another wave may rule out more."
            )
        else:
            advice = (
                "The emulator's uncertainty there is already smaller than the other errors, so "
                "another wave would rule out little more."
            )
        text = [
            f"{100 * self.share:.3g}% of the input space is not ruled out. The next wave has "
            f"{runs:,} runs inside it.",
            advice,
        ]
        figures: common.Figures = {}
        if len(self._free) > 1:
            figures["Points not ruled out, and the next wave in red."] = self.plot
        for name in self._narrowed()[:_MOST_HISTOGRAMS]:
            caption = f"The values of {name} that are not ruled out."
            figures[caption] = partial(self._hist, name=name)
        return [Section("History match", text, {**self._tables, "Next wave": self.design}, figures)]

    def plot(self, ax: "Axes", inputs: Sequence[str] = ()) -> None:
        """Draw the points that are not ruled out, and the next wave.

        Parameters
        ----------
        ax : matplotlib.axes.Axes
            Where to draw.
        inputs : sequence of str, optional
            The names of two inputs, or of one for a histogram. By default, those most narrowed.
        """
        names = list(inputs or self._narrowed()[:2])
        if len(names) == 1:
            self._hist(ax, names[0])
            return
        items = [self._input(name) for name in names]
        dots = [common.placed(item, self.samples)[:_MOST_DOTS] for item in items]
        ax.plot(*dots, ".", alpha=0.3, markersize=2)
        runs = [common.placed(item, self.design) for item in items]
        ax.plot(*runs, "o", color="C3", markersize=3)
        common.frame(ax, items)

    def _input(self, name: str) -> Input:
        return self._space.inputs[gpframe.index_of(name, self._space.names, "inputs")]

    def _hist(self, ax: "Axes", name: str) -> None:
        """The share of the points at each value, or in bins that are even on the input's scale."""
        item = self._input(name)
        axis = InputAxis(item)
        values = coded(item, self.samples)
        taken, counts = np.unique(values, return_counts=True)
        if axis.separate or len(taken) < 2:
            ax.bar(axis.place(taken), counts / len(values), alpha=0.5)
        else:
            edges = _bin_edges(item, taken)
            shares = np.histogram(values, edges)[0] / len(values)
            ax.stairs(shares, axis.place(edges), fill=True, alpha=0.5)
        common.frame(ax, [item])
        ax.set_ylabel("share")

    def _narrowed(self) -> list[str]:
        """The inputs that vary, with those that are most narrowed on their scales first."""

        def spread(name: str) -> float:
            item = self._input(name)
            if item.levels or not self.share:
                return np.inf
            columns = Space((item,)).to_unit(coded(item, self.samples)[:, None])
            return float(columns.std(axis=0).mean())

        return sorted(self._free, key=spread)


def _bin_edges(item: Input, taken: Array) -> Array:
    """For these sorted values. Bins of whole numbers are equally full, so as not to look ragged."""
    low, high = taken[[0, -1]]
    if item.scale == "log":
        return np.geomspace(low, high, _BINS + 1)
    if np.array_equal(taken, taken.round()):
        width = np.ceil((high - low + 1) / _BINS)
        return np.arange(low - 0.5, high + width, width)
    return np.linspace(low, high, _BINS + 1)
