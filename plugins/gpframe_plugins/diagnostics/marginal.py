"""Each output under its own predictive distribution, cheaply for many simulations at once."""

from collections.abc import Callable

import numpy as np
from scipy import special

from gpframe import Array, Holdout
from gpframe_plugins.diagnostics.caching import once_per

# The shares of the simulations at which a function is evaluated. They are evenly spaced in normal
# scores, out to about the extremes of a thousand. More would be more accurate, and slower.
_KNOTS = special.ndtr(np.linspace(-3.3, 3.3, 45))
_MANY = 200  # simulations; with fewer, the knots would save little
_LEAST_TAIL = 1e-16  # so that a normal score is finite


def shares_one_prediction(holdout: Holdout) -> bool:
    """Whether there are many simulations, and the same prediction for all of them."""
    return holdout.y.ndim > holdout.prediction.mean.ndim and len(holdout.y) >= _MANY


@once_per(lambda holdout: holdout)
def probabilities(holdout: Holdout) -> Array:
    """F(y), which is uniform for a valid emulator."""
    if not shares_one_prediction(holdout):
        return holdout.prediction.cdf(holdout.y)

    def normal_score(y: Array) -> Array:
        """Φ⁻¹(F(y)), which is nearly straight, and so interpolates well."""
        F = holdout.prediction.cdf(y).clip(_LEAST_TAIL, 1 - _LEAST_TAIL)
        return np.asarray(special.ndtri(F))

    return np.asarray(special.ndtr(_interpolated(normal_score, holdout.y)))


def log_densities(holdout: Holdout) -> Array:
    """ln p(y)."""
    logpdf = holdout.prediction.logpdf
    return _interpolated(logpdf, holdout.y) if shares_one_prediction(holdout) else logpdf(holdout.y)


def _interpolated(function: Callable[[Array], Array], y: Array) -> Array:
    """A smooth function of each column, evaluated at a few of that column's order statistics.

    A mixture of hundreds of components would otherwise take most of a validation's time.
    """
    ranks = np.union1d((_KNOTS * len(y)).astype(int), [0, len(y) - 1])
    knots = np.sort(y, axis=0)[ranks]
    columns = zip(y.T, knots.T, function(knots).T, strict=True)
    return np.array([np.interp(*column) for column in columns]).T
