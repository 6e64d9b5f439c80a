"""Predictions from separate fits, side by side."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gpframe.core.distributions import Distribution
from gpframe.core.types import Array


class Stacked(Distribution):
    """Independent parts. Point i belongs to part `owner[i]`, which has its points in order."""

    def __init__(self, parts: Sequence[Distribution], owner: Array) -> None:
        self._parts, self._owner = parts, owner
        self._places = [np.flatnonzero(owner == k) for k in range(len(parts))]

    @classmethod
    def of(cls, owner: Array, part: Callable[[int, Array], Distribution]) -> "Stacked":
        """`part(k, places)` is the distribution at the places that k owns."""
        owners, renumbered = np.unique(owner, return_inverse=True)
        return cls([part(k, np.flatnonzero(owner == k)) for k in owners], renumbered)

    @cached_property
    def mean(self) -> Array:
        return self._join(lambda part, _: part.mean)

    @cached_property
    def variance(self) -> Array:
        return self._join(lambda part, _: part.variance)

    def covariance(self) -> Array:
        matrix = np.zeros((len(self._owner),) * 2)
        for part, places in zip(self._parts, self._places, strict=True):
            matrix[np.ix_(places, places)] = part.covariance()
        return matrix

    def cdf(self, y: ArrayLike) -> Array:
        values = np.asarray(y) + np.zeros(len(self._owner))
        return self._join(lambda part, places: part.cdf(values[..., places]))

    def logpdf(self, y: ArrayLike) -> Array:
        values = np.asarray(y) + np.zeros(len(self._owner))
        return self._join(lambda part, places: part.logpdf(values[..., places]))

    def take(self, index: Array) -> "Stacked":
        def part(k: int, places: Array) -> Distribution:
            return self._parts[k].take(np.searchsorted(self._places[k], index[places]))

        return Stacked.of(self._owner[index], part)

    def _quantile(self, q: Array) -> Array:
        return self._join(lambda part, _: part.quantile(q))

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        return self._join(lambda part, _: part.sample(size, rng))

    def _join(self, of: Callable[[Distribution, Array], Array]) -> Array:
        pieces = [of(*pair) for pair in zip(self._parts, self._places, strict=True)]
        return np.concatenate(pieces, axis=-1)[..., np.argsort(np.concatenate(self._places))]


class Transposed(Distribution):
    """Several outputs as (outputs, points): to a diagnostic, like a batch of simulations."""

    def __init__(self, base: Distribution) -> None:
        self._base = base

    @cached_property
    def mean(self) -> Array:
        return self._base.mean.T

    @cached_property
    def variance(self) -> Array:
        return self._base.variance.T

    def covariance(self) -> Array:
        return self._base.covariance()

    def cdf(self, y: ArrayLike) -> Array:
        return self._base.cdf((np.asarray(y) + np.zeros(self.mean.shape)).mT).mT

    def logpdf(self, y: ArrayLike) -> Array:
        return self._base.logpdf((np.asarray(y) + np.zeros(self.mean.shape)).mT).mT

    def take(self, index: Array) -> "Transposed":
        return Transposed(self._base.take(index))

    def _quantile(self, q: Array) -> Array:
        return self._base.quantile(q).mT

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        return self._base.sample(size, rng).mT
