"""A fitted `gp`: a mixture, over draws of θ, of Student-t processes."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from gpframe import Array, CrossValidator, Distribution, Fitted, Mixture, Section
from gpframe.numerics import ClosedForm, Conditioned, MixedForm, Process, in_user_units
from gpframe_plugins.stationary.trend import Trend

_MOST_DRAWS = 400
_CACHED_FLOATS = 2**24


class FittedGP(Fitted):
    """`theta` is (chains, draws, coordinates), and `tables` is what the sampler reported."""

    def __init__(self, process: Process, trend: Trend, theta: Array, tables: Mapping[str, Any]):
        self._process, self._trend, self._theta, self._tables = process, trend, theta, tables
        pooled = theta.reshape(theta.shape[0] * theta.shape[1], -1)
        self._centre = np.median(pooled, axis=0)
        thinned = pooled[np.linspace(0, len(pooled) - 1, min(len(pooled), _MOST_DRAWS), dtype=int)]
        self._points, self._weights = np.unique(thinned, axis=0, return_counts=True)
        self._cache: dict[int, Conditioned] = {}

    @cached_property
    def typical(self) -> Conditioned:
        """The process at the mode, or at the median of the draws."""
        return Conditioned(self._process, self._centre)

    def guess_for(self, process: Process) -> Array:
        """A θ for another process that has this fit's value wherever a parameter is the same."""
        pairs = zip(self._process.parameters, self._centre, strict=True)
        known = {(p.name, p.column): value for p, value in pairs}
        same = [p.name for p in process.parameters] == [p.name for p in self._process.parameters]
        guess = [known.get((p.name, p.column), p.start) for p in process.parameters]
        return self._centre if same else np.array(guess)

    def predict(self, X: Array, noise: bool) -> Distribution:
        H, df = self._trend(X), self.typical.df
        parts = [Conditioned.predict(partial(self._at, k), X, H, noise, df) for k in self._each]
        return parts[0] if len(parts) == 1 else Mixture(parts, self._weights)

    def gradient(self, X: Array) -> Array:
        kernel, sites = self._process.kernel, self._process.sites
        total = np.zeros(X.shape)
        for at, weight in zip(map(self._at, self._each), self._weights, strict=True):
            total += weight * kernel.gradient(X, sites.X, at.kernel_theta, at.a[:, 0])
            total += weight * self._trend.gradient(X, at.beta[:, 0])
        return np.asarray(total / self._weights.sum())

    @cached_property
    def parameters(self) -> Mapping[str, Any]:
        at = self.typical
        values = in_user_units(self._process.parameters, self._centre, self._trend.space)
        return {name: v if v.ndim else float(v) for name, v in values.items()} | {
            "beta": self._trend.coefficients(at.beta[:, 0], self._process.X),
            "sigma2": float(at.sigma2[0]),
            "nugget": at.nugget,
        }

    @property
    def draws(self) -> Mapping[str, Array]:
        if self._theta.shape[1] == 1:
            return {}
        return in_user_units(self._process.parameters, self._theta, self._trend.space)

    def state(self) -> dict[str, Any]:
        return {"theta": self._theta, "basis": self._trend.kept, "tables": self._tables}

    def cross_validator(self, folds: Sequence[Array]) -> CrossValidator:
        if len(self._points) == 1:
            return ClosedForm(self.typical, folds)
        return MixedForm(lambda k: ClosedForm(self._at(k), folds), self._weights)

    def sections(self) -> Sequence[Section]:
        return [Section("Sampler", tables=self._tables)] if self._tables else []

    @property
    def _each(self) -> range:
        return range(len(self._points))

    def _at(self, k: int) -> Conditioned:
        """The process at one draw. Only as many factorisations are kept as a fixed budget holds."""
        if len(self._points) == 1:
            return self.typical
        at = self._cache.get(k) or Conditioned(self._process, self._points[k])
        if len(self._cache) * at.L.size < _CACHED_FLOATS:
            self._cache[k] = at
        return at
