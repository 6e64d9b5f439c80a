"""What a history match leaves, and how it is shown."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import attrs
import numpy as np

import gpframe
from gpframe import Array, Model, Section
from gpframe_plugins.analyses import common

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DOTS = 3000
_MOST_HISTOGRAMS = 6


@attrs.frozen(eq=False, repr=False)
class NotRuledOut(gpframe.Findings):
    """The part of the input space that the observations do not rule out.

    Attributes
    ----------
    share : float
        Its probability under the inputs' distribution: for uniform inputs, its share by volume.
    design : mapping of str to ndarray
        The next wave: a column for each input, in the user's units, each of shape (runs,).
    samples : mapping of str to ndarray
        Points that are not ruled out, as columns in the same way.
    warnings : tuple of str
        What the analysis warned of.
    """

    share: float
    design: Mapping[str, Array]
    samples: Mapping[str, Array]
    _model: Model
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
        ax.plot(*(self.samples[n][:_MOST_DOTS] for n in names), ".", alpha=0.3, markersize=2)
        ax.plot(*(self.design[n] for n in names), "o", color="C3", markersize=3)
        common.frame(ax, self._model, names)

    def _hist(self, ax: "Axes", name: str) -> None:
        values = self.samples[name]
        item = self._model.runs.space.inputs[self._model.inputs.index(name)]
        if item.levels or values.dtype == bool:
            values = values.astype(str)
        elif item.dtype == "duration":
            values = values / np.timedelta64(1, "s")
        if values.dtype.kind == "U":
            labels, counts = np.unique(values, return_counts=True)
            ax.bar(labels, counts / len(values), alpha=0.5)
        else:
            ax.hist(values, 30, density=True, alpha=0.5)
        common.frame(ax, self._model, [name])
        ax.set_ylabel("share" if values.dtype.kind == "U" else "density")

    def _narrowed(self) -> list[str]:
        """The inputs that vary, with those that are most narrowed first."""
        items = dict(zip(self._model.inputs, self._model.runs.space.inputs, strict=True))

        def spread(name: str) -> float:
            item = items[name]
            values = gpframe.DataTable({name: self.samples[name]}).select([item])
            return np.inf if item.levels else values.std() / (item.high - item.low)

        return sorted(self._free, key=spread)
