"""Other accounts of the runs than a mode's, which a climb to that mode cannot have ruled out.

A mode with next to no nugget may have bent its lengths to follow what is really noise. One with a
nugget may call noise what is really fine structure. Between the two lies a valley or a plateau.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gpframe.core.kinds.kernel import Parameter
from gpframe.core.types import Array
from gpframe.numerics.gp.conditioned import Conditioned
from gpframe.numerics.gp.searching import visible_miss

# A nugget matters once it nears the variance that a site has given others, so these are shares of
# that. More noise lets the rest be smoother, so the bolder probe stretches the lengths too.
_IDLE = 0.01  # under this share there is hardly any gradient in ln g to climb by
_PROBES = ((1.0, 1.6), (0.1, 1.0))  # the share, and the factor for the lengths

# Fine structure is sought with next to no noise, from lengths that just correlate neighbours.
_FINE_NUGGET = 1e-5
_FINE_SPACINGS = 2.0
_RIPPLE_LENGTH = 0.05  # along a single input, where the sites lie far closer than in the cube
_UNRESOLVED = 0.25  # of an output's variance: a fit that leaves more is always doubted

# Scores of likeness between neighbouring residuals. Lower limits find fainter structure, but cost
# more climbs on true noise. That for single inputs is higher because the best of many is taken.
_ALIKE_IN_CUBE = 1.5
_ALIKE_ALONG_INPUT = 3.0


class Rivals(NamedTuple):
    """Points in a mode's coordinates: with more noise, boldest first, and with finer structure."""

    noisier: list[Array]
    finer: list[Array]


def rivals_of(x: Array, parameters: Sequence[Parameter], at: Conditioned) -> Rivals:
    """The rivals of the mode x, whose coordinates are these `parameters` and whose fit is `at`."""
    process = at.process
    # Lᵢᵢ² is the variance of site i given those before it, as a share of σ². The first sites have
    # few before them, so a low quantile is the typical one.
    unexplained = float(np.quantile(at.L.diagonal() ** 2, 0.25))
    idle = at.nugget < _IDLE * unexplained
    noisier = _noisier(x, parameters, unexplained) if idle else []

    # σ² ≈ S / ν, which unlike its posterior mean is finite for the fewest runs.
    sigma2 = at.S / process.df if at.variance is None else at.variance
    noisy = not idle and np.any(at.nugget * sigma2 > visible_miss(process) ** 2)
    unresolved = np.any(unexplained * sigma2 > _UNRESOLVED * process.sites.y.var(axis=0))
    finer = []
    if noisy or unresolved:
        finer += _finer_along_an_input(x, parameters, at)
    if unresolved or (noisy and _likeness_in_cube(at) > _ALIKE_IN_CUBE):
        finer.append(_finer_everywhere(parameters, at))
    return Rivals(noisier, finer)


def _noisier(x: Array, parameters: Sequence[Parameter], unexplained: float) -> list[Array]:
    """The mode with nuggets that are large enough to matter, unless its nugget is fixed."""
    nugget = _is_nugget(parameters)
    if not nugget.any():
        return []
    points = []
    for share, stretch in _PROBES:
        point = x.copy()
        point[_is_length(parameters)] += np.log(stretch)
        point[nugget] = np.log(share * unexplained)
        points.append(point)
    return points


def _finer_everywhere(parameters: Sequence[Parameter], at: Conditioned) -> Array:
    """A start for the finest structure that the sites can resolve."""
    n, p = at.process.sites.X.shape
    spacing = n ** (-1 / p)
    point = np.array([parameter.start for parameter in parameters], dtype=float)
    point[_is_length(parameters)] = np.log(_FINE_SPACINGS * spacing)
    point[_is_nugget(parameters)] = np.log(_FINE_NUGGET)
    return point


def _finer_along_an_input(
    x: Array, parameters: Sequence[Parameter], at: Conditioned
) -> list[Array]:
    """The mode with a short length for the input along which its residuals ripple, if any."""
    orders = np.argsort(at.process.sites.X, axis=0).T
    scores = [_likeness(at, order[:-1], order[1:]) for order in orders]
    column = int(np.argmax(scores))
    along = np.array([parameter.column == column for parameter in parameters], dtype=bool)
    lengths = along & _is_length(parameters)
    if scores[column] < _ALIKE_ALONG_INPUT or not lengths.any():
        return []
    point = x.copy()
    point[lengths] = np.log(_RIPPLE_LENGTH)
    point[_is_nugget(parameters)] = np.log(_FINE_NUGGET)
    return [point]


def _likeness_in_cube(at: Conditioned) -> float:
    """The likeness of each site's residual and that of its nearest neighbour."""
    X = at.process.sites.X
    if len(X) < 2:
        return 0.0
    _, nearest = KDTree(X).query(X, k=[2])
    return _likeness(at, np.arange(len(X)), nearest[:, 0])


def _likeness(at: Conditioned, these: Array, those: Array) -> float:
    """A score for pairs of sites, which is about standard normal if the residuals are noise."""
    # The residuals are g a. For each output, z = √n Σ aᵢaⱼ / Σ aᵢ², and the outputs are pooled.
    a = at.a[:, at.a.any(axis=0)]
    correlations = (a[these] * a[those]).sum(axis=0) / (a * a).sum(axis=0)
    return float(correlations.sum() * np.sqrt(len(a) / max(len(correlations), 1)))


def _is_length(parameters: Sequence[Parameter]) -> Array:
    return np.array([parameter.is_length for parameter in parameters], dtype=bool)


def _is_nugget(parameters: Sequence[Parameter]) -> Array:
    return np.array([parameter.name == "nugget" for parameter in parameters], dtype=bool)
