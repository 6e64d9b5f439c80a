"""Fits and predictions of several outputs at once."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gpframe.core.distributions import Distribution
from gpframe.core.kinds.emulator import Fitted
from gpframe.core.limits import require_memory
from gpframe.core.types import Array


class VectorDistribution(Distribution):
    """Several outputs at m points. Moments are (m, outputs), and `covariance` (outputs, m, m)."""

    def joint_covariance(self) -> Array:
        """Between all outputs at all points, in the order of `mean.ravel()`."""
        m, count = self.mean.shape
        size = m * count
        advice = "Ask at fewer points, or use covariance()."
        require_memory(2 * size**2, f"The joint covariance of {size:,} values", advice)
        return self._joint().reshape(size, size)

    @abstractmethod
    def take(self, index: Array) -> "VectorDistribution": ...

    def _joint(self) -> Array:
        """The same as (m, outputs, m, outputs). By default the outputs are uncorrelated."""
        m, count = self.mean.shape
        matrix, each = np.zeros((m, count, m, count)), np.arange(count)
        matrix[:, each, :, each] = self.covariance()
        return matrix


class VectorFitted(Fitted):
    """An emulator that has seen runs of several outputs."""

    @abstractmethod
    def predict(self, X: Array, noise: bool) -> VectorDistribution: ...

    @abstractmethod
    def output(self, k: int) -> Fitted:
        """The same emulator, for one output alone."""


class WithMargins(VectorDistribution):
    """`margins` answers whatever concerns each output at each point by itself."""

    def __init__(self, margins: Distribution) -> None:
        self.margins = margins

    @cached_property
    def mean(self) -> Array:
        return self.margins.mean

    @cached_property
    def variance(self) -> Array:
        return self.margins.variance

    def covariance(self) -> Array:
        m, count = self.mean.shape
        purpose = f"The covariance of {count:,} outputs at {m:,} points"
        require_memory(3 * count * m * m, purpose, "Ask at fewer points, or for one output.")
        matrices, each = self._covariance(), np.arange(m)
        matrices[:, each, each] = self.variance.T
        return matrices

    def cdf(self, y: ArrayLike) -> Array:
        return self.margins.cdf(y)

    def logpdf(self, y: ArrayLike) -> Array:
        return self.margins.logpdf(y)

    @abstractmethod
    def _covariance(self) -> Array:
        """A new array, whose diagonals will be replaced by the variances."""

    def _quantile(self, q: Array) -> Array:
        return self.margins.quantile(q)


class SideBySide(VectorDistribution):
    """Independent outputs, each with a distribution of its own."""

    def __init__(self, parts: Sequence[Distribution]) -> None:
        self.parts = parts

    @cached_property
    def mean(self) -> Array:
        return np.array([part.mean for part in self.parts]).T

    @cached_property
    def variance(self) -> Array:
        return np.array([part.variance for part in self.parts]).T

    def covariance(self) -> Array:
        if len(self.mean) == 1:  # what a calibration asks for at each step
            return self.variance.reshape(-1, 1, 1).copy()
        return np.array([part.covariance() for part in self.parts])

    def cdf(self, y: ArrayLike) -> Array:
        return np.stack([part.cdf(values) for part, values in self._paired(y)], axis=-1)

    def logpdf(self, y: ArrayLike) -> Array:
        return np.stack([part.logpdf(values) for part, values in self._paired(y)], axis=-1)

    def take(self, index: Array) -> "SideBySide":
        return SideBySide([part.take(index) for part in self.parts])

    def _quantile(self, q: Array) -> Array:
        return np.stack([part.quantile(q) for part in self.parts], axis=-1)

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        return np.stack([part.sample(size, rng) for part in self.parts], axis=-1)

    def _paired(self, y: ArrayLike) -> list[tuple[Distribution, Array]]:
        values = np.asarray(y) + np.zeros(len(self.parts))
        return [(part, values[..., k]) for k, part in enumerate(self.parts)]
