"""Refusing, at once, work that would not fit in memory."""

from contextlib import suppress
from pathlib import Path

from gpframe.core.errors import InputError

_BYTES_PER_FLOAT = 8

_ALWAYS_AVAILABLE = 2**26
"""Bytes that are taken to be free, so that small jobs do not pay for asking the system."""

_JOINT_COPIES = 4
"""Room for a covariance, its factor, and working copies of them."""

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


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
    """What the machine has free, or what is left of a container's limit if that is less."""
    import psutil

    free = int(psutil.virtual_memory().available)
    held = psutil.Process().memory_info().rss
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limit = int(Path(path).read_text())
            free = min(free, max(limit - held, 0))
    return free
