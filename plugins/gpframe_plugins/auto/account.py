"""Telling the user what `auto` chose, and why."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpframe import Array
from gpframe_plugins.auto.contender import Contender
from gpframe_plugins.auto.weighing import Trial


def explain(
    field: Sequence[Contender],
    losers: Sequence[tuple[Contender, int]],
    trials: Sequence[Trial],
    weights: Array,
    widths: Array,
    refitted: bool,
) -> dict[str, Any]:
    """Paragraphs and a table, as plain data that can be saved."""
    order = np.argsort(-weights, kind="stable")
    errors = [float(np.sqrt(np.mean(trial.errors**2))) for trial in trials] or [np.nan] * len(field)
    rows: list[tuple[object, ...]] = [
        (
            field[k].label,
            round(float(weights[k]), 3),
            round(field[k].evidence - field[0].evidence, 1),
            errors[k],
            round(float(widths[k]), 2) if weights[k] else None,
            "kept" if weights[k] else "adds too little",
        )
        for k in order
    ]
    rows += [(c.label, 0.0, None, None, None, f"weak evidence on {n} runs") for c, n in losers]
    columns = ("candidate", "weight", "log evidence", "held-out rmse", "width", "outcome")
    basis = "cross-validation with refitted parameters" if refitted else "leave-one-out"
    text = [
        f"Of {len(rows)} candidates, {field[order[0]].label} has the most weight, "
        f"{weights.max():.0%}, by its evidence{f' and {basis}' if trials else ''}. The parameters "
        "shown are its own. Each width multiplies a candidate's standard deviation, to allow for "
        "its estimated parameters and for the errors that it made on held-out runs."
    ]
    return {
        "text": text,
        "table": dict(zip(columns, map(list, zip(*rows, strict=True)), strict=True)),
    }
