"""From a vector as a file stores it to a column like those that text gives."""

import numpy as np

from gpframe.core.errors import FormatError
from gpframe.core.types import Array
from gpframe.io.cells import as_text, is_gap
from gpframe.io.dates import INSTANT
from gpframe.io.reading import settle


def plain_column(vector: Array, name: str, source: str) -> Array:
    """Numbers with NaN for gaps, times with NaT, or else objects with None."""
    gaps = np.ma.getmaskarray(vector)
    values = np.asarray(np.ma.getdata(vector))
    kind = values.dtype.kind
    if kind == "M":
        return np.where(gaps, np.datetime64("NaT", "us"), values.astype(INSTANT))
    if kind == "m":
        return np.where(gaps, np.timedelta64("NaT", "us"), values.astype("timedelta64[us]"))
    if kind in "biu" and not gaps.any():
        return values.astype(values.dtype.newbyteorder("="), copy=False)
    if kind in "biuf":
        with np.errstate(invalid="ignore"):  # some programs mark a gap by a signalling NaN
            return np.where(gaps, np.nan, values.astype(float))
    if kind not in "OSUT":
        raise _unusable(str(values.dtype), name, source)
    items = zip(values.tolist(), gaps, strict=True)
    return _narrowed([None if gap else _item(item, name, source) for item, gap in items])


def _item(item: object, name: str, source: str) -> object:
    """A number, text, or None for a gap."""
    if isinstance(item, np.generic):
        item = item.item()
    if isinstance(item, bytes):
        item = _decoded(item)
    if hasattr(item, "isoformat"):  # dates are found later, among the text
        item = item.isoformat()
    if isinstance(item, str):
        text = item.strip(" \0")
        return None if is_gap(text) else as_text(text)
    if item is None or isinstance(item, int | float):
        return None if item != item else item
    raise _unusable(f"{type(item).__name__} objects", name, source)


def _decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")


def _narrowed(items: list[object]) -> Array:
    """An array of numbers if no item is text."""
    if any(isinstance(item, str) for item in items):
        return np.array(items, dtype=object)
    return np.array([np.nan if item is None else item for item in items])


def _unusable(what: str, name: str, source: str) -> FormatError:
    holder = f"{name!r} in {source}" if name else source
    return FormatError(
        f"{holder} holds {what}. Save real numbers or text, or read other variables. "
        + settle("variables=NAME,NAME")
    )
