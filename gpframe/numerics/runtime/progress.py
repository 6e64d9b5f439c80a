"""Progress bars, for work that turns out to be slow while somebody is watching."""

import multiprocessing
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context

_PATIENCE = 1.0  # seconds before a bar appears

_busy = ContextVar("busy", default=False)


@contextmanager
def progress_bar(description: str, total: float) -> Iterator[Callable[[float], None]]:
    """A context that gives `advance(amount)`, to be called as the work is done.

    The bar goes to standard error, only on a terminal or in a notebook, and only after a second,
    whether or not `advance` has been called. Work inside another bar, or in a worker process,
    shows none.

    Parameters
    ----------
    description : str
        What is being done, shown beside the bar.
    total : float
        The amount of work in all.

    Yields
    ------
    callable
        `advance(amount)`, which adds to the work done.
    """
    if _busy.get() or in_worker() or not _has_audience():
        yield lambda amount: None
        return
    bar = _DelayedBar(description, total)
    token = _busy.set(True)
    try:
        bar.start()
        yield bar.advance
    finally:
        bar.close()
        _busy.reset(token)


class _DelayedBar:
    """A bar that a timer shows, so that it appears even in the middle of one long step."""

    def __init__(self, description: str, total: float) -> None:
        # Imported here and not by the timer, since a fork during an import can hang the child.
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        self._due = time.monotonic() + _PATIENCE
        self._stream = sys.stderr
        self._progress = Progress(
            console=Console(file=self._stream, stderr=True), transient=True, redirect_stdout=False
        )
        self._task = self._progress.add_task(escape(description), total=total)
        self._lock = threading.Lock()
        self._shown = False
        self._closed = False
        # The context tells a notebook which cell the bar belongs to.
        self._timer = threading.Timer(_PATIENCE, copy_context().run, [self._show])
        self._timer.daemon = True

    def start(self) -> None:
        with suppress(RuntimeError):  # with no thread to be had, `advance` still shows the bar
            self._timer.start()

    def advance(self, amount: float) -> None:
        self._progress.advance(self._task, amount)
        if not self._shown and time.monotonic() >= self._due:
            self._show()
        if self._shown and self._progress.console.is_jupyter:
            self._progress.refresh()

    def close(self) -> None:
        self._timer.cancel()
        with self._lock:
            self._closed = True
            if self._shown:
                self._progress.stop()

    def _show(self) -> None:
        with self._lock:
            # A bar wraps standard error and later puts it back, which would undo a redirection.
            if self._shown or self._closed or sys.stderr is not self._stream:
                return
            self._shown = True
            self._progress.start()


def in_worker() -> bool:
    """Whether this process was started to do part of another's work.

    Returns
    -------
    bool
        If true, the cores are probably in use already, and no more workers should be started.
    """
    return multiprocessing.current_process().name != "MainProcess"


def _has_audience() -> bool:
    """Whether this is a notebook or a terminal."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
