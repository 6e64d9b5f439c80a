"""Means: the basis functions h(x) of the trend h(x)ᵀβ."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import attrs
import numpy as np

from gpframe.core.space import Space
from gpframe.core.types import Array


class Mean(ABC):
    """The basis functions h(x) of the trend h(x)ᵀβ. Define `basis`.

    Examples
    --------
    >>> import attrs
    >>> import numpy as np
    >>> import gpframe
    >>> @attrs.frozen
    ... class Logarithmic(gpframe.Mean):
    ...     def basis(self, X):
    ...         return np.column_stack([np.ones(len(X)), np.log(X)])
    >>> Logarithmic().basis(np.ones((5, 2))).shape
    (5, 3)
    """

    @abstractmethod
    def basis(self, X: Array) -> Array:
        """The basis functions at each point.

        Parameters
        ----------
        X : ndarray, shape (points, inputs)
            In the user's units.

        Returns
        -------
        ndarray, shape (points, functions)
            Each row depends on its own point alone.
        """

    def scaled_basis(self, X: Array, space: Space) -> Array:
        """The basis that a fit uses. Override it, with `coefficients`, to condition it better.

        Parameters
        ----------
        X : ndarray, shape (points, columns)
            In the unit cube.
        space : Space
            The map between the cube and the user's units.

        Returns
        -------
        ndarray, shape (points, functions)
            By default, `basis` at the same points.
        """
        return self.basis(space.from_unit(X))

    def coefficients(self, beta: Array, space: Space) -> Array:
        """From the coefficients of `scaled_basis` to those of `basis`.

        Parameters
        ----------
        beta : ndarray, shape (functions,)
            A coefficient for each column of `scaled_basis`.
        space : Space
            The map between the cube and the user's units.

        Returns
        -------
        ndarray
            A coefficient for each column of `basis`, giving the same trend.
        """
        return beta

    def select(self, H: Array, y: Array) -> Array:
        """Choose which basis functions to use with these outputs.

        Parameters
        ----------
        H : ndarray, shape (runs, functions)
            `scaled_basis` at the runs.
        y : ndarray, shape (runs,)
            The outputs.

        Returns
        -------
        ndarray of int, shape (chosen,)
            Columns of H. By default, all of them.
        """
        return np.arange(H.shape[1])

    @staticmethod
    def from_function(function: Callable[[Array], Array]) -> "Mean":
        """A mean whose `basis` is a plain function. A model that uses it cannot be saved.

        Parameters
        ----------
        function : callable
            From (points, inputs) in the user's units to (points, functions), or to (points,).

        Returns
        -------
        Mean
        """
        return _FunctionMean(function)


@attrs.frozen
class _FunctionMean(Mean):
    function: Callable[[Array], Array]

    def basis(self, X: Array) -> Array:
        H = np.asarray(self.function(X), dtype=float)
        return H[:, None] if H.ndim == 1 else H
