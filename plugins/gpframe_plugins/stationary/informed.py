"""A fitted `gp` whose β is known or normal a priori.

Its process has no trend. It explains y - Hb, with covariance σ²C + FFᵀ, where b is the prior
mean of β and F is H times a root of its variance.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from gpframe import AffineMap, Array, CrossValidator, Space, StudentT, mapped
from gpframe.numerics import ClosedForm, Conditioned, Process, solve
from gpframe_plugins.stationary.belief import Belief
from gpframe_plugins.stationary.fitted import FittedProcess


def informed(process: Process, belief: Belief) -> Process:
    """The process, with its trend replaced by this belief."""
    H = belief.basis(process.X)
    process = attrs.evolve(process, H=H[:, :0], y=process.y - H @ belief.centre)
    if not belief.root.size:
        return process
    noise = np.zeros(len(H)) if process.noise is None else process.noise
    return attrs.evolve(process, noise=noise, features=H @ belief.root)


class InformedGP(FittedProcess):
    def __init__(self, process: Process, belief: Belief, space: Space, state: Mapping[str, Any]):
        super().__init__(process, space, state)
        self._belief = belief
        self._features = belief.basis(process.sites.X) @ belief.root

    def _basis(self, X: Array) -> Array:
        return self._belief.basis(X)

    def _part(self, get: Callable[[], Conditioned], X: Array, H: Array, noise: bool) -> StudentT:
        kernel, sites, F = self._process.kernel, self._process.sites, H @ self._belief.root

        def mean() -> Array:
            at = get()
            cross = kernel.correlation(X, sites.X, at.kernel_theta)
            return np.asarray(H @ self._beta(at) + cross @ at.a[:, 0])

        def explain(at: Conditioned) -> tuple[Array, float]:
            """A root of the variance that the runs remove, and the least that can be left."""
            cross = at.sigma2 * kernel.correlation(sites.X, X, at.kernel_theta)
            explained = solve(at.L, cross + self._features @ F.T) / np.sqrt(at.sigma2)
            return explained, at.sigma2[0] * (at.jitter + noise * at.nugget)

        def variance() -> Array:
            explained, least = explain(at := get())
            prior = at.sigma2 * kernel.diagonal(X, at.kernel_theta) + (F * F).sum(axis=1)
            return np.asarray(np.maximum(prior - (explained**2).sum(axis=0), 0) + least)

        def covariance() -> Array:
            explained, least = explain(at := get())
            prior = at.sigma2 * kernel.matrix(X, at.kernel_theta) + F @ F.T
            return np.asarray(prior - explained.T @ explained + least * np.eye(len(X)))

        return StudentT(mean, variance, covariance, df=self.typical.df)

    def _beta(self, at: Conditioned) -> Array:
        weights = at.a[:, 0] @ self._features / at.sigma2
        return np.asarray(self._belief.centre + self._belief.root @ weights)

    def _reported(self, beta: Array) -> Array:
        return self._belief.report(beta)

    def _validator(self, theta: Array, folds: Sequence[Array]) -> CrossValidator:
        offset = self._basis(self._process.X) @ self._belief.centre
        return mapped(ClosedForm(self._at(theta), folds), AffineMap(shift=offset))
