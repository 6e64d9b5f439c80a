"""Designs: where to run a simulator."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from gpframe.core.types import Array


class Design(ABC):
    """A way to choose points in the unit cube. Define `points`.

    The framework maps them to the values that the user declared, and sees to any constraints.

    Attributes
    ----------
    extensible : bool
        A class attribute, False by default: whether, with the same seed, a longer design begins
        with the shorter. The framework then keeps that so, and draws more where some are refused.

    Examples
    --------
    >>> import attrs
    >>> import gpframe
    >>> @attrs.frozen
    ... class TowardsTheEdges(gpframe.Design):
    ...     def points(self, n, p, rng):
    ...         return rng.beta(0.5, 0.5, (n, p))
    """

    extensible: ClassVar[bool] = False

    @abstractmethod
    def points(self, n: int, p: int, rng: np.random.Generator) -> Array:
        """Choose points for a first set of runs.

        Parameters
        ----------
        n : int
            The number of points.
        p : int
            The number of columns.
        rng : numpy.random.Generator
            The only source of randomness.

        Returns
        -------
        ndarray, shape (n, p)
            Different points in the unit cube.

        Raises
        ------
        SpecError
            If the design has no meaning without training runs.
        """

    def beside(self, training: Array, n: int, rng: np.random.Generator) -> Array:
        """Choose points to go with runs already made. By default, those runs are ignored.

        Parameters
        ----------
        training : ndarray, shape (runs, p)
            The runs already made, scaled to the unit cube. Do not change it.
        n : int
            The number of new points.
        rng : numpy.random.Generator
            The only source of randomness.

        Returns
        -------
        ndarray, shape (n, p)
            The new points alone, in the unit cube.
        """
        return self.points(n, training.shape[1], rng)
