"""From arrays, lists, mappings and DataFrames to columns of numbers."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from gpframe.core.errors import DataError, listing, suggest
from gpframe.core.space import Input, Space
from gpframe.core.types import Array
from gpframe.data.identifiers import is_identifier
from gpframe.io.cells import Unread, is_gap

_NO_VALUE = frozenset({"-", "--", "?", ".", "null", "none", "missing", "failed", "error"})
_ALMOST_NUMBER = re.compile(
    r"[^\w\s]{0,2} ?\d[\d.,' ]*(?:[^\w\s]{0,2}| \D{1,6})|-?\d+[.,]\d+\D{1,6}"
)


class Selection(dict[str, Array]):
    """Inputs from a file. Unless `named`, their names were made up.

    If they are `settled`, the user chose them, and none is taken for a run number.
    """

    named: bool = True
    settled: bool = False


@attrs.frozen(eq=False)
class Columns:
    """Equally long vectors, with the names and the pandas `index` that they came with, if any."""

    vectors: Sequence[Array]
    names: tuple[str, ...] | None
    shape: tuple[int, ...]
    settled: bool = False
    index: Any = None

    @classmethod
    def of(cls, data: Any, what: str) -> "Columns":
        """From whatever holds a table. `what` is its name in the message of an error."""
        index = data.index if hasattr(data, "iloc") else None
        if isinstance(data, Mapping) or hasattr(data, "columns"):
            return cls._of_keyed(data, what, index)
        array = _as_array(data, what)
        if array.dtype.names:
            return cls.of({name: array[name] for name in array.dtype.names}, what)
        name = getattr(data, "name", None)
        names = (name,) if isinstance(name, str) else None
        vectors = [array] if array.ndim == 1 else list(array.T)
        return cls(vectors, names, array.shape, index=index)

    @classmethod
    def _of_keyed(cls, data: Any, what: str, index: object) -> "Columns":
        """From a mapping or a data frame. The keys 0, 1, ... are no names."""
        keys = list(data if isinstance(data, Mapping) else data.columns)
        if len(set(keys)) < len(keys):
            raise DataError(f"{what} repeats a column name: {listing(keys)}. Rename one.")
        vectors = [np.atleast_1d(np.asarray(data[key])) for key in keys]
        if len({v.shape for v in vectors}) != 1 or vectors[0].ndim != 1:
            shapes = listing(v.shape for v in vectors) or "none"
            raise DataError(f"{what} needs columns of one length. Their shapes are {shapes}.")
        names = None if keys == list(range(len(keys))) else tuple(map(str, keys))
        shape = (len(vectors[0]), len(keys))
        if isinstance(data, Selection):
            return cls(vectors, names if data.named else None, shape, data.settled)
        return cls(vectors, names, shape, index=index)

    def matching(self, names: Sequence[str], by_name: bool, what: str) -> Sequence[Array]:
        """The vectors in a model's order: by name if both sides have names, else by position."""
        if self.names is not None and (by_name or has_columns(names, self.names)):
            return [self.vectors[find_column(name, self.names)] for name in names]
        if len(self.shape) == 1 and self.shape[0] == len(names) > 1:  # a flat list is one point
            return list(self.vectors[0][:, None])
        vectors = self.vectors
        if len(vectors) > len(names) and self.names is not None:
            pairs = zip(self.names, vectors, strict=True)
            vectors = [vector for name, vector in pairs if not is_identifier(name, vector)]
        if len(vectors) != len(names):
            raise DataError(
                f"{what} has shape {self.shape}, and the model needs (rows, {len(names)}): "
                f"a column for each of {listing(names)}."
            )
        return vectors


def find_column(name: str | int, names: Sequence[str]) -> int:
    """The place of a column given by index or by name, in any letter case if that is unique."""
    if isinstance(name, int | np.integer) and -len(names) <= name < len(names):
        return int(name) % len(names)
    if name in names:
        return names.index(name)
    alike = [k for k, other in enumerate(names) if _folded(other) == _folded(name)]
    if len(alike) != 1:
        raise DataError(f"There is no column {name!r}. {suggest(name, names)}")
    return alike[0]


def has_columns(wanted: Sequence[str], names: Sequence[str]) -> bool:
    return {*map(_folded, wanted)} <= {*map(_folded, names)}


def default_names(letter: str, count: int) -> tuple[str, ...]:
    """x1, x2, ... or y1, y2, ..., but plain y for a single output."""
    if letter == "y" and count == 1:
        return ("y",)
    return tuple(f"{letter}{k + 1}" for k in range(count))


def numbers(vector: Array, name: str, offset: int = 0) -> Array:
    """A vector as floats, with NaN for what is missing. `offset` rows came before it."""
    if vector.dtype.kind in "biuf":
        return vector.astype(float, copy=False)
    if vector.dtype.kind in "mM":
        raise DataError(f"Column {name!r} holds times. Give them as numbers, such as days.")
    parsed = [_number(item) for item in vector]
    if None in parsed:
        row = parsed.index(None)
        raise _not_a_number(vector[row], name, offset + row)
    return np.array(parsed, dtype=float)


def is_text(vector: Array) -> bool:
    """Whether a column holds labels: mostly words, so not numbers with slips or units."""
    if vector.dtype.kind not in "OUST":
        return False
    parsed = [(_number(item), str(item).strip()) for item in vector]
    words = sum(value is None and not _ALMOST_NUMBER.fullmatch(text) for value, text in parsed)
    filled = sum(value is None or not np.isnan(value) for value, _ in parsed)
    return 2 * words > filled


def label(item: object) -> str | None:
    """A category's name, the same for 2, 2.0 and "2"; None if it is missing."""
    text = item.decode(errors="replace") if isinstance(item, bytes) else str(item)
    text = unicodedata.normalize("NFC", text.strip())
    if item is None or text in ("", "nan", "<NA>"):
        return None
    value = _number(text)
    return text if value is None or not np.isfinite(value) else f"{value:.15g}"


def codes(vector: Array, item: Input, offset: int = 0) -> Array:
    """An input's values as floats: numbers as they are, and categories by their index."""
    if not item.levels:
        return numbers(vector, item.name, offset)
    index = {None: np.nan} | {level: float(k) for k, level in enumerate(item.levels)}
    sortable = vector.astype(str) if vector.dtype == object else vector
    distinct, inverse = np.unique(sortable, return_inverse=True)
    labels = [label(value) for value in distinct]
    if "None" not in index:  # then that text is what `astype` made of a gap
        labels = [None if text == "None" else text for text in labels]
    unknown = [text for text in labels if text not in index]
    if unknown:
        raise DataError(
            f"Input {item.name!r} was never run at {unknown[0]!r}. "
            + suggest(unknown[0], item.levels)
        )
    return np.array([index[text] for text in labels])[inverse]


def encode(X: object, space: Space, by_name: bool, offset: int = 0) -> Array:
    """Points for a fitted model, (points, inputs), in the user's units."""
    vectors = Columns.of(X, "X").matching(space.names, by_name, "X")
    return np.column_stack(
        [codes(v, item, offset) for v, item in zip(vectors, space.inputs, strict=True)]
    )


def _as_array(data: Any, what: str) -> Array:
    """An array of one or two axes, with NaN for what was masked."""
    try:
        if isinstance(data, np.ma.MaskedArray):
            data = np.ma.filled(data.astype(float), np.nan)
        array: Array = np.atleast_1d(np.asarray(data))
    except ValueError:
        raise DataError(f"The rows of {what} differ in length. Make them equal.") from None
    if array.ndim > 2 or 0 in array.shape[1:]:
        raise DataError(f"{what} has shape {array.shape}. Give it a row for each run.")
    return array


def _not_a_number(item: object, name: str, row: int) -> DataError:
    place = item.place if isinstance(item, Unread) else f"row {row + 1}"
    fault = getattr(item, "doubt", None) or (
        "is not a number. Correct it, or if it is an input with categories, use "
        f"categorical=[{name!r}]."
    )
    return DataError(f"Column {name!r} holds {str(item)[:80]!r} in {place}, which {fault}")


def _folded(name: object) -> str:
    """A name without its differences of letter case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def _number(item: Any) -> float | None:
    """An item as a number, NaN if it is missing, or None if it is something else."""
    if isinstance(item, float):
        return item
    text = str(item).strip()
    if is_gap(text) or text.casefold() in _NO_VALUE:
        return np.nan
    if "_" in text or isinstance(item, Unread | complex | np.complexfloating | np.datetime64):
        return None
    try:
        return float(item)
    except (TypeError, ValueError, OverflowError):
        return None
