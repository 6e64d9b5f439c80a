"""Test runs: read like a model's own runs, and cleared of those that would test nothing."""

import numpy as np

from gpframe.core.errors import DataError, listing, warn
from gpframe.core.runs import Runs
from gpframe.data.columns import codes
from gpframe.data.failures import Failures
from gpframe.data.markers import warn_of_markers
from gpframe.data.prepare import matched


def read_test_runs(
    training: Runs, named: bool, failures: Failures, X: object, y: object, noise: object
) -> Runs:
    """In the space of the training runs, but in the user's order, and with any that failed."""
    if noise is None and training.noise is not None:
        if np.ptp(training.noise) == 0:
            noise = training.noise[0]
        else:
            warn("The test runs are taken to be free of noise. If not, give their noise_variance.")
    vectors, outputs, variances = matched(X, y, training, named, noise)
    inputs = np.column_stack(list(map(codes, vectors, training.space.inputs)))
    outputs = failures.marked(outputs)
    warn_of_markers(outputs, training.outputs)
    rows = np.arange(len(outputs))
    return Runs(training.space, inputs, outputs, rows, variances, training.outputs)


def usable(test: Runs, training: Runs, failures: Failures) -> Runs:
    """The test runs that gave any output, and that do not repeat a training run."""
    test = test.take(failures.finished(test.inputs, test.y, partly=True))
    seen = set(_fingerprints(training))
    repeat = np.array([run in seen for run in _fingerprints(test)])
    if repeat.all():
        raise DataError("Every test run repeats a training run. Give runs that the model lacks.")
    if repeat.any():
        rows = listing(test.rows[repeat] + 1)
        warn(f"Left out test rows {rows}, which repeat training runs.")
    return test.take(np.flatnonzero(~repeat))


def _fingerprints(runs: Runs) -> list[bytes]:
    """Each run's inputs and outputs, in a form that can be hashed."""
    table = np.column_stack([runs.inputs, runs.y]) + 0.0  # which turns -0.0 into 0.0
    return [row.tobytes() for row in table]
