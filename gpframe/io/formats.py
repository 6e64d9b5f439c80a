"""Finding the plugin that reads a file, and standing between the two."""

import io
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO

from gpframe.core import defaults
from gpframe.core.errors import FormatError, InputError
from gpframe.core.kinds.format import Format, TableFile
from gpframe.core.registry import registry
from gpframe.core.specs import name_of
from gpframe.io import binary
from gpframe.io.cells import spelt
from gpframe.io.records import Record

START_BYTES = 4096
"""How much of a file a format is shown, to know it by."""


def find_format(start: bytes) -> Format | None:
    """The format that claims a file. Other packages' come first, as they may refine a built-in."""
    offers = sorted(registry.offers("format"), key=lambda o: o.provider == defaults.PROVIDER)
    for offer in offers:
        with suppress(Exception):  # one broken plugin must not stop every table from being read
            candidate: Format = offer.load()()
            if candidate.recognises(start):
                return candidate
    return None


def screened(stream: IO[bytes], source: str, sheet: str | int | None) -> TableFile:
    """The file as a format is given it. If it is a zip, that is safe to unpack."""
    stream = binary.seekable(stream)
    file = TableFile(stream, source, stream.seek(0, io.SEEK_END), sheet)
    stream.seek(0)
    if stream.read(len(binary.ZIP)) == binary.ZIP:
        with zipfile.ZipFile(stream) as archive:
            file.require(binary.check_unpacked(archive, source))
            binary.check_members(archive)
    stream.seek(0)
    return file


@contextmanager
def parsing(source: str, reader: Format) -> Iterator[None]:
    """A context in which whatever goes wrong is the fault of the file."""
    try:
        yield
    except (InputError, Warning):
        raise
    except ImportError as error:
        raise FormatError(
            f"Reading {source} needs a library that is missing: {error}. Install it."
        ) from error
    except Exception as error:  # the parsers promise no narrower class for a damaged file
        raise FormatError(
            f"{source} is damaged, or is no {name_of(reader)} file: {error!s:.200}. Save it again, "
            "or as CSV."
        ) from error


def as_records(rows: Iterable[Sequence[object]]) -> Iterator[Record]:
    """The rows of a sheet that are not empty, as text, each as wide as the widest so far."""
    width = 0
    for line, values in enumerate(rows, 1):
        cells = [_cell(value) for value in values]
        if any(map(str.strip, cells)):
            width = max(width, len(cells))
            yield Record(line, cells + [""] * (width - len(cells)))


def _cell(value: object) -> str:
    if value is None:
        return ""
    return spelt(float(value)) if isinstance(value, float) else str(value)
