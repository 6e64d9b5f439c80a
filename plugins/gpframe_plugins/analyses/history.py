"""History matching: ruling out the inputs that cannot have given the observations."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

import gpframe
from gpframe import Array, DataTable, Model, Section, SpecError, listing, warn
from gpframe.numerics import require_memory
from gpframe_plugins.analyses import common
from gpframe_plugins.analyses.region import Region, check_inputs
from gpframe_plugins.analyses.subset import subset_simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RUNS_PER_INPUT = 10
_CHOICE = 10  # points to choose among, for each new run: more would push the runs into corners
_MOST_DOTS, _MOST_HISTOGRAMS = 3000, 6


@attrs.frozen
class HistoryMatch(gpframe.Analysis):
    """The inputs that the observations do not rule out, and a design among them.

    I(x) = |z - E f(x)| / √(Var f(x) + noise_sd² + discrepancy_sd²), for each output

    Parameters
    ----------
    observed : table
        z, one row of outputs. Given by name, it need not hold them all.
    noise_sd : float or table, default 0.0
        The error of observation: one number, or one for each output.
    discrepancy_sd : float or table, default 0.0
        How far the simulator at its best inputs may be from reality; likewise.
    cutoff : float, default 3.0
        A point is ruled out if its implausibility is above this.
    rank : int, default 1
        A point's implausibility is the largest I over the outputs if 1, the second if 2, ...
    earlier : tuple of Model or path, optional
        The models of earlier waves, or their files. What they rule out stays ruled out.
    inputs : mapping, optional
        Ranges or distributions by name. The others are uniform over their training range.
    runs : int, optional
        The size of the next wave; by default, 10 for each input that varies.
    points : int, default 32768
        The size of the sample of inputs.
    """

    observed: DataTable
    noise_sd: float | DataTable = 0.0
    discrepancy_sd: float | DataTable = 0.0
    cutoff: float = attrs.field(default=3.0, validator=attrs.validators.gt(0))
    rank: int = common.at_least(1, 1)
    earlier: tuple[Path | Model, ...] = ()
    inputs: Mapping[str, Any] = attrs.field(factory=dict, validator=check_inputs)
    runs: int | None = common.at_least(1, None)
    points: int = common.at_least(64, 32768)

    def run(self, model: Model, rng: np.random.Generator) -> "NotRuledOut":
        models = [m if isinstance(m, Model) else gpframe.load(m) for m in self.earlier]
        outputs = list(dict.fromkeys(name for each in (model, *models) for name in each.outputs))
        for name in self.observed if self.observed.named else ():
            gpframe.index_of(name, outputs, "observed")
        waves = [self._wave(each) for each in (model, *models)]
        for other in models:
            if set(other.inputs) != set(model.inputs):
                message = f"An earlier wave has other inputs: {listing(other.inputs)}."
                raise SpecError(f"{message} Give models of one simulator.", ("earlier",))
        space, region = model.runs.space, Region.of(model.runs.space, self.inputs)
        runs = self.runs or _RUNS_PER_INPUT * len(region.free)
        floats = 4 * (self.points + 10 * _CHOICE * runs) * (len(model.inputs) + len(model.outputs))
        require_memory(floats, "This analysis", "Ask for fewer points.")

        def worst(X: Array) -> Array:
            with gpframe.collect_warnings(silent=True):  # the waves differ in their ranges
                older = [wave.worst(wave.model.encode(space.table(X))) for wave in waves[1:]]
            return np.asarray(np.max([waves[0].worst(X), *older], axis=0))

        U = region.sequence(self.points, rng)
        X = region.at(U)
        share, kept, least = subset_simulation(
            lambda U: worst(region.at(U)), U, self.cutoff, _CHOICE * runs, rng
        )
        inside = region.at(kept)
        if not len(inside):
            warn(
                f"Every point tried is ruled out: the least implausibility is {least:.3g}. Check "
                "the observations and the ranges, or allow for noise_sd and discrepancy_sd."
            )
        made = model.runs.inputs[worst(model.runs.inputs) <= self.cutoff]
        design = inside[_spread(space.to_unit(inside), space.to_unit(made), runs)]
        if len(inside) and len(design) < runs:
            warn(f"Only {len(design)} new points were found for the next wave, not {runs}.")
        tables = {"Inputs": _ranges(region, X, inside), "Outputs": waves[0].table(X, inside)}
        names = tuple(space.names[k] for k in region.free)
        return NotRuledOut(
            share, space.table(design), space.table(inside), model, worst, tables, names
        )

    def _wave(self, model: Model) -> "_Wave":
        names = list(model.outputs)
        if self.observed.named:  # a wave may emulate only some of what was observed
            given = {name.casefold() for name in self.observed}
            names = [name for name in names if name.casefold() in given]
        if not names:
            raise SpecError(f"None of {listing(model.outputs)} is observed.", ("observed",))
        z, *sds = (self._row(key, names) for key in ("observed", "noise_sd", "discrepancy_sd"))
        seen = ~np.isnan(z)
        if np.isinf(z).any() or not seen.any():
            raise SpecError("Give a finite value for at least one output.", ("observed",))
        if self.rank > seen.sum():
            raise SpecError(f"Only {seen.sum()} outputs are observed. Lower it.", ("rank",))
        for key, sd in zip(("noise_sd", "discrepancy_sd"), sds, strict=True):
            if not np.all((sd[seen] >= 0) & (sd[seen] < np.inf)):
                raise SpecError(f"Give finite numbers that are not negative, not {sd}.", (key,))
        columns = np.array([model.outputs.index(name) for name in names])[seen]
        return _Wave(model, columns, z[seen], np.hypot(*sds)[seen] ** 2, self.cutoff, self.rank)

    def _row(self, option: str, names: Sequence[str]) -> Array:
        given = getattr(self, option)
        if not isinstance(given, DataTable):
            return np.full(len(names), given)
        with SpecError.under(option):
            rows = given.select(names)
        if len(rows) > 1:
            message = f"Got {len(rows)} rows. Give one value for each of {listing(names)}."
            raise SpecError(message, (option,))
        return np.asarray(rows[0])


@attrs.frozen(eq=False)
class _Wave:
    """A model, and the observations of its outputs `columns` with their variances."""

    model: Model
    columns: Array
    z: Array
    variance: Array
    cutoff: float
    rank: int

    def each(self, X: Array) -> Array:
        """I, (points, observed outputs)."""
        moments = common.moments_at(self.model, X, noise=True)
        mean, variance = (values.reshape(len(X), -1)[:, self.columns] for values in moments)
        floor = np.maximum(1e-12 * np.abs(self.z), 1e-150)  # a certain prediction, exactly met
        return np.asarray(abs(self.z - mean) / np.maximum(np.sqrt(variance + self.variance), floor))

    def worst(self, X: Array) -> Array:
        return np.sort(self.each(X), axis=1)[:, -self.rank]

    def table(self, X: Array, inside: Array) -> dict[str, Any]:
        """What each output rules out, and how much of its variance more runs could remove."""
        some = inside[:1024] if len(inside) else X[:1024]
        own = common.moments_at(self.model, some)[1].reshape(len(some), -1)[:, self.columns]
        return {
            "output": [self.model.outputs[j] for j in self.columns],
            "observed": self.z,
            "share ruled out": (self.each(X[:4096]) > self.cutoff).mean(axis=0),
            "emulator sd": np.sqrt(own.mean(axis=0)),
            "other sd": np.sqrt(self.variance),
        }


def _spread(candidates: Array, made: Array, runs: int) -> list[int]:
    """Rows that fill the region, judged on its own scale, and keep away from the runs in it."""
    if not len(candidates):
        return []
    width = np.ptp(candidates, axis=0)
    width[width == 0] = 1
    return common.farthest(candidates[: _CHOICE * runs] / width, made / width, runs)


def _ranges(region: Region, X: Array, inside: Array) -> dict[str, list[str]]:
    def span(points: Array, k: int) -> str:
        levels, values = region.space.inputs[k].levels, np.unique(points[:, k])
        if levels or not len(values):
            return listing(levels[int(code)] for code in values)
        return f"{values[0]:.5g} to {values[-1]:.5g}"

    return {
        "input": [region.space.names[k] for k in region.free],
        "searched": [span(X, k) for k in region.free],
        "not ruled out": [span(inside, k) for k in region.free],
    }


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
    _tables: Mapping[str, Mapping[str, Any]]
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

    def tables(self) -> dict[str, Mapping[str, Any]]:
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
        outputs, runs = self._tables["Outputs"], len(self.design[self._free[0]])
        text = [
            f"{100 * self.share:.3g}% of the input space is not ruled out. The next wave has "
            f"{runs:,} runs inside it.",
            "The emulator's uncertainty there outweighs the other errors for some output, so "
            "another wave may rule out more."
            if np.any(outputs["emulator sd"] > outputs["other sd"])
            else "The emulator's uncertainty there is already smaller than the other errors, so "
            "another wave would rule out little more.",
        ]
        figures: dict[str, Any] = {}
        if len(self._free) > 1:
            figures["Points not ruled out, and the next wave in red."] = self.plot
        for name in self._narrowed()[:_MOST_HISTOGRAMS]:
            figures[f"The values of {name} that are not ruled out."] = partial(
                self._hist, name=name
            )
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
        if values.dtype.kind == "U":
            labels, counts = np.unique(values, return_counts=True)
            ax.bar(labels, counts / len(values), alpha=0.5)
        else:
            ax.hist(values, 30, density=True, alpha=0.5)
        common.frame(ax, self._model, [name])
        ax.set_ylabel("share" if values.dtype.kind == "U" else "density")

    def _narrowed(self) -> list[str]:
        items = dict(zip(self._model.inputs, self._model.runs.space.inputs, strict=True))

        def spread(name: str) -> float:
            item = items[name]
            return np.inf if item.levels else self.samples[name].std() / (item.high - item.low)

        return sorted(self._free, key=spread)
