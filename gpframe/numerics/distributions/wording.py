"""From a distribution as a user words it for one input, to the same in plain numbers."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpframe.core import times
from gpframe.core.errors import SpecError
from gpframe.core.inputs import Input, ends, is_discrete
from gpframe.core.ranges import is_list

_NATURES = ("linear", "log", "integer", "periodic", "boolean")
_PLACES = ("loc", "low", "high")  # the parameters of a distribution that are values of the input


def is_distribution(spec: object) -> bool:
    """Whether it is an object that gives its own quantiles."""
    return hasattr(spec, "ppf") or hasattr(spec, "icdf")


def in_numbers(spec: Any, item: Input) -> object:
    """With times and truths as their codes, and a range as [low, high, how it is filled]."""
    if spec is None:
        return _range(item, *ends(item))
    if isinstance(spec, str) and spec in _NATURES:
        return _range(item, *ends(item), spec)
    if is_distribution(spec):
        return spec
    if isinstance(spec, Mapping):
        if not {"low", "high"} <= spec.keys() <= {"low", "high", "scale"}:
            return {key: _parameter(key, value, item) for key, value in spec.items()}
        spec = [spec[part] for part in ("low", "high", "scale") if part in spec]
    parts = list(spec) if is_list(spec) else [spec, spec]
    codes = [_code(end, item) for end in parts[:2]]
    if len(parts) in (2, 3) and all(map(_is_finite, codes)):
        return _range(item, *codes, *parts[2:])
    return spec  # which is refused as it was written


def _range(item: Input, low: float, high: float, nature: object = None) -> list[object]:
    """Unless told otherwise, a range is filled as the input's own is."""
    if item.scale == "periodic" and high < low:  # an arc that passes the end of the period
        start, stop = ends(item)
        low -= stop - start

    # What was only inferred to be whole may be meant as a real input.
    has_whole_ends = low == round(low) and high == round(high)
    said_to_be_real = item.inferred and (nature == "linear" or not has_whole_ends)
    if nature in (None, "linear") and is_discrete(item) and not said_to_be_real:
        return [low, high, "integer"]

    nature = item.scale if nature is None else nature
    return [low, high, {"periodic": "linear", "boolean": "integer"}.get(str(nature), nature)]


def _parameter(key: str, value: object, item: Input) -> object:
    """One entry of a named distribution. A width of times is a duration, or else in their units."""
    if key in _PLACES:
        return _code(value, item)
    width = times.read_time(value)
    if item.dtype in times.TIMES and isinstance(width, np.timedelta64):
        unit = np.timedelta64(1, "D") if item.dtype in times.DATES else np.timedelta64(1, "s")
        return float(width / unit)
    return value


def _code(value: Any, item: Input) -> Any:
    """One value of the input, as the number that stands for it."""
    if item.dtype not in times.TIMES:
        is_truth = item.dtype == "bool" and isinstance(value, bool | np.bool_)
        return float(value) if is_truth else value
    is_date = item.dtype in times.DATES
    time = times.read_time(value)
    if not isinstance(time, np.datetime64 if is_date else np.timedelta64):
        wanted = 'dates, such as "2024-03-01"' if is_date else 'durations, such as "1:30:00"'
        raise SpecError(f"Give its values as {wanted}, not {value!r:.80}.")
    return float(times.to_numbers(np.array([time]))[0])


def _is_finite(value: object) -> bool:
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        return False
    return bool(-np.inf < value < np.inf)
