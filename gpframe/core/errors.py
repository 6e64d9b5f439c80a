"""What the user is told when something is wrong: errors, and warnings that are kept."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from traceback import walk_stack


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class DataError(InputError):
    """Runs or points that cannot be used as given."""


class FormatError(InputError):
    """A file that cannot be read."""


class SpecError(InputError):
    """A bad name or option, with the path of keys that leads to it."""

    def __init__(self, message: str, path: tuple[str, ...] = ()) -> None:
        super().__init__(message, path)
        self.message, self.path = message, path

    def __str__(self) -> str:
        return f"{'.'.join(self.path)}: {self.message}" if self.path else self.message

    @staticmethod
    @contextmanager
    def under(*keys: str) -> Iterator[None]:
        """A context in which any bad input is the fault of the option at this path."""
        try:
            yield
        except SpecError as error:
            raise SpecError(error.message, (*keys, *error.path)) from error.__cause__
        except InputError as error:
            raise SpecError(str(error), keys) from error.__cause__


class GpframeWarning(UserWarning):
    """Something was done to the data, or a result deserves doubt."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str) -> None:
    """Tell the user. During a fit or an analysis the message is also kept with the result."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, GpframeWarning, stacklevel=_users_frame())
    elif message not in collected:
        collected.append(message)


@contextmanager
def collect_warnings(*, silent: bool = False) -> Iterator[list[str]]:
    """Gather what `warn` is told, and pass it on at the end unless `silent`."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
    if not silent:
        for message in collected:
            warn(message)


def _users_frame() -> int:
    inside = (str(Path(__file__).parents[1] / "_")[:-1], contextmanager.__code__.co_filename)
    frames = enumerate(walk_stack(inspect.currentframe()))
    return next((n for n, (f, _) in frames if not f.f_code.co_filename.startswith(inside)), 2)


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else all of them."""
    choices = sorted(choices)
    if near := difflib.get_close_matches(str(word).lower(), choices, n=1):
        return f"Did you mean {near[0]!r}?"
    return f"Choose from: {listing(choices, 30)}." if choices else "There are none."


def listing(items: Iterable[object], most: int = 10) -> str:
    """The first few items, and how many more there are."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
