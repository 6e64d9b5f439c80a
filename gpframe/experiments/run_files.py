"""An experiment's runs on disk, kept up to date while they are made: they are what costs."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from gpframe.core.errors import DataError
from gpframe.data.columns import numbers
from gpframe.experiments.balance import key
from gpframe.experiments.experiment import Experiment
from gpframe.io.reading import Reading
from gpframe.io.tables import read_table, write_table

TRAINING = "runs.csv"
TEST = "test-runs.csv"
FAILED = "failed-runs.csv"
RUN_FILES = (TRAINING, TEST, FAILED)

_SECONDS_AT_RISK = 1.0  # the work that a kill may lose, against rewriting the files for every run


@contextmanager
def saving(experiment: Experiment, folder: Path) -> Iterator[Callable[[], None]]:
    """A context that gives a function to call after each run, and saves however it ends."""
    saved = time.monotonic()
    started = False

    def ran() -> None:
        nonlocal saved, started
        started = True
        if time.monotonic() - saved > _SECONDS_AT_RISK:
            _save_runs(experiment, folder)
            saved = time.monotonic()

    try:
        yield ran
    finally:
        if started:
            _save_runs(experiment, folder)


def _save_runs(experiment: Experiment, folder: Path) -> None:
    if experiment.results:  # a broken simulator must not wipe out the runs of a working one
        for name, tables in ((TRAINING, experiment.training), (TEST, experiment.test)):
            write_table(folder / name, {**tables.X, **tables.y} if tables else None)
    write_table(folder / FAILED, experiment.failures if experiment.errors else None)


def restore_runs(experiment: Experiment, folder: Path) -> None:
    """Take over the saved runs, each of which must lie exactly at one of the points."""
    inputs = experiment.bounds.names
    waiting = defaultdict(list)  # the rows at each point, which a design may have to repeat
    for row, x in enumerate(experiment.X):
        waiting[key(x)].append(row)
    for path in filter(Path.exists, (folder / TRAINING, folder / TEST)):
        table = read_table(path, Reading(header=True))
        names = tuple(table)
        outputs = names[len(inputs) :]
        if names[: len(inputs)] != inputs or not set(experiment.outputs) <= set(outputs):
            raise DataError(f"{path} has other columns than this study. Run it without resuming.")
        X = experiment.bounds.coded([table[name] for name in inputs])
        columns = [numbers(table[name], name) for name in outputs]
        for x, y in zip(X, np.transpose(columns), strict=False):
            if key(x) not in waiting:
                raise DataError(
                    f"{path} holds runs that are not points of this design, and resuming would "
                    "lose them. Restore the seed, bounds and design, or write to another folder."
                )
            rows = waiting[key(x)]
            if rows and np.isfinite(y).any():
                row = rows.pop(0 if path.name == TRAINING else -1)
                experiment.record(row, dict(zip(outputs, y, strict=True)))
