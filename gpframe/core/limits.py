"""Refusing, at once, work that would not fit in memory."""

from contextlib import suppress
from pathlib import Path

from gpframe.core.errors import InputError

_ALWAYS_AVAILABLE = 2**26
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(floats: float, purpose: str, alternative: str) -> None:
    """Raise unless this many double-precision numbers fit in the memory that is free."""
    needed = 8 * floats
    if needed > _ALWAYS_AVAILABLE and needed > (free := _free_bytes()):
        raise InputError(
            f"{purpose} needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB "
            f"is free. {alternative}"
        )


def require_joint(points: int) -> None:
    """Raise unless there is room for the covariance of this many points, and for its factor."""
    advice = "Ask at fewer points, or for the variance or intervals, which need no covariance."
    require_memory(4 * points**2, f"The covariance of {points:,} points", advice)


def _free_bytes() -> int:
    import psutil

    free, held = int(psutil.virtual_memory().available), psutil.Process().memory_info().rss
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            free = min(free, max(int(Path(path).read_text()) - held, 0))
    return free
