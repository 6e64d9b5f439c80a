"""Which inputs matter: Sobol indices."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from gpframe import Analysis, Array, Findings, Model, Section, listing, warn
from gpframe.numerics import progress_bar, require_memory
from gpframe_plugins.analyses import common
from gpframe_plugins.analyses.effects import MainEffect, main_effects
from gpframe_plugins.analyses.region import Region, check_inputs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INPUTS_TOGETHER = 10
_DOUBTFUL = 0.1  # the share of the variance that is the emulator's own
_NEGLIGIBLE = 0.01
_MOST_BARS, _MOST_CURVES = 20, 8


@attrs.frozen
class Sobol(Analysis):
    """The share of the output's variance that each input causes, alone and in all.

    Sᵢ = Var E[f | xᵢ] / Var f,    Tᵢ = E Var[f | every input but xᵢ] / Var f

    Parameters
    ----------
    inputs : mapping, optional
        Distributions by name. The others are uniform over their training range.
    outputs : str, int or tuple of them, optional
        Names or indices; by default, all.
    points : int, default 8192
        The base sample, at which the emulator's mean is taken once for each input.
    draws : int, default 400
        The joint draws from the emulator behind each interval.
    level : float, default 0.95
        The probability of each interval.
    """

    inputs: Mapping[str, Any] = attrs.field(factory=dict, validator=check_inputs)
    outputs: common.Outputs = ()
    points: int = common.at_least(64, 8192)
    draws: int = common.at_least(20, 400)
    level: float = attrs.field(default=0.95, validator=common.probabilities)

    def run(self, model: Model, rng: np.random.Generator) -> "Sensitivity":
        region, names = Region.of(model.runs.space, self.inputs), common.chosen(model, self.outputs)
        p = len(model.inputs)
        floats = self.points * p * (p + 32) / 2 + 6 * common.JOINT_POINTS * self.draws
        require_memory(floats, "This analysis", "Ask for fewer points or draws.")
        U = region.sequence(1 << (self.points - 1).bit_length(), rng, copies=2)
        A, B = (region.at(half) for half in np.hsplit(U, 2))
        indices, effects = [], {}
        with progress_bar("Sobol indices", len(names)) as advance:
            for name in names:
                one = model.output(name)
                found, centre = self._indices(one, region, A, B, rng)
                indices.append(found)
                effects[name] = main_effects(one, region, A, centre, self.level)
                advance(1)
        (first, total), (first_low, total_low), (first_high, total_high) = common.by_output(indices)
        intervals = (first_low, first_high), (total_low, total_high)
        return Sensitivity(
            model.inputs, tuple(names), first, total, *intervals, effects, self.level
        )

    def _indices(
        self, model: Model, region: Region, A: Array, B: Array, rng: np.random.Generator
    ) -> tuple[Array, float]:
        """The estimate and the two ends, (3, first or total, inputs), and the output's mean.

        The variances of the emulator's mean come from the whole sample. What a draw adds to them
        comes from the first few points, where it is small and so is its error.
        """
        blocks = zip(np.split(A, common.BLOCKS), np.split(B, common.BLOCKS), strict=True)
        f = np.array([common.mean_at(model, _crossed(*pair, region.free)) for pair in blocks])
        centre = float(f[:, :2].mean())
        by_block = _variances(f - centre)
        of_mean = by_block.mean(axis=0)
        groups = np.array_split(region.free, -(-len(region.free) // _INPUTS_TOGETHER))
        parts = [self._deviations(model, A, B, group, centre, rng) for group in groups]
        changes, own = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
        drawn = of_mean + changes + common.integration_errors(by_block, self.draws, rng)
        expected, name = of_mean + own, model.outputs[0]
        indices = np.zeros((3, 2, len(model.inputs)))
        if np.sqrt(expected[2].max()) <= 1e-13 * abs(centre):
            warn(f"{name} does not vary, so its indices are all 0.")
            return indices, centre
        if (share := own[2].mean() / expected[2].mean()) > _DOUBTFUL:
            warn(
                f"{share:.0%} of the variance of {name} is the emulator's own uncertainty, which "
                "raises the total indices. Add runs."
            )
        estimate = _shares(expected)
        indices[..., region.free] = estimate, *common.interval(_shares(drawn), estimate, self.level)
        return indices, centre

    def _deviations(
        self,
        model: Model,
        A: Array,
        B: Array,
        inputs: Array,
        centre: float,
        rng: np.random.Generator,
    ) -> tuple[Array, Array]:
        """What each draw adds to the variances of the mean, and what is expected of that."""
        n = min(2 ** int(np.log2(common.JOINT_POINTS / (len(inputs) + 2))), len(A))
        prediction = common.predict(model, np.vstack(list(_crossed(A[:n], B[:n], inputs))))
        mean = prediction.mean.reshape(-1, n) - centre
        draws = prediction.sample(self.draws, rng).reshape(self.draws, -1, n) - centre
        return _variances(draws) - _variances(mean), _variances(draws - mean).mean(axis=0)


def _crossed(A: Array, B: Array, inputs: Array) -> Array:
    """A, B, and for each of the inputs, A with that column from B."""
    return np.array([A, B, *(np.where(np.arange(A.shape[1]) == k, B, A) for k in inputs)])


def _variances(f: Array) -> Array:
    """From outputs (..., crossed sets, points): the first-order, total and whole variances."""
    f = f - f[..., :2, :].mean(axis=(-2, -1), keepdims=True)
    step = f[..., 2:, :] - f[..., :1, :]
    first, total = (f[..., 1:2, :] * step).mean(axis=-1), (step**2).mean(axis=-1) / 2
    whole = (f[..., :2, :] ** 2).mean(axis=(-2, -1))[..., None]
    return np.stack(np.broadcast_arrays(first, total, whole), axis=-2)


def _shares(variances: Array) -> Array:
    """The two indices, held to 0 ≤ first ≤ total ≤ 1, which rounding and sampling can break."""
    shares = (variances[..., :2, :] / np.maximum(variances[..., 2:, :], 1e-300)).clip(0, 1)
    return np.stack([shares.min(axis=-2), shares[..., 1, :]], axis=-2)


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
        figures: dict[str, Any] = {}
        for output in self.outputs[: common.MOST_DRAWN]:
            figures[f"Sobol indices of {output}."] = partial(self.plot, output=output)
            effects = self.main_effects[output]
            total = self._table(output)["total_high"]
            ranked = [self.inputs[k] for k in self._ranked(output) if total[k] >= _NEGLIGIBLE]
            span = np.concatenate([[e.low, e.high] for e in effects.values()], axis=None)
            for name in ranked[: _MOST_CURVES if len(self.outputs) == 1 else 3]:
                caption = f"The main effect of {name}: {output} averaged over the other inputs."
                figures[caption] = partial(effects[name].plot, span=span)
        shown = common.stacked({output: self._rounded(output) for output in self.outputs})
        return [Section("Sensitivity", text, {"Indices": shown}, figures)]

    def tables(self) -> dict[str, dict[str, Any]]:
        """Give the tables that are written to files.

        Returns
        -------
        dict of str to table
            "Indices" and "Main effects".
        """
        indices = {output: self._table(output) for output in self.outputs}
        curves = {
            output: {
                "input": [name for name, effect in effects.items() for _ in effect.x],
                **{
                    key: [value for effect in effects.values() for value in getattr(effect, key)]
                    for key in ("x", "mean", "low", "high")
                },
            }
            for output, effects in self.main_effects.items()
        }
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
        table, order = self._table(output), self._ranked(output)[:_MOST_BARS]
        place = np.arange(len(order))
        for key, shift in (("first_order", -0.2), ("total", 0.2)):
            ax.barh(place + shift, table[key][order], 0.38, label=key.replace("_", " "))
            ends = table[f"{key}_low"][order], table[f"{key}_high"][order]
            ax.hlines(place + shift, *ends, color="0.15", linewidth=1)
        ax.set_yticks(place, [self.inputs[k] for k in order], parse_math=False)
        ax.invert_yaxis()
        ax.set_xlabel(f"share of the variance of {output}", parse_math=False)
        ax.legend(frameon=False)

    def _table(self, output: str) -> dict[str, Any]:
        table: dict[str, Any] = {"input": self.inputs}
        for key in ("first_order", "total"):
            values = getattr(self, key), *getattr(self, f"{key}_interval")
            for suffix, array in zip(("", "_low", "_high"), values, strict=True):
                table[key + suffix] = array.reshape(len(array), -1)[:, self.outputs.index(output)]
        return table

    def _rounded(self, output: str) -> dict[str, Any]:
        table = self._table(output)
        shown = {"input": self.inputs}
        for key in ("first_order", "total"):
            rows = zip(table[key], table[f"{key}_low"], table[f"{key}_high"], strict=True)
            shown[key.replace("_", " ")] = tuple(
                "{:.3f} ({:.3f} to {:.3f})".format(*r) for r in rows
            )
        return shown

    def _ranked(self, output: str) -> Array:
        return np.argsort(-self._table(output)["total"], kind="stable")

    def _summary(self, output: str) -> str:
        table, first = self._table(output), self._ranked(output)[0]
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
        return text + (
            f" These have a total index under {_NEGLIGIBLE}: {listing(idle)}." if idle else ""
        )
