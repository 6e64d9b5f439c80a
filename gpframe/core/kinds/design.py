"""Designs: where to run a simulator."""

from abc import ABC, abstractmethod

import numpy as np

from gpframe.core.types import Array


class Design(ABC):
    """Define `points`."""

    @abstractmethod
    def points(self, n: int, p: int, rng: np.random.Generator) -> Array:
        """An (n, p) array in the unit cube."""

    def beside(self, training: Array, n: int, rng: np.random.Generator) -> Array:
        """n points to go with runs already made, also in the unit cube. By default, any n."""
        return self.points(n, training.shape[1], rng)
