"""What MATLAB's arrays mean, in whichever version they were saved."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

import gpframe

Found: TypeAlias = Iterator[tuple[str, Any]]
"""Each variable's path with its array or `Variable`, or with None if it cannot be read."""


def vector_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """MATLAB has no vectors but matrices of one row or one column. Both become vectors."""
    return tuple(length for length in shape if length != 1)


def as_vector(array: Any) -> Any:
    return array.reshape(vector_shape(array.shape))


def from_cells(cells: Any) -> gpframe.Variable | None:
    """A cell array as one array, if its cells hold single values or vectors of one length.

    An empty cell is a gap.
    """
    contents = list(cells.flat)
    if not all(type(cell) is np.ndarray and cell.dtype.kind in "biufU" for cell in contents):
        return None
    shapes = {vector_shape(cell.shape) for cell in contents if cell.size} or {()}
    if len(shapes) > 1:
        return None
    [inner] = shapes
    shape = (*vector_shape(cells.shape), *inner)

    def load() -> gpframe.Array:
        values = np.full((len(contents), *inner), None)
        for k, cell in enumerate(contents):
            if cell.size:
                values[k] = as_vector(cell).tolist()
        return values.reshape(shape)

    return gpframe.Variable(shape, np.dtype(object), load)
