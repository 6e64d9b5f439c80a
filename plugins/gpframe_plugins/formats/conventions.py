"""What attributes say of a variable's values, by the NetCDF and CF conventions."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

import gpframe
from gpframe_plugins.formats.extras import library

ATTRIBUTES = (
    *("_FillValue", "missing_value", "valid_min", "valid_max", "valid_range"),
    *("_Unsigned", "scale_factor", "add_offset"),
    *("flag_values", "flag_meanings", "dtype", "units", "calendar"),
)
"""Those that change what the stored values mean."""

_SINCE = re.compile(r"\s*\w+\s+since\s+\d", re.IGNORECASE)
_CHARACTER = np.dtype("S1")
_NO_DATE = np.iinfo(np.int64).min  # how xarray stores a date that is missing


def decoded(
    stored: gpframe.Variable, notes: Mapping[str, Any], fill: Any, file: gpframe.TableFile
) -> gpframe.Variable:
    """A variable as it is meant. `notes` are its `ATTRIBUTES`, and `fill` marks the unwritten."""
    if stored.dtype == _CHARACTER and len(stored.shape) > 1:
        return _strings(stored)

    def load() -> Any:
        values: Any = np.ma.asanyarray(stored.load())
        return _numbers(values, notes, fill, file) if values.dtype.kind in "iuf" else values

    return gpframe.Variable(stored.shape, stored.dtype, load, stored.axes)


def labels(codes: Any, meanings: Mapping[Any, str]) -> Any:
    """The label of each code, and None for a code that has none."""
    found = [meanings.get(code) for code in codes.ravel().tolist()]
    return np.array(found, dtype=object).reshape(codes.shape)


def _strings(characters: gpframe.Variable) -> gpframe.Variable:
    """Text that is stored a character at a time, along the last axis."""
    *shape, length = characters.shape
    dtype = np.dtype(f"S{max(length, 1)}")

    def load() -> Any:
        return np.ascontiguousarray(characters.load()).view(dtype).reshape(shape)

    return gpframe.Variable(tuple(shape), dtype, load, characters.axes[:-1])


def _numbers(values: Any, notes: Mapping[str, Any], fill: Any, file: gpframe.TableFile) -> Any:
    values = np.ma.masked_where(_is_marker(values.data, notes, fill), values)
    if str(notes["_Unsigned"]).lower() == "true" and values.dtype.kind == "i":
        values = values.astype(f"u{values.dtype.itemsize}")
    values = np.ma.masked_where(_is_invalid(values, notes), values)
    if notes["dtype"] == "bool":  # as xarray writes booleans
        return values.astype(bool)
    if notes["flag_values"] is not None and isinstance(notes["flag_meanings"], str):
        codes = np.ravel(notes["flag_values"]).tolist()
        return labels(values, dict(zip(codes, notes["flag_meanings"].split(), strict=False)))
    if notes["scale_factor"] is not None:
        values = values.astype(float) * _scalar(notes["scale_factor"])
    if notes["add_offset"] is not None:
        values = values.astype(float) + _scalar(notes["add_offset"])
    if _SINCE.match(str(notes["units"])):
        return _dates(values, notes["units"], notes["calendar"] or "standard", file)
    return values


def _is_marker(values: Any, notes: Mapping[str, Any], fill: Any) -> Any:
    """Where a value is one that stands for none."""
    markers = [notes["_FillValue"], notes["missing_value"]]
    if values.dtype.itemsize > 1:  # every value of a byte may be needed
        markers.append(fill)
    found = np.zeros(values.shape, dtype=bool)
    for marker in markers:
        if marker is not None:
            numbers = np.ravel(np.array(marker, dtype=float) if isinstance(marker, str) else marker)
            if values.dtype.kind == "f":  # a marker may be more precise than the values
                with np.errstate(over="ignore"):
                    numbers = numbers.astype(values.dtype)
            found |= np.isin(values, numbers)
    return found


def _is_invalid(values: Any, notes: Mapping[str, Any]) -> Any:
    """Where a value is outside the range that its variable allows."""
    limits = [notes["valid_min"], notes["valid_max"]]
    if np.size(notes["valid_range"]) == len(limits):
        limits = list(notes["valid_range"])
    invalid = np.zeros(values.shape, dtype=bool)
    for limit, is_beyond in zip(limits, (np.less, np.greater), strict=True):
        if limit is not None:
            invalid |= is_beyond(values.data, np.ravel(limit).astype(values.dtype)[0])
    return invalid


def _scalar(value: Any) -> float:
    return float(np.ravel(value)[0])


def _dates(values: Any, units: str, calendar: str, file: gpframe.TableFile) -> Any:
    """Instants in UTC from counts such as "days since 2000-01-01", if the calendar is real."""
    cftime = library("cftime", "netcdf", file)
    known = ~np.ma.getmaskarray(values) & np.isfinite(values.data) & (values.data != _NO_DATE)
    instants = np.full(values.shape, np.datetime64("NaT", "us"))
    try:
        instants[known] = cftime.num2date(
            values.data[known],
            units,
            calendar,
            only_use_cftime_datetimes=False,
            only_use_python_datetimes=True,
        )
    except ValueError:
        gpframe.warn(
            f"Times in {units!r} in {file.name} were read as numbers, since they cannot be made "
            f"ordinary dates (the calendar is {calendar!r})."
        )
        return np.ma.masked_where(~known, values)
    return instants
