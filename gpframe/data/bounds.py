"""The region in which to run a simulator: a named range, linear or logarithmic, for each input."""

from collections.abc import Mapping
from pathlib import Path

import attrs
import numpy as np

from gpframe.core.errors import DataError, FormatError, SpecError
from gpframe.core.ranges import FORMS, Range, is_list
from gpframe.core.types import Array
from gpframe.data.columns import label, numbers
from gpframe.io.config import read_config
from gpframe.io.reading import AUTOMATIC, Reading


@attrs.frozen
class Bounds:
    """Ranges by name. The unit cube has a column for each input that is not held fixed."""

    ranges: Mapping[str, Range]
    named: bool = True

    @classmethod
    def of(cls, given: object) -> "Bounds":
        """From ranges in order, or a mapping of them by name."""
        if isinstance(given, Bounds):
            return given
        by_name = given if isinstance(given, Mapping) else _numbered(given)
        ranges = {}
        for name, item in by_name.items():
            with SpecError.under("bounds", str(name)):
                ranges[str(name)] = item if isinstance(item, Range) else Range.of(item)
        bounds = cls(ranges, named=isinstance(given, Mapping))
        if not bounds.varying:
            raise SpecError("Give at least one input a range with different ends.", ("bounds",))
        return bounds

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.ranges)

    @property
    def varying(self) -> dict[int, Range]:
        """The ranges that are not held fixed, by their place among the inputs."""
        return {k: item for k, item in enumerate(self.ranges.values()) if item.low < item.high}

    def from_unit(self, U: Array) -> Array:
        X = np.tile([item.low for item in self.ranges.values()], (len(U), 1))
        for (k, item), column in zip(self.varying.items(), U.T, strict=True):
            X[:, k] = item.from_unit(column)
        return X

    def to_unit(self, X: Array) -> Array:
        for k, item in self.varying.items():
            usable = np.isfinite(X[:, k])
            if item.logarithmic:
                usable &= X[:, k] > 0
            if not usable.all():
                need = "positive" if item.logarithmic else "finite"
                raise DataError(f"Every value of {self.names[k]!r} must be a {need} number.")
        return np.column_stack([item.to_unit(X[:, k]) for k, item in self.varying.items()])

    def table(self, X: Array) -> dict[str, Array]:
        return dict(zip(self.names, X.T, strict=True))


def read_bounds(path: Path, reading: Reading = AUTOMATIC) -> Bounds:
    """A TOML file of ranges, alone or under [bounds]; or a table of name, low, high and scale."""
    if path.suffix.lower() == ".toml":
        config = read_config(path)
        return Bounds.of(config["bounds"] if isinstance(config.get("bounds"), dict) else config)
    from gpframe.io.tables import read_table

    table = {str(key).lower(): column for key, column in read_table(path, reading).items()}
    if not {"name", "low", "high"} <= set(table) <= {"name", "low", "high", "scale"}:
        raise FormatError(
            f"{path} has the columns {list(table)}. Give it a row for each input, under the "
            "header name,low,high or name,low,high,scale."
        )
    names = [label(name) for name in table["name"]]
    if None in names or len(set(names)) < len(names):
        raise FormatError(f"Give each input in {path} a name of its own.")
    scales = [label(scale) or "linear" for scale in table.get("scale", [None] * len(names))]
    rows = zip(numbers(table["low"], "low"), numbers(table["high"], "high"), scales, strict=True)
    return Bounds.of(dict(zip(names, rows, strict=True)))


def _numbered(given: object) -> dict[str, object]:
    """Ranges in order, or one by itself, under the names x1, x2, ..."""
    if not is_list(given):
        raise SpecError(f"Give a range for each input. {FORMS}.", ("bounds",))
    alone = len(given) > 0 and np.isscalar(given[0])
    ranges = [given] if alone else given
    return {f"x{k + 1}": item for k, item in enumerate(ranges)}
