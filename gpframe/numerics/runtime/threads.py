"""How many threads BLAS may use."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache

import scipy.linalg  # noqa: F401 (the controller finds only the libraries that are loaded)
from threadpoolctl import ThreadpoolController

_THREADED_FROM = 1500  # rows; under this, waking BLAS threads costs more than they save

_controller = cache(ThreadpoolController)


def threads_for(n: int) -> AbstractContextManager[object]:
    """A context in which BLAS has one thread, unless matrices of n rows repay more.

    Parameters
    ----------
    n : int
        The rows of the largest matrix to be factorised. With 0 there is always one thread, so that
        rounding does not depend on the number of cores.

    Returns
    -------
    context manager
        It may be nested, and entered by several threads at once.
    """
    return nullcontext() if n >= _THREADED_FROM else _single.held()


class _Limit:
    """OpenBLAS has one limit for the whole process, so the last thread to leave must lift it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._undo = ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            # Every holder sets it, since in some other libraries each thread has its own.
            limit = _controller().limit(limits=1, user_api="blas")
            if not self._holders:
                self._undo.push(limit)
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._undo.close()


_single = _Limit()
