"""What any library's table holds: its labels, its values and its gaps.

No such library is imported. Each is known by its attributes.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gpframe.core.errors import DataError, listing
from gpframe.core.types import Array

_FILL_VALUES = ("_FillValue", "missing_value")  # the attributes by which NetCDF marks a gap


def keyed_columns(data: Any, what: str) -> dict[Any, Any] | None:
    """The columns of a table that has a key for each, and otherwise None."""
    if hasattr(data, "collect"):
        raise DataError(f"{what} is a lazy table. Call its collect() first.")
    if hasattr(data, "_asdict"):  # a named tuple
        return dict(data._asdict())
    if hasattr(getattr(data, "dtype", None), "to_schema"):  # a polars series of structs
        data = data.struct.unnest()
    if isinstance(data, list | tuple):
        return _of_records(data, what)
    keys = _column_keys(data)
    if keys is None:
        return None
    if len(set(keys)) < len(keys):
        raise DataError(f"{what} repeats a column name: {listing(keys)}. Rename one.")
    if _is_data_array(data):
        return {key: data[:, k] for k, key in enumerate(keys)}
    return {key: data[key] for key in keys}


def coordinates(data: Any) -> dict[str, Array]:
    """The coordinates that xarray has for the rows. They are inputs only if asked for by name."""
    if not hasattr(data, "coords"):
        return {}
    rows = tuple(data.dims)[:1]
    return {str(name): as_array(c, str(name)) for name, c in data.coords.items() if c.dims == rows}


def row_index(data: Any) -> Any:
    """The labels of the rows, as a pandas index, if there are any."""
    if hasattr(data, "iloc"):
        return data.index
    if _is_data_array(data) and data.dims:
        return data.indexes.get(data.dims[0])
    return None


def in_other_order(index: Any, other: Any) -> bool:
    """Whether two indexes hold the same labels, differently ordered."""
    if index is None or other is None:
        return False
    return not index.equals(other) and {*index} == {*other}


def common_index(columns: Mapping[Any, Any], what: str) -> Any:
    """The index of some columns. They are paired by position, so it must not say otherwise."""
    dimensions = {column.dims for column in columns.values() if _is_data_array(column)}
    if len(dimensions) > 1:
        raise DataError(
            f"The variables of {what} have different dimensions: {listing(dimensions)}. Give them "
            "one, along the runs, as stack() does."
        )
    indexes = [index for index in map(row_index, columns.values()) if index is not None]
    if any(in_other_order(indexes[0], index) for index in indexes[1:]):
        raise DataError(f"The columns of {what} have one index in different orders. Sort them.")
    return indexes[0] if indexes else None


def as_array(data: Any, what: str) -> Array:
    """The values, with at least one axis. Whatever was masked or null is NaN, NaT or None."""
    try:
        array = np.atleast_1d(_with_gaps(data))
    except ValueError:
        raise DataError(f"The rows of {what} differ in length. Make them equal.") from None
    if array.dtype.kind in "mM":  # finer units would turn into integers among Python's objects
        return array.astype(f"{array.dtype.kind}8[us]")
    return array


def _with_gaps(data: Any) -> Array:
    if isinstance(data, list | tuple) and any(map(_may_hide_gaps, {*map(type, data)})):
        return np.array([_with_gaps(item)[()] for item in data])
    if _is_data_array(data):
        fills = [data.attrs[key] for key in _FILL_VALUES if key in data.attrs]
        return _blanked(data.values, np.isin(data.values, fills)) if fills else data.values
    if _has_null_integers(data):  # which as floats would no longer be known for integers
        return np.array(data.to_list(), dtype=object)
    values = np.asanyarray(data)  # which is masked if it comes from a NetCDF variable, too
    if isinstance(values, np.ma.MaskedArray):
        return _blanked(np.asarray(values.data), np.ma.getmaskarray(values))
    return np.asarray(values)


def _may_hide_gaps(cls: type) -> bool:
    """Whether NumPy would drop the masks from a list that holds one of these."""
    return issubclass(cls, np.ma.MaskedArray) or hasattr(cls, "dims")


def _blanked(values: Array, gaps: Array) -> Array:
    if not gaps.any():
        return values
    if values.dtype.kind == "f":
        return np.where(gaps, np.nan, values)
    if values.dtype.kind in "mM":
        return np.where(gaps, np.array("NaT", values.dtype), values)
    return np.where(gaps, np.array(None), values)


def _has_null_integers(data: Any) -> bool:
    """Whether it is a series, of pandas or of polars, that holds integers and gaps."""
    if hasattr(data, "hasnans"):
        return bool(data.dtype.kind in "iu" and data.hasnans)
    return bool(hasattr(data, "has_nulls") and data.dtype.is_integer() and data.has_nulls())


def _is_data_array(data: Any) -> bool:
    return hasattr(data, "coords") and not isinstance(data, Mapping)


def _column_keys(data: Any) -> list[Any] | None:
    if isinstance(data, Mapping):
        return list(data)
    if _is_data_array(data):
        labels = data.indexes.get(data.dims[1]) if data.ndim == 2 else None
        return list(labels) if labels is not None and all_text(labels) else None
    if hasattr(data, "columns"):
        return list(getattr(data, "column_names", data.columns))
    fields = getattr(getattr(data, "dtype", None), "names", None)
    return list(fields) if fields else None


def _of_records(rows: Sequence[Any], what: str) -> dict[Any, Any] | None:
    """The columns of a list whose rows each label their own values."""
    if not rows or as_record(rows[0]) is None:
        return None
    records = [as_record(row) or {} for row in rows]
    for k, record in enumerate(records):
        if record.keys() != records[0].keys():
            raise DataError(
                f"Row {k + 1} of {what} has the labels {listing(record) or 'none'}, and the first "
                f"has {listing(records[0])}. Give every row the same."
            )
    return {key: [record[key] for record in records] for key in records[0]}


def as_record(row: Any) -> dict[Any, Any] | None:
    """The values of one row by label, if it has labels."""
    index = row_index(row)
    if index is not None and all_text(index):
        return dict(zip(index, as_array(row, "a row"), strict=True))
    return None if type(row) in (list, tuple) else keyed_columns(row, "a row")


def all_text(labels: Any) -> bool:
    return all(isinstance(label, str) for label in labels)
