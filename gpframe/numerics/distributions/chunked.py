"""A prediction at more points than should be worked on at once."""

from collections.abc import Callable
from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from gpframe.core.distributions import Distribution
from gpframe.core.limits import require_joint
from gpframe.core.types import Array
from gpframe.numerics.distributions.vector import VectorDistribution


class Chunked(Distribution):
    """Whatever concerns each point by itself is computed `size` points at a time."""

    def __init__(self, predict: Callable[[Array], Distribution], X: Array, size: int) -> None:
        self._predict = predict
        self._X = X
        self._size = size

    @cached_property
    def mean(self) -> Array:
        return self._join(lambda part, _: part.mean, axis=0)

    @cached_property
    def variance(self) -> Array:
        return self._join(lambda part, _: part.variance, axis=0)

    def covariance(self) -> Array:
        require_joint(len(self._X))
        return self._predict(self._X).covariance()

    def cdf(self, y: ArrayLike) -> Array:
        return self._at(y, lambda part, values: part.cdf(values))

    def logpdf(self, y: ArrayLike) -> Array:
        return self._at(y, lambda part, values: part.logpdf(values))

    def take(self, index: Array) -> Distribution:
        return in_chunks(self._predict, self._X[index], self._size)

    def _quantile(self, q: Array) -> Array:
        return self._join(lambda part, _: part.quantile(q), axis=1)

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        require_joint(len(self._X))
        return self._predict(self._X).sample(size, rng)

    def _at(self, y: ArrayLike, of: Callable[[Distribution, Array], Array]) -> Array:
        """A function of each chunk's distribution, and of the values of y at its points."""
        values = np.broadcast_to(y, np.broadcast_shapes(np.shape(y), self.mean.shape))
        axis = values.ndim - self.mean.ndim
        leading = (slice(None),) * axis
        return self._join(lambda part, rows: of(part, values[(*leading, rows)]), axis)

    def _join(self, of: Callable[[Distribution, slice], Array], axis: int) -> Array:
        """A function of each chunk's distribution and rows, joined along the points' axis."""
        chunks = (slice(k, k + self._size) for k in range(0, len(self._X), self._size))
        return np.concatenate([of(self._predict(self._X[rows]), rows) for rows in chunks], axis)


class _ChunkedVector(Chunked, VectorDistribution):
    def take(self, index: Array) -> VectorDistribution:
        return cast(VectorDistribution, super().take(index))

    def joint_covariance(self) -> Array:
        require_joint(len(self._X))  # before the mean is computed, to learn its shape
        return super().joint_covariance()

    def _joint(self) -> Array:
        return cast(VectorDistribution, self._predict(self._X)).joint_covariance()


def in_chunks(predict: Callable[[Array], Distribution], X: Array, size: int) -> Distribution:
    """The prediction at X, made `size` points at a time if there are more."""
    if len(X) <= size:
        return predict(X)
    several = isinstance(predict(X[:1]), VectorDistribution)
    return (_ChunkedVector if several else Chunked)(predict, X, size)
