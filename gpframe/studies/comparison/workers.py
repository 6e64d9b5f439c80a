"""Where cells are evaluated. Local processes and a cluster differ only in their executor."""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from importlib import metadata
from typing import Any

import attrs

from gpframe.core import defaults
from gpframe.core.errors import InputError, SpecError, warn
from gpframe.studies.comparison.cell import Cell, Record, evaluate, release

_CELLS_PER_WORKER = 3  # in hand at once: enough that none waits, and no more however long the study
_PATIENCE = 10  # seconds, for a scheduler to answer


@attrs.frozen
class Pool:
    """`size` counts the workers, which may come and go. `deaths` are the errors of losing one."""

    submit: Callable[[Cell], Future[Record]]
    size: Callable[[], int]
    deaths: tuple[type[Exception], ...]

    def evaluate(self, cells: Iterable[Cell]) -> Iterator[Record]:
        """Records as they are finished. Cells lost with a worker are tried again, each alone."""
        suspects: list[Cell] = []
        yield from self._stream(cells, suspects)
        for suspect in suspects:
            guilty: list[Cell] = []
            yield from self._stream([suspect], guilty)
            if guilty:
                error = "The worker died. It may have crashed, or run out of memory."
                yield {"key": suspect.key, "release": release(), "error": error, "warnings": []}

    def _stream(self, cells: Iterable[Cell], lost: list[Cell]) -> Iterator[Record]:
        running: dict[Future[Record], Cell] = {}

        def collect() -> Iterator[Record]:
            done = wait(running, return_when=FIRST_COMPLETED).done
            # Results first, so that an error which ends the study loses none of them.
            for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
                cell = running.pop(future)
                try:
                    yield future.result()
                except self.deaths:
                    lost.append(cell)

        for cell in cells:
            try:
                running[self.submit(cell)] = cell
            except self.deaths:
                lost.append(cell)
            while len(running) >= _CELLS_PER_WORKER * max(self.size(), 1):
                yield from collect()
        while running:
            yield from collect()


def workers(
    jobs: int, scheduler: str | None
) -> AbstractContextManager[Callable[[Iterable[Cell]], Iterator[Record]]]:
    """A context that gives a function from cells to their records, in any order."""
    if not isinstance(jobs, int) or (jobs < 1 and jobs != -1):
        raise SpecError(f"Give 1 or more, or -1 for every core, not {jobs!r}.", ("jobs",))
    if scheduler is None:
        return nullcontext(lambda cells: map(evaluate, cells)) if jobs == 1 else _processes(jobs)
    if jobs != 1:
        raise InputError("Give jobs or a scheduler, not both: a cluster has its own workers.")
    return _cluster(scheduler)


@contextmanager
def _processes(jobs: int) -> Iterator[Callable[[Iterable[Cell]], Iterator[Record]]]:
    from joblib import cpu_count
    from joblib.externals.loky import ProcessPoolExecutor

    size = cpu_count() if jobs == -1 else jobs

    def start() -> Any:
        return ProcessPoolExecutor(size, initializer=_serve, initargs=(os.getpid(),))

    executor = start()

    def submit(cell: Cell) -> Any:
        nonlocal executor
        try:
            return executor.submit(evaluate, cell)
        except BrokenExecutor:
            executor.shutdown(kill_workers=True)
            executor = start()
            return executor.submit(evaluate, cell)

    try:
        yield Pool(submit, lambda: size, (BrokenExecutor,)).evaluate
    finally:
        executor.shutdown(kill_workers=True)


@contextmanager
def _cluster(address: str) -> Iterator[Callable[[Iterable[Cell]], Iterator[Record]]]:
    try:
        from distributed import Client, KilledWorker
        from distributed.client import ClosedClientError
        from distributed.comm import get_address_host_port
    except ImportError as error:
        raise InputError(
            "A scheduler needs Dask. Install gpframe with its `dask` extra."
        ) from error
    try:
        get_address_host_port(address)  # a client that is given a malformed one never closes
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        message = f"No Dask scheduler answers at {address!r} ({error}). Check the address."
        raise InputError(message) from error
    with client:
        if not client.nthreads():
            warn(f"The scheduler at {address} has no worker yet. Waiting for one.")
            client.wait_for_workers(1)
        _check_releases(client)
        executor = client.get_executor(pure=False)

        def size() -> int:
            return sum(client.nthreads().values())

        try:
            yield Pool(partial(executor.submit, evaluate), size, (KilledWorker,)).evaluate
        except (CancelledError, ClosedClientError, ConnectionError, TimeoutError) as error:
            message = f"Lost the scheduler at {address}. The finished cells are kept: run again."
            raise InputError(message) from error


def _check_releases(client: Any) -> None:
    for worker, found in client.run(metadata.version, defaults.PROVIDER, on_error="return").items():
        if found != release() and not isinstance(found, OSError):  # which is one that just died
            has = f"release {found} of" if isinstance(found, str) else "no"
            raise InputError(f"The worker {worker} has {has} gpframe. Install {release()} there.")


def _serve(parent: int) -> None:
    """Prepare a local worker, which must not outlive the study even if that is killed outright."""
    sys.stdout = sys.stderr  # whatever a simulator prints is no result

    def watch() -> None:
        import psutil

        try:
            psutil.Process(parent).wait()
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
