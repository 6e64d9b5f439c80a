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


@attrs.frozen
class MaximinLHS(Design):
    """A centred Latin hypercube, x = (π - ½) / n, with its least distance raised by exchanges.

    Each step takes a crowded point and one input, and swaps that value with the best of several
    other points, which keeps the design Latin.

    steps: how many to try. By default 12 n, up to 4,000.
    """

    steps: int | None = attrs.field(default=None, validator=_OPTIONAL_COUNT)

    def points(self, n: int, p: int, rng: np.random.Generator) -> Array:
        X = LHS(centred=True).points(n, p, rng)
        if n < 3 or p < 2:
            return X
        crowd, tries = _Crowd(X), min(n - 1, _tries(n))
        for _ in range(min(12 * n, 4000) if self.steps is None else self.steps):
            i, k = crowd.pick(rng), rng.integers(p)
            partners = (i + 1 + rng.choice(n - 1, tries, replace=False)) % n
            pairs = np.append(partners, i)
            D = crowd.rows(pairs)
            along = (X[pairs, k, None] - X[:, k]) ** 2
            change = along[:-1] - along[-1]
            change[:, i] = change[np.arange(tries), partners] = 0  # a pair keeps its own distance
            before = crowd.energy(D)
            after = crowd.energy(D[-1] + change) + crowd.energy(D[:-1] - change)
            gain = before[:-1] + before[-1] - after
            if gain.max() > 0:
                j = partners[gain.argmax()]
                X[[i, j], k] = X[[j, i], k]
                crowd.moved(i, j)
        return X


@attrs.frozen
class Maximin(Design):
    """Points placed freely to approach argmax min ‖xᵢ - xⱼ‖: Al-Taweel (2018), (2.5.5).

    They favour the faces and corners of the region, and keep away from any training runs too.

    steps: how many moves of one point to try. By default 100 n, up to 6,000.
    """

    steps: int | None = attrs.field(default=None, validator=_OPTIONAL_COUNT)

    def points(self, n: int, p: int, rng: np.random.Generator) -> Array:
        return self.beside(np.empty((0, p)), n, rng)

    def beside(self, training: Array, n: int, rng: np.random.Generator) -> Array:
        p = training.shape[1]
        X = np.vstack([LHS().points(n, p, rng), training])
        if len(X) < 2:
            return X
        crowd, tries = _Crowd(X, movable=n), _tries(len(X)) + 1
        for _ in range(min(100 * n, 6000) if self.steps is None else self.steps):
            i = crowd.pick(rng)
            reach = np.sqrt(crowd.gap[i] / p) * 10 ** rng.uniform(-2.5, 0, (tries, 1))
            places = X[i] + reach * rng.standard_normal((tries, p))
            places[::2] = rng.uniform(-0.2, 1.2, places[::2].shape)  # leaps, often to a face
            places[0] = X[i]
            D = squared(places.clip(0, 1, out=places), X)
            D[:, i] = np.inf
            if best := crowd.energy(D).argmin():
                X[i] = places[best]
                crowd.moved(i)
        return X[:n]


class _Crowd:
    """Each point's nearest neighbour, kept up to date as rows of X are changed in place."""

    def __init__(self, X: Array, movable: int | None = None) -> None:
        self._X, self._movable = X, slice(movable)
        self.gap, self._neighbour = nearest(X)
        self._unit = 1.0

    def pick(self, rng: np.random.Generator) -> int:
        """A movable point, most likely one of those nearest to another."""
        gap = self.gap[self._movable]
        rank = int(len(gap) ** rng.random() * (1 + 1 / len(gap))) - 1
        i = int(np.argpartition(gap, rank)[rank])
        self._unit = max(self.gap[i], 1e-12)
        return i

    def rows(self, index: Array) -> Array:
        """Squared distances from these points to all, with infinity to themselves."""
        D = squared(self._X[index], self._X)
        D[np.arange(len(index)), index] = np.inf
        return D

    def energy(self, D: Array) -> Array:
        """Σ d⁻³² for each row of squared distances, in units of the last pick's gap."""
        terms = np.maximum(D, 1e-9 * self._unit)
        np.divide(self._unit, terms, out=terms)
        for _ in range(3):
            terms *= terms
        return np.asarray(np.einsum("ij,ij->i", terms, terms))

    def moved(self, *points: int) -> None:
        stale = np.zeros(len(self._X), dtype=bool)
        for i in points:
            stale |= self._neighbour == i
        stale[list(points)] = False
        index = np.append(points, np.flatnonzero(stale))
        D = self.rows(index)
        for i, row in zip(points, D, strict=False):
            self._neighbour[row < self.gap] = i
            np.minimum(self.gap, row, out=self.gap)
        self.gap[index], self._neighbour[index] = D.min(axis=1).clip(0), D.argmin(axis=1)


def _tries(n: int) -> int:
    """How many moves to weigh in a step: fewer when each is costly."""
    return int(np.clip(20_000 // n, 3, 48))
