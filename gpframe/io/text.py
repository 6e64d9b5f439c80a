"""From a path to lines of text, in whatever encoding and with whatever line ends."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from os import PathLike
from pathlib import Path

from gpframe.core.errors import FormatError, warn
from gpframe.io import limits

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UNDECODED = re.compile("[\udc80-\udcff]+")
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\0\x1a\u200b\ufeff]")
_GZIP = b"\x1f\x8b"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"  # the start of an .xls file
_PEEK = 4096  # bytes from which the encoding is judged


@contextmanager
def opened(path: str | PathLike[str]) -> Iterator[io.BufferedReader]:
    """A file or a pipe to read. A failure, now or later, is a `FormatError`."""
    if "\0" in str(path):
        raise FormatError(f"Cannot read {str(path)!r}: no file has such a name. Check the path.")
    try:
        with Path(path).open("rb") as file:
            yield file
    except OSError as error:
        windows = re.search(r"[\\\t\n\r\b\f]", str(path))
        remedy = "Write the path with forward slashes." if windows else "Check the path."
        raise FormatError(f"Cannot read {path}: {error.strerror or error}. {remedy}") from error


def lines(file: io.BufferedReader, name: str, encoding: str | None, remedy: str) -> Iterator[str]:
    """Each line, ending in \\n. Bytes that are not UTF-8 are taken as cp1252, with a warning."""
    found = _encoding(file.peek(_PEEK)[:_PEEK], name, encoding)
    errors = "surrogateescape" if found == "utf-8" else "strict"
    number = 0
    warned = False
    try:
        with io.TextIOWrapper(file, found, errors) as text:
            read_line = partial(text.readline, limits.LINE_CHARACTERS + 1)
            for number, line in enumerate(iter(read_line, ""), 1):
                if len(line) > limits.LINE_CHARACTERS:
                    what = f"{name}, line {number}, has more than {{}} characters"
                    limits.within(limits.LINE_CHARACTERS, len(line), what, "Check the file.")
                if not line.isascii() and _UNDECODED.search(line):
                    line = _UNDECODED.sub(_western, line)
                    if not warned:
                        warn(
                            f"{name}, line {number}, is not UTF-8, and was read as "
                            f"cp1252: {line.strip()[:60]!r}. If that looks wrong, {remedy}"
                        )
                    warned = True
                plain = line.isascii() and not ("\0" in line or "\x1a" in line or "\x1b" in line)
                yield line if plain else _INVISIBLE.sub("", line)
    except UnicodeError as error:
        raise FormatError(
            f"{name} is not {found} text somewhere after line {number}. Copy it again, or {remedy}"
        ) from error


def _encoding(start: bytes, name: str, given: str | None) -> str:
    """That of a byte-order mark, or else the one given, or else a guess from the first bytes."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if given:
        return given
    # Latin text in UTF-16 has a zero in every other byte, and hardly any between them.
    even = start[::2].count(0)
    odd = start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    controls = len(re.findall(rb"[\0-\x08\x0e-\x19]", start))
    if controls > 2 + len(start) / 20 or start.startswith((_GZIP, _OLD_OFFICE)):
        raise FormatError(f"{name} is not text. Unpack it, or save it as text (a table as CSV).")
    return "utf-8"


def _western(undecoded: re.Match[str]) -> str:
    return undecoded[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")
