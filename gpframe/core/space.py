"""A simulator's inputs, and the map between the user's units and the unit cube."""

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

from gpframe.core.errors import SpecError
from gpframe.core.types import Array


@attrs.frozen
class Input:
    """One input and its range. A categorical one has `levels`, and is coded by their index."""

    name: str
    low: float
    high: float
    levels: tuple[str, ...] = ()


@attrs.frozen(slots=False)
class Space:
    """The inputs of a simulator.

    Emulators see *columns* on [0, 1]: one for a numeric input or a two-level category, one a
    level for other categories, and none for an input that never varies.
    """

    inputs: tuple[Input, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(item.name for item in self.inputs)

    @cached_property
    def source(self) -> Array:
        """For each column, the index of its input."""
        counts = [len(i.levels) if len(i.levels) > 2 else i.high > i.low for i in self.inputs]
        return np.repeat(np.arange(len(counts)), np.array(counts, dtype=int))

    @cached_property
    def _level(self) -> Array:
        """For each column, the level that it indicates, or -1."""
        level = np.arange(len(self.source)) - np.searchsorted(self.source, self.source)
        return np.where([len(self.inputs[k].levels) > 2 for k in self.source], level, -1)

    @cached_property
    def low(self) -> Array:
        """For each column, the value that maps to 0."""
        return np.array([self.inputs[k].low for k in self.source], dtype=float)

    @cached_property
    def width(self) -> Array:
        """For each column, the user's units in one unit of the cube."""
        high = np.array([self.inputs[k].high for k in self.source])
        return np.where(self._level < 0, high - self.low, 1.0)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        pairs = zip((self.inputs[k] for k in self.source), self._level, strict=True)
        return tuple(i.name if j < 0 else f"{i.name}={i.levels[j]}" for i, j in pairs)

    def to_unit(self, inputs: Array) -> Array:
        X: Array = np.ascontiguousarray((inputs[:, self.source] - self.low) / self.width)
        indicator = self._level >= 0
        X[:, indicator] = X[:, indicator] == self._level[indicator]
        return X

    def from_unit(self, X: Array) -> Array:
        inputs = np.tile([float(item.low) for item in self.inputs], (len(X), 1))
        inputs[:, self.source] = self.low + X * self.width
        for k in np.unique(self.source[self._level >= 0]):
            inputs[:, k] = X[:, self.source == k].argmax(axis=1)
        return inputs

    def table(self, inputs: Array) -> dict[str, Array]:
        """Columns by name, with categories as their labels."""
        return {
            item.name: np.array(item.levels)[column.round().astype(int)] if item.levels else column
            for item, column in zip(self.inputs, inputs.T, strict=True)
        }

    def per_column(self, values: float | Sequence[float] | Array, option: str) -> Array:
        """Spread an option that has one value, or one for each input, over the columns."""
        array = np.atleast_1d(np.asarray(values, dtype=float))
        if len(array) == 1:
            return np.repeat(array, len(self.source))
        if len(array) != len(self.inputs):
            count = f"{len(array)} values for {len(self.inputs)} inputs"
            raise SpecError(f"Got {count}. Give one value, or one for each input.", (option,))
        return array[self.source]

    def per_input(self, values: Array, fill: float) -> Array:
        """Columns (last axis) laid out by input: `fill` if ignored, the mean over any levels."""
        result = np.full((*values.shape[:-1], len(self.inputs)), fill)
        for k in np.unique(self.source):
            result[..., k] = values[..., self.source == k].mean(axis=-1)
        return result
