"""Dates: finding them among text, and writing them. All are instants in UTC."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import Any

import attrs
import numpy as np

from gpframe.core.errors import warn
from gpframe.core.types import Array
from gpframe.io.reading import settle

INSTANT = np.dtype("datetime64[us]")
"""The type of every column of dates. Nanoseconds would not reach beyond the year 2262."""

_ORDERS = ("day_first", "month_first")
_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_SHORTEST_MONTH = 3  # letters, as in "Jan"
_TIME = (
    r"(?:(?:T|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?"
    r" ?(?P<half>[AP]M)?"
    r" ?(?:Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<zone_hours>\d\d)(?::?(?P<zone_minutes>\d\d))?)?)?"
)
_DAYS = (
    r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",  # 2024-01-31
    r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",  # 31.01.2024
    r"(?P<day>\d\d?)[- ](?P<month>[a-z]+)\.?[- ](?P<year>\d{4})",  # 31-Jan-2024
    r"(?P<month>[a-z]+)\.? (?P<day>\d\d?),? (?P<year>\d{4})",  # January 31, 2024
    r"(?P<one>\d\d?)(?P<mark>[-/])(?P<other>\d\d?)(?P=mark)(?P<year>\d{4})",  # in either order
)
_FORMS = [re.compile(day + _TIME, re.IGNORECASE | re.ASCII) for day in _DAYS]
_UNITS = ("D", "s", "ms", "us")  # in which dates are written, from the coarsest
_FIRST_TRIED = 20  # cells, so that a column of words is not searched to its end


@attrs.define
class DateFinder:
    """Turns the columns of one file that spell dates into instants, a chunk of rows at a time.

    `order` is what the user said of 01/02/2024. Otherwise a column's other dates may show it.
    """

    source: str
    order: str | None = None
    _orders: dict[Any, Sequence[str]] = attrs.field(factory=dict, init=False)
    _doubted: set[Any] = attrs.field(factory=set, init=False)

    def column(self, key: Any, column: Array) -> Array:
        """The column as instants if every cell is a date or a gap, and else as it was."""
        if column.dtype != object:
            return column
        cells = [cell for cell in dict.fromkeys(column.tolist()) if cell is not None]
        if not any(_fields(cell) for cell in cells[:_FIRST_TRIED]):
            return column
        orders = self._orders.get(key) or ([self.order] if self.order else _ORDERS)
        readings = _readings(cells, orders)
        whole = {order: found for order, found in readings.items() if len(found) == len(cells)}
        if not whole:
            self._doubt_a_slip(key, cells, max(readings.values(), key=len))
            return column
        self._orders[key] = list(whole)
        first, *others = whole.values()
        unclear = [cell for other in others for cell in cells if first[cell] != other[cell]]
        if unclear:
            choices = settle(*(f"dates={order}" for order in _ORDERS))
            self._doubt(key, f"{unclear[0]!r} could have the day or the month first. {choices}")
            return column
        return np.array([first.get(cell) for cell in column.tolist()], dtype=INSTANT)

    def _doubt_a_slip(self, key: Any, cells: list[Any], dates: dict[Any, datetime]) -> None:
        if 2 * len(dates) > len(cells):
            slip = next(cell for cell in cells if cell not in dates)
            self._doubt(key, f"{slip!r} is no date like the others. Correct it to use dates.")

    def _doubt(self, key: Any, reason: str) -> None:
        if key not in self._doubted:
            self._doubted.add(key)
            name = repr(key) if isinstance(key, str) else key + 1
            warn(f"Column {name} of {self.source} was read as text, since {reason}")


def as_labels(instants: Array, levels: Sequence[str]) -> Array:
    """Dates as the categories that spell them, for a model that has its dates as categories."""
    dates = max(_readings(levels, _ORDERS).values(), key=len)
    spellings = {date: level for level, date in dates.items()}
    pairs = zip(instants.astype(INSTANT).tolist(), iso_text(instants), strict=True)
    return np.array([spellings.get(date, text) for date, text in pairs], dtype=object)


def iso_text(instants: Array) -> list[str]:
    """Dates in ISO form, all to the precision that the finest needs. A gap is empty."""
    gaps = np.isnat(instants)
    known = instants[~gaps]
    exact = (unit for unit in _UNITS if np.all(known.astype(f"datetime64[{unit}]") == known))
    unit: Any = next(exact, None)
    text: list[str] = np.where(gaps, "", np.datetime_as_string(instants, unit)).tolist()
    return text


def _readings(cells: Iterable[Any], orders: Sequence[str]) -> dict[str, dict[Any, datetime]]:
    """For each order of day and month, the instant of every cell that is a date in that order."""
    readings: dict[str, dict[Any, datetime]] = {order: {} for order in orders}
    for cell in cells:
        fields = _fields(cell)
        for order in orders if fields else ():
            try:
                readings[order][cell] = _instant(fields, order)
            except (ValueError, OverflowError):  # such as a thirteenth month
                continue
    return readings


def _fields(cell: object) -> dict[str, Any]:
    """The parts of text that is shaped like a date, and none for anything else."""
    matches = (form.fullmatch(cell) for form in _FORMS) if isinstance(cell, str) else ()
    return next((match.groupdict() for match in matches if match), {})


def _instant(fields: dict[str, Any], order: str) -> datetime:
    if "one" not in fields:
        day, month = fields["day"], fields["month"]
    elif order == "day_first":
        day, month = fields["one"], fields["other"]
    else:
        day, month = fields["other"], fields["one"]
    hour = int(fields["hour"] or 0)
    if fields["half"]:
        hour = hour % 12 + (12 if fields["half"].upper() == "PM" else 0)
    minute = int(fields["minute"] or 0)
    second = int(fields["second"] or 0)
    local = datetime(int(fields["year"]), _month(month), int(day), hour, minute, second)
    local += timedelta(seconds=float(f"0.{fields['part'] or 0}"))
    zone = timedelta(hours=int(fields["zone_hours"] or 0), minutes=int(fields["zone_minutes"] or 0))
    return local + zone if fields["sign"] == "-" else local - zone


def _month(text: str) -> int:
    """The number of a month that is given by its number, its English name, or the start of that."""
    if len(text) >= _SHORTEST_MONTH:
        for number, name in enumerate(_MONTH_NAMES, 1):
            if name.startswith(text.lower()):
                return number
    return int(text)
