"""Mixtures of predictive distributions: over parameter draws, trees or emulators."""

from collections.abc import Callable, Sequence
from functools import cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike

from gpframe.core.distributions import Distribution
from gpframe.core.types import Array


class Mixture(Distribution):
    """A weighted mixture, in which one component gives the outputs at all the points.

    Moments follow Andrianakis and Challenor (2011), equations (15) and (16).
    """

    def __init__(self, components: Sequence[Distribution], weights: ArrayLike | None = None):
        self.components = components
        shares = np.ones(len(components)) if weights is None else np.asarray(weights, dtype=float)
        self.weights: Array = shares / shares.sum()

    @cached_property
    def mean(self) -> Array:
        first = self.components[0].mean  # components that agree give exactly their mean
        return np.asarray(first + self._average(lambda c: c.mean - first))

    @cached_property
    def variance(self) -> Array:
        return self._average(lambda c: c.variance + (c.mean - self.mean) ** 2)

    def covariance(self) -> Array:
        return self._average(lambda c: c.covariance() + np.outer(*[c.mean - self.mean] * 2))

    def cdf(self, y: ArrayLike) -> Array:
        return np.minimum(self._average(lambda c: c.cdf(y)), 1.0)

    def logpdf(self, y: ArrayLike) -> Array:
        pairs = zip(self.weights, self.components, strict=True)
        return reduce(np.logaddexp, (np.log(w) + c.logpdf(y) for w, c in pairs if w > 0))

    def take(self, index: Array) -> "Mixture":
        return Mixture([c.take(index) for c in self.components], self.weights)

    def _average(self, of: Callable[[Distribution], Array]) -> Array:
        pairs = zip(self.weights, self.components, strict=True)
        return np.asarray(sum(w * of(c) for w, c in pairs))

    def _quantile(self, q: Array) -> Array:
        """Newton's method, kept inside the bracket that the components' quantiles make."""
        low, high, y = np.array(np.inf), np.array(-np.inf), np.array(0.0)
        for weight, component in zip(self.weights, self.components, strict=True):
            own = component.quantile(q)
            low, high, y = np.minimum(low, own), np.maximum(high, own), y + weight * own
        q = q.reshape(-1, *[1] * (y.ndim - 1))
        y, stride = np.clip(y, low, high), high - low
        resolution = np.maximum(1e-13 * stride, 4 * np.spacing(np.abs(y)))
        for _ in range(100):
            excess = self.cdf(y) - q
            low, high = np.where(excess < 0, y, low), np.where(excess < 0, high, y)
            done = (np.abs(excess) <= 1e-10 * np.minimum(q, 1 - q)) | (high - low <= resolution)
            if done.all():
                break
            with np.errstate(all="ignore"):
                newton = y - excess * np.exp(-self.logpdf(y))
            trusted = (low < newton) & (newton < high) & (np.abs(newton - y) < 0.7 * stride)
            following = np.where(done, y, np.where(trusted, newton, (low + high) / 2))
            y, stride = following, np.abs(following - y)
        return np.asarray(y)

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        pairs = zip(rng.multinomial(size, self.weights), self.components, strict=True)
        return rng.permutation(np.concatenate([c.sample(n, rng) for n, c in pairs if n]))
