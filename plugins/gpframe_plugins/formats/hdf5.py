"""HDF5, by h5py."""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

import gpframe
from gpframe_plugins.formats import conventions
from gpframe_plugins.formats.hdf5_files import (
    OFFSETS,
    SIGNATURE,
    attribute,
    children,
    is_group,
    opened,
    values_of,
)

_NETCDF_MARKS = (b"_NCProperties", b"_Netcdf4Dimid", b"_Netcdf4Coordinates")
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
_RENAMED = "_nc4_non_coord_"  # put before a variable that has the name of a dimension


@attrs.frozen
class Hdf5(gpframe.Format):
    """An HDF5 file: its datasets, in any groups. It needs the `hdf5` extra.

    A compound type gives its fields, an enumeration its labels, and a fill value a gap. Attributes
    and dimension scales mean what they do in NetCDF. Nothing in another file is ever read.
    """

    def recognises(self, start: bytes) -> bool:
        signed = any(start.startswith(SIGNATURE, offset) for offset in OFFSETS)
        return signed and not (start.startswith(b"MATLAB") or is_netcdf4(start))

    def read(self, file: gpframe.TableFile) -> dict[str, gpframe.Variable]:
        return variables_of(file, "hdf5")


def is_netcdf4(start: bytes) -> bool:
    """Whether HDF5 shows early on that NetCDF wrote it. If not, it is still read the same way."""
    return start.startswith(SIGNATURE) and any(mark in start for mark in _NETCDF_MARKS)


def variables_of(file: gpframe.TableFile, extra: str) -> dict[str, gpframe.Variable]:
    """Every dataset that holds values, under its path."""
    datasets = dict(_datasets(opened(file, extra), "", set(), file))
    axes = {path: _axes(dataset, path) for path, dataset in datasets.items()}
    lengths: dict[str | None, int] = {}
    for path, dataset in datasets.items():
        for axis, length in zip(axes[path], dataset.shape, strict=True):
            lengths[axis] = max(lengths.get(axis, 0), length)

    variables = {}
    for path, dataset in datasets.items():
        if not str(attribute(dataset, "NAME")).startswith(_BARE_DIMENSION):
            pairs = zip(axes[path], dataset.shape, strict=True)
            shape = tuple(lengths[axis] if axis else length for axis, length in pairs)
            variables[path.replace(_RENAMED, "")] = _variable(dataset, shape, axes[path], file)
    return variables


def _datasets(
    group: Any, prefix: str, seen: set[Any], file: gpframe.TableFile
) -> Iterator[tuple[str, Any]]:
    if "pandas_type" in group.attrs:
        raise gpframe.FormatError(
            f"{file.name} was written by pandas' to_hdf, which pickles names and text, and "
            "nothing is ever unpickled. Save the frame with to_parquet or to_csv."
        )
    seen.add(group.id)
    for name, item in children(group, file):
        if not is_group(item):
            if item.shape is not None:
                yield prefix + name, item
        elif item.id not in seen:  # a group may hold itself
            yield from _datasets(item, f"{prefix}{name}/", seen, file)


def _axes(dataset: Any, path: str) -> tuple[str | None, ...]:
    """The path of the dimension scale along each axis, where there is one."""
    scales = dataset.attrs.get("DIMENSION_LIST")
    if scales is not None:
        root = dataset.file
        return tuple(root[found[0]].name.lstrip("/") if len(found) else None for found in scales)
    is_scale = attribute(dataset, "CLASS") == "DIMENSION_SCALE"
    return tuple(path if is_scale and k == 0 else None for k in range(dataset.ndim))


def _variable(
    dataset: Any, shape: tuple[int, ...], axes: tuple[str | None, ...], file: gpframe.TableFile
) -> gpframe.Variable:
    def load() -> Any:
        values = _labelled(values_of(dataset, file), dataset.dtype)
        if dataset.shape == shape:
            return values
        # Along a dimension that can grow, a variable ends with the last value that was written.
        whole = np.ma.masked_array(np.zeros(shape, values.dtype), mask=True)
        whole[tuple(map(slice, dataset.shape))] = values
        return whole

    notes = {name: attribute(dataset, name) for name in conventions.ATTRIBUTES}
    stored = gpframe.Variable(shape, dataset.dtype, load, axes if any(axes) else ())
    return conventions.decoded(stored, notes, _fill_value(dataset), file)


def _fill_value(dataset: Any) -> Any:
    """What stands where nothing was written, unless that is 0, which is HDF5's default."""
    if dataset.dtype.kind not in "iuf" or not math.isfinite(dataset.fillvalue):
        return None
    return dataset.fillvalue or None


def _labelled(values: Any, dtype: np.dtype[Any]) -> Any:
    """The values with any enumeration as its labels, in the fields of a compound type too."""
    import h5py

    if dtype.names:
        fields = {name: _labelled(values[name], dtype[name].base) for name in dtype.names}
        layout = [(name, field.dtype, field.shape[values.ndim :]) for name, field in fields.items()]
        records = np.empty(values.shape, layout)
        for name, field in fields.items():
            records[name] = field
        return records
    members = h5py.check_enum_dtype(dtype)
    if not members:
        return values
    return conventions.labels(values, {code: label for label, code in members.items()})
