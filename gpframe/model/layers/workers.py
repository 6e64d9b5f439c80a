"""Separate fits, in as many processes as repay their start."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from gpframe.core.errors import collect_warnings
from gpframe.core.kinds.emulator import Fitted
from gpframe.numerics.runtime.parallel import try_in_workers
from gpframe.numerics.runtime.progress import in_worker, progress_bar
from gpframe.numerics.runtime.threads import threads_for

WORTH_WORKERS = 6.0
"""Processor seconds of work. A worker takes over one to start, and to import what it needs."""


class Outcome(NamedTuple):
    """A fit, or the error that prevented it, and the warnings on the way."""

    result: Fitted | Exception
    warnings: list[str]


def fit_each(jobs: Sequence[Callable[[], Fitted]], runs: int, label: str) -> list[Outcome]:
    """What came of each job. They run here until the rest look slow enough for workers."""
    done: dict[int, Outcome] = {}
    quickest = math.inf
    may_share = not in_worker()
    with progress_bar(label, len(jobs)) as advance:
        for k, job in enumerate(jobs):
            left = len(jobs) - k
            if may_share and k > 0 and quickest * left > WORTH_WORKERS:
                may_share = False
                for later, outcome in _fit_in_workers(jobs[k:], runs):
                    done[k + later] = outcome
                    advance(1)
            if k not in done:
                began = time.process_time()
                done[k] = _attempt(job, runs)
                quickest = min(quickest, time.process_time() - began)
                advance(1)
    return [done[k] for k in range(len(jobs))]


def _fit_in_workers(
    jobs: Sequence[Callable[[], Fitted]], runs: int
) -> Iterator[tuple[int, Outcome]]:
    """The jobs that succeed. One may fail only because a worker lacks what was registered here."""
    import joblib

    for k, outcome in try_in_workers(partial(_attempt, runs=runs), jobs, joblib.cpu_count()):
        if isinstance(outcome.result, Fitted):
            yield k, outcome


def _attempt(job: Callable[[], Fitted], runs: int) -> Outcome:
    with collect_warnings(silent=True) as warnings, threads_for(runs):
        try:
            return Outcome(job(), warnings)
        except Exception as error:
            return Outcome(error, warnings)
