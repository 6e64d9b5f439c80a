"""What a cell means: a number in any of its spellings, a gap, or text."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from gpframe.core.types import Array
from gpframe.io.reading import settle

FORMULA = ("=", "+", "-", "@", "\t", "\r")
"""A spreadsheet evaluates text that starts with one of these."""

_GAP = re.compile(
    r"|NA|<NA>|(?i:n/a|[+-]?nan(\(\w*\))?|-?1\.#(ind|qnan)0*)|#(N/A|NAME\?|[A-Z/0]+!)|\*{3,}"
)
_INFINITY = re.compile(r"[+-]?(inf|infinity)", re.IGNORECASE | re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_NO_QUANTITY = re.compile(r"(?:^| )(?:0\d+|\d{16,})(?: |$)")
_RESPELT = str.maketrans("−–dD’", "--ee'")
_EXACT_BELOW = 2**53  # a float holds every whole number up to this


def _spelling(mark: str, groups: str) -> re.Pattern[str]:
    """A number with this decimal mark, and any of `groups` between its thousands."""
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+)"
    # Fortran drops the letter from an exponent of three digits: 0.1234-100.
    return re.compile(
        rf"(?P<digits>[+-]?(?:{whole}(?:{mark}\d*)?|{mark}\d+))"
        rf"(?:[eE](?P<power>[+-]?\d+)|(?<={mark}\d{{4}})(?P<bare>[+-][1-3]\d\d)"
        rf"|(?<=\d{{5}})(?P<long>[+-][1-3]\d\d))?",
        re.ASCII,
    )


_SPELLINGS = {".": _spelling(r"\.", ",'"), ",": _spelling(",", ".'")}


class Unread(str):
    """Text among numbers. It is an error only if its column is used, so it keeps its place."""

    place: str
    doubt: str | None


def readings(cell: str) -> dict[str, float]:
    """The number that a cell spells under each decimal mark that makes it one."""
    if not cell.isascii():
        spaced = re.sub("[\xa0\u2009\u202f]", "'", cell)
        cell = re.sub("[！-～]", lambda wide: unicodedata.normalize("NFKC", wide[0]), spaced)
    cell = cell.translate(_RESPELT)
    if _INFINITY.fullmatch(cell):
        return dict.fromkeys(_SPELLINGS, float(cell))
    found = {}
    for mark, spelling in _SPELLINGS.items():
        match = spelling.fullmatch(cell)
        if match and (mark in cell or not match["long"]):
            digits = re.sub(rf"[^\d{mark}+-]", "", match["digits"]).replace(",", ".")
            power = match["power"] or match["bare"] or match["long"] or 0
            found[mark] = float(f"{digits}e{power}")
    return found


def is_gap(cell: str) -> bool:
    return bool(_GAP.fullmatch(cell))


def as_text(cell: str) -> str:
    """In one normal form, without the apostrophe that keeps it text in a spreadsheet."""
    guarded = cell.startswith("'") and cell.lstrip("'").startswith(FORMULA)
    return unicodedata.normalize("NFC", cell[1:] if guarded else cell)


def spelt(value: float) -> str:
    """A number as a cell that reads back exactly, whatever the decimal mark around it."""
    text = repr(value)
    return f"{text}0" if _EITHER.fullmatch(text) else text


@attrs.frozen
class Numerals:
    """How a file writes numbers. Only a cell such as 1,234 depends on it.

    That is a decimal if it has the `mark`. With the other mark it is thousands if `certain`.
    """

    mark: str
    certain: bool

    @classmethod
    def of(cls, cells: Iterable[str], separator: str) -> "Numerals":
        """By the votes of the cells that are numbers under one mark only."""
        found = (readings(cell) for cell in cells if "," in cell or "." in cell)
        votes = Counter(next(iter(marks)) for marks in found if len(marks) == 1)
        if not votes:
            return cls("," if separator == ";" else ".", certain=False)
        [(mark, _)] = votes.most_common(1)
        return cls(mark, certain=len(votes) == 1)

    def column(self, cells: Sequence[str], lines: Sequence[int], source: str) -> Array:
        """Whole numbers, floats with NaN for gaps, or else objects with None for gaps."""
        quick = self._all_numbers(cells)
        if quick is not None:
            return quick
        cells = [cell.strip() for cell in cells]
        values = {cell: np.nan if is_gap(cell) else self._number(cell) for cell in set(cells)}
        if None not in values.values() and not _NO_QUANTITY.search(" ".join(values)):
            return np.array([values[cell] for cell in cells], dtype=float)
        numeric = any(map(readings, values))

        def item(cell: str, line: int) -> object:
            value = values[cell]
            if value is None:
                return _unread(cell, line, source) if numeric else as_text(cell)
            if np.isnan(value):
                return None
            return cell if cell.isdigit() else value

        return np.fromiter(map(item, cells, lines), dtype=object, count=len(cells))

    def _all_numbers(self, cells: Sequence[str]) -> Array | None:
        """The quick way, for a column that NumPy can read by itself."""
        text = " ".join(cells)
        if "_" in text or (self.mark == "," and "." in text):
            return None
        if self.mark == "," and "," in text:
            cells = [cell.replace(",", ".") for cell in cells]
        try:
            values = np.array(cells, dtype=float)
        except ValueError:
            return None
        if re.search(r"[^\d +-]", text):
            return values
        if _NO_QUANTITY.search(text):  # 007, or more digits than a float holds
            return None
        return values.astype(np.int64) if np.abs(values).max() < _EXACT_BELOW else values

    def _number(self, cell: str) -> float | None:
        found = readings(cell)
        if len(set(found.values())) > 1:
            return found[self.mark] if self.certain or self.mark in cell else None
        return next(iter(found.values()), None)


def _unread(cell: str, line: int, source: str) -> Unread:
    unread = Unread(as_text(cell))
    unread.place = f"line {line} of {source}"
    unread.doubt = _doubt(cell)
    return unread


def _doubt(cell: str) -> str | None:
    """What to say of a cell that is one number or another, according to the decimal mark."""
    found = sorted(set(readings(cell).values()))
    if len(found) < 2:
        return None
    return f"could be {found[0]:g} or {found[1]:g}. {settle('decimal=comma', 'decimal=point')}"
