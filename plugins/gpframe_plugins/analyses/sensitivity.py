"""The Sobol indices that were found, and how they are shown."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from gpframe import Array, Findings, Section, listing
from gpframe_plugins.analyses import common
from gpframe_plugins.analyses.effects import MainEffect

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NEGLIGIBLE = 0.01  # a total index under which an input is said not to matter
_MOST_BARS = 20
_MOST_CURVES = 8  # of main effects, for a single output
_MOST_CURVES_EACH = 3  # and for each of several


@attrs.frozen(eq=False, repr=False)
class Sensitivity(Findings):
    """The Sobol indices of each input, with intervals that include the emulator's uncertainty.

    Attributes
    ----------
    inputs : tuple of str
        The names along the first axis of the indices.
    outputs : tuple of str
        The names along their second axis, if there are several.
    first_order : ndarray, shape (inputs,) or (inputs, outputs)
        The share of the variance that each input causes alone.
    total : ndarray, shape (inputs,) or (inputs, outputs)
        The share that it causes with its interactions.
    first_order_interval : (ndarray, ndarray)
        The low and high ends, each shaped as `first_order`.
    total_interval : (ndarray, ndarray)
        The low and high ends, each shaped as `total`.
    main_effects : mapping of str to mapping of str to MainEffect
        ``main_effects[output][input]`` is a curve, for each input that varies.
    level : float
        The probability of each interval.
    warnings : tuple of str
        What the analysis warned of.

    Examples
    --------
    >>> import gpframe
    >>> X = gpframe.design("lhs", 20, [(0, 1), (0, 1)], seed=0)
    >>> model = gpframe.fit(X, 2 * X[:, 0] + X[:, 1], "gp")
    >>> gpframe.analyse(model, "sobol", points=1024, draws=20).total.round(1)
    array([0.8, 0.2])
    """

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    first_order: Array
    total: Array
    first_order_interval: tuple[Array, Array]
    total_interval: tuple[Array, Array]
    main_effects: Mapping[str, Mapping[str, MainEffect]]
    level: float

    def sections(self) -> Sequence[Section]:
        """Say which inputs matter.

        Returns
        -------
        sequence of Section
            One section, with the indices and figures of them and of the main effects.
        """
        text = [self._summary(output) for output in self.outputs[: common.MOST_DRAWN]]
        text.append(
            "An input's first-order index is the share of the output's variance that it causes "
            f"alone, and its total index adds its interactions. The {100 * self.level:g}% "
            "intervals include the emulator's uncertainty."
        )
        most_curves = _MOST_CURVES if len(self.outputs) == 1 else _MOST_CURVES_EACH
        figures: common.Figures = {}
        for output in self.outputs[: common.MOST_DRAWN]:
            figures[f"Sobol indices of {output}."] = partial(self.plot, output=output)
            effects = self.main_effects[output]
            total = self._table(output)["total_high"]
            ranked = [self.inputs[k] for k in self._ranked(output) if total[k] >= _NEGLIGIBLE]
            span = np.concatenate([[e.low, e.high] for e in effects.values()], axis=None)
            for name in ranked[:most_curves]:
                caption = f"The main effect of {name}: {output} averaged over the other inputs."
                figures[caption] = partial(effects[name].plot, span=span)
        shown = common.stacked({output: self._rounded(output) for output in self.outputs})
        return [Section("Sensitivity", text, {"Indices": shown}, figures)]

    def tables(self) -> dict[str, common.Table]:
        """Give the tables that are written to files.

        Returns
        -------
        dict of str to table
            "Indices" and "Main effects".
        """
        indices = {output: self._table(output) for output in self.outputs}
        curves = {output: _curves(effects) for output, effects in self.main_effects.items()}
        return {"Indices": common.stacked(indices), "Main effects": common.stacked(curves)}

    def plot(self, ax: "Axes", output: str | None = None) -> None:
        """Draw both indices of the inputs that matter most, with their intervals.

        Parameters
        ----------
        ax : matplotlib.axes.Axes
            Where to draw.
        output : str, optional
            The output's name. By default, the first.
        """
        output = output or self.outputs[0]
        table = self._table(output)
        order = self._ranked(output)[:_MOST_BARS]
        place = np.arange(len(order))
        for key, shift in (("first_order", -0.2), ("total", 0.2)):
            ax.barh(place + shift, table[key][order], 0.38, label=key.replace("_", " "))
            ends = table[f"{key}_low"][order], table[f"{key}_high"][order]
            ax.hlines(place + shift, *ends, color="0.15", linewidth=1)
        ax.set_yticks(place, [self.inputs[k] for k in order], parse_math=False)
        ax.invert_yaxis()
        ax.set_xlabel(f"share of the variance of {output}", parse_math=False)
        ax.legend(frameon=False)

    def _table(self, output: str) -> common.Table:
        """The indices of one output, with the ends of their intervals."""
        arrays = {
            "first_order": self.first_order,
            "first_order_low": self.first_order_interval[0],
            "first_order_high": self.first_order_interval[1],
            "total": self.total,
            "total_low": self.total_interval[0],
            "total_high": self.total_interval[1],
        }
        column = self.outputs.index(output)
        table: dict[str, Any] = {"input": self.inputs}
        for key, array in arrays.items():
            table[key] = array.reshape(len(array), -1)[:, column]
        return table

    def _rounded(self, output: str) -> common.Table:
        table = self._table(output)
        shown = {"input": self.inputs}
        for key in ("first_order", "total"):
            rows = zip(table[key], table[f"{key}_low"], table[f"{key}_high"], strict=True)
            texts = (f"{index:.3f} ({low:.3f} to {high:.3f})" for index, low, high in rows)
            shown[key.replace("_", " ")] = tuple(texts)
        return shown

    def _ranked(self, output: str) -> Array:
        return np.argsort(-self._table(output)["total"], kind="stable")

    def _summary(self, output: str) -> str:
        table = self._table(output)
        first = self._ranked(output)[0]
        if not table["total"].any():
            return f"No input moves {output}."
        text = (
            f"{self.inputs[first]} matters most to {output}, with a total index of "
            f"{table['total'][first]:.2f}. Interactions cause "
            f"{max(1 - table['first_order'].sum(), 0):.0%} of the variance."
        )
        pairs = zip(self.inputs, table["total_high"], strict=True)
        idle = [
            name for name, high in pairs if high < _NEGLIGIBLE and name in self.main_effects[output]
        ]
        if idle:
            text += f" These have a total index under {_NEGLIGIBLE}: {listing(idle)}."
        return text


def _curves(effects: Mapping[str, MainEffect]) -> common.Table:
    """The main effects on one output, each below the last."""
    table = {"input": [name for name, effect in effects.items() for _ in effect.x]}
    for key in ("x", "mean", "low", "high"):
        table[key] = [value for effect in effects.values() for value in getattr(effect, key)]
    return table
