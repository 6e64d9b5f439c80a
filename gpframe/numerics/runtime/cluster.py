"""The workers of a Dask scheduler."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib import metadata
from typing import TYPE_CHECKING

from gpframe.core import defaults
from gpframe.core.errors import InputError, warn
from gpframe.numerics.runtime.pool import Pool

if TYPE_CHECKING:
    from distributed import Client

_PATIENCE = 10  # seconds, for a scheduler to answer


@contextmanager
def cluster(address: str, if_cut_off: str) -> Iterator[Pool]:
    """The scheduler's workers. `if_cut_off` tells the user what to do if the scheduler is lost."""
    try:
        from distributed import KilledWorker
        from distributed.client import ClosedClientError
    except ImportError as error:
        message = "A scheduler needs Dask. Install gpframe with its `dask` extra."
        raise InputError(message) from error
    with _connect(address) as client:
        if not client.nthreads():
            warn(f"The scheduler at {address} has no worker yet. Waiting for one.")
            client.wait_for_workers(1)
        _check_releases(client)
        executor = client.get_executor(pure=False)

        def size() -> int:
            return sum(client.nthreads().values())

        try:
            yield Pool(executor, size, (KilledWorker,))
        except (CancelledError, ClosedClientError, ConnectionError, TimeoutError) as error:
            raise InputError(f"Lost the scheduler at {address}. {if_cut_off}") from error


def _connect(address: str) -> "Client":
    from distributed import Client
    from distributed.comm import get_address_host_port

    try:
        get_address_host_port(address)  # a client that is given a malformed one never closes
        return Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        message = f"No Dask scheduler answers at {address!r} ({error}). Check the address."
        raise InputError(message) from error


def _check_releases(client: "Client") -> None:
    """Refuse a worker that has another release of gpframe, or none."""
    release = metadata.version(defaults.PROVIDER)
    answers = client.run(metadata.version, defaults.PROVIDER, on_error="return")
    for worker, found in answers.items():
        just_died = isinstance(found, OSError)
        if found != release and not just_died:
            has = f"release {found} of" if isinstance(found, str) else "no"
            raise InputError(f"The worker {worker} has {has} gpframe. Install {release} there.")
