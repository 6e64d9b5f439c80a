"""From stored records to the tidy table, and from that to summaries."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from gpframe.studies.comparison.cell import TIMES, Record
from gpframe.studies.comparison.grid import Goal, Grid

SETTING = ["problem", "design", "runs", "test_runs"]
PLACE = [*SETTING, "replicate", "method"]
CELL = [key for key in PLACE if key != "test_runs"]
WORDS = ["verdict", "warnings", "error"]

_LEVEL = 0.95


def tidy(grid: Grid, records: Iterable[Record]) -> pd.DataFrame:
    """A row for each cell and each of its tests, in the grid's order whatever the records'."""
    first = [
        {**cell.labels, "runs": cell.runs, "test_runs": tests}
        for cell in grid.first
        for tests in cell.tests
    ]
    table = pd.DataFrame(first).iloc[np.tile(np.arange(len(first)), grid.replicates)]
    table = table.assign(replicate=np.repeat(np.arange(1, grid.replicates + 1), len(first)))
    rows, start = defaultdict(list), 0
    for cell in grid:
        rows[cell.key].append(start)
        start += len(cell.tests)
    counts = np.tile([len(cell.tests) for cell in grid.first for _ in cell.tests], grid.replicates)
    words = {name: np.full(len(table), None) for name in WORDS}
    numbers: dict[str, np.ndarray] = {}
    for record in records:
        shared = {"warnings": " | ".join(record["warnings"]) or None, "error": record.get("error")}
        shared["fit_seconds"] = record.get("fit_seconds", np.nan)
        for start in rows.get(record["key"], ()):
            for row, scores in enumerate(record.get("scores") or [{}] * counts[start], start):
                for name, value in (shared | scores).items():
                    if name not in words and name not in numbers:
                        numbers[name] = np.full(len(table), np.nan)
                    (words if name in words else numbers)[name][row] = value
    if not words["verdict"].any():
        del words["verdict"]
    ordered = sorted(numbers, key=lambda name: (name in TIMES, name))
    columns = {name: numbers[name] for name in ordered} | words
    return table[PLACE].reset_index(drop=True).assign(**columns)


def scores_of(table: pd.DataFrame) -> list[str]:
    return [name for name in table if name not in PLACE + WORDS]


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """Each score over the replicates that have it, with the standard error of its mean."""
    parts = {}
    for score in scores_of(table):
        values = table.groupby([*SETTING, "method"], sort=False)[score]
        figures = values.agg(replicates="count", mean="mean", se="sem", median="median")
        figures.insert(1, "failed", table.groupby([*SETTING, "method"], sort=False).error.count())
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
        varied = se > 1e-12 * found.difference.abs()  # equal differences prove no certainty
        reach = se.where(varied) * stdtrit(found.pairs - 1, (1 + _LEVEL) / 2)
        parts[score] = found.assign(low=found.difference - reach, high=found.difference + reach)
    return _stacked(parts, ["pairs", "difference", "low", "high"])


def ranks(table: pd.DataFrame, goals: Mapping[str, Goal]) -> pd.DataFrame:
    """The mean rank within a replicate, from 1 for the best. A method that failed comes last."""
    parts = {}
    for score in (score for score in scores_of(table) if score in goals):
        goal, values = goals[score], table[score].where(table.error.isna())
        if isinstance(goal, str):
            loss = values if goal == "low" else -values
        else:  # in single precision, so that 0.92 and 0.98 are equally far from 0.95
            loss = (values - goal).abs().astype("float32")
        contests = table[PLACE].assign(loss=loss).groupby([*SETTING, "replicate"], sort=False).loss
        rank = contests.rank(na_option="bottom").where(contests.transform("count") > 0)
        methods = table[PLACE].assign(rank=rank).groupby([*SETTING, "method"], sort=False)
        parts[score] = methods[["rank"]].mean().dropna()
    return _stacked(parts, ["rank"])


def _stacked(parts: Mapping[str, pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    order = ["score", *SETTING, "method", *columns]
    frames = [part.reset_index().assign(score=score) for score, part in parts.items() if len(part)]
    return pd.concat(frames, ignore_index=True)[order] if frames else pd.DataFrame(columns=order)
