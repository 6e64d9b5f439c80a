"""What the joint diagnostics of a mixture are compared with.

A draw from a mixture follows one member at every point. The members' distances can differ a
hundredfold, so a reference that pools them lets nearly anything pass. The pattern of the errors
tells which member is at work, if any is, and it tells without regard to their size. So that choice
can be made first, and the size tested afterwards.
"""

import numpy as np
from scipy import linalg

from gpframe.core.distributions import Distribution, StudentT, pivoted_root
from gpframe.core.types import Array
from gpframe.numerics.distributions.mixture import Mixture

MOST_MEMBERS = 8
"""More are draws of one model's parameters, none of which counts for much alone."""

_ROUNDING = 1e-8  # of the largest variance: a smaller conditional one is left out
_LEAST_SHARE = 1e-6  # of the mixture's variance in any direction, that a member is credited with
_FEWEST_DEGREES = 3  # of freedom, for a variance to exist


def candidates(mixture: Mixture, runs: int) -> list[Distribution]:
    """The blend, then each member. The blend is one Student-t with the mixture's moments.

    It stands for a simulator that follows no member, as real ones seldom do.
    """
    df = max(runs - 1, _FEWEST_DEGREES)
    blend = StudentT(lambda: mixture.mean, lambda: mixture.variance, mixture.covariance, df=df)
    return [blend, *mixture.components]


def likeliest(mixture: Mixture, y: Array, runs: int) -> int:
    """The place among `candidates` of the one that best explains the direction of the errors."""
    root, order = pivoted_root(mixture.covariance(), _ROUNDING * mixture.variance.max())
    order = order[: root.shape[1]]
    factor = root[order]

    def whiten(values: Array) -> Array:
        return np.asarray(linalg.solve_triangular(factor, values, lower=True))

    z = whiten((y - mixture.mean)[order])
    if not z.any():
        return 0
    z /= np.abs(z).max()
    log_densities = []
    for candidate in candidates(mixture, runs):
        # M = E[z zᵀ], from its own covariance and the shift of its mean
        shift = candidate.mean - mixture.mean
        moment = (candidate.covariance() + np.outer(shift, shift))[np.ix_(order, order)]
        sizes, axes = np.linalg.eigh(whiten(whiten(moment).T))
        sizes = np.maximum(sizes, _LEAST_SHARE)
        # The direction of a normal z has a density proportional to |M|^(-1/2) (zᵀM⁻¹z)^(-m/2).
        distance = np.sum((z @ axes) ** 2 / sizes)
        log_densities.append(-np.log(sizes).sum() / 2 - len(z) / 2 * np.log(distance))
    # The blend is as likely beforehand as all the members together.
    priors = np.append(1.0, mixture.weights)
    with np.errstate(divide="ignore"):
        return int(np.argmax(np.log(priors) + log_densities))
