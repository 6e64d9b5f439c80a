"""An experiment's runs on disk, kept up to date while they are made: they are what costs."""

import time
from collections.abc import Generator, Iterable
from pathlib import Path

import numpy as np

from gpframe.core.errors import DataError
from gpframe.core.types import Table
from gpframe.io.atomic import replacing
from gpframe.io.tables import read_table, to_csv
from gpframe.workflow.columns import numbers
from gpframe.workflow.experiment import Experiment

TRAINING, TEST, FAILED = RUN_FILES = ("runs.csv", "test-runs.csv", "failed-runs.csv")

_SECONDS_AT_RISK = 1.0


def saving(experiment: Experiment, rows: Iterable[int], folder: Path) -> Generator[int, None, None]:
    """Pass on the rows as they are run, and save the runs as they go and however they end."""
    saved, started = time.monotonic(), False
    try:
        for row in rows:
            started = True
            if time.monotonic() - saved > _SECONDS_AT_RISK:
                save_runs(experiment, folder)
                saved = time.monotonic()
            yield row
    finally:
        if started:
            save_runs(experiment, folder)


def save_runs(experiment: Experiment, folder: Path) -> None:
    if experiment.results:  # a broken simulator must not wipe out the runs of a working one
        for name, tables in ((TRAINING, experiment.training), (TEST, experiment.test)):
            write_table(folder / name, tables and {**tables[0], **tables[1]})
    write_table(folder / FAILED, experiment.failures if experiment.errors else None)


def restore_runs(experiment: Experiment, folder: Path) -> None:
    """Take over each saved run whose inputs are exactly those of one of the experiment's points."""
    inputs = experiment.bounds.names
    rows = {tuple(x): row for row, x in enumerate(experiment.X)}
    for path in filter(Path.exists, (folder / TRAINING, folder / TEST)):
        table = read_table(path)
        names = tuple(table)
        outputs = names[len(inputs) :]
        if names[: len(inputs)] != inputs or not set(experiment.outputs) <= set(outputs):
            raise DataError(f"{path} has other columns than this study. Run it without resuming.")
        for run in np.column_stack([numbers(table[name], name) for name in names]):
            row = rows.get(tuple(run[: len(inputs)]))
            if row is not None and np.isfinite(run).all():
                experiment.record(row, dict(zip(outputs, run[len(inputs) :], strict=True)))


def write_table(path: Path, table: Table | None) -> None:
    """Write a CSV file or, given no table, remove the one that an earlier study left."""
    if table is None:
        path.unlink(missing_ok=True)
        return
    with replacing(path) as file:
        file.write(to_csv(table).encode())
