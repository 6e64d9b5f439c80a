"""Means: the basis functions h(x) of the trend h(x)ᵀβ."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import attrs
import numpy as np

from gpframe.core.space import Space
from gpframe.core.types import Array


class Mean(ABC):
    """Define `basis`."""

    @abstractmethod
    def basis(self, X: Array) -> Array:
        """The basis functions, (points, functions), at inputs in the user's units."""

    def scaled_basis(self, X: Array, space: Space) -> Array:
        """The basis at points of the unit cube. Override it for a better conditioned one."""
        return self.basis(space.from_unit(X))

    def coefficients(self, beta: Array, space: Space) -> Array:
        """From the coefficients of `scaled_basis` to those of `basis`."""
        return beta

    def select(self, H: Array, y: Array) -> Array:
        """Which columns of the scaled basis to use with these outputs."""
        return np.arange(H.shape[1])

    @staticmethod
    def from_function(function: Callable[[Array], Array]) -> "Mean":
        return _FunctionMean(function)


@attrs.frozen
class _FunctionMean(Mean):
    function: Callable[[Array], Array]

    def basis(self, X: Array) -> Array:
        H = np.asarray(self.function(X), dtype=float)
        return H[:, None] if H.ndim == 1 else H
