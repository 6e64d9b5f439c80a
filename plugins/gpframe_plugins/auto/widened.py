"""A predictive distribution stretched about its mean."""

from functools import cached_property

import attrs
import numpy as np
from numpy.typing import ArrayLike

from gpframe import Array, CrossValidator, Distribution, StudentT


def widen(base: Distribution, width: float) -> Distribution:
    """A Student-t stays one, so that diagnostics can use their closed forms."""
    if width == 1:
        return base
    wide = _Widened(base, width)
    if not isinstance(base, StudentT):
        return wide
    return StudentT(lambda: wide.mean, lambda: wide.variance, wide.covariance, df=base.df)


class _Widened(Distribution):
    def __init__(self, base: Distribution, width: float) -> None:
        self._base, self._width = base, width

    @cached_property
    def mean(self) -> Array:
        return self._base.mean

    @cached_property
    def variance(self) -> Array:
        return self._base.variance * self._width**2

    def covariance(self) -> Array:
        return self._base.covariance() * self._width**2

    def cdf(self, y: ArrayLike) -> Array:
        return self._base.cdf(self._stretch(y, 1 / self._width))

    def logpdf(self, y: ArrayLike) -> Array:
        return np.asarray(
            self._base.logpdf(self._stretch(y, 1 / self._width)) - np.log(self._width)
        )

    def take(self, index: Array) -> Distribution:
        return _Widened(self._base.take(index), self._width)

    def _quantile(self, q: Array) -> Array:
        return self._stretch(self._base.quantile(q), self._width)

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        return self._stretch(self._base.sample(size, rng), self._width)

    def _stretch(self, y: ArrayLike, factor: float) -> Array:
        return np.asarray(self.mean + factor * (y - self.mean))


@attrs.frozen(eq=False)
class WidenedValidator(CrossValidator):
    """A closed form whose own simulations stay calibrated: it widens only the real outputs."""

    base: CrossValidator
    width: float
    observed: Array

    def predict(self, y: Array) -> Distribution:
        real = np.array_equal(y, self.observed)
        return widen(self.base.predict(y), self.width if real else 1.0)

    def simulate(self, size: int, rng: np.random.Generator) -> Array:
        return self.base.simulate(size, rng)
