"""What a calibration finds."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from gpframe import Array, DataTable, Distribution, Draws, Findings, Section, listing
from gpframe.numerics import draw_figures, summarise_draws
from gpframe_plugins.calibration.posterior import FieldPosterior
from gpframe_plugins.calibration.predictions import Quantity, predict

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE = 60  # points
_SIMULATOR_DRAWS = 100  # the most that the simulator's curve is averaged over
_MOST_LABELS = 30  # of outputs along an axis
_MOST_NAMED = 20  # parameters in a sentence


@attrs.frozen(eq=False, repr=False)
class Calibrated(Findings):
    """The posterior of the parameters, and what follows from it for the real system.

    Attributes
    ----------
    warnings : tuple of str
        The reasons to doubt the calibration.
    """

    _target: FieldPosterior
    _draws: Draws

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the columns of `draws`."""
        return self._target.field.inputs.parameters.names

    @property
    def draws(self) -> Array:
        """The draws of θ in the user's units, chain after chain, shape (draws, parameters)."""
        return self._target.split(self._target.shown(self._draws.pooled))[0]

    @property
    def chains(self) -> Mapping[str, Array]:
        """Everything that was drawn, by name, each (chains, draws)."""
        return self._target.named(self._draws.values)

    @property
    def r_hat(self) -> Array:
        """R-hat, shape (parameters,). NaN unless the sampler runs chains."""
        return self._figure("r_hat")

    @property
    def ess(self) -> Array:
        """The effective number of draws, shape (parameters,). NaN without chains."""
        return self._figure("ess")

    def predict(self, X: object = None, *, noise: bool = False) -> Distribution:
        """Predict the real system, which is the simulator plus the discrepancy.

        Parameters
        ----------
        X : array_like or table, optional
            Field inputs, with a row for each point. By default, the observed ones.
        noise : bool, default False
            Whether to predict a new measurement of the system, with its noise.

        Returns
        -------
        Distribution
            A mixture over the draws, of shape (points,) or (points, outputs).
        """
        return self._predict(self._points(X), "observation" if noise else "system")

    def discrepancy(self, X: object = None) -> Distribution:
        """Predict the discrepancy, which is the real system less the simulator.

        Parameters
        ----------
        X : array_like or table, optional
            Field inputs, with a row for each point. By default, the observed ones.

        Returns
        -------
        Distribution
            A mixture over the draws, of shape (points,) or (points, outputs).
        """
        return self._predict(self._points(X), "discrepancy")

    def sections(self) -> Sequence[Section]:
        """Summarise the posterior.

        Returns
        -------
        sequence of Section
            One section, with a table of everything that was drawn.
        """
        target = self._target
        count = len(target.field.values)
        values = "values" if count > 1 else "value"
        text = (
            f"The posterior of {listing(self.parameters, _MOST_NAMED)}, "
            f"from {count:,} observed {values}, "
            f"{'with' if target.errors.discrepant else 'without'} a discrepancy. The emulator's "
            f"parameters are {'drawn too' if target.response.parameters else 'as fitted'}."
        )
        return [Section("Calibration", [text], {"Posterior": self._posterior})]

    def report(self) -> Sequence[Section]:
        """Describe the calibration in full.

        Returns
        -------
        sequence of Section
            The summary with its warnings, then figures of the predictions and of the draws.
        """
        system = "The real system"
        if not self._is_curve:
            system += " less each observed value"
        figures = {f"{system}, with 95% intervals": partial(self._plot, "system")}
        if self._target.errors.discrepant:
            figures["The discrepancy, with 95% intervals"] = partial(self._plot, "discrepancy")
        rest = {key: table for key, table in self._draws.tables.items() if key != "Posterior"}
        own = {name: self.chains[name] for name in self.parameters}
        return [
            *super().report(),
            Section("Calibrated predictions", (), {}, figures),
            Section("Calibration draws", (), rest, self._marginals() | draw_figures(own)),
        ]

    def tables(self) -> Mapping[str, Mapping[str, Any]]:
        """Give the tables that are written to files.

        Returns
        -------
        mapping of str to table
            "Posterior", "Draws", and "Observations" with what is predicted of each.
        """
        chains, length = self._draws.values.shape[:2]
        draws = {"chain": np.arange(1, chains + 1).repeat(length)}
        draws |= {name: values.ravel() for name, values in self.chains.items()}
        return {"Posterior": self._posterior, "Draws": draws, "Observations": self._observations}

    @cached_property
    def _posterior(self) -> Mapping[str, list[Any]]:
        own = self._draws.tables.get("Posterior", {})
        return summarise_draws(self.chains) | {k: own[k] for k in ("r_hat", "ess") if k in own}

    @cached_property
    def _observations(self) -> Mapping[str, Array]:
        field = self._target.field
        table = {"row": field.row + 1, "output": np.take(field.inputs.model.outputs, field.output)}
        table["observed"] = field.values
        for what in self._quantities:
            band = _band(self._predict(field.points, what)).reshape(3, -1)[:, field.observed]
            table |= dict(zip([what, f"{what} 2.5%", f"{what} 97.5%"], band, strict=True))
        return table

    @property
    def _quantities(self) -> list[Quantity]:
        return ["system", "discrepancy"] if self._target.errors.discrepant else ["system"]

    def _figure(self, name: str) -> Array:
        count = len(self.parameters)
        return np.array(self._posterior.get(name, [np.nan] * count)[:count])

    def _points(self, X: object) -> Array:
        field = self._target.field
        return field.points if X is None else field.inputs.points(DataTable(X))

    def _predict(self, points: Array, what: Quantity) -> Distribution:
        return predict(self._target, self._draws.pooled, points, what)

    @property
    def _is_curve(self) -> bool:
        """Whether there is one output, and one numeric field input that varies."""
        field = self._target.field
        controls = field.inputs.controls
        single = len(controls.inputs) == field.table.shape[1] == 1
        return single and not controls.inputs[0].levels and len(controls.source) > 0

    def _marginals(self) -> dict[str, Callable[["Axes"], object]]:
        caption = "Each parameter within the range of its prior: median, 50% and 95% intervals"
        return {caption: self._plot_marginals}

    def _plot_marginals(self, ax: "Axes") -> None:
        low, high = np.array([(b.low, b.high) for b in self._target.priors]).T
        ends = np.quantile((self.draws - low) / (high - low), [0.025, 0.25, 0.5, 0.75, 0.975], 0)
        y = np.arange(len(low))
        ax.hlines(y, ends[0], ends[4], alpha=0.6)
        ax.hlines(y, ends[1], ends[3], linewidth=4, alpha=0.6)
        ax.plot(ends[2], y, "k|")
        ax.set_yticks(y, self.parameters, parse_math=False)
        ax.set_xticks([0, 1], ["lower bound", "upper bound"])
        ax.set(xlim=(0, 1), ylim=(len(y) - 0.5, -0.5))

    def _plot(self, what: Quantity, ax: "Axes") -> None:
        if self._is_curve:
            self._plot_curve(what, ax)
        else:
            self._plot_values(what, ax)
        if what == "discrepancy":
            ax.axhline(0, color="black", linewidth=0.6)

    def _plot_curve(self, what: Quantity, ax: "Axes") -> None:
        field = self._target.field
        controls = field.inputs.controls
        start = field.points.min(initial=0)
        stop = field.points.max(initial=1)
        grid = np.linspace(start, stop, _CURVE)[:, None]
        x = controls.from_unit(grid)[:, 0]
        mean, low, high = _band(self._predict(grid, what))
        ax.fill_between(x, low, high, alpha=0.25, linewidth=0)
        ax.plot(x, mean, label="real system" if what == "system" else None)
        if what == "system":
            theta = self._target.split(self._draws.pooled)[0]
            some = theta[:: 1 + len(theta) // _SIMULATOR_DRAWS]
            runs = field.inputs.model.fitted.predict(field.inputs.joined(grid, some), False).mean
            ax.plot(x, runs.reshape(len(some), -1).mean(axis=0), "--", label="simulator")
            ax.plot(controls.from_unit(field.points), field.table, "k.", label="observed")
            ax.legend()
        ax.set_xlabel(controls.names[0], parse_math=False)
        ax.set_ylabel(field.inputs.model.outputs[0] if what == "system" else what, parse_math=False)

    def _plot_values(self, what: Quantity, ax: "Axes") -> None:
        """Each observed value in turn. The system is shown less that value, to make misses seen."""
        table = self._observations
        field = self._target.field
        offset = table["observed"] if what == "system" else 0.0
        mean, low, high = (table[what + end] - offset for end in ("", " 2.5%", " 97.5%"))
        x = np.arange(1, len(mean) + 1)
        ax.vlines(x, low, high, alpha=0.6)
        ax.plot(x, mean, ".")
        if len(field.table) == 1 and len(x) <= _MOST_LABELS:
            ax.set_xticks(x, table["output"], rotation=60, ha="right", parse_math=False)
        else:
            ax.set_xlabel("observed value, row by row")
        if what == "system":
            ax.axhline(0, color="black", linewidth=0.6)
        ax.set_ylabel("real system − observed" if what == "system" else what)


def _band(prediction: Distribution) -> Array:
    """The mean and the ends of the 95% interval, along the first axis."""
    return np.array([prediction.mean, *prediction.interval(0.95)])
