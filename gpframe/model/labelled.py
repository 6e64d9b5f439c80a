"""A prediction that knows its outputs' names, so that values are matched to them by label."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpframe.core import containers
from gpframe.core.types import Array
from gpframe.data.columns import Columns
from gpframe.data.values import numbers
from gpframe.numerics.distributions.vector import VectorDistribution


class Labelled(VectorDistribution):
    """A prediction of several outputs. In all else it is the one that it wraps."""

    def __init__(self, base: VectorDistribution, outputs: Sequence[str]) -> None:
        self._base = base
        self._outputs = outputs

    @cached_property
    def mean(self) -> Array:
        return self._base.mean

    @cached_property
    def variance(self) -> Array:
        return self._base.variance

    def covariance(self) -> Array:
        return self._base.covariance()

    def joint_covariance(self) -> Array:
        return self._base.joint_covariance()

    def cdf(self, y: ArrayLike) -> Array:
        return self._base.cdf(self._in_order(y))

    def logpdf(self, y: ArrayLike) -> Array:
        return self._base.logpdf(self._in_order(y))

    def take(self, index: Array) -> "Labelled":
        return Labelled(self._base.take(index), self._outputs)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._base, name)

    def _quantile(self, q: Array) -> Array:
        return self._base.quantile(q)

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        return self._base.sample(size, rng)

    def _in_order(self, y: ArrayLike) -> Array:
        """Plain numbers, with the outputs along the last axis."""
        if containers.as_record(y) is None:
            return containers.as_array(y, "y").astype(float)
        vectors = Columns.of(y, "y").matching(self._outputs, False, "y")
        return np.column_stack(list(map(numbers, vectors, self._outputs)))
