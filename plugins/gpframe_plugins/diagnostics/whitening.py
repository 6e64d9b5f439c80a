"""Errors made uncorrelated: G⁻¹e for G Gᵀ = V. Al-Taweel (2018), (3.4.15) and (3.4.16)."""

import attrs
import numpy as np

from gpframe import Array, Holdout, listing, warn
from gpframe.numerics import pivoted_root, solve
from gpframe_plugins.diagnostics.caching import once_per

# A conditional variance below these shares of the largest predictive variance, or of the
# outputs' variance, is mostly rounding error: V is a difference of far larger numbers.
_OF_LARGEST = 1e-8
_OF_OUTPUTS = 1e-12


@attrs.frozen(eq=False, slots=False)
class Pivots:
    """The points in pivot order, as far as they have variance left, and their triangular factor."""

    order: Array
    factor: Array


@once_per(lambda holdout: holdout.prediction)
def pivots(holdout: Holdout) -> Pivots:
    """The pivoted Cholesky factor of the prediction's covariance."""
    largest = holdout.prediction.variance.max()
    tolerance = max(_OF_LARGEST * largest, _OF_OUTPUTS * holdout.training_y.var())
    root, order = pivoted_root(holdout.prediction.covariance(), tolerance)
    rank = root.shape[1] if largest > tolerance else 0
    if 0 < rank < len(order):
        warn(
            f"Test rows {listing(np.sort(holdout.rows[order[rank:]]) + 1)} are all but fixed by "
            "the other runs, so diagnostics that invert the covariance leave them out."
        )
    return Pivots(order[:rank], root[order[:rank], :rank])


@once_per(lambda holdout: holdout)
def whitened(holdout: Holdout) -> Array:
    """The pivoted Cholesky errors. Those of any other factor are a rotation of them."""
    found = pivots(holdout)
    errors = np.atleast_2d(holdout.errors)[:, found.order]
    # z = G⁻¹e, for each simulation
    z = solve(found.factor, errors.T).T
    return z.reshape(*holdout.y.shape[:-1], len(found.order))
