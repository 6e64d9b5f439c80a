"""NumPy's own files."""

import io
import math
import struct
import zipfile
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import IO

import attrs
import numpy as np

import gpframe

_NPY = b"\x93NUMPY"
_ZIP = b"PK\x03\x04"
_SUFFIX = ".npy"
_FIRST_MEMBER = struct.Struct("<26xH2x")  # a zip's first header, with the length of the name next
_HEADER_BYTES = 10**6  # room for 30,000 fields; NumPy's own limit is passed at about 500


@attrs.frozen
class Npy(gpframe.Format):
    """One NumPy array (.npy): a matrix with a row for each run, or records with named fields.

    An array of Python objects is refused, since it would have to be unpickled.
    """

    def recognises(self, start: bytes) -> bool:
        return start.startswith(_NPY)

    def read(self, file: gpframe.TableFile) -> dict[str, gpframe.Variable]:
        return {"": _variable(lambda: nullcontext(file.stream), file.size, "it")}


@attrs.frozen
class Npz(gpframe.Format):
    """Named NumPy arrays (.npz), compressed or not.

    An array of Python objects among the runs is refused, since it would have to be unpickled.
    """

    def recognises(self, start: bytes) -> bool:
        return holds_arrays(start)

    def read(self, file: gpframe.TableFile) -> dict[str, gpframe.Variable]:
        archive = zipfile.ZipFile(file.stream)
        variables = {}
        for member in archive.infolist():
            if member.filename.endswith(_SUFFIX):
                name = member.filename.removesuffix(_SUFFIX)
                opener = partial(archive.open, member)
                variables[name] = _variable(opener, member.file_size, repr(name))
        return variables


def holds_arrays(start: bytes) -> bool:
    """Whether a file is a zip whose first member is an array."""
    if not start.startswith(_ZIP) or len(start) < _FIRST_MEMBER.size:
        return False
    [length] = _FIRST_MEMBER.unpack_from(start)
    return start[_FIRST_MEMBER.size :][:length].endswith(_SUFFIX.encode())


def _variable(
    opener: Callable[[], AbstractContextManager[IO[bytes]]], size: int, what: str
) -> gpframe.Variable:
    """The array in a stream of `size` bytes, whose header may claim more."""
    with opener() as stream:
        top = io.BytesIO(stream.read(_HEADER_BYTES))
    first = np.lib.format.read_magic(top) == (1, 0)
    header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
    shape, _, dtype = header(top, max_header_size=_HEADER_BYTES)
    if not dtype.hasobject and math.prod(shape) * max(dtype.itemsize, 1) > size:
        raise ValueError(f"an array of shape {shape} is cut short")

    def load() -> gpframe.Array:
        if dtype.hasobject:
            raise ValueError(f"{what} holds Python objects, which are never unpickled")
        with opener() as stream:
            stream.seek(0)
            return np.lib.format.read_array(
                stream, allow_pickle=False, max_header_size=_HEADER_BYTES
            )

    return gpframe.Variable(shape, dtype, load)
