"""Priors that are worked out from the process itself."""

from abc import abstractmethod
from collections.abc import Callable

import attrs
import numpy as np

from gpframe.core.kinds.prior import Prior
from gpframe.core.types import Array
from gpframe.numerics.gp.conditioned import Conditioned
from gpframe.numerics.gp.process import Process

_STEP = 0.02  # long, since the gradient is noisy where A is nearly singular


@attrs.frozen(eq=False)
class ConditionalPrior(Prior):
    """What `Prior.bind` returns to be handed the likelihood's own factorisation.

    It is a density of the coordinates `index` of θ, which may depend on the others too. Used by
    itself, it takes the others from `theta`. Define `given` and `gradient_given`.

    Parameters
    ----------
    process : Process
        The model and its runs.
    index : ndarray, shape (governed,)
        The coordinates of θ that the prior governs.
    theta : ndarray, shape (coordinates,)
        A whole θ.

    Attributes
    ----------
    process, index, theta
        As given.
    """

    process: Process
    index: Array
    theta: Array

    @abstractmethod
    def given(self, at: Conditioned) -> float:
        """The log density.

        Parameters
        ----------
        at : Conditioned
            The process at some θ.

        Returns
        -------
        float
            The log density of the values exp(θ[index]), up to a constant.
        """

    @abstractmethod
    def gradient_given(self, at: Conditioned) -> Array:
        """The gradient of `given`.

        Parameters
        ----------
        at : Conditioned
            The process at some θ.

        Returns
        -------
        ndarray, shape (coordinates,)
            The gradient in the whole of θ.
        """

    def hessian_at(self, theta: Array, index: Array) -> Array:
        """The Hessian of `given`, by fourth-order differences of its gradient.

        Parameters
        ----------
        theta : ndarray, shape (coordinates,)
            A whole θ.
        index : ndarray, shape (wanted,)
            The coordinates in which to differentiate.

        Returns
        -------
        ndarray, shape (wanted, wanted)
            The second derivatives.
        """

        def gradient(step: Array) -> Array:
            return self.gradient_given(Conditioned(self.process, theta + step, keep=True))[index]

        rows = np.array([_slope(gradient, axis) for axis in np.eye(len(theta))[index]])
        return np.asarray(rows + rows.T) / 2

    def log_density(self, values: Array) -> float:
        return self.given(self._at(values))

    def derivatives(self, values: Array) -> tuple[Array, Array]:
        at = self._at(values)
        return self.gradient_given(at)[self.index], self.hessian_at(at.theta, self.index)

    def _at(self, values: Array) -> Conditioned:
        theta = self.theta.astype(float)
        theta[self.index] = np.log(values)
        return Conditioned(self.process, theta, keep=True)


def _slope(of: Callable[[Array], Array], axis: Array) -> Array:
    """f′ ≈ (8 (f(h) - f(-h)) - (f(2h) - f(-2h))) / 12h, along one axis."""
    step = _STEP * axis
    near = of(step) - of(-step)
    far = of(2 * step) - of(-2 * step)
    return np.asarray(8 * near - far) / (12 * _STEP)
