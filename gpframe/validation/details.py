"""The diagnostics behind the answers, as sections of tables and figures."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gpframe.core.kinds.diagnostic import Score
from gpframe.core.results import Section
from gpframe.core.types import Table
from gpframe.validation.wording import two_figures

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWN = 6  # groups


def of_scores(title: str, text: Sequence[str], scores: Iterable[Score]) -> Section:
    """Each score beside its reference."""
    scores = list(scores)
    figures: dict[str, Callable[[Axes], object]] = {}
    for score in scores:
        for caption, draw in score.diagnostic.figures(score).items():
            distinct = f"{caption} [{score.name}]" if caption in figures else caption
            figures[distinct] = draw
    tables = {"Single numbers": _numbers(scores), "Curves and sets of errors": _vectors(scores)}
    filled = {caption: table for caption, table in tables.items() if table["diagnostic"]}
    return Section(title, text, filled, figures)


def of_groups(groups: Mapping[str, Mapping[str, Score]], whole: Mapping[str, Score]) -> Section:
    """The scores of the `whole`, group by group."""
    each = groups.values()
    runs = [max((len(s.holdout.y) for s in group.values()), default=0) for group in each]
    values: dict[str, object] = {"group": list(groups), "runs tested": runs}
    p_values: dict[str, object] = {"group": list(groups)}
    for name, score in whole.items():
        own = [group.get(name) for group in each]
        if np.ndim(score.value) == 0:
            values[name] = [s and s.value for s in own]
        if score.diagnostic.large and not np.isnan(score.p_value):
            p_values[name] = [s and two_figures(s.p_value) for s in own]
    tables = {"Values by group": values}
    if len(p_values) > 1:
        tables["P-values by group"] = p_values
    figures = {
        f"Group “{label}”: {score.name}.": score.plot
        for label, group in list(groups.items())[:_MOST_DRAWN]
        for score in group.values()
        if np.ndim(score.value) and score.diagnostic.large
    }
    return Section("Groups", (), tables, figures)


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
