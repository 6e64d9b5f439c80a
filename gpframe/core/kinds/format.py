"""Formats: sorts of file that hold a table."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import IO, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from gpframe.core.errors import FormatError
from gpframe.core.limits import require_memory

_MOST_BYTES = 4 * 10**9
"""What a table may take once it is unpacked, however large its file."""

_MOST_GROWTH = 200
"""Real runs shrink tenfold when compressed, and a file made to exhaust memory a thousandfold."""

_HARMLESS_BYTES = 250 * 10**6
"""A table so small may have been compressed by any factor, as a regular grid is."""

_FLOATS_PER_BYTE = 2 / 8
"""Reading holds a table twice, as it was stored and as columns."""


@attrs.frozen
class TableFile:
    """An open file, as a `Format` is given it.

    Attributes
    ----------
    stream : binary file
        At its start, and seekable even if the table came through a pipe. Leave it open.
    name : str
        What to call it in a message. It is no path to open.
    size : int
        Its length in bytes.
    sheet : str, int or None
        The sheet that the user asked for, by name or by position from 1.
    """

    stream: IO[bytes]
    name: str
    size: int
    sheet: str | int | None = None

    def require(self, size: int) -> None:
        """Refuse the file unless so much may be unpacked from it. Call this before unpacking.

        Parameters
        ----------
        size : int
            The bytes that its contents would take in memory.

        Raises
        ------
        InputError
            If that is beyond the limit, out of proportion to the file, or more than is free.
        """
        limit = min(_MOST_BYTES, max(_HARMLESS_BYTES, _MOST_GROWTH * self.size))
        if size > limit:
            raise FormatError(
                f"{self.name} unpacks to more than {limit:,} bytes, which is the limit for a file "
                f"of {self.size:,}. Check where it came from. If it is sound, save only the runs, "
                "and without compression."
            )
        require_memory(_FLOATS_PER_BYTE * size, f"Reading {self.name}", "Use fewer rows.")


@attrs.frozen
class Variable:
    """An array in a file, which is loaded only if it belongs to the table and has room.

    Attributes
    ----------
    shape : tuple of int
        The shape that `load` will give.
    dtype : numpy.dtype
        The type in which it is stored, from which its size is judged.
    load : callable
        Takes no arguments and returns the array, which may be masked or structured.
    axes : tuple of str or None, optional
        The name of each axis, if the file has them. Other axes are told apart by their lengths.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    load: Callable[[], ArrayLike]
    axes: tuple[str | None, ...] = ()


class Format(ABC):
    """A sort of file that holds a table. Define `recognises` and `read`.

    The framework finds the runs among what is read, makes gaps and dates of it, and reports any
    exception as a damaged file. Every format is asked about every file, so import a library only
    inside `read`. Never unpickle, and open nothing but the file that is given.

    Examples
    --------
    >>> import json
    >>> import attrs
    >>> import gpframe
    >>> @attrs.frozen
    ... class Json(gpframe.Format):
    ...     def recognises(self, start):
    ...         return start.startswith(b'{"')
    ...
    ...     def read(self, file):
    ...         return json.load(file.stream)
    """

    @abstractmethod
    def recognises(self, start: bytes) -> bool:
        """Tell whether a file is of this format.

        Parameters
        ----------
        start : bytes
            Its first 4,096 bytes, or fewer.

        Returns
        -------
        bool
            False for plain tables of text, which are read if no format claims them.
        """

    @abstractmethod
    def read(
        self, file: TableFile
    ) -> Mapping[str, ArrayLike | Variable] | Iterable[Sequence[object]]:
        """Give what a file holds.

        Parameters
        ----------
        file : TableFile
            The file, which stays open until the table has been read.

        Returns
        -------
        mapping or iterable
            Arrays by name, such as "speed", or "inputs/speed" within a group. One that may be
            large is best given as a `Variable`. Or else the rows of a sheet, each a sequence of
            numbers, text, dates and None, among which the header is found as it is in text.
        """
