"""MATLAB's version 7.3: HDF5 with every array transposed, and its class in an attribute."""

import math
from typing import Any

import numpy as np

import gpframe
from gpframe_plugins.formats.hdf5_files import (
    attribute,
    children,
    is_elsewhere,
    is_group,
    opened,
    values_of,
)
from gpframe_plugins.formats.matlab_values import Found, as_vector, from_cells, vector_shape

_INTEGERS = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_ARRAYS = {"double", "single", "logical", "char", *_INTEGERS}
_BYTES_PER_CELL = 200  # what NumPy takes for even an empty array


def contents(file: gpframe.TableFile) -> Found:
    return _fields(opened(file, "matlab"), "", set(), file)


def _fields(group: Any, prefix: str, seen: set[Any], file: gpframe.TableFile) -> Found:
    """The variables of the file, or the fields of a struct."""
    seen.add(group.id)
    items = dict(children(group, file))
    declared = (b"".join(letters).decode() for letters in group.attrs.get("MATLAB_fields", ()))
    for name in dict.fromkeys([*declared, *items]):
        item = items.get(name)
        if item is None or name.startswith("#"):  # MATLAB's own stores, such as #refs#
            continue
        if not is_group(item):
            yield prefix + name, _variable(item, file)
        elif _class_of(item) == "struct" and item.id not in seen:
            yield from _fields(item, f"{prefix}{name}/", seen, file)
        else:
            yield prefix + name, None


def _variable(dataset: Any, file: gpframe.TableFile) -> gpframe.Variable | None:
    import h5py

    if h5py.check_ref_dtype(dataset.dtype):  # a cell array, or one field of an array of structs
        return from_cells(_cells(dataset, file))
    if attribute(dataset, "MATLAB_empty"):
        return gpframe.Variable((0,), dataset.dtype, list)
    if _class_of(dataset) not in _ARRAYS:
        return None
    shape = dataset.shape[::-1]
    dtype = dataset.dtype
    if _class_of(dataset) == "char":
        dtype = np.dtype(f"U{shape[-1]}")
        shape = shape[:-1]
    elif dtype.names:
        dtype = np.dtype(complex)
    return gpframe.Variable(vector_shape(shape), dtype, lambda: as_vector(_array(dataset, file)))


def _cells(dataset: Any, file: gpframe.TableFile) -> Any:
    """The array in each cell, or None where it holds something else."""
    size = math.prod(dataset.shape) * _BYTES_PER_CELL
    file.require(size)
    references = values_of(dataset, file).T
    cells = np.full(references.shape, None)
    root = dataset.file
    for place, reference in np.ndenumerate(references):
        item = root[reference]
        if is_group(item) or is_elsewhere(item):
            break
        if attribute(item, "MATLAB_empty"):
            cells[place] = np.empty(0)
        elif _class_of(item) in _ARRAYS:
            size += item.nbytes
            file.require(size)
            cells[place] = _array(item, file)
    return cells


def _array(dataset: Any, file: gpframe.TableFile) -> Any:
    values = values_of(dataset, file).T
    if values.dtype.names:
        return values["real"] + 1j * values["imag"]
    if _class_of(dataset) == "logical":
        return values.astype(bool)
    if _class_of(dataset) == "char":
        rows = values.astype("<u2").reshape(-1, values.shape[-1])
        lines = [row.tobytes().decode("utf-16-le", "replace") for row in rows]
        return np.array(lines).reshape(values.shape[:-1])
    return values


def _class_of(item: Any) -> str:
    return str(attribute(item, "MATLAB_class"))
