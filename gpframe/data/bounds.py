"""The inputs of a simulator that is yet to be run, each with the values that it may take."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import attrs
import numpy as np

from gpframe.core import times
from gpframe.core.errors import DataError, FormatError, SpecError
from gpframe.core.inputs import Input
from gpframe.core.space import Space
from gpframe.core.types import Array
from gpframe.data.declarations import Declarations, declared_input, in_order, written
from gpframe.data.values import codes, dtype_of, label, numbers
from gpframe.io.config import read_config
from gpframe.io.reading import AUTOMATIC, Reading
from gpframe.io.text import opened

_REQUIRED = {"name", "low", "high"}
_OPTIONAL = {"scale", "levels"}
_HEADER = re.compile(rb'(?:\xef\xbb\xbf)?"?name"?([,;\t])', re.IGNORECASE)


@attrs.frozen
class Bounds:
    """A space whose inputs span their declared values. Unless `named`, the names are made up."""

    space: Space
    named: bool = True

    @classmethod
    def of(cls, given: object) -> "Bounds":
        """From declarations in order, or a mapping of them by name."""
        if isinstance(given, Bounds):
            return given
        with SpecError.under("bounds"):
            by_name = given if isinstance(given, Mapping) else _numbered(in_order(given))
            space = Space(tuple(_complete(str(name), spec) for name, spec in by_name.items()))
            if not len(space.source):
                raise SpecError("Give at least one input a range with different ends.")
        return cls(space, named=isinstance(given, Mapping))

    @property
    def names(self) -> tuple[str, ...]:
        return self.space.names

    @property
    def varying(self) -> list[int]:
        """The places of the inputs that are not held fixed."""
        return [k for k, item in enumerate(self.space.inputs) if item.low < item.high]

    @property
    def ranges(self) -> dict[str, object]:
        """The declarations as plain data. The keys of stored comparisons rest on this spelling."""
        return {item.name: _spelt(item) for item in self.space.inputs}

    @property
    def declarations(self) -> Declarations:
        """The same, for a fit."""
        return Declarations.of(self.ranges)

    def table(self, X: Array) -> dict[str, Array]:
        """Coded points as columns by name, each in its own type."""
        return self.space.table(X)

    def array(self, X: Array) -> Array:
        """The same as one array: of floats, or of objects if any input is text or a time."""
        columns = list(self.table(X).values())
        numeric = all(column.dtype.kind in "bif" for column in columns)
        return np.column_stack([column.astype(float if numeric else object) for column in columns])

    def coded(self, columns: Sequence[Array]) -> Array:
        """The inverse of `table`, from a column for each input."""
        pairs = zip(columns, self.space.inputs, strict=True)
        return np.column_stack([codes(column, item) for column, item in pairs])


def read_bounds(path: Path, reading: Reading = AUTOMATIC) -> Mapping[str, object]:
    """The declarations in a TOML file, alone or under [bounds], or in a table with a row each."""
    if path.suffix.lower() == ".toml":
        config = read_config(path)
        return config["bounds"] if isinstance(config.get("bounds"), dict) else config
    from gpframe.io.tables import read_table

    # The bars between levels could pass for the separator, and the header has none.
    read = read_table(path, attrs.evolve(reading, separator=reading.separator or _separator(path)))
    table = {str(key).lower(): column for key, column in read.items()}
    if not _REQUIRED <= set(table) <= _REQUIRED | _OPTIONAL:
        raise FormatError(
            f"{path} has the columns {list(table)}. Give it a row for each input, under the "
            "header name,low,high, with scale and levels after them if need be."
        )
    names = [label(name) for name in table["name"]]
    if None in names or len(set(names)) < len(names):
        raise FormatError(f"Give each input in {path} a name of its own.")
    rows = ({key: column[k] for key, column in table.items()} for k in range(len(names)))
    return {str(name): _of_row(row) for name, row in zip(names, rows, strict=True)}


def _separator(path: Path) -> str | None:
    """What follows `name`, if the file is text that starts so."""
    if not path.is_file():
        return None
    with opened(path) as file:
        start = _HEADER.match(file.read(len('\ufeff"name",'.encode())))
    return start[1].decode() if start else None


def _of_row(row: Mapping[str, object]) -> object:
    """The declaration in one row of a table. Its levels are separated by bars, as in tin|zinc."""
    levels = label(row.get("levels"))
    nature = label(row.get("scale")) or "linear"
    has_ends = label(row["low"]) or label(row["high"])
    if levels is None:
        return (_end(row, "low"), _end(row, "high"), nature) if has_ends else nature
    if has_ends:
        raise DataError(f"{label(row['name'])!r} has both a range and levels. Remove one.")
    texts = np.array([text.strip() for text in levels.split("|")])
    if dtype_of(texts) == "str":
        return {"levels": texts.tolist()}
    whole = all(re.fullmatch(r"[+-]?\d+", text) for text in texts)
    return {"levels": numbers(texts, "levels").astype(int if whole else float).tolist()}


def _end(row: Mapping[str, object], key: str) -> object:
    if times.read_time(row[key]) is not None:
        return label(row[key])
    return numbers(np.array([row[key]], dtype=object), key)[0]


def _numbered(declarations: Sequence[object]) -> dict[str, object]:
    return {f"x{k + 1}": spec for k, spec in enumerate(declarations)}


def _complete(name: str, spec: object) -> Input:
    """An input whose declaration says all that a design needs."""
    with SpecError.under(name):
        item = declared_input(name, spec)
        if item.bounds is None and not item.levels:
            raise SpecError(f'A design needs its range. Write [low, high, "{spec}"].')
    return item


def _spelt(item: Input) -> object:
    if item.levels or item.dtype != "float":
        return written(item)
    scale = {} if item.scale == "linear" else {"scale": item.scale}
    return {"low": item.low, "high": item.high, **scale}
