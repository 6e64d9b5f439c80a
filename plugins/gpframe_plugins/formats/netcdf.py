"""NetCDF: the classic form by SciPy, and NetCDF-4, which is HDF5, by h5py.

The netCDF library itself would follow links to other files, and gives zeros for what is missing
from a file that was cut short.
"""

import io
from typing import Any

import attrs

import gpframe
from gpframe_plugins.formats import conventions
from gpframe_plugins.formats.hdf5 import is_netcdf4, variables_of

_CLASSIC = (b"CDF\x01", b"CDF\x02")
_CDF5 = b"CDF\x05"
# What stands where nothing was written, for each of NumPy's type characters.
_DEFAULT_FILLS = {
    "h": -32767,
    "i": -2147483647,
    "f": 9.969209968386869e36,
    "d": 9.969209968386869e36,
}


@attrs.frozen
class NetCdf(gpframe.Format):
    """A NetCDF file, classic or NetCDF-4. It needs the `netcdf` extra.

    Fill values, missing values and those outside a valid range are gaps. Packed values are
    unpacked, flags give their meanings, and "days since ..." gives dates.
    """

    def recognises(self, start: bytes) -> bool:
        return start.startswith((*_CLASSIC, _CDF5)) or is_netcdf4(start)

    def read(self, file: gpframe.TableFile) -> dict[str, gpframe.Variable]:
        mark = file.stream.read(len(_CDF5))
        file.stream.seek(0)
        if mark == _CDF5:
            raise gpframe.FormatError(
                f"{file.name} is NetCDF's 64-bit data form (CDF-5), which is not read. Convert it "
                "with: nccopy -k nc4 OLD NEW"
            )
        return _classic(file) if mark in _CLASSIC else variables_of(file, "netcdf")


def _classic(file: gpframe.TableFile) -> dict[str, gpframe.Variable]:
    from scipy.io import netcdf_file

    file.require(file.size)
    content = _Bounded(file)
    with netcdf_file(content, mmap=False) as dataset:
        return {_text(name): _variable(item, file) for name, item in dataset.variables.items()}


class _Bounded(io.BytesIO):
    """A file in memory that objects to being read beyond its end, or over and over."""

    def __init__(self, file: gpframe.TableFile) -> None:
        super().__init__(file.stream.read())
        self._file = file
        self._given = 0

    def read(self, size: int | None = -1) -> bytes:
        if size is None or not 0 <= size <= self._file.size:
            raise ValueError("it is shorter than its header declares")
        self._given += size
        if self._given > self._file.size:  # variables may claim the same bytes
            self._file.require(self._given)
        return super().read(size)


def _variable(item: Any, file: gpframe.TableFile) -> gpframe.Variable:
    values = item.data
    axes = tuple(map(_text, item.dimensions))
    stored = gpframe.Variable(values.shape, values.dtype, lambda: values, axes)
    found = {name: getattr(item, name, None) for name in conventions.ATTRIBUTES}
    notes = {
        name: note.decode(errors="replace") if isinstance(note, bytes) else note
        for name, note in found.items()
    }
    fill = _DEFAULT_FILLS.get(values.dtype.char) if notes["_FillValue"] is None else None
    return conventions.decoded(stored, notes, fill, file)


def _text(name: str) -> str:
    """A name as it was written. NetCDF's are UTF-8, and SciPy takes them for Latin-1."""
    try:
        return name.encode("latin1").decode()
    except UnicodeError:
        return name
