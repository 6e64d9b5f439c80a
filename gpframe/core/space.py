"""A simulator's inputs, and the map between the user's units and the unit cube."""

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

from gpframe.core.errors import SpecError
from gpframe.core.types import Array

_NO_LEVEL = -1
"""Marks a column that holds a whole input, and so indicates no one level."""


@attrs.frozen
class Input:
    """One input and its range.

    Attributes
    ----------
    name : str
        As in the user's table.
    low, high : float
        The values that map to 0 and to 1. They are equal for an input that never varies.
    levels : tuple of str, optional
        The labels of a categorical input, whose values are indices into them.
    """

    name: str
    low: float
    high: float
    levels: tuple[str, ...] = ()


@attrs.frozen(slots=False)
class Space:
    """The inputs of a simulator, and their map to the unit cube.

    Emulators see *columns* on [0, 1]: one for a numeric input or a two-level category, one a
    level for other categories, and none for an input that never varies.

    Attributes
    ----------
    inputs : tuple of Input
        In the order of the user's table.

    Examples
    --------
    >>> import numpy as np
    >>> from gpframe import Input, Space
    >>> space = Space((Input("speed", 10, 30), Input("gas", 0, 2, ("air", "argon", "neon"))))
    >>> space.columns
    ('speed', 'gas=air', 'gas=argon', 'gas=neon')
    >>> space.to_unit(np.array([[15.0, 2.0]]))
    array([[0.25, 0.  , 0.  , 1.  ]])
    """

    inputs: tuple[Input, ...]

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each input."""
        return tuple(item.name for item in self.inputs)

    @cached_property
    def source(self) -> Array:
        """For each column, the index of its input. Shape (columns,)."""
        counts = np.array([_column_count(item) for item in self.inputs], dtype=int)
        return np.repeat(np.arange(len(counts)), counts)

    @cached_property
    def _level(self) -> Array:
        """For each column, the level that it indicates, or `_NO_LEVEL`."""
        first_of_its_input = np.searchsorted(self.source, self.source)
        level = np.arange(len(self.source)) - first_of_its_input
        indicator = [_has_indicators(self.inputs[k]) for k in self.source]
        return np.where(indicator, level, _NO_LEVEL)

    @cached_property
    def low(self) -> Array:
        """For each column, the value that maps to 0. Shape (columns,)."""
        return np.array([self.inputs[k].low for k in self.source], dtype=float)

    @cached_property
    def width(self) -> Array:
        """For each column, the user's units in one unit of the cube. Shape (columns,)."""
        high = np.array([self.inputs[k].high for k in self.source])
        return np.where(self._level == _NO_LEVEL, high - self.low, 1.0)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The name of each column: its input's, or "input=level" for one that indicates a level."""
        names = []
        for k, level in zip(self.source, self._level, strict=True):
            item = self.inputs[k]
            names.append(item.name if level == _NO_LEVEL else f"{item.name}={item.levels[level]}")
        return tuple(names)

    def to_unit(self, inputs: Array) -> Array:
        """From the user's units to the unit cube.

        Parameters
        ----------
        inputs : ndarray, shape (points, inputs)
            With each category as the index of its level.

        Returns
        -------
        ndarray, shape (points, columns)
            A value beyond its input's range falls outside [0, 1].
        """
        # x = (value - low) / width
        X: Array = np.ascontiguousarray((inputs[:, self.source] - self.low) / self.width)
        indicator = self._level != _NO_LEVEL
        X[:, indicator] = X[:, indicator] == self._level[indicator]
        return X

    def from_unit(self, X: Array) -> Array:
        """From the unit cube to the user's units.

        Parameters
        ----------
        X : ndarray, shape (points, columns)
            Where a category has a column for each level, the largest of them chooses the level.

        Returns
        -------
        ndarray, shape (points, inputs)
            An input that never varies has its one value.
        """
        inputs = np.tile([float(item.low) for item in self.inputs], (len(X), 1))
        # value = low + x width
        inputs[:, self.source] = self.low + X * self.width
        for k in np.unique(self.source[self._level != _NO_LEVEL]):
            inputs[:, k] = X[:, self.source == k].argmax(axis=1)
        return inputs

    def table(self, inputs: Array) -> dict[str, Array]:
        """Points as the user would write them.

        Parameters
        ----------
        inputs : ndarray, shape (points, inputs)
            In the user's units, with each category as the index of its level.

        Returns
        -------
        dict of str to ndarray, shape (points,)
            The values of each input by name, with categories as their labels.
        """
        pairs = zip(self.inputs, inputs.T, strict=True)
        return {item.name: _labelled(item, values) for item, values in pairs}

    def per_column(self, values: float | Sequence[float] | Array, option: str) -> Array:
        """Spread an option over the columns.

        Parameters
        ----------
        values : float or array_like, shape (inputs,)
            One value, or one for each input.
        option : str
            The option's name, for the error.

        Returns
        -------
        ndarray, shape (columns,)

        Raises
        ------
        SpecError
            If there is any other number of values.
        """
        array = np.atleast_1d(np.asarray(values, dtype=float))
        if len(array) == 1:
            return np.repeat(array, len(self.source))
        if len(array) != len(self.inputs):
            count = f"{len(array)} values for {len(self.inputs)} inputs"
            raise SpecError(f"Got {count}. Give one value, or one for each input.", (option,))
        return array[self.source]

    def per_input(self, values: Array, fill: float) -> Array:
        """Lay out by input what is known by column.

        Parameters
        ----------
        values : ndarray, shape (..., columns)
            Such as lengths or slopes.
        fill : float
            The value for an input that has no column.

        Returns
        -------
        ndarray, shape (..., inputs)
            An input with several columns gets their mean.
        """
        result = np.full((*values.shape[:-1], len(self.inputs)), fill)
        for k in np.unique(self.source):
            result[..., k] = values[..., self.source == k].mean(axis=-1)
        return result


def _has_indicators(item: Input) -> bool:
    """Whether it needs a column for each level. Two levels fit in one column, as 0 and 1."""
    return len(item.levels) > 2


def _column_count(item: Input) -> int:
    if _has_indicators(item):
        return len(item.levels)
    return 1 if item.high > item.low else 0


def _labelled(item: Input, values: Array) -> Array:
    if not item.levels:
        return values
    return np.asarray(np.array(item.levels)[values.round().astype(int)])
