"""The reference prior: Andrianakis and Challenor (2011), section 4.3."""

import math
from typing import ClassVar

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


class _OfProcess(ConditionalPrior):
    """With Bₖ = Z ∂ₖA Zᵀ, tr Wₖ is tr Bₖ and tr WₖWₗ is Σ Bₖ ∘ Bₗ, but for a factor of each δ.

    The first row of I, which belongs to σ², is eliminated at the outset, leaving the matrix J.
    """

    def given(self, at: Conditioned) -> float:
        factor = cholesky(self._information(Slopes(at))[-1])
        if factor is None:
            return -math.inf
        return float(np.log(factor.diagonal()).sum() - sum(at.theta[self.index].tolist()))

    def gradient_given(self, at: Conditioned) -> Array:
        slopes = Slopes(at)
        index, white, means, J = self._information(slopes)
        if (factor := cholesky(J)) is None:
            return np.zeros(len(at.theta))
        root, b, weights = slopes.root(), slopes.within, inverse(factor)
        centred = white[index] - means[:, None, None] * at.off_trend(np.eye(len(root)))
        duals, within = np.tensordot(weights, centred, 1), weights @ (b[index] - means)
        gradient: Array = -np.tensordot(white, (white[index] @ duals).sum(axis=0))
        for k, dual in zip(index, duals, strict=True):
            gradient += slopes.second(k, root.T @ dual @ root)
        gradient -= slopes.repeats * b * (b[index] @ within)
        gradient[index] += slopes.repeats * b[index] * within
        gradient[self.index] -= 1
        return gradient

    def _information(self, slopes: Slopes) -> tuple[Array, Array, Array, Array]:
        """The coordinates of J, every B, the mean eigenvalue of each of theirs, and J."""
        at, white = slopes.at, slopes.whitened()
        index = np.append(self.index, len(white) - 1) if slopes.scales else self.index
        flat = (white if len(index) == len(white) else white[index]).reshape(len(index), -1)
        J, traces = flat @ flat.T, np.add.reduce(flat[:, :: len(at.L) + 1], axis=1)
        if slopes.repeats:
            b = slopes.within[index]
            J, traces = J + slopes.repeats * np.outer(b, b), traces + slopes.repeats * b
        means = traces * ((at.variance is None) / (len(at.process.y) - at.q))
        return index, white, means, J - means[:, None] * traces
