"""Refusing, at once, work that would not fit in memory."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from gpframe.core.errors import InputError

_BYTES_PER_FLOAT = 8

_ALWAYS_AVAILABLE = 2**26
"""Bytes that are taken to be free, so that small jobs do not pay for asking the system."""

_JOINT_COPIES = 4
"""Room for a covariance, its factor, and working copies of them."""

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
_CGROUP_FILES = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}
"""For cgroups 2 and 1, by controller: the file of the limit, and the statistic that uses it up."""


def require_memory(floats: float, purpose: str, alternative: str) -> None:
    """Raise unless this many double-precision numbers fit in the memory that is free.

    Parameters
    ----------
    floats : float
        How many numbers the work holds at once.
    purpose : str
        The work, as the subject of a sentence: "The covariance of 50,000 points".
    alternative : str
        A sentence that says what to do instead.

    Raises
    ------
    InputError
        If they do not fit.
    """
    needed = _BYTES_PER_FLOAT * floats
    if needed <= _ALWAYS_AVAILABLE:
        return
    free = _free_bytes()
    if needed > free:
        raise InputError(
            f"{purpose} needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB "
            f"is free. {alternative}"
        )


def require_joint(points: int) -> None:
    """Raise unless there is room for the covariance of this many points, and for its factor."""
    advice = "Ask at fewer points, or for the variance or intervals, which need no covariance."
    require_memory(_JOINT_COPIES * points**2, f"The covariance of {points:,} points", advice)


def _free_bytes() -> int:
    """What the machine has free, or what is left of any limit on this process if that is less."""
    import psutil

    held = psutil.Process().memory_info()
    free = psutil.virtual_memory().available
    return max(int(min([free, *_left_by_ulimit(held), *_left_by_cgroups(held.rss)])), 0)


def _left_by_ulimit(held: Any) -> Iterator[int]:
    """Under `ulimit -v` and `ulimit -d`, which count address space whether or not it is used."""
    if not hasattr(held, "data"):  # only Linux reports both, and enforces them
        return
    import resource

    for kind, used in ((resource.RLIMIT_AS, held.vms), (resource.RLIMIT_DATA, held.data)):
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            yield limit - used


def _left_by_cgroups(held: int) -> Iterator[int]:
    """Under the process's own cgroup and each above it: Slurm limits the job, not its steps."""
    for controller, (limit_file, statistic) in _CGROUP_FILES.items():
        own = _own_cgroup(controller)
        for group in (own, *own.parents):
            folder = _CGROUPS / controller / group
            with suppress(OSError, ValueError):  # there is no such group, or its limit is "max"
                limit = int((folder / limit_file).read_text())
                yield limit - max(held, _used_by(folder, statistic))


def _own_cgroup(controller: str) -> PurePosixPath:
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(","):
                return PurePosixPath(path.lstrip("/"))
    return PurePosixPath()


def _used_by(folder: Path, statistic: str) -> int:
    """What all of a group's processes hold, without the cache that the system would give up."""
    with suppress(OSError, ValueError, KeyError):
        lines = (folder / "memory.stat").read_text().splitlines()
        return int(dict(line.split() for line in lines)[statistic])
    return 0
