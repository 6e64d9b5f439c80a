"""Carrying out a comparison: find what is not in store, evaluate it, and tabulate."""

import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from gpframe.core.errors import InputError, listing, suggest, warn
from gpframe.io.atomic import replacing
from gpframe.io.config import read_config
from gpframe.numerics.runtime.progress import progress_bar
from gpframe.studies.comparison.cell import Cell, release
from gpframe.studies.comparison.grid import Grid
from gpframe.studies.comparison.result import Comparison
from gpframe.studies.comparison.store import Store
from gpframe.studies.comparison.tables import CELL, scores_of, tidy
from gpframe.studies.comparison.workers import workers

CELLS, SCORES, REPORT = "cells.jsonl", "scores.csv", "report.html"


def compare(
    study: str | PathLike[str] | Mapping[str, Any],
    *,
    out: str | PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    retry: bool = False,
) -> Comparison:
    """Run the comparison that a TOML file, or a mapping with the same keys, describes.

    out: the folder in which cells are stored and found again. By default STUDY-results in the
        current folder; for a mapping, nothing is kept.
    jobs: how many processes to use, or -1 for one a core.
    scheduler: the address of a Dask scheduler, whose workers are used instead.
    retry: evaluate again the stored cells that failed.
    """
    if isinstance(study, Mapping):
        with tempfile.TemporaryDirectory() as scratch:
            return Work(Grid.of(study, Path()), Path(out or scratch), retry).run(jobs, scheduler)
    if not isinstance(study, str | PathLike):
        raise InputError(f"compare needs a TOML file or a mapping, not {type(study).__name__}.")
    path = Path(study)
    grid = Grid.of(read_config(path), path.parent)
    return Work(grid, Path(out or folder_for(path)), retry).run(jobs, scheduler)


def folder_for(study: Path) -> Path:
    return Path(f"{study.stem}-results")


@attrs.frozen
class Work:
    """A grid, and the folder that holds whatever has been done of it."""

    grid: Grid
    folder: Path
    retry: bool = False

    def listed(self) -> pd.DataFrame:
        """How many replicates of each kind of cell are stored, and how many are left."""
        stored, counts = self._stored(), Counter[tuple[object, ...]]()
        for cell in self.grid:
            counts[*cell.labels.values(), cell.runs] += cell.key in stored
        rows = pd.DataFrame([{**cell.labels, "runs": cell.runs} for cell in self.grid.first])
        rows = rows[["problem", "design", "runs", "method"]].assign(stored=list(counts.values()))
        return rows.assign(left=self.grid.replicates - rows.stored)

    def run(self, jobs: int = 1, scheduler: str | None = None) -> Comparison:
        pool, store = workers(jobs, scheduler), self._store
        self._protect(self.grid.reads)
        if count := sum(1 for _ in self._pending()):
            store.open()
            with pool as evaluate, progress_bar(f"Comparing {count:,} cells", count) as advance:
                for record in evaluate(self._pending()):
                    store.add(record)
                    advance(1)
        table = tidy(self.grid, store)
        with replacing(self.folder / SCORES) as file:
            table.to_csv(file, index=False, lineterminator="\n")
        self._remark(table)
        return Comparison(table, count, self.grid)

    @property
    def _store(self) -> Store:
        return Store(self.folder / CELLS)

    def _stored(self) -> set[str]:
        return {record["key"] for record in self._store if not (self.retry and "error" in record)}

    def _pending(self) -> Iterator[Cell]:
        """The cells to evaluate. Those that differ only in their labels count once."""
        seen = self._stored()
        for cell in self.grid:
            if (key := cell.key) not in seen:
                seen.add(key)
                yield cell

    def _protect(self, inputs: Iterable[Path]) -> None:
        for file in inputs:
            if file.resolve() in [(self.folder / name).resolve() for name in (SCORES, REPORT)]:
                raise InputError(f"{file} is an input of this study. Write to another folder.")

    def _remark(self, table: pd.DataFrame) -> None:
        if failed := len(table.dropna(subset="error").drop_duplicates(CELL)):
            first = table.error.dropna().iloc[0]
            warn(f"{failed:,} of {len(self.grid):,} cells failed. The first: {first}")
        if others := {record["release"] for record in self._store} - {release()}:
            warn(
                f"{self.folder} holds cells from release {listing(sorted(others))} of gpframe, and "
                f"this is {release()}. They are reused: to compute them afresh, use a new folder."
            )
        scores = scores_of(table)
        for name in (name for name in self.grid.goals if name not in scores):
            if f"{name}.mean" in scores:
                warn(f"{name} is not ranked, since it is a vector. Have its options give a number.")
            else:
                warn(f"There is a goal for {name!r}, but no such score. {suggest(name, scores)}")
