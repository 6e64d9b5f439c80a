"""Priors on correlation lengths, on the nugget, or on any other positive numbers."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, TypeAlias

import numpy as np

from gpframe.core.space import Space
from gpframe.core.types import Array

Process: TypeAlias = Any
"""A `gpframe.numerics.Process`, which a higher layer defines.

A protocol here would make type checkers refuse a subclass that names the real class.
"""

_STEP = 1e-4
"""The step of second differences, near the fourth root of machine precision."""


class Prior(ABC):
    """A density of positive numbers, such as correlation lengths. Define `log_density`.

    Lengths are those of inputs scaled to [0, 1]. A point estimate maximises the density as
    written; a sampler, which moves in ln δ, adds `log_jacobian`.

    Attributes
    ----------
    proper : bool, default True
        Whether the density has a finite integral.
    joint : bool, default False
        Whether it takes the estimated nugget too, as its last value.

    Examples
    --------
    >>> import attrs
    >>> import numpy as np
    >>> import gpframe
    >>> @attrs.frozen
    ... class HalfNormal(gpframe.Prior):
    ...     def log_density(self, values):
    ...         return -(values**2).sum() / 2
    >>> gradient, hessian = HalfNormal().derivatives(np.array([1.0, 2.0]))
    >>> gradient.round(3)
    array([-1., -4.])
    """

    proper: ClassVar[bool] = True
    joint: ClassVar[bool] = False

    @abstractmethod
    def log_density(self, values: Array) -> float:
        """The log density of all the values together.

        Parameters
        ----------
        values : ndarray, shape (count,)
            The positive numbers themselves, not their logarithms.

        Returns
        -------
        float
            Up to a constant.
        """

    def log_jacobian(self, count: int) -> Array:
        """The slope, in each ln δ, of the logarithm of the Jacobian.

        Parameters
        ----------
        count : int
            The number of values.

        Returns
        -------
        ndarray, shape (count,)
            k where `log_density` is a density of δᵏ, and 0 where it is one of ln δ. By default 1.
        """
        return np.ones(count)

    def derivatives(self, values: Array) -> tuple[Array, Array]:
        """The derivatives of `log_density` in the logarithms of the values.

        Parameters
        ----------
        values : ndarray, shape (count,)
            The positive numbers themselves.

        Returns
        -------
        gradient : ndarray, shape (count,)
            By default, from central differences.
        hessian : ndarray, shape (count, count)
            Likewise.
        """

        def f(step: Array) -> float:
            return self.log_density(values * np.exp(step))

        steps = _STEP * np.eye(len(values))
        # ∂f/∂a ≈ (f(a) - f(-a)) / 2h
        gradient = [(f(a) - f(-a)) / (2 * _STEP) for a in steps]
        # ∂²f/∂a∂b ≈ (f(a + b) - f(a - b) - f(b - a) + f(-a - b)) / 4h²
        rises = [[f(a + b) - f(a - b) - f(b - a) + f(-a - b) for b in steps] for a in steps]
        return np.array(gradient), np.array(rises) / (4 * _STEP * _STEP)

    def admit(self, values: Array) -> Array:
        """The nearest values from which a search may start, if the density has steep walls.

        Parameters
        ----------
        values : ndarray, shape (count,)
            A proposed start.

        Returns
        -------
        ndarray, shape (count,)
            By default, the same values.
        """
        return values

    def bind(self, process: Process, index: Array, theta: Array, space: Space) -> "Prior":
        """The prior for one fit, if it depends on the model or the design.

        Parameters
        ----------
        process : gpframe.numerics.Process
            The kernel, the runs and the trend.
        index : ndarray of int, shape (count,)
            The coordinates of θ whose values this prior will be given.
        theta : ndarray, shape (parameters,)
            A whole θ, which supplies the other coordinates.
        space : Space
            The map between the cube and the user's units.

        Returns
        -------
        Prior
            By default, this one.
        """
        return self
