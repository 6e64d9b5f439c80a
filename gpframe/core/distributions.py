"""Predictive distributions: the interface, the normal and the Student-t."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.linalg import lapack

from gpframe.core.errors import InputError
from gpframe.core.limits import require_joint
from gpframe.core.types import Array, Seed

Lazy: TypeAlias = Array | Callable[[], Array]


class Distribution(ABC):
    """The joint distribution of the outputs at m points. Nothing is computed until asked for.

    `cdf` and `logpdf` are those of each point by itself, and broadcast over leading axes. A new
    kind defines the abstract methods, the two with an underscore included.
    """

    @cached_property
    @abstractmethod
    def mean(self) -> Array: ...

    @cached_property
    @abstractmethod
    def variance(self) -> Array: ...

    @abstractmethod
    def covariance(self) -> Array: ...

    @abstractmethod
    def cdf(self, y: ArrayLike) -> Array: ...

    @abstractmethod
    def logpdf(self, y: ArrayLike) -> Array: ...

    @abstractmethod
    def take(self, index: Array) -> "Distribution":
        """The distribution at some of the points."""

    @abstractmethod
    def _quantile(self, q: Array) -> Array:
        """Quantiles at a vector of probabilities, along a new first axis."""

    @abstractmethod
    def _sample(self, size: int, rng: np.random.Generator) -> Array: ...

    @property
    def sd(self) -> Array:
        return np.sqrt(self.variance)

    def joint_covariance(self) -> Array:
        """Between all the outputs at all the points. For one output, that is `covariance`."""
        return self.covariance()

    def quantile(self, q: ArrayLike) -> Array:
        """Each point's quantile. Several probabilities give a leading axis."""
        q = np.asarray(q, dtype=float)
        if not np.all((q > 0) & (q < 1)):
            raise InputError(f"A probability must lie strictly between 0 and 1, not {q}.")
        values = self._quantile(q.ravel())
        return values.reshape(q.shape + values.shape[1:])

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """The central interval that holds each output with this probability."""
        if not 0 < level < 1:
            raise InputError(f"The level must lie between 0 and 1, as 0.95 does, not {level}.")
        low, high = self.quantile([(1 - level) / 2, (1 + level) / 2])
        return low, high

    def sample(self, size: int = 1, seed: Seed = None) -> Array:
        """Joint draws, along a new first axis."""
        if size < 1:
            raise InputError(f"The number of draws must be at least 1, not {size}.")
        return self._sample(size, np.random.default_rng(seed))

    def __repr__(self) -> str:
        with np.printoptions(precision=4, threshold=8):
            return f"{type(self).__name__}(mean={self.mean}, sd={self.sd})"


class StudentT(Distribution):
    """Multivariate Student-t with `df` > 2, given by its mean and *variance*, not its scale.

    Each moment is an array, or a function that returns one. Without a covariance the points
    are uncorrelated.
    """

    def __init__(
        self, mean: Lazy, variance: Lazy, covariance: Lazy | None = None, *, df: float | Array
    ) -> None:
        self._mean, self._variance, self._covariance, self.df = mean, variance, covariance, df

    @cached_property
    def mean(self) -> Array:
        return _value(self._mean)

    @cached_property
    def variance(self) -> Array:
        return np.maximum(_value(self._variance), 0.0)

    @cached_property
    def scale(self) -> Array:
        return np.sqrt(self.variance * (1 - 2 / self.df))

    def covariance(self) -> Array:
        require_joint(len(self.mean))
        if self._covariance is None:
            return np.diag(self.variance)
        matrix = np.array(_value(self._covariance))
        np.fill_diagonal(matrix, self.variance)
        return matrix

    def cdf(self, y: ArrayLike) -> Array:
        z = self._standardise(y)
        return np.asarray(special.ndtr(z) if self._normal else special.stdtr(self.df, z))

    def logpdf(self, y: ArrayLike) -> Array:
        z, df = self._standardise(y), self.df
        if self._normal:
            shape = -(z**2 + np.log(2 * np.pi)) / 2
        else:
            shape = -(df + 1) / 2 * np.log1p(z**2 / df) - special.betaln(df / 2, 0.5)
            shape -= np.log(df) / 2
        return np.asarray(shape - np.log(np.maximum(self.scale, _TINY)))

    def take(self, index: Array) -> "StudentT":
        def covariance() -> Array:
            return self.covariance().take(index, 0).take(index, 1)

        return StudentT(
            lambda: self.mean[..., index],
            lambda: self.variance[..., index],
            None if self._covariance is None else covariance,
            df=self.df[index] if isinstance(self.df, np.ndarray) else self.df,
        )

    @property
    def _normal(self) -> bool:
        return bool(np.all(np.isinf(self.df)))

    def _standardise(self, y: ArrayLike) -> Array:
        with np.errstate(over="ignore"):  # a point with no variance is a step
            z: Array = (y - self.mean) / np.maximum(self.scale, _TINY)
        return np.asarray(z.clip(-1e150, 1e150))

    def _quantile(self, q: Array) -> Array:
        q = q.reshape(-1, *[1] * self.mean.ndim)
        z = special.ndtri(q) if self._normal else special.stdtrit(self.df, q)
        return np.asarray(self.mean + self.scale * z)

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        if self._covariance is None:
            draws = rng.standard_normal((size, *self.mean.shape)) * self.sd
        else:
            root = pivoted_root(self.covariance())[0]
            draws = rng.standard_normal((size, root.shape[1])) @ root.T
        if not self._normal:
            draws *= np.sqrt((self.df - 2) / rng.chisquare(self.df, (size, np.size(self.df))))
        return np.asarray(self.mean + draws)


class Normal(StudentT):
    """Multivariate normal: the Student-t with infinite degrees of freedom."""

    def __init__(self, mean: Lazy, variance: Lazy, covariance: Lazy | None = None) -> None:
        super().__init__(mean, variance, covariance, df=np.inf)


def pivoted_root(matrix: Array, tolerance: float = -1.0) -> tuple[Array, Array]:
    """G of full column rank with G Gᵀ = matrix, and the pivot order: G[order] is triangular.

    Pivots stop at a conditional variance of `tolerance`, by default LAPACK's n ε max(diagonal).
    """
    factor, pivots, rank, _ = lapack.dpstrf(matrix, tol=tolerance, lower=1)
    root = np.empty((len(matrix), rank))
    root[pivots - 1] = np.tril(factor[:, :rank])
    return root, pivots - 1


_TINY = 1e-300


def _value(lazy: Lazy) -> Array:
    return np.asarray(lazy() if callable(lazy) else lazy, dtype=float)
