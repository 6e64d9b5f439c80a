"""MATLAB's files: up to version 7 by SciPy, and version 7.3, which is HDF5, by h5py."""

import io
import re
import struct
import warnings
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

import gpframe
from gpframe_plugins.formats import matlab_hdf5
from gpframe_plugins.formats.matlab_sizes import HEADER_BYTES, check_sizes
from gpframe_plugins.formats.matlab_values import Found, as_vector, from_cells

# The last four bytes of the header: the version, and "MI" in the file's byte order.
_VERSION_5 = (b"\x00\x01IM", b"\x01\x00MI")
_VERSION_7_3 = (b"\x00\x02IM", b"\x02\x00MI")
# Version 4 has no header. Each matrix has its type, rows, columns, complex flag and name.
_VERSION_4 = {"<": range(53), ">": range(1000, 1053)}
_NAME = re.compile(rb"[A-Za-z]\w*\0")


@attrs.frozen
class Matlab(gpframe.Format):
    """A MATLAB file (.mat) of any version. Version 7.3 needs the `matlab` extra.

    It gives numeric and logical arrays, text, cell arrays of text or numbers, and the fields of
    structs. Objects such as a table, string or datetime have no published form, and are left out.
    """

    def recognises(self, start: bytes) -> bool:
        return _version(start) in (*_VERSION_5, *_VERSION_7_3) or _is_version_4(start)

    def read(self, file: gpframe.TableFile) -> dict[str, Any]:
        version = _version(file.stream.read(HEADER_BYTES))
        file.stream.seek(0)
        if version in _VERSION_5:
            check_sizes(file)
        found = dict(matlab_hdf5.contents(file) if version in _VERSION_7_3 else _contents(file))
        variables = {name: item for name, item in found.items() if item is not None}
        unread = [repr(name) for name in found if name not in variables]
        if unread:
            message = (
                f"{file.name} holds objects that cannot be read, such as a table, string or "
                f"datetime: {gpframe.listing(unread)}. To use one, save it as a matrix, as a cell "
                "array of text, or with writetable."
            )
            if not variables:
                raise gpframe.FormatError(message)
            gpframe.warn(message)
        return variables


def _version(start: bytes) -> bytes:
    return start[HEADER_BYTES - len(_VERSION_5[0]) : HEADER_BYTES]


def _is_version_4(start: bytes) -> bool:
    for order, kinds in _VERSION_4.items():
        header = struct.Struct(f"{order}5i")
        if len(start) > header.size:
            kind, _, _, is_complex, length = header.unpack_from(start)
            name = start[header.size :][:length]
            if kind in kinds and is_complex in (0, 1) and _NAME.fullmatch(name):
                return True
    return False


def _contents(file: gpframe.TableFile) -> Found:
    from scipy.io import loadmat

    file.require(file.size)
    file.stream.seek(0)
    content = io.BytesIO(file.stream.read())  # which, unlike a file, reads no more than it has
    with warnings.catch_warnings(action="ignore"):  # of objects, which are reported later
        warnings.simplefilter("error", np.exceptions.ComplexWarning)
        try:
            loaded = loadmat(content, mat_dtype=True)  # so that logical arrays are booleans
        except np.exceptions.ComplexWarning:  # that would drop imaginary parts
            loaded = loadmat(content)
    for name, value in loaded.items():
        if not name.startswith("__"):
            yield from _flattened(name, value)


def _flattened(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    """What SciPy loaded as arrays under their paths, with None for what is no array."""
    if type(value) is not np.ndarray:  # a sparse matrix, a function or an object
        yield path, None
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _flattened(f"{path}/{field}", value[field].item())
    elif value.dtype.names:  # a struct for each run
        for field in value.dtype.names:
            yield f"{path}/{field}", from_cells(value[field])
    elif value.dtype == object:
        yield path, from_cells(value)
    else:
        yield path, as_vector(value)
