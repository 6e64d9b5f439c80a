"""Progress bars, for work that turns out to be slow while somebody is watching."""

import multiprocessing
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

_PATIENCE = 1.0  # seconds before a bar appears

_busy = ContextVar("busy", default=False)


@contextmanager
def progress_bar(description: str, total: float) -> Iterator[Callable[[float], None]]:
    """A context that gives `advance(amount)`, to be called as the work is done.

    The bar goes to standard error, only on a terminal or in a notebook, and only after a second.
    Work inside another bar, or in a worker process, shows none.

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
    began = time.monotonic()
    done = 0.0
    show: Callable[[float], None] | None = None

    def advance(amount: float) -> None:
        nonlocal done, show
        done += amount
        if show is None and time.monotonic() - began >= _PATIENCE:
            show = stack.enter_context(_bar(description, total))
        if show:
            show(done)

    with ExitStack() as stack:
        token = _busy.set(True)
        stack.callback(_busy.reset, token)
        yield advance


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


@contextmanager
def _bar(description: str, total: float) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(description), total=total)
        yield lambda done: bar.update(task, completed=done, refresh=bar.console.is_jupyter)
