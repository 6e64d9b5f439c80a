"""The prior of all the free coordinates of θ, put together from its terms."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gpframe.core.kinds.kernel import Parameter
from gpframe.core.kinds.prior import Prior
from gpframe.core.types import Array
from gpframe.numerics.gp.conditional import ConditionalPrior
from gpframe.numerics.gp.conditioned import Conditioned


class Term(NamedTuple):
    """A prior that is bound to its process, and the free coordinates that it governs."""

    prior: Prior
    coordinates: Array


class JointPrior:
    """The product of some `terms`, and of the normal priors of coordinates that none governs.

    A term is a density of eˣ, which `jacobian` turns into one of x. A *conditional* term needs
    the factorisation of A, and a *plain* one does not.
    """

    def __init__(
        self, terms: Sequence[Term], parameters: Sequence[Parameter], centre: Array, jacobian: bool
    ) -> None:
        self.plain = [term for term in terms if not isinstance(term.prior, ConditionalPrior)]
        self.conditional = [prior for prior, _ in terms if isinstance(prior, ConditionalPrior)]

        # The Jacobians and the normal priors make one quadratic in d = x - centre:
        # Σ d (slope - precision d / 2).
        self._centre = centre
        self._slope = np.zeros(len(parameters))
        self._precision = np.array([parameter.sd**-2 for parameter in parameters])
        for prior, index in terms:
            self._precision[index] = 0
            if jacobian:
                self._slope[index] = prior.log_jacobian(len(index))
        # A chain's step is faster on plain numbers than on short arrays.
        self._rows = np.column_stack([centre, self._slope, self._precision]).tolist()

    def log_density(self, x: Array, factorised: Callable[[Array], Conditioned]) -> float:
        """`factorised(x)` is called only if a term is conditional."""
        value = 0.0
        for prior, index in self.plain:
            value += prior.log_density(np.exp(x[index]))
        for conditional in self.conditional:
            value += conditional.given(factorised(x))
        for coordinate, (centre, slope, precision) in zip(x.tolist(), self._rows, strict=True):
            gap = coordinate - centre
            value += gap * (slope - precision / 2 * gap)
        return float(value)

    def plain_derivatives(self, x: Array) -> tuple[Array, Array]:
        """The gradient and Hessian of all but the conditional terms."""
        gradient = self._slope - self._precision * (x - self._centre)
        hessian = np.diag(-self._precision)
        for prior, index in self.plain:
            first, second = prior.derivatives(np.exp(x[index]))
            gradient[index] += first
            hessian[index[:, None], index] += second
        return gradient, hessian

    def admit(self, points: Array) -> Array:
        """Points, (points, coordinates), moved to where the plain terms allow them."""
        points = points.copy()
        for prior, index in self.plain:
            values = np.exp(points[:, index])
            points[:, index] += np.log([prior.admit(row) / row for row in values])
        return points
