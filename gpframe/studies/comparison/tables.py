"""From stored records to the tidy table, and from that to summaries."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from gpframe.core.types import Array
from gpframe.studies.comparison.cell import TIMES, Record
from gpframe.studies.comparison.grid import Goal, Grid

SETTING = ["problem", "design", "runs", "test_runs"]
PLACE = [*SETTING, "replicate", "method"]
CELL = [key for key in PLACE if key != "test_runs"]
WORDS = ["verdict", "warnings", "error"]

_LEVEL = 0.95  # of the interval around a difference
_ROUNDING = 1e-12  # a standard error below this share of its mean is taken for rounding


def tidy(grid: Grid, records: Iterable[Record]) -> pd.DataFrame:
    """A row for each cell and each of its tests, in the grid's order whatever the records'."""
    table = _places(grid)
    words = {name: np.full(len(table), None) for name in WORDS}
    numbers: dict[str, Array] = defaultdict(lambda: np.full(len(table), np.nan))
    rows_by_key = _rows_by_key(grid)
    for record in records:
        for rows in rows_by_key.get(record["key"], ()):
            for row, entries in enumerate(_entries(record, len(rows)), rows.start):
                for name, value in entries.items():
                    column = words[name] if name in words else numbers[name]
                    column[row] = value
    if not words["verdict"].any():
        del words["verdict"]
    ordered = sorted(numbers, key=lambda name: (name in TIMES, name))
    return table.assign(**{name: numbers[name] for name in ordered} | words)


def _places(grid: Grid) -> pd.DataFrame:
    """The columns that say which cell and which test each row is."""
    first = [
        {**cell.labels, "runs": cell.runs, "test_runs": tests}
        for cell in grid.first
        for tests in cell.tests
    ]
    table = pd.DataFrame(first).iloc[np.tile(np.arange(len(first)), grid.replicates)]
    table = table.assign(replicate=np.repeat(np.arange(1, grid.replicates + 1), len(first)))
    return table[PLACE].reset_index(drop=True)


def _rows_by_key(grid: Grid) -> dict[str, list[range]]:
    """The rows of each cell. Cells that differ only in their labels share a key."""
    rows = defaultdict(list)
    start = 0
    for cell in grid:
        stop = start + len(cell.tests)
        rows[cell.key].append(range(start, stop))
        start = stop
    return rows


def _entries(record: Record, tests: int) -> list[dict[str, object]]:
    """What a record says of each of its tests. One that failed has no scores."""
    of_fit = {
        "warnings": " | ".join(record["warnings"]) or None,
        "error": record.get("error"),
        "fit_seconds": record.get("fit_seconds", np.nan),
    }
    return [of_fit | scores for scores in record.get("scores") or [{}] * tests]


def scores_of(table: pd.DataFrame) -> list[str]:
    return [name for name in table if name not in PLACE + WORDS]


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """Each score over the replicates that have it, with the standard error of its mean."""
    groups = table.groupby([*SETTING, "method"], sort=False)
    parts = {}
    for score in scores_of(table):
        figures = groups[score].agg(replicates="count", mean="mean", se="sem", median="median")
        figures.insert(1, "failed", groups.error.count())
        parts[score] = figures[figures.replicates + figures.failed > 0]
    return _stacked(parts, ["replicates", "failed", "mean", "se", "median"])


def differences(table: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Each method minus the baseline on the same runs: the mean, and its 95% t interval."""
    base = table[table.method == baseline].set_index([*SETTING, "replicate"])
    others = table[table.method != baseline].set_index([*SETTING, "replicate"])
    parts = {}
    for score in scores_of(table):
        with np.errstate(invalid="ignore"):
            gaps = others[score].to_numpy() - base[score].reindex(others.index).to_numpy()
        paired = others[["method"]].assign(gap=gaps).groupby([*SETTING, "method"], sort=False).gap
        found = paired.agg(pairs="count", difference="mean", se="sem").query("pairs > 0")
        se = found.pop("se")
        varied = se > _ROUNDING * found.difference.abs()  # equal differences prove no certainty
        # mean ± se · t(pairs − 1, (1 + level) / 2)
        reach = se.where(varied) * stdtrit(found.pairs - 1, (1 + _LEVEL) / 2)
        parts[score] = found.assign(low=found.difference - reach, high=found.difference + reach)
    return _stacked(parts, ["pairs", "difference", "low", "high"])


def ranks(table: pd.DataFrame, goals: Mapping[str, Goal]) -> pd.DataFrame:
    """The mean rank within a replicate, from 1 for the best. A method that failed comes last."""
    parts = {}
    for score in scores_of(table):
        if score not in goals:
            continue
        loss = _loss(table[score].where(table.error.isna()), goals[score])
        contests = table[PLACE].assign(loss=loss).groupby([*SETTING, "replicate"], sort=False).loss
        rank = contests.rank(na_option="bottom").where(contests.transform("count") > 0)
        methods = table[PLACE].assign(rank=rank).groupby([*SETTING, "method"], sort=False)
        parts[score] = methods[["rank"]].mean().dropna()
    return _stacked(parts, ["rank"])


def _loss(values: pd.Series, goal: Goal) -> pd.Series:
    """A score turned so that the lowest is the best."""
    if isinstance(goal, str):
        return values if goal == "low" else -values
    # In single precision, so that 0.92 and 0.98 are equally far from 0.95.
    return (values - goal).abs().astype("float32")


def _stacked(parts: Mapping[str, pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    """The tables of the scores as one, which has its columns even if it has no rows."""
    order = ["score", *SETTING, "method", *columns]
    frames = [part.reset_index().assign(score=score) for score, part in parts.items() if len(part)]
    return pd.concat(frames, ignore_index=True)[order] if frames else pd.DataFrame(columns=order)
