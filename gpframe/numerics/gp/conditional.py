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
    itself, it takes the others from `theta`.
    """

    process: Process
    index: Array
    theta: Array

    @abstractmethod
    def given(self, at: Conditioned) -> float:
        """The log density."""

    @abstractmethod
    def gradient_given(self, at: Conditioned) -> Array:
        """Its gradient in the whole of θ."""

    def hessian_at(self, theta: Array, index: Array) -> Array:
        """Its Hessian in some coordinates of θ, by fourth-order differences of the gradient."""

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
    near, far = (of(k * _STEP * axis) - of(-k * _STEP * axis) for k in (1, 2))
    return np.asarray(8 * near - far) / (12 * _STEP)
