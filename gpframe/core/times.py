"""Times as numbers, and back: a date is days since 1970 in UTC, and a duration is seconds."""

import datetime as dt
import re

import numpy as np

from gpframe.core.types import Array

DATES = ("date", "datetime")
"""The types of input that are points in time. A "date" is a whole day."""

TIMES = (*DATES, "duration")

_EPOCH = np.datetime64("1970-01-01")
_DAY = np.timedelta64(1, "D")
_SECOND = np.timedelta64(1, "s")
_MICROSECONDS_A_SECOND = 10**6  # the finest unit that Python's own times have
_MICROSECONDS_A_DAY = 86_400 * _MICROSECONDS_A_SECOND
_LONG = 3600  # seconds, of which one is too small a part to matter

_DATE = re.compile(r"\d{4}-\d\d-\d\d(?P<time>[T ].+)?")
_CLOCK = re.compile(r"(?:(-?\d+) days?,? \+?)?(\d+):(\d\d):(\d\d(?:\.\d+)?)")


def as_time(item: object) -> np.datetime64 | np.timedelta64 | None:
    """Any library's date or duration as NumPy's, and otherwise None."""
    if isinstance(item, np.datetime64 | np.timedelta64):
        return item
    if not isinstance(item, dt.date | dt.timedelta | dt.time) or item != item:  # as NaT does
        return None
    if isinstance(item, dt.time):  # which is how long it is since midnight
        item = dt.datetime.combine(dt.date.min, item, None) - dt.datetime.min
    if isinstance(item, dt.timedelta):
        return np.timedelta64(item)
    if isinstance(item, dt.datetime) and item.tzinfo:
        item = item.astimezone(dt.UTC).replace(tzinfo=None)
    return np.datetime64(item)


def read_time(item: object) -> np.datetime64 | np.timedelta64 | None:
    """The same, and text too: a date as in 2024-03-01 12:00, or a duration as in 1:30:00."""
    if not isinstance(item, str):
        return as_time(item)
    text = item.strip()
    clock = _CLOCK.fullmatch(text)
    date = _DATE.fullmatch(text)
    try:
        if clock:
            days, hours, minutes, seconds = (float(part or 0) for part in clock.groups())
            return as_time(dt.timedelta(days, seconds, minutes=minutes, hours=hours))
        if not date:
            return None
        return as_time((dt.datetime if date["time"] else dt.date).fromisoformat(text))
    except (ValueError, OverflowError):
        return None


def to_numbers(times: Array) -> Array:
    """From an array of NumPy's dates or durations. NaT becomes NaN."""
    if times.dtype.kind == "m":
        return np.asarray(times.astype("timedelta64[us]") / _SECOND)
    return np.asarray((times.astype("datetime64[us]") - _EPOCH) / _DAY)


def from_numbers(values: Array, dtype: str) -> Array:
    """The times, to the microsecond, in the coarsest unit that holds them all."""
    is_date = dtype in DATES
    factor = _MICROSECONDS_A_DAY if is_date else _MICROSECONDS_A_SECOND
    # The whole part is multiplied as an integer, since a float would lose microseconds.
    fraction, whole = np.modf(np.nan_to_num(values))
    microseconds = whole.astype(np.int64) * factor + np.round(fraction * factor).astype(np.int64)
    kind = "datetime64" if is_date else "timedelta64"
    times = microseconds.astype(f"{kind}[us]")
    times[np.isnan(values)] = "NaT"
    for unit in ("D", "s") if dtype == "date" else ("s",):
        coarse = times.astype(f"{kind}[{unit}]")
        if np.array_equal(coarse, times, equal_nan=True):
            return np.asarray(coarse)
    return np.asarray(times)


def rounded(values: Array, dtype: str, span: float) -> Array:
    """Coded times as they would be written: to the second if they span long, or the microsecond."""
    seconds = _MICROSECONDS_A_DAY / _MICROSECONDS_A_SECOND if dtype in DATES else 1
    if span * seconds >= _LONG:
        values = np.round(values * seconds) / seconds
    return to_numbers(from_numbers(values, dtype))


def dtype_of_times(times: Array) -> str:
    """Which of `TIMES` an array of NumPy's holds."""
    if times.dtype.kind == "m":
        return "duration"
    days = to_numbers(times[~np.isnat(times)])
    return "date" if np.all(days == np.round(days)) else "datetime"


def time_text(time: np.datetime64 | np.timedelta64) -> str:
    """As `read_time` reads it, and the same for equal times in any unit."""
    times = np.array([time])
    return str(from_numbers(to_numbers(times), dtype_of_times(times))[0].item())
