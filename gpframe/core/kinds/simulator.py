"""Simulators: functions that a study can run."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpframe.core.errors import DataError
from gpframe.core.types import Array, Seed


class Simulator(ABC):
    """Define `bounds` and `run`. A study gives `run` its training and test points together."""

    @property
    @abstractmethod
    def bounds(self) -> Mapping[str, tuple[float, float]]:
        """The range of each input, by name."""

    @property
    def truth(self) -> Mapping[str, Any]:
        """The parameters that are known, named and scaled like `Model.parameters`."""
        return {}

    @abstractmethod
    def run(self, X: Array, rng: np.random.Generator) -> Array:
        """The output at each row of X, in the user's units. NaN marks a failed run."""

    def __call__(self, X: Any, seed: Seed = 0) -> Array:
        """Run it at rows of numbers, or at columns by name."""
        names = list(self.bounds)
        if hasattr(X, "keys") and {*names} <= {*X.keys()}:
            X = np.column_stack([X[name] for name in names])
        X = np.asarray(X, dtype=float)
        rows = X.reshape(-1, 1) if X.ndim < 2 and len(names) == 1 else np.atleast_2d(X)
        if rows.shape[1:] != (len(names),):
            raise DataError(f"X has shape {X.shape}. Give it a column for each of {names}.")
        return self.run(rows, np.random.default_rng(seed))
