"""A prediction of several outputs, turned so that diagnostics can score it."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gpframe.core.distributions import Distribution
from gpframe.core.types import Array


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
        return self._base.cdf(self._turned(y)).mT

    def logpdf(self, y: ArrayLike) -> Array:
        return self._base.logpdf(self._turned(y)).mT

    def take(self, index: Array) -> "Transposed":
        return Transposed(self._base.take(index))

    def _quantile(self, q: Array) -> Array:
        return self._base.quantile(q).mT

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        return self._base.sample(size, rng).mT

    def _turned(self, y: ArrayLike) -> Array:
        """Values for every output and point, as the base takes them: (..., points, outputs)."""
        values: Array = np.asarray(y) + np.zeros(self.mean.shape)
        return values.mT
