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


class Prior(ABC):
    """Define `log_density`. Lengths are those of inputs scaled to [0, 1].

    A point estimate maximises the density as written; a sampler, which moves in ln δ, adds
    `log_jacobian`. A `joint` prior takes the estimated nugget too, as its last value.
    """

    proper: ClassVar[bool] = True
    joint: ClassVar[bool] = False

    @abstractmethod
    def log_density(self, values: Array) -> float:
        """The log density of all the values together, up to a constant."""

    def log_jacobian(self, count: int) -> Array:
        """The Jacobian's slope in each ln δ: k for a density of δᵏ, and 0 for one of ln δ."""
        return np.ones(count)

    def derivatives(self, values: Array) -> tuple[Array, Array]:
        """The gradient and Hessian of `log_density` in the logarithms of the values."""

        def at(step: Array) -> float:
            return self.log_density(values * np.exp(step))

        h = 1e-4
        steps = h * np.eye(len(values))
        gradient = [(at(a) - at(-a)) / (2 * h) for a in steps]
        hessian = [[at(a + b) - at(a - b) - at(b - a) + at(-a - b) for b in steps] for a in steps]
        return np.array(gradient), np.array(hessian) / (4 * h * h)

    def admit(self, values: Array) -> Array:
        """The nearest values from which a search may start, if the density has steep walls."""
        return values

    def bind(self, process: Process, index: Array, theta: Array, space: Space) -> "Prior":
        """This prior for the coordinates `index` of θ, if it depends on the model or design."""
        return self
