"""Choosing the terms of a trend by backward elimination."""

import attrs
import numpy as np

from gpframe import Array, Mean, Space, part
from gpframe.numerics import independent_columns

_SPARE_RUNS = 3  # σ² has the estimate S / (n - q - 2), which needs n - q to be at least this
# An exact fit leaves only rounding, about 1e-13 of y at most, which must not count as evidence.
_ROUNDING_SHARE = 1e-26  # of yᵀy
_TINY = 1e-300  # keeps 0/0 from an output that is all 0


@attrs.frozen
class Stepwise(Mean):
    """Drop terms one at a time while n ln(RSS) + penalty × q falls, by least squares.

    The first term, the constant, always stays. A dropped term's coefficient is 0.

    Parameters
    ----------
    full : Mean, default "linear"
        The mean to start from.
    penalty : float, optional
        The cost of a term; ln n (BIC) by default, and 2 for AIC.
    """

    full: Mean = part("mean", "linear")
    penalty: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(attrs.validators.ge(0))
    )

    def basis(self, X: Array) -> Array:
        return self.full.basis(X)

    def scaled_basis(self, X: Array, space: Space) -> Array:
        return self.full.scaled_basis(X, space)

    def coefficients(self, beta: Array, space: Space) -> Array:
        return self.full.coefficients(beta, space)

    def select(self, H: Array, y: Array) -> Array:
        n = len(y)
        most_terms = max(n - _SPARE_RUNS, 1)
        kept = independent_columns(H)[:most_terms]
        penalty = np.log(n) if self.penalty is None else self.penalty
        while len(kept) > 1:
            rss, rises = _rss_and_rises(H[:, kept], y)
            weakest = 1 + rises[1:].argmin()
            # Without it, n ln(RSS) would grow by n ln(1 + rise / RSS).
            if n * np.log1p(rises[weakest] / rss) > penalty:
                break
            kept = np.delete(kept, weakest)
        return kept


def _rss_and_rises(H: Array, y: Array) -> tuple[float, Array]:
    """The residual sum of squares, and how much it would rise without each column."""
    # For H = QR: β = R⁻¹Qᵀy, and (HᵀH)⁻¹ = R⁻¹R⁻ᵀ.
    Q, R = np.linalg.qr(H)
    R_inverse = np.linalg.inv(R)
    projected = Q.T @ y
    beta = R_inverse @ projected
    # riseⱼ = βⱼ² / (HᵀH)⁻¹ⱼⱼ
    rises = beta**2 / (R_inverse**2).sum(axis=1)
    rss = np.sum((y - Q @ projected) ** 2)
    return max(rss, _ROUNDING_SHARE * (y @ y), _TINY), rises
