"""A validation, and its account of itself."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import attrs
import numpy as np

from gpframe.core.errors import listing, suggest
from gpframe.core.kinds.diagnostic import Holdout, Score
from gpframe.core.results import Reportable, Section, axes
from gpframe.core.types import Table
from gpframe.data.columns import find_column
from gpframe.model import plots
from gpframe.model.model import Model
from gpframe.model.summary import WARNING
from gpframe.validation.advice import HEADLINES, Adviser
from gpframe.validation.verdict import Judgement

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWN = 6  # groups


@attrs.frozen(eq=False, repr=False, slots=False)
class Validation(Reportable):
    """The verdict on a model, advice, and each diagnostic's `Score` by name.

    `groups` holds the scores of each group of runs, and `holdout` the runs and their prediction.
    """

    model: Model
    method: str
    cross_validated: bool
    holdout: Holdout
    scores: Mapping[str, Score]
    groups: Mapping[str, Mapping[str, Score]]
    _judgement: Judgement
    _settings: Mapping[str, Any]
    warnings: tuple[str, ...]

    @property
    def verdict(self) -> str:
        """One of "valid", "overconfident", "underconfident", "invalid" and "untested"."""
        return self._judgement.verdict

    @property
    def p_value(self) -> float:
        """How often a valid emulator would give a result as rare as the rarest found."""
        return self._judgement.p_value

    @cached_property
    def advice(self) -> tuple[str, ...]:
        """How far off the emulator is, why that may be, and what to do next."""
        facts = (self.model, self.holdout, self._judgement, self.scores.values())
        return tuple(Adviser(*facts, self.cross_validated).advice())

    def output(self, which: str | int) -> "Validation":
        """The validation of one output alone, by name or index."""
        find_column(which, self.model.outputs)
        return self

    def __getitem__(self, name: str) -> Score:
        if name not in self.scores:
            raise KeyError(f"No diagnostic {name!r} was computed. {suggest(name, self.scores)}")
        return self.scores[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.scores)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Predicted against observed, with 95% intervals."""
        plots.predictions(ax := axes(ax), self.holdout, listing(self.model.outputs))
        return ax

    def sections(self) -> Sequence[Section]:
        conclusion = Section(
            f"Validation of {listing(self.model.outputs)} by {self.method}",
            [HEADLINES[self.verdict], *self.advice],
            tone=self._tone,
        )
        return [conclusion, self._diagnostics(), *self._by_group()]

    def report(self) -> Sequence[Section]:
        warned = [Section("Warnings", [WARNING + text for text in self.warnings])]
        return [*self.sections(), *self.model.report(), *(warned if self.warnings else [])]

    def configuration(self) -> Mapping[str, Any]:
        settings = {key: value for key, value in self._settings.items() if value is not False}
        if settings["seed"] == self.model.recipe.seed:
            del settings["seed"]
        return {**self.model.configuration(), "validation": settings}

    @property
    def _tone(self) -> Literal["good", "bad"] | None:
        return None if self.verdict == "untested" else "good" if self.verdict == "valid" else "bad"

    def _diagnostics(self) -> Section:
        text = f"From {self.method}."
        if count := self._settings["simulations"]:
            refitted = ", each with a new fit" * self._settings["reestimate"]
            text = (
                f"A valid emulator falls between low and high 95% of the time, going by {count:,} "
                f"simulations{refitted}. Among so many p-values a small one may be chance. The "
                f"verdict allows for that, and its own p-value is {self.p_value:.2g}."
            )
        figures: dict[str, Callable[[Axes], object]] = {
            "Predicted against observed, with 95% intervals. Red ones miss the diagonal.": self.plot
        }
        for score in self.scores.values():
            for caption, draw in score.diagnostic.figures(score).items():
                figures[f"{caption} [{score.name}]" if caption in figures else caption] = draw
        scores = list(self.scores.values())
        tables = {"Single numbers": _numbers(scores), "Curves and sets of errors": _vectors(scores)}
        return Section("Diagnostics", [text], _filled(tables), figures)

    def _by_group(self) -> Iterator[Section]:
        if not self.groups:
            return
        groups = self.groups.values()
        runs = [max((len(s.holdout.y) for s in group.values()), default=0) for group in groups]
        values: dict[str, Any] = {"group": list(self.groups), "runs tested": runs}
        p_values: dict[str, Any] = {"group": list(self.groups)}
        for name, score in self.scores.items():
            own = [group.get(name) for group in groups]
            if np.ndim(score.value) == 0:
                values[name] = [s and s.value for s in own]
            if score.diagnostic.large and not np.isnan(score.p_value):
                p_values[name] = [s and _short(s.p_value) for s in own]
        tables = {"Values by group": values} | (
            {"P-values by group": p_values} if len(p_values) > 1 else {}
        )
        figures = {
            f"Group “{label}”: {score.name}.": score.plot
            for label, group in list(self.groups.items())[:_MOST_DRAWN]
            for score in group.values()
            if np.ndim(score.value) and score.diagnostic.large
        }
        yield Section("Groups", (), tables, figures)


def _numbers(scores: Sequence[Score]) -> Table:
    scores = [score for score in scores if np.ndim(score.value) == 0]
    table: dict[str, Any] = {"diagnostic": [score.name for score in scores]}
    table |= {
        key: [getattr(s, key) for s in scores] for key in ("value", "expected", "low", "high")
    }
    table["p-value"] = [_short(score.p_value) for score in scores]
    return {key: v for key, v in table.items() if key == "diagnostic" or not np.isnan(v).all()}


def _vectors(scores: Sequence[Score]) -> Table:
    scores = [score for score in scores if np.ndim(score.value) and not np.isnan(score.p_value)]
    return {
        "diagnostic": [score.name for score in scores],
        "entries": [np.size(score.value) for score in scores],
        "outside band": [int(np.sum((s.value < s.low) | (s.value > s.high))) for s in scores],
        "p-value": [_short(score.p_value) for score in scores],
    }


def _filled(tables: Mapping[str, Table]) -> dict[str, Table]:
    return {caption: table for caption, table in tables.items() if table["diagnostic"]}


def _short(p_value: float) -> float:
    return float(f"{p_value:.2g}")
