"""The validations of several outputs, and their account of them all together."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import attrs
import numpy as np

from gpframe.core.errors import listing
from gpframe.core.kinds.diagnostic import Score
from gpframe.core.results import Section, axes
from gpframe.core.types import Table
from gpframe.data.columns import find_column
from gpframe.model.layers.independent import failed_outputs
from gpframe.validation.advice import HEADLINES
from gpframe.validation.result import Validation
from gpframe.validation.verdict import FALSE_ALARMS
from gpframe.validation.wording import two_figures

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# So that a report on a thousand outputs can still be read.
_MOST_DRAWN = 12  # outputs with a figure each
_MOST_DETAILED = 2  # faulty outputs whose own sections follow
_CROWDED = 100  # points in a figure, beyond which they are drawn small

_LAST_PLACES = 1e3  # an output within so many units in the last place of an interval is inside it


@attrs.frozen(eq=False, repr=False, slots=False)
class SeveralValidations(Validation):
    """The first axis of every score, and of `holdout`, runs over the outputs."""

    _tested: Mapping[int, Validation]
    _validate: Callable[[int], Validation]

    def output(self, which: str | int) -> Validation:
        k = find_column(which, self.model.outputs)
        return self._tested[k] if k in self._tested else self._validate(k)

    @cached_property
    def table(self) -> Table:
        """A row for each output. Verdicts and p-values are of each output by itself."""
        holdout = self.holdout
        rmse = np.sqrt((holdout.errors**2).mean(axis=1))
        varies = np.ptp(holdout.training_y, axis=1) != 0
        spread = np.where(varies, holdout.training_y.std(axis=1), np.nan)
        low, high = holdout.prediction.interval(0.95)
        slack = _LAST_PLACES * np.spacing(np.abs(holdout.y))
        inside = (low - slack <= holdout.y) & (holdout.y <= high + slack)
        tested = [self._tested.get(k) for k in range(len(self.model.outputs))]
        return {
            "output": self.model.outputs,
            "rmse": rmse,
            "rmse / sd": rmse / spread,
            "95% coverage": inside.mean(axis=1),
            "verdict": [own.verdict if own else "untested" for own in tested],
            "p-value": [two_figures(own.p_value) if own else np.nan for own in tested],
        }

    @cached_property
    def advice(self) -> tuple[str, ...]:
        names = self.model.outputs
        tested = self._tested
        rmse = np.asarray(self.table["rmse"])
        coverage = np.asarray(self.table["95% coverage"])
        text = [
            f"Over all {len(names):,} outputs the root mean squared error is "
            f"{np.sqrt(np.mean(rmse**2)):.4g}, and the 95% intervals hold {coverage.mean():.0%} "
            f"of the values. They hold fewest, {coverage.min():.0%}, for "
            f"{names[coverage.argmin()]}."
        ]
        failed = failed_outputs(self.model.fitted)
        if failed:
            text.append(
                f"The fit failed for {listing(failed)}, whose predictions ignore the inputs."
            )
        if self.verdict == "untested":
            return tuple(text)
        if len(tested) < len(names):
            text.append(
                f"The verdict rests on {len(tested)} outputs, evenly spaced among them all."
            )
        text += [f"{names[k]} is {tested[k].verdict}. {tested[k].advice[0]}" for k in self._faulty]
        flagged = [k for k, own in tested.items() if own.verdict not in ("valid", "untested")]
        chance = [names[k] for k in flagged if k not in self._faulty]
        if chance:
            text.append(
                f"Taken alone, {listing(chance)} would fail, but among {len(tested)} outputs that "
                "may be chance."
            )
        return tuple(text)

    def __getitem__(self, name: str) -> Score:
        if name in self.model.outputs and name not in self.scores:
            raise KeyError(f"{name!r} is an output. Ask for .output({name!r}).")
        return super().__getitem__(name)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Each output's coverage against its error."""
        ax = axes(ax)
        x = np.asarray(self.table["rmse / sd"])
        y = np.asarray(self.table["95% coverage"])
        ax.axhline(0.95, color="0.6", linewidth=1)
        ax.plot(x, y, "o", color="C0", markersize=4.5 if len(x) <= _CROWDED else 2, alpha=0.7)
        ax.plot(x[self._faulty], y[self._faulty], "o", color="C3", markersize=4.5)
        ax.set(
            xlabel="RMSE over the output's standard deviation", ylabel="share inside 95% intervals"
        )
        ax.set_xlim(left=0)
        return ax

    def sections(self) -> Sequence[Section]:
        names = self.model.outputs
        conclusion = Section(
            f"Validation of {len(names):,} outputs by {self.method}",
            [HEADLINES[self.verdict], *self.advice],
            tone=self._tone,
        )
        figures: dict[str, Callable[[Axes], object]] = {
            "A point for each output. Red ones are at fault.": self.plot
        }
        for k in list(self._tested)[:_MOST_DRAWN]:
            figures[f"{names[k]}: predicted against observed."] = self._tested[k].plot
        caption = "Outputs"
        table = self.table
        if len(self._tested) < len(names):
            order = np.argsort(-np.asarray(table["rmse / sd"]))
            caption = "Outputs, the least accurate first"
            table = {key: np.asarray(column)[order] for key, column in table.items()}
        return [conclusion, Section("Outputs", (), {caption: table}, figures)]

    def report(self) -> Sequence[Section]:
        worst = sorted(self._faulty, key=lambda k: self._tested[k].p_value)[:_MOST_DETAILED]
        details = [
            attrs.evolve(section, title=f"{self.model.outputs[k]}: {section.title}", tone=None)
            for k in worst
            for section in self._tested[k].sections()
        ]
        return [*super().report(), *details]

    @cached_property
    def _faulty(self) -> list[int]:
        return faulty(self._tested)


def faulty(tested: Mapping[int, Validation]) -> list[int]:
    """A result rarer than all its simulations counts, however many outputs there are."""
    level = FALSE_ALARMS / len(tested)
    return [
        k
        for k, own in tested.items()
        if own.verdict not in ("valid", "untested")
        and own.p_value <= max(level, own._judgement.least)
    ]
