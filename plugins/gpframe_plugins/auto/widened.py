"""A predictive distribution stretched about its mean."""

from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np

from gpframe import AffineMap, Array, CrossValidator, Distribution, StudentT, mapped

Factors = Callable[[], Array]
"""One for each point, worked out only if a variance is asked for."""


@attrs.frozen(eq=False, slots=False)
class Once:
    """Factors that are worked out at most once. Unlike `functools.cache`, it can be pickled."""

    _work: Factors

    @cached_property
    def _result(self) -> Array:
        return self._work()

    def __call__(self) -> Array:
        return self._result


def widen(base: Distribution, width: float) -> Distribution:
    """The same mean, with `width` times the spread. A Student-t stays one."""
    return mapped(base, AffineMap(scale=width, about=lambda: base.mean))


def stretched(base: Distribution, by: Factors, mean: Callable[[], Array] | None = None) -> StudentT:
    """A Student-t with the same correlations, each spread stretched, and perhaps another mean."""

    def covariance() -> Array:
        factors = by()
        return np.asarray(base.covariance() * factors * factors[:, None])

    df = base.df if isinstance(base, StudentT) else np.inf
    return StudentT(
        mean or (lambda: base.mean), lambda: base.variance * by() ** 2, covariance, df=df
    )


@attrs.frozen(eq=False)
class WidenedValidator(CrossValidator):
    """The closed form of a widened mixture, whose simulations are those of its `leader` alone.

    So they stay calibrated, and no minor member loosens the reference that they give.
    """

    leader: CrossValidator
    observed: Array
    of_observed: Callable[[], Distribution]

    def predict(self, y: Array) -> Distribution:
        return self.of_observed() if np.array_equal(y, self.observed) else self.leader.predict(y)

    def simulate(self, size: int, rng: np.random.Generator) -> Array:
        return self.leader.simulate(size, rng)
