"""What the user is told when something is wrong: errors, and warnings that are kept."""

import difflib
import inspect
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from traceback import walk_stack

_MOST_CHOICES = 30
"""A longer list of choices would bury the message that it belongs to."""


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class DataError(InputError):
    """Runs or points that cannot be used as given."""


class FormatError(InputError):
    """A file that cannot be read."""


class SpecError(InputError):
    """A bad name or option, with the path of keys that leads to it.

    Parameters
    ----------
    message : str
        The cause and the remedy.
    path : tuple of str, optional
        The keys that lead to the option, outermost first.

    Examples
    --------
    >>> import gpframe
    >>> print(gpframe.SpecError("Give a positive number.", ("kernel", "nu")))
    kernel.nu: Give a positive number.
    """

    def __init__(self, message: str, path: tuple[str, ...] = ()) -> None:
        super().__init__(message, path)
        self.message = message
        self.path = path

    def __str__(self) -> str:
        return f"{'.'.join(self.path)}: {self.message}" if self.path else self.message

    @staticmethod
    @contextmanager
    def under(*keys: str) -> Iterator[None]:
        """A context in which any bad input is the fault of the option at this path.

        Parameters
        ----------
        *keys : str
            The path, outermost first. It goes before any that the error already has.

        Yields
        ------
        None
            Within the context, any `InputError` becomes a `SpecError`.
        """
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
    """Tell the user. During a fit or an analysis the message is also kept with the result.

    Parameters
    ----------
    message : str
        What was done or what is doubtful, and any remedy. It is raised as a `GpframeWarning`.
    """
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, GpframeWarning, stacklevel=_users_frame())
    elif message not in collected:
        collected.append(message)


@contextmanager
def collect_warnings(*, silent: bool = False) -> Iterator[list[str]]:
    """Gather what `warn` is told, and pass it on at the end.

    Parameters
    ----------
    silent : bool, default False
        Whether to keep the messages from being passed on.

    Yields
    ------
    list of str
        The messages so far, each once.

    Examples
    --------
    >>> import gpframe
    >>> with gpframe.collect_warnings(silent=True) as said:
    ...     gpframe.warn("Few runs.")
    >>> said
    ['Few runs.']
    """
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
    """The `stacklevel` of the nearest caller outside this package and contextlib."""
    package = f"{Path(__file__).parents[1]}{os.sep}"
    inside = (package, contextmanager.__code__.co_filename)
    for level, (frame, _) in enumerate(walk_stack(inspect.currentframe())):
        if not frame.f_code.co_filename.startswith(inside):
            return level
    return 2  # the caller of `warn`


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else all of them."""
    choices = sorted(choices)
    near = difflib.get_close_matches(str(word).lower(), choices, n=1)
    if near:
        return f"Did you mean {near[0]!r}?"
    return f"Choose from: {listing(choices, _MOST_CHOICES)}." if choices else "There are none."


def listing(items: Iterable[object], most: int = 10) -> str:
    """The first few items, and how many more there are, for a message.

    Parameters
    ----------
    items : iterable
        Each is shown as `str` shows it.
    most : int, default 10
        How many to show.

    Returns
    -------
    str
        Empty if there are no items.

    Examples
    --------
    >>> import gpframe
    >>> gpframe.listing(range(1, 8), most=3)
    '1, 2, 3 and 4 more'
    """
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
