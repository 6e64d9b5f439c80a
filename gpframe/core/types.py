"""Aliases shared by every layer."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""A NumPy array. Each docstring gives its shape."""

Seed: TypeAlias = int | np.random.Generator | None
"""A whole number, a generator to draw from, or None for fresh randomness."""

Table: TypeAlias = Mapping[str, Any]
"""Columns of equal length, by name."""
