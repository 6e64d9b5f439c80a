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
from gpframe.validation.wording import two_figures

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWN = 6  # groups


@attrs.frozen(eq=False, repr=False, slots=False)
class Validation(Reportable):
    """The verdict on a model, advice, and each diagnostic's `Score` by name.

    It is made by `validate`. `validation["rmse"]` is one score, and iterating gives their names.

    Attributes
    ----------
    model : Model
        The model that was checked.
    method : str
        How runs were held out, in words, such as "leave-one-out".
    cross_validated : bool
        Whether the held-out runs are the training runs.
    holdout : Holdout
        The held-out runs and their prediction.
    scores : mapping of str to Score
        By the name of the diagnostic. With several outputs, the first axis of each score, and of
        `holdout`, runs over the outputs.
    groups : mapping of str to mapping
        The scores of each group of runs, by its label.
    warnings : tuple of str
        What was warned of on the way.
    """

    model: Model
    method: str
    cross_validated: bool
    holdout: Holdout
    scores: Mapping[str, Score]
    groups: Mapping[str, Mapping[str, Score]]
    _judgement: Judgement
    _settings: Mapping[str, object]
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
        scores = self.scores.values()
        adviser = Adviser(self.model, self.holdout, self._judgement, scores, self.cross_validated)
        return tuple(adviser.advice())

    def output(self, which: str | int) -> "Validation":
        """The validation of one output alone.

        Parameters
        ----------
        which : str or int
            The output's name, or its index.

        Returns
        -------
        Validation
            Of that output. If it was not among those tested, it is tested now.
        """
        find_column(which, self.model.outputs)
        return self

    def __getitem__(self, name: str) -> Score:
        if name not in self.scores:
            raise KeyError(f"No diagnostic {name!r} was computed. {suggest(name, self.scores)}")
        return self.scores[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.scores)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Predicted against observed, with 95% intervals.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        ax = axes(ax)
        plots.predictions(ax, self.holdout, listing(self.model.outputs))
        return ax

    def sections(self) -> Sequence[Section]:
        """What is printed.

        Returns
        -------
        sequence of Section
            The verdict with its advice, the diagnostics, and any groups.
        """
        conclusion = Section(
            f"Validation of {listing(self.model.outputs)} by {self.method}",
            [HEADLINES[self.verdict], *self.advice],
            tone=self._tone,
        )
        return [conclusion, self._diagnostics(), *self._by_group()]

    def report(self) -> Sequence[Section]:
        """What the HTML file holds.

        Returns
        -------
        sequence of Section
            Those that are printed, then the model's own report, and any warnings.
        """
        sections = [*self.sections(), *self.model.report()]
        if self.warnings:
            sections.append(Section("Warnings", [WARNING + text for text in self.warnings]))
        return sections

    def configuration(self) -> Mapping[str, Any]:
        """The settings that reproduce this validation.

        Returns
        -------
        mapping
            Those of the model, and a table "validation", laid out as in a study file.
        """
        settings = {key: value for key, value in self._settings.items() if value is not False}
        if settings["seed"] == self.model.recipe.seed:
            del settings["seed"]
        return {**self.model.configuration(), "validation": settings}

    @property
    def _tone(self) -> Literal["good", "bad"] | None:
        if self.verdict == "untested":
            return None
        return "good" if self.verdict == "valid" else "bad"

    def _diagnostics(self) -> Section:
        text = f"From {self.method}."
        count = self._settings["simulations"]
        if count:
            refitted = ", each with a new fit" if self._settings["reestimate"] else ""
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
                distinct = f"{caption} [{score.name}]" if caption in figures else caption
                figures[distinct] = draw
        scores = list(self.scores.values())
        tables = {"Single numbers": _numbers(scores), "Curves and sets of errors": _vectors(scores)}
        return Section("Diagnostics", [text], _filled(tables), figures)

    def _by_group(self) -> Iterator[Section]:
        if not self.groups:
            return
        groups = self.groups.values()
        runs = [max((len(s.holdout.y) for s in group.values()), default=0) for group in groups]
        values: dict[str, object] = {"group": list(self.groups), "runs tested": runs}
        p_values: dict[str, object] = {"group": list(self.groups)}
        for name, score in self.scores.items():
            own = [group.get(name) for group in groups]
            if np.ndim(score.value) == 0:
                values[name] = [s and s.value for s in own]
            if score.diagnostic.large and not np.isnan(score.p_value):
                p_values[name] = [s and two_figures(s.p_value) for s in own]
        tables = {"Values by group": values}
        if len(p_values) > 1:
            tables["P-values by group"] = p_values
        figures = {
            f"Group “{label}”: {score.name}.": score.plot
            for label, group in list(self.groups.items())[:_MOST_DRAWN]
            for score in group.values()
            if np.ndim(score.value) and score.diagnostic.large
        }
        yield Section("Groups", (), tables, figures)


def _numbers(scores: Sequence[Score]) -> Table:
    """A row for each score that is one number, without the columns of which nothing is known."""
    scores = [score for score in scores if np.ndim(score.value) == 0]
    columns = {
        "value": [score.value for score in scores],
        "expected": [score.expected for score in scores],
        "low": [score.low for score in scores],
        "high": [score.high for score in scores],
        "p-value": [two_figures(score.p_value) for score in scores],
    }
    known = {key: column for key, column in columns.items() if not np.isnan(column).all()}
    return {"diagnostic": [score.name for score in scores], **known}


def _vectors(scores: Sequence[Score]) -> Table:
    """A row for each score of several entries that has been tested."""
    scores = [score for score in scores if np.ndim(score.value) and not np.isnan(score.p_value)]
    return {
        "diagnostic": [score.name for score in scores],
        "entries": [np.size(score.value) for score in scores],
        "outside band": [int(np.sum((s.value < s.low) | (s.value > s.high))) for s in scores],
        "p-value": [two_figures(score.p_value) for score in scores],
    }


def _filled(tables: Mapping[str, Table]) -> dict[str, Table]:
    return {caption: table for caption, table in tables.items() if table["diagnostic"]}
