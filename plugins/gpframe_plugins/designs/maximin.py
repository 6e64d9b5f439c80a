"""Designs that keep points apart, by moving the most crowded ones.

A move is kept if it lowers the energy Σ d⁻³² over pairs of points: the criterion of Morris and
Mitchell (1995), which the smallest distance dominates but which also credits the next smallest.
"""

import attrs
import numpy as np

from gpframe import Array, Design
from gpframe_plugins.designs.distances import nearest, squared
from gpframe_plugins.designs.latin import LHS

_OPTIONAL_COUNT = attrs.validators.optional(attrs.validators.ge(0))

# The effort by default. More steps, or more moves weighed in each, spread the points a little
# better and take longer.
_EXCHANGES_PER_POINT = 12
_MOST_EXCHANGES = 4000
_MOVES_PER_POINT = 100
_MOST_MOVES = 6000
_DISTANCES_PER_STEP = 20_000
_FEWEST_TRIES = 3
_MOST_TRIES = 48

_NUDGE_DECADES = 2.5  # nudges range from a point's gap to this far below, for coarse and fine work
_LEAP_RANGE = (-0.2, 1.2)  # wider than the cube, so that a clipped leap often lands on a face

# Floors on squared distances, which keep the energy finite where points coincide.
_LEAST_UNIT = 1e-12
_LEAST_SHARE_OF_UNIT = 1e-9


@attrs.frozen
class MaximinLHS(Design):
    """A centred Latin hypercube, x = (π - ½) / n, with its least distance raised by exchanges.

    Each step takes a crowded point and one input, and swaps that value with the best of several
    other points, which keeps the design Latin.

    Parameters
    ----------
    steps : int, optional
        How many to try. By default 12 n, up to 4,000.
    """

    steps: int | None = attrs.field(default=None, validator=_OPTIONAL_COUNT)

    def points(self, n: int, p: int, rng: np.random.Generator) -> Array:
        X = LHS(centred=True).points(n, p, rng)
        if n < 3 or p < 2:
            return X
        usual = min(_EXCHANGES_PER_POINT * n, _MOST_EXCHANGES)
        steps = usual if self.steps is None else self.steps
        crowd = _Crowd(X)
        tries = min(n - 1, _tries(n))
        for _ in range(steps):
            i = crowd.pick(rng)
            k = rng.integers(p)
            partners = (i + 1 + rng.choice(n - 1, tries, replace=False)) % n  # any but i
            gains = _exchange_gains(crowd, X[:, k], i, partners)
            if gains.max() > 0:
                j = partners[gains.argmax()]
                X[[i, j], k] = X[[j, i], k]
                crowd.moved(i, j)
        return X


@attrs.frozen
class Maximin(Design):
    """Points placed freely to approach argmax min ‖xᵢ - xⱼ‖: Al-Taweel (2018), (2.5.5).

    They favour the faces and corners of the region, and keep away from any training runs too.

    Parameters
    ----------
    steps : int, optional
        How many moves of one point to try. By default 100 n, up to 6,000.
    """

    steps: int | None = attrs.field(default=None, validator=_OPTIONAL_COUNT)

    def points(self, n: int, p: int, rng: np.random.Generator) -> Array:
        return self.beside(np.empty((0, p)), n, rng)

    def beside(self, training: Array, n: int, rng: np.random.Generator) -> Array:
        p = training.shape[1]
        X = np.vstack([LHS().points(n, p, rng), training])
        if len(X) < 2:
            return X
        usual = min(_MOVES_PER_POINT * n, _MOST_MOVES)
        steps = usual if self.steps is None else self.steps
        crowd = _Crowd(X, movable=n)
        tries = _tries(len(X))
        for _ in range(steps):
            i = crowd.pick(rng)
            places = _places_to_try(X[i], crowd.gap[i], tries, rng)
            D = squared(places, X)
            D[:, i] = np.inf
            best = crowd.energy(D).argmin()
            if best > 0:
                X[i] = places[best]
                crowd.moved(i)
        return X[:n]


class _Crowd:
    """Each point's nearest neighbour, kept up to date as rows of X are changed in place."""

    def __init__(self, X: Array, movable: int | None = None) -> None:
        self._X = X
        self._movable = slice(movable)
        self.gap, self._neighbour = nearest(X)
        self._unit = 1.0

    def pick(self, rng: np.random.Generator) -> int:
        """A movable point, most likely one of those nearest to another."""
        gap = self.gap[self._movable]
        # Uniform in its logarithm, so that every point has some chance.
        rank = int(len(gap) ** rng.random() * (1 + 1 / len(gap))) - 1
        rank = min(rank, len(gap) - 1)  # a lone point would have rank 1
        i = int(np.argpartition(gap, rank)[rank])
        self._unit = max(self.gap[i], _LEAST_UNIT)
        return i

    def rows(self, index: Array) -> Array:
        """Squared distances from these points to all, with infinity to themselves."""
        D = squared(self._X[index], self._X)
        D[np.arange(len(index)), index] = np.inf
        return D

    def energy(self, D: Array) -> Array:
        """Σ d⁻³² for each row of squared distances, in units of the last pick's gap."""
        terms = np.maximum(D, _LEAST_SHARE_OF_UNIT * self._unit)
        np.divide(self._unit, terms, out=terms)
        # Three squarings take d⁻² to d⁻¹⁶, and the sum of squares to d⁻³².
        for _ in range(3):
            terms *= terms
        return np.asarray(np.einsum("ij,ij->i", terms, terms))

    def moved(self, *points: int) -> None:
        """Bring the neighbours up to date after these points have moved."""
        # Those whose neighbour has moved must look again at all the points.
        stale = np.zeros(len(self._X), dtype=bool)
        for i in points:
            stale |= self._neighbour == i
        stale[list(points)] = False
        index = np.append(points, np.flatnonzero(stale))
        D = self.rows(index)
        # The rest need only ask whether a moved point is now the nearest.
        for i, row in zip(points, D, strict=False):
            self._neighbour[row < self.gap] = i
            np.minimum(self.gap, row, out=self.gap)
        self.gap[index] = D.min(axis=1).clip(0)
        self._neighbour[index] = D.argmin(axis=1)


def _exchange_gains(crowd: _Crowd, column: Array, i: int, partners: Array) -> Array:
    """How far the energy would fall if point i swapped its value in a column with each partner."""
    involved = np.append(partners, i)  # so in what follows, the last row is that of i
    D = crowd.rows(involved)

    # A swap adds this to the squared distances from i, and takes it from those of the partner.
    along = (column[involved, None] - column) ** 2
    change = along[:-1] - along[-1]
    # The pair keeps its own distance.
    change[:, i] = 0
    change[np.arange(len(partners)), partners] = 0

    before = crowd.energy(D)
    after = crowd.energy(D[-1] + change) + crowd.energy(D[:-1] - change)
    return np.asarray(before[:-1] + before[-1] - after)


def _places_to_try(x: Array, gap: float, tries: int, rng: np.random.Generator) -> Array:
    """x itself, then nudges and leaps by turns. `gap` is its squared distance to its neighbour."""
    p = len(x)
    count = 1 + tries
    reach = np.sqrt(gap / p) * 10 ** rng.uniform(-_NUDGE_DECADES, 0, (count, 1))
    places: Array = x + reach * rng.standard_normal((count, p))
    places[::2] = rng.uniform(*_LEAP_RANGE, places[::2].shape)
    places[0] = x
    return places.clip(0, 1, out=places)


def _tries(n: int) -> int:
    """How many moves to weigh in a step: fewer when each is costly."""
    return int(np.clip(_DISTANCES_PER_STEP // n, _FEWEST_TRIES, _MOST_TRIES))
