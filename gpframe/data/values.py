"""What the values in a column are, and their codes: the floats that `Runs` holds."""

import re
import unicodedata
from typing import Any, cast

import numpy as np

from gpframe.core import times
from gpframe.core.errors import DataError, suggest
from gpframe.core.inputs import DType, Input, check_scale, wrapped
from gpframe.core.types import Array
from gpframe.io.cells import Unread, is_gap
from gpframe.io.dates import as_labels

UNKNOWN = -1
"""The code of a label that is none of an input's levels."""

_NO_VALUE = frozenset({"-", "--", "?", ".", "null", "none", "missing", "failed", "error", "nat"})
_NO_LABEL = ("", "nan", "<NA>", "NaT")
_ALMOST_NUMBER = re.compile(
    r"[^\w\s]{0,2} ?\d[\d.,' ]*(?:[^\w\s]{0,2}| \D{1,6})|-?\d+[.,]\d+\D{1,6}"
)
_TRUTHS = {"false": False, "true": True}
_TRUTHS_IF_BOOLEAN = _TRUTHS | {"0": False, "1": True, "no": False, "yes": True}
_DTYPES: dict[str, DType] = {"b": "bool", "i": "int", "u": "int"}


def numbers(vector: Array, name: str, offset: int = 0) -> Array:
    """A vector as floats, with NaN for what is missing. `offset` rows came before it."""
    if vector.dtype.kind in "biuf":
        return vector.astype(float, copy=False)
    if vector.dtype.kind in "mM":
        raise DataError(f"Column {name!r} holds times. Give them as numbers, such as days.")
    parsed = [_number(item) for item in vector]
    if None in parsed:
        row = parsed.index(None)
        remedy = (
            "Correct it. If the run failed, empty the cell and give drop_failed. If it is an input "
            f"with categories, use categorical=[{name!r}]."
        )
        raise _unreadable(vector[row], name, offset + row, f"is not a number. {remedy}")
    return np.array(parsed, dtype=float)


def is_text(vector: Array) -> bool:
    """Whether a column holds labels: mostly words, so not numbers with slips or units."""
    return dtype_of(vector) == "str"


def dtype_of(vector: Array) -> DType:
    """The type of a column's values. Gaps have no say, and a few slips are outvoted."""
    if vector.dtype.kind in "mM":
        return cast(DType, times.dtype_of_times(vector))
    if vector.dtype.kind not in "OUST":
        return _DTYPES.get(vector.dtype.kind, "float")
    filled = [item for item in vector if not _is_missing(item)]
    found = [time for time in map(times.as_time, filled) if time is not None]
    if 2 * len(found) > len(filled):
        return dtype_of(np.array([time for time in found if type(time) is type(found[0])]))
    if 2 * sum(map(_is_word, filled)) > len(filled):
        return "str"
    if filled and all(isinstance(item, bool | np.bool_) for item in filled):
        return "bool"
    if filled and all(isinstance(item, int | np.integer) for item in filled):
        return "int"
    return "float"


def spelt_times(vector: Array) -> DType | None:
    """The type of the times that a column of text spells, if it spells nothing else."""
    found = [times.read_time(item) for item in vector if not _is_missing(item)]
    kinds = {type(time) for time in found}
    return dtype_of(np.array(found)) if kinds in ({np.datetime64}, {np.timedelta64}) else None


def label(item: object) -> str | None:
    """A category's name, the same for 2, 2.0 and "2"; None if it is missing."""
    text = item.decode(errors="replace") if isinstance(item, bytes) else str(item)
    text = unicodedata.normalize("NFC", text.strip())
    if item is None or text in _NO_LABEL:
        return None
    time = times.as_time(item)
    if time is not None:
        return times.time_text(time)
    value = _number(text)
    return text if value is None or not np.isfinite(value) else f"{value:.15g}"


def truth(text: str) -> bool | None:
    """What a label says, if it is "true" or "false" in any letter case."""
    return _TRUTHS.get(text.casefold())


def codes(vector: Array, item: Input, offset: int = 0) -> Array:
    """An input's values as floats, as `Input` describes them, with NaN for a gap."""
    if item.levels:
        found = level_codes(vector, item)
        if UNKNOWN in found:
            text = label(vector[np.argmax(found == UNKNOWN)])
            advice = suggest(text, item.levels)
            raise DataError(f"Input {item.name!r} was never run at {text!r}. {advice}")
        return found
    if item.dtype in times.TIMES:
        values = _time_codes(vector, item, offset)
    elif item.dtype == "bool" and vector.dtype.kind in "OUST":
        values = numbers(np.array([*map(_truth_or_itself, vector)], object), item.name, offset)
    else:
        values = numbers(vector, item.name, offset)
    check_scale(item, values)
    return wrapped(item, values)


def level_codes(vector: Array, item: Input) -> Array:
    """The index of each value's level, NaN for a gap, or `UNKNOWN`."""
    if vector.dtype.kind == "M":
        vector = as_labels(vector, item.levels)
    exact = {label(level): k for k, level in enumerate(item.levels)}
    alike = {_meaning(level, item): k for k, level in enumerate(item.levels)}

    def code(value: object) -> float:
        text = label(value)
        if text is None or (text == "None" and text not in exact):
            return np.nan
        return exact[text] if text in exact else alike.get(_meaning(text, item), UNKNOWN)

    sortable = vector.astype(str) if vector.dtype == object else vector
    _, first, inverse = np.unique(sortable, return_index=True, return_inverse=True)
    return np.array([code(value) for value in vector[first]], dtype=float)[inverse]


def _meaning(text: str, item: Input) -> object:
    """What labels have in common if they spell one time, or one value of a boolean."""
    time = times.read_time(text)
    if time is not None:
        return times.time_text(time)
    return _truth_or_itself(text) if item.dtype == "bool" else text


def _truth_or_itself(item: object) -> object:
    return _TRUTHS_IF_BOOLEAN.get(str(label(item)).casefold(), item)


def _time_codes(vector: Array, item: Input, offset: int) -> Array:
    """Numbers are refused, as their unit and origin would be a guess."""
    is_date = item.dtype in times.DATES
    kind = "M" if is_date else "m"
    if vector.dtype.kind == kind:
        return times.to_numbers(vector)
    found = np.full(len(vector), "NaT", dtype=f"{kind}8[us]")
    for row, value in enumerate(vector):
        time = times.read_time(value)
        if time is not None and time.dtype.kind == kind:
            found[row] = time
        elif not _is_missing(value):
            wanted = "a date, such as 2024-03-01" if is_date else "a duration, such as 1:30:00"
            fault = f"is not {wanted}, as the input's other values are. Correct it."
            raise _unreadable(value, item.name, offset + row, fault)
    return times.to_numbers(found)


def _unreadable(item: object, name: str, row: int, fault: str) -> DataError:
    place = item.place if isinstance(item, Unread) else f"row {row + 1}"
    fault = getattr(item, "doubt", None) or fault
    return DataError(f"Column {name!r} holds {str(item)[:80]!r} in {place}, which {fault}")


def _is_missing(item: object) -> bool:
    value = _number(item)
    return value is not None and bool(np.isnan(value))


def _is_word(item: object) -> bool:
    return _number(item) is None and not _ALMOST_NUMBER.fullmatch(str(item).strip())


def _number(item: Any) -> float | None:
    """An item as a number, NaN if it is missing, or None if it is something else."""
    if isinstance(item, float):
        return item
    text = str(item).strip()
    if is_gap(text) or text.casefold() in _NO_VALUE:
        return np.nan
    no_number = Unread | complex | np.complexfloating | np.datetime64 | np.timedelta64
    if "_" in text or isinstance(item, no_number):
        return None
    try:
        return float(item)
    except (TypeError, ValueError, OverflowError):
        return None
