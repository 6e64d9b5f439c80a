"""Simulators: functions that a study can run."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from gpframe.core.types import Array


class Simulator(ABC):
    """Define `bounds` and `run`."""

    @property
    @abstractmethod
    def bounds(self) -> Mapping[str, tuple[float, float]]:
        """The range of each input, by name."""

    @abstractmethod
    def run(self, X: Array, rng: np.random.Generator) -> Array:
        """The output at each row of X, in the user's units. NaN marks a failed run."""

    def __call__(self, X: Array, seed: int | None = None) -> Array:
        return self.run(np.atleast_2d(np.asarray(X, dtype=float)), np.random.default_rng(seed))
