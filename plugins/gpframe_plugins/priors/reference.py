"""The reference prior: Andrianakis and Challenor (2011), section 4.3."""

import math
from typing import ClassVar, NamedTuple

import attrs
import numpy as np

from gpframe import Array, Prior, Space, SpecError
from gpframe.numerics import ConditionalPrior, Conditioned, Process, Slopes, cholesky, inverse


@attrs.frozen
class Reference(Prior):
    """Says as little as the design allows: p(δ, g) ∝ √|I|, for the expected information I.

    Andrianakis and Challenor (2011), equation (20). It takes any kernel, and covers an estimated
    nugget. It costs O(n³p).
    """

    joint: ClassVar[bool] = True

    def log_density(self, values: Array) -> float:
        raise SpecError("The reference prior needs a Gaussian process and its runs. Use another.")

    def bind(self, process: Process, index: Array, theta: Array, space: Space) -> Prior:
        return _OfProcess(process, index, theta)


class _Information(NamedTuple):
    """J, and what it was made from."""

    J: Array
    coordinates: Array
    """The coordinates of θ that the rows of J belong to."""
    B: Array
    """Bₖ for every coordinate of θ."""
    means: Array
    """The mean eigenvalue of Bₖ for each row of J, or 0 if σ² is not integrated out."""


class _OfProcess(ConditionalPrior):
    """With Bₖ = Z ∂ₖA Zᵀ, tr Wₖ is tr Bₖ and tr WₖWₗ is Σ Bₖ ∘ Bₗ, but for a factor of each δ.

    The first row of I, which belongs to σ², is eliminated at the outset, leaving the matrix J.
    """

    def given(self, at: Conditioned) -> float:
        factor = cholesky(self._information(Slopes(at)).J)
        if factor is None:
            return -math.inf
        # ½ ln|J| is a density of the logarithms. That of the values is less by Σ ln δ.
        half_log_determinant = np.log(factor.diagonal()).sum()
        return float(half_log_determinant - sum(at.theta[self.index].tolist()))

    def gradient_given(self, at: Conditioned) -> Array:
        slopes = Slopes(at)
        J, index, B, means = self._information(slopes)
        factor = cholesky(J)
        if factor is None:
            return np.zeros(len(at.theta))
        Z = slopes.root()
        J_inverse = inverse(factor)

        # Dₖ = Σₗ (J⁻¹)ₖₗ (Bₗ - meanₗ Π), where Π projects off the trend.
        projection = at.off_trend(np.eye(len(Z)))
        centred = B[index] - means[:, None, None] * projection
        duals = np.tensordot(J_inverse, centred, 1)

        # ∂ₘ ½ ln|J| = Σₖ [Σ (ZᵀDₖZ) ∘ ∂ₖ∂ₘA - Σ Bₘ ∘ BₖDₖ]
        gradient: Array = -np.tensordot(B, (B[index] @ duals).sum(axis=0))
        for k, dual in zip(index, duals, strict=True):
            gradient += slopes.second(k, Z.T @ dual @ Z)

        # The same in each dimension that replicates add, where Bₖ is just the number bₖ.
        b = slopes.within
        duals_within = J_inverse @ (b[index] - means)
        gradient -= slopes.repeats * b * (b[index] @ duals_within)
        gradient[index] += slopes.repeats * b[index] * duals_within

        # ∂ₘ of -Σ ln δ
        gradient[self.index] -= 1
        return gradient

    def _information(self, slopes: Slopes) -> _Information:
        at = slopes.at
        B = slopes.whitened()
        # Where ln σ² is the last coordinate of θ, it has a row of J like any other.
        index = np.append(self.index, len(B) - 1) if slopes.scales else self.index
        used = B if len(index) == len(B) else B[index]  # a copy only if it must be

        # Σ Bₖ ∘ Bₗ, and tr Bₖ. The diagonal of a flattened matrix is every (sites + 1)th entry.
        flat = used.reshape(len(index), -1)
        products = flat @ flat.T
        traces = np.add.reduce(flat[:, :: len(at.L) + 1], axis=1)
        if slopes.repeats:
            b = slopes.within[index]
            products = products + slopes.repeats * np.outer(b, b)
            traces = traces + slopes.repeats * b

        # Jₖₗ = Σ Bₖ ∘ Bₗ - tr Bₖ tr Bₗ / (n - q), with the last term only if σ² is integrated out.
        per_dimension = 1 / (len(at.process.y) - at.q) if at.variance is None else 0.0
        means = traces * per_dimension
        return _Information(products - means[:, None] * traces, index, B, means)
