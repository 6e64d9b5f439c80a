"""Designs: where to run a simulator."""

from abc import ABC, abstractmethod

import numpy as np

from gpframe.core.types import Array


class Design(ABC):
    """Define `points`."""

    @abstractmethod
    def points(self, n: int, p: int, rng: np.random.Generator) -> Array:
        """An (n, p) array in the unit cube."""
