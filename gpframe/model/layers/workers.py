"""Separate fits, in as many processes as repay their start."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from gpframe.core.errors import collect_warnings
from gpframe.core.kinds.emulator import Fitted
from gpframe.numerics.runtime.progress import in_worker, progress_bar
from gpframe.numerics.runtime.threads import threads_for

WORTH_WORKERS = 6.0
"""Processor seconds of work. A worker takes over one to start, and to import what it needs."""


class Outcome(NamedTuple):
    result: Fitted | Exception
    warnings: list[str]


def fit_each(jobs: Sequence[Callable[[], Fitted]], runs: int) -> list[Outcome]:
    """What came of each job. They run here until the rest look slow enough for workers."""
    done: dict[int, Outcome] = {}
    with progress_bar("Fitting outputs", len(jobs)) as advance:
        quickest, alone = float("inf"), in_worker()
        for k, job in enumerate(jobs):
            left = len(jobs) - k
            if not alone and k and left > 1 and quickest * left > WORTH_WORKERS:
                done |= _in_workers(dict(list(enumerate(jobs))[k:]), runs, advance)
                alone = True
            if k not in done:
                began = time.process_time()
                done[k] = _attempt(job, runs)
                quickest = min(quickest, time.process_time() - began)
                advance(1)
    return [done[k] for k in range(len(jobs))]


def _in_workers(
    jobs: dict[int, Callable[[], Fitted]], runs: int, advance: Callable[[float], None]
) -> dict[int, Outcome]:
    """The jobs that succeeded. A worker lacks what was registered here, or cannot be pickled."""
    import joblib

    done = {}
    with suppress(Exception):
        count = min(joblib.cpu_count(), len(jobs))
        pool = joblib.Parallel(count, return_as="generator", max_nbytes=None)
        outcomes = pool(joblib.delayed(_attempt)(job, runs) for job in jobs.values())
        for k, outcome in zip(jobs, outcomes, strict=True):
            if isinstance(outcome.result, Fitted):
                done[k] = outcome
                advance(1)
    return done


def _attempt(job: Callable[[], Fitted], runs: int) -> Outcome:
    with collect_warnings(silent=True) as warnings, threads_for(runs):
        try:
            return Outcome(job(), warnings)
        except Exception as error:
            return Outcome(error, warnings)
