"""Guards on zips and arrays, whose headers may claim anything."""

import copy
import io
import math
import zipfile
from functools import partial
from typing import IO

import numpy as np

from gpframe.core.errors import FormatError
from gpframe.core.types import Array
from gpframe.io import limits

ZIP = b"PK\x03\x04"
"""The bytes with which a zip begins."""

# zipfile unpacks these a piece at a time. It unpacks bzip2 and lzma whole, whatever their size.
_BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_PIECE_BYTES = 2**20  # unpacked at once while a member is measured


def seekable(file: IO[bytes]) -> IO[bytes]:
    return file if file.seekable() else io.BytesIO(file.read(limits.TABLE_BYTES))


def check_unpacked(archive: zipfile.ZipFile, source: str) -> int:
    """The size that a zip declares, if it is within the limit and can be held to."""
    for member in archive.infolist():
        if member.compress_type not in _BOUNDED_METHODS:
            raise FormatError(
                f"{source} has {member.filename!r} compressed by bzip2, lzma or the like. Only "
                "stored and deflated members are read. Save it again from the program that made it."
            )
    size = sum(member.file_size for member in archive.infolist())
    what = f"{source} unpacks to more than {{}} bytes"
    limits.within(limits.UNPACKED_BYTES, size, what, "Check where it came from.")
    return size


def check_members(archive: zipfile.ZipFile) -> None:
    """Raise if a member is not of its declared size. zipfile would unpack it all, then cut it."""
    for member in archive.infolist():
        longer = copy.copy(member)
        longer.file_size += 1
        with archive.open(longer) as content:
            size = sum(map(len, iter(partial(content.read, _PIECE_BYTES), b"")))
        if size != member.file_size:
            raise ValueError(f"{member.filename!r} is not of the size that it declares")


def read_array(file: IO[bytes], size: int) -> Array:
    """An array without pickles, from a file of `size` bytes, whose header may claim more."""
    first = np.lib.format.read_magic(file) == (1, 0)
    header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
    shape, _, dtype = header(file)
    if dtype.hasobject:
        raise ValueError("it holds Python objects, which are never unpickled")
    if math.prod(shape) * max(dtype.itemsize, 1) > size:
        raise ValueError(f"an array of shape {shape} is cut short")
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)
