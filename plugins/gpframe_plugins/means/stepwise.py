"""Choosing the terms of a trend by backward elimination."""

import attrs
import numpy as np

from gpframe import Array, Mean, Space, part
from gpframe.numerics import independent_columns


@attrs.frozen
class Stepwise(Mean):
    """Drop terms one at a time while n ln(RSS) + penalty × q falls, by least squares.

    The first term, the constant, always stays. A dropped term's coefficient is 0.

    full: the mean to start from.
    penalty: the cost of a term; ln n (BIC) by default, and 2 for AIC.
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
        n, kept = len(y), independent_columns(H)[: max(len(y) - 3, 1)]
        penalty = np.log(n) if self.penalty is None else self.penalty
        while len(kept) > 1:
            Q, R = np.linalg.qr(H[:, kept])
            root = np.linalg.inv(R)
            rise = (root @ (Q.T @ y)) ** 2 / (root**2).sum(axis=1)  # in RSS, without each term
            rss = max(np.sum((y - Q @ (Q.T @ y)) ** 2), 1e-26 * (y @ y), 1e-300)
            weakest = 1 + rise[1:].argmin()
            if n * np.log1p(rise[weakest] / rss) > penalty:
                break
            kept = np.delete(kept, weakest)
        return kept
