"""Predictions from separate fits, each at its own points, as one distribution."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gpframe.core.distributions import Distribution
from gpframe.core.types import Array
from gpframe.numerics.distributions.vector import VectorDistribution


class Stacked(Distribution):
    """Independent parts. Point i belongs to part `owner[i]`, which has its points in order."""

    _point_axis = -1

    def __init__(self, parts: Sequence[Distribution], owner: Array) -> None:
        self._parts = parts
        self._owner = owner
        self._places = [np.flatnonzero(owner == k) for k in range(len(parts))]

    @classmethod
    def of(cls, owner: Array, part: Callable[[int, Array], Distribution]) -> Self:
        """`part(k, places)` is the distribution at the places that k owns."""
        owners, renumbered = np.unique(owner, return_inverse=True)
        parts = [part(k, np.flatnonzero(owner == k)) for k in owners]
        return cls(parts, renumbered)

    @cached_property
    def mean(self) -> Array:
        return self._join([part.mean for part in self._parts])

    @cached_property
    def variance(self) -> Array:
        return self._join([part.variance for part in self._parts])

    def covariance(self) -> Array:
        m = len(self._owner)
        matrix = np.zeros((*self._outputs, m, m))
        for part, places in zip(self._parts, self._places, strict=True):
            matrix[..., places[:, None], places] = part.covariance()
        return matrix

    def cdf(self, y: ArrayLike) -> Array:
        return self._join([part.cdf(values) for part, values in self._dealt(y)])

    def logpdf(self, y: ArrayLike) -> Array:
        return self._join([part.logpdf(values) for part, values in self._dealt(y)])

    def take(self, index: Array) -> Self:
        def part(k: int, places: Array) -> Distribution:
            within = np.searchsorted(self._places[k], index[places])
            return self._parts[k].take(within)

        return self.of(self._owner[index], part)

    def _quantile(self, q: Array) -> Array:
        return self._join([part.quantile(q) for part in self._parts])

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        return self._join([part.sample(size, rng) for part in self._parts])

    @property
    def _outputs(self) -> tuple[int, ...]:
        """The shape of the outputs at one point."""
        return ()

    def _at(self, values: Array, points: Array) -> Array:
        """The values at some of the points."""
        return values[..., points]

    def _dealt(self, y: ArrayLike) -> list[tuple[Distribution, Array]]:
        """Each part, with the values of y at its points."""
        values = np.asarray(y) + np.zeros((len(self._owner), *self._outputs))
        pairs = zip(self._parts, self._places, strict=True)
        return [(part, self._at(values, places)) for part, places in pairs]

    def _join(self, pieces: Sequence[Array]) -> Array:
        """An array from each part, as one array in the order of the points."""
        order = np.argsort(np.concatenate(self._places))
        return self._at(np.concatenate(pieces, axis=self._point_axis), order)


class StackedVector(Stacked, VectorDistribution):
    """The same for several outputs, which make a last axis after that of the points."""

    _point_axis = -2

    @property
    def _outputs(self) -> tuple[int, ...]:
        return self.mean.shape[1:]

    def _at(self, values: Array, points: Array) -> Array:
        return values[..., points, :]

    def _joint(self) -> Array:
        m, count = self.mean.shape
        matrix = np.zeros((m, count, m, count))
        outputs = np.arange(count)
        for part, places in zip(self._parts, self._places, strict=True):
            block = part.joint_covariance().reshape(len(places), count, len(places), count)
            matrix[np.ix_(places, outputs, places, outputs)] = block
        return matrix
