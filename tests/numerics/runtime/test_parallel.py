"""A parallel map gives what a loop gives, whatever becomes of its workers."""

import os
import subprocess
import sys
import threading

import psutil
import pytest

import gpframe
from gpframe.numerics import in_worker, parallel_map


def test_results_are_in_order_and_from_workers_that_are_kept():
    first = parallel_map(lambda k: (k * k, os.getpid()), range(20), jobs=2)
    assert [square for square, _ in first] == [k * k for k in range(20)]
    children = {child.pid for child in psutil.Process().children()}
    assert {pid for _, pid in first} <= children
    assert set(parallel_map(lambda _: os.getpid(), range(4), jobs=2)) <= children


def test_one_job_stays_here():
    assert parallel_map(lambda _: os.getpid(), range(3), jobs=1) == [os.getpid()] * 3
    assert parallel_map(abs, [], jobs=2) == []


def test_only_what_cannot_be_pickled_is_done_here():
    assert parallel_map(lambda _: in_worker(), [0, threading.Lock(), 2], 2) == [True, False, True]


def test_what_fails_only_in_a_worker_is_done_here():
    def local(k):
        if k == 1 and in_worker():
            raise LookupError("not registered")
        return in_worker()

    assert parallel_map(local, range(3), jobs=2) == [True, False, True]


def test_an_error_is_raised_as_by_a_loop():
    with pytest.raises(ZeroDivisionError):
        parallel_map(lambda k: 1 / k, [1, 0, 2], jobs=2)


def test_a_worker_that_dies_loses_nothing():
    def fatal(k):
        if k == 3 and in_worker():
            os._exit(1)
        return k

    assert parallel_map(fatal, range(12), jobs=2) == list(range(12))
    assert all(parallel_map(lambda _: in_worker(), range(4), jobs=2))


@pytest.mark.parametrize("jobs", [0, -2, 1.5])
def test_the_number_of_jobs_is_checked(jobs):
    with pytest.raises(gpframe.SpecError, match="1 or more"):
        parallel_map(abs, [1], jobs)


@pytest.mark.parametrize("ending", ["pass", "os._exit(1)"])
def test_kept_workers_end_with_their_parent(ending):
    program = (
        "import os; from gpframe.numerics import parallel_map; "
        f"print(*parallel_map(lambda _: os.getpid(), range(4), 2), flush=True); {ending}"
    )
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as parent:
        parent.wait(timeout=60)
        # The workers share the pipe, so it is read to its end only once they have all gone.
        printed, _ = parent.communicate(timeout=60)
    assert len(printed.split()) == 4


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no zombies.")
def test_a_worker_ends_with_a_parent_that_nobody_reaps():
    watch = "from gpframe.numerics.runtime.processes import _exit_after; _exit_after({})"
    with subprocess.Popen([sys.executable, "-c", "pass"]) as parent:
        worker = subprocess.run([sys.executable, "-c", watch.format(parent.pid)], timeout=60)
        assert psutil.Process(parent.pid).status() == psutil.STATUS_ZOMBIE
    assert worker.returncode == 1
