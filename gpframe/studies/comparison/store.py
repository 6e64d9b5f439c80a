"""Finished cells on disk: a header and then one line of JSON for each, only ever appended to."""

import json
import os
from collections.abc import Iterator
from pathlib import Path

import attrs

from gpframe.core.errors import FormatError, InputError, warn
from gpframe.io.atomic import replacing
from gpframe.studies.comparison.cell import Record

FORMAT = "gpframe-comparison"
VERSION = 1


@attrs.frozen
class Store:
    """The file of a comparison's finished cells."""

    path: Path

    def __iter__(self) -> Iterator[Record]:
        """The records in the order of writing. A later one overrides an earlier with its key."""
        if not self.path.exists():
            return
        try:
            with self.path.open("rb") as file:
                self._check(_parse(file.readline()))
                for line in file:
                    record = _parse(line)
                    if _is_whole(record):
                        yield record
        except OSError as error:
            raise FormatError(f"Cannot read {self.path}: {error.strerror}.") from error

    def open(self) -> None:
        """Make the file ready for `add`, so that a folder that cannot be written fails at once."""
        if not self.path.exists():
            with replacing(self.path) as file:
                file.write(_line({"format": FORMAT, "version": VERSION}))
        self._append(b"")

    def add(self, record: Record) -> None:
        self._append(_line(record))

    def _append(self, line: bytes) -> None:
        try:
            with self.path.open("a+b") as file:
                file.seek(-1, os.SEEK_END)
                torn = file.read() != b"\n"
                if torn:
                    warn(f"The last line of {self.path} was cut short, and is left out.")
                    file.write(b"\n")
                file.write(line)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(
                f"Cannot write {self.path}: {error.strerror}. The finished cells are kept. Free "
                "some space, or choose another place."
            ) from error

    def _check(self, header: Record) -> None:
        if header.get("format") != FORMAT or not isinstance(header.get("version"), int):
            raise FormatError(f"{self.path} is not a stored comparison. Write to another folder.")
        if header["version"] > VERSION:
            raise FormatError(
                f"{self.path} has format {header['version']}, and this release reads up to "
                f"{VERSION}. Upgrade gpframe, or write to another folder."
            )


def _line(record: Record) -> bytes:
    return json.dumps(record).encode() + b"\n"


def _parse(line: bytes) -> Record:
    """A line's record, which is empty if the line is damaged."""
    try:
        record = json.loads(line)
    except ValueError:
        return {}
    return record if isinstance(record, dict) else {}


def _is_whole(record: Record) -> bool:
    has_outcome = "scores" in record or "error" in record
    return has_outcome and {"key", "release", "warnings"} <= record.keys()
