"""From arrays, lists, mappings and DataFrames to columns of numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from gpframe.core.errors import DataError, listing, suggest
from gpframe.core.space import Input, Space
from gpframe.core.types import Array


@attrs.frozen(eq=False)
class Columns:
    """Equally long vectors, with the names that they came with, if any."""

    vectors: Sequence[Array]
    names: tuple[str, ...] | None
    shape: tuple[int, ...]

    @classmethod
    def of(cls, data: Any, what: str) -> "Columns":
        if isinstance(data, Mapping) or hasattr(data, "columns"):
            keys = list(data if isinstance(data, Mapping) else data.columns)
            if len(set(keys)) < len(keys):
                raise DataError(f"{what} repeats a column name: {listing(keys)}. Rename one.")
            vectors = [np.atleast_1d(np.asarray(data[key])) for key in keys]
            if len({v.shape for v in vectors}) != 1 or vectors[0].ndim != 1:
                shapes = listing(v.shape for v in vectors) or "none"
                raise DataError(f"{what} needs columns of one length. Their shapes are {shapes}.")
            names = None if keys == list(range(len(keys))) else tuple(map(str, keys))
            return cls(vectors, names, (len(vectors[0]), len(keys)))
        try:
            masked = np.ma.isMaskedArray(data)
            array = np.atleast_1d(data.astype(float).filled(np.nan) if masked else np.asarray(data))
        except ValueError:
            raise DataError(f"The rows of {what} differ in length. Make them equal.") from None
        if array.ndim > 2 or 0 in array.shape[1:]:
            raise DataError(f"{what} has shape {array.shape}. Give it a row for each run.")
        name = getattr(data, "name", None)
        vectors = [array] if array.ndim == 1 else list(array.T)
        return cls(vectors, (name,) if isinstance(name, str) else None, array.shape)

    def matching(self, names: Sequence[str], by_name: bool, what: str) -> Sequence[Array]:
        """The vectors in a model's order: by name if both sides have names, else by position."""
        if self.names is not None and (by_name or set(names) <= set(self.names)):
            return [self.vectors[find_column(name, self.names)] for name in names]
        if len(self.shape) == 1 and self.shape[0] == len(names) > 1:
            return list(self.vectors[0][:, None])
        if len(self.vectors) != len(names):
            raise DataError(
                f"{what} has shape {self.shape}, and the model needs (rows, {len(names)}): "
                f"a column for each of {listing(names)}."
            )
        return self.vectors


def find_column(name: str | int, names: Sequence[str]) -> int:
    """The place of a column given by index or by name, in any letter case if that is unique."""
    if isinstance(name, int) and -len(names) <= name < len(names):
        return name % len(names)
    if name in names:
        return names.index(name)
    alike = [k for k, other in enumerate(names) if other.casefold() == str(name).casefold()]
    if len(alike) != 1:
        raise DataError(f"There is no column {name!r}. {suggest(name, names)}")
    return alike[0]


def numbers(vector: Array, name: str) -> Array:
    """A vector as floats, with NaN for what is missing."""
    if vector.dtype.kind in "biuf":
        return vector.astype(float, copy=False)
    parsed = [_number(item) for item in vector]
    if bad := [row for row, value in enumerate(parsed) if value is None]:
        raise DataError(
            f"Column {name!r} holds {str(vector[bad[0]])!r} in row {bad[0] + 1}, which is not a "
            f"number. Correct it, or if it is an input with categories, use categorical=[{name!r}]."
        )
    return np.array(parsed, dtype=float)


def is_text(vector: Array) -> bool:
    """Whether a column holds labels: mostly words, so not numbers with a slip among them."""
    if vector.dtype.kind not in "OUST":
        return False
    parsed = [_number(item) for item in vector if label(item) is not None]
    return 2 * parsed.count(None) > len(parsed)


def label(item: object) -> str | None:
    """A category's name, the same for 2, 2.0 and "2"; None if it is missing."""
    text = item.decode() if isinstance(item, bytes) else str(item).strip()
    if item is None or text in ("", "nan", "<NA>"):
        return None
    value = _number(text)
    return text if value is None or not np.isfinite(value) else f"{value:.15g}"


def codes(vector: Array, item: Input) -> Array:
    """An input's values as floats: numbers as they are, and categories by their index."""
    if not item.levels:
        return numbers(vector, item.name)
    index = {None: np.nan} | {level: float(k) for k, level in enumerate(item.levels)}
    distinct, inverse = np.unique(
        vector.astype(str) if vector.dtype == object else vector, return_inverse=True
    )
    labels = [label(value) for value in distinct]
    labels = [None if text == "None" and text not in index else text for text in labels]
    if unknown := [text for text in labels if text not in index]:
        raise DataError(
            f"Input {item.name!r} was never run at {unknown[0]!r}. "
            + suggest(unknown[0], item.levels)
        )
    return np.array([index[text] for text in labels])[inverse]


def encode(X: Any, space: Space, by_name: bool) -> Array:
    """Points for a fitted model, (points, inputs), in the user's units."""
    vectors = Columns.of(X, "X").matching(space.names, by_name, "X")
    return np.column_stack([codes(*pair) for pair in zip(vectors, space.inputs, strict=True)])


def _number(item: Any) -> float | None:
    if item is None or str(item).strip() in ("", "NA", "<NA>"):
        return np.nan
    try:
        return None if isinstance(item, complex | np.datetime64) else float(item)
    except (TypeError, ValueError):
        return None
