"""Bayesian linear regression, in weight space."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np

from gpframe import Array, Distribution, Fitted, Mean, Mixture, Normal, Runs, StudentT, part, warn
from gpframe.numerics import Trend, solve
from gpframe_plugins.stationary.belief import Belief, Regression

_NODES = 64  # of the quadrature over ln σ²
_NEGLIGIBLE = 25.0  # log units under the mode


@attrs.frozen
class BayesianLinear(Regression):
    """A linear model on any basis: y = h(x)ᵀβ + ε, with independent ε ~ N(0, σ²).

    By default p(β, σ²) ∝ 1/σ², which gives least squares and its Student-t intervals. With
    β ~ N(b, B) and σ² known, the posterior precision of β is HᵀH/σ² + B⁻¹.

    mean: the basis h, as a spec or a Python function of the inputs.
    beta: b, in the user's units: one number, or one for each function. Alone, it fixes β.
    beta_variance: B: one variance, one for each function, or a matrix.
    variance: σ², if it is known.
    precision_prior: the shape and rate of a gamma prior on 1/σ².
    """

    mean: Mean = part("mean", "linear")

    def prior_predictive(self, X: Any) -> Distribution:
        """The distribution of h(x)ᵀβ at these points before any run."""
        _, _, mean, F = self._prior_at(X)
        return Normal(mean, (F * F).sum(axis=1), lambda: F @ F.T)

    def fit(self, runs: Runs, rng: np.random.Generator) -> Fitted:
        trend = self._trend(runs)
        belief = _least_squares(trend, runs) if isinstance(trend, Trend) else trend
        flat = belief is not trend
        H = belief.basis(runs.X)
        table = np.column_stack([H @ belief.root, runs.y - H @ belief.centre])
        size, rank = np.abs(runs.y).max(), belief.root.shape[1]
        if known := self.variance is not None or runs.noise is not None:
            noise = (self.variance or 0.0) + (
                np.zeros(len(H)) if runs.noise is None else runs.noise
            )
            table /= np.maximum(np.sqrt(noise), 1e-10 * (size or 1))[:, None]
        given = partial(_Weights.given, _triangle(table), not flat)
        if known:
            return FittedLinear(belief, [attrs.evolve(given(1.0), sigma2=self.variance or 0.0)])
        shape, rate = self.precision_prior or (0.0, 0.0)
        if rank and not flat:
            scale = np.mean(table[:, -1] ** 2) + (rate and rate / shape) or 1.0
            return FittedLinear(belief, *_over_variance(given, len(H) / 2 + shape, rate, scale))
        unit, df = given(1.0), len(H) - rank + 2 * shape
        if unit.misfit + rate <= len(H) * (1e-13 * size) ** 2:
            warn("The mean function fits the outputs exactly, so predictions have no variance.")
            unit = attrs.evolve(unit, misfit=0.0)
        sigma2 = (unit.misfit + 2 * rate) / (df - 2)
        weights = attrs.evolve(unit, root=unit.root * math.sqrt(sigma2), sigma2=sigma2, df=df)
        return FittedLinear(belief, [weights])


@attrs.frozen(eq=False)
class _Weights:
    """The posterior of w, where β = centre + root w and w is flat or N(0, I) a priori."""

    mean: Array
    root: Array
    sigma2: float
    misfit: float
    df: float = math.inf

    @classmethod
    def given(cls, table: Array, proper: bool, sigma2: float) -> "_Weights":
        """`table` holds the features and then the outputs. The prior is further rows of it."""
        k = table.shape[1] - 1
        prior = np.eye(k + 1) * proper
        prior[k, k] = 0
        R = _triangle(np.vstack([table / math.sqrt(sigma2), prior]))
        root = solve(R[:k, :k].T, np.eye(k), transposed=True)
        return cls(root @ R[:k, k], root, sigma2, float(R[k, k] ** 2))


def _triangle(table: Array) -> Array:
    return np.asarray(np.linalg.qr(table, mode="r"))


def _least_squares(trend: Trend, runs: Runs) -> Belief:
    """Flat weights, measured from their estimate so that large outputs keep their digits."""
    norms = np.linalg.norm(H := trend(runs.X), axis=0)
    centre = np.linalg.lstsq(H / norms, runs.y, rcond=None)[0] / norms
    return Belief(trend, centre, np.eye(len(centre)), partial(trend.coefficients, X=runs.X))


def _over_variance(
    given: Callable[[float], _Weights], power: float, rate: float, scale: float
) -> tuple[list[_Weights], Array]:
    """A normal prior on β is not conjugate with σ², so sum over an even grid of ln σ².

    The grid closes in on the part that has any mass.
    """
    low, high = math.log(scale) - 60, math.log(scale) + 20
    for _ in range(4):
        logs = np.linspace(low, high, _NODES)
        parts = [given(math.exp(x)) for x in logs]
        heights = np.array([np.log(np.abs(w.root.diagonal())).sum() - w.misfit / 2 for w in parts])
        heights -= power * logs + rate * np.exp(-logs)
        inside = np.flatnonzero(heights > heights.max() - _NEGLIGIBLE)
        low, high = logs[max(inside[0] - 1, 0)], logs[min(inside[-1] + 1, _NODES - 1)]
    return [parts[k] for k in inside], np.exp(heights[inside] - heights.max())


class FittedLinear(Fitted):
    def __init__(self, belief: Belief, parts: Sequence[_Weights], shares: Array | None = None):
        self._belief, self._parts = belief, parts
        self._shares = np.ones(1) if shares is None else shares / shares.sum()

    def predict(self, X: Array, noise: bool) -> Distribution:
        H = self._belief.basis(X)
        offset, F = H @ self._belief.centre, H @ self._belief.root

        def given(w: _Weights) -> StudentT:
            return StudentT(
                lambda: offset + F @ w.mean,
                lambda: ((F @ w.root) ** 2).sum(axis=1) + noise * w.sigma2,
                lambda: (G := F @ w.root) @ G.T + noise * w.sigma2 * np.eye(len(X)),
                df=w.df,
            )

        parts = [given(w) for w in self._parts]
        return parts[0] if len(parts) == 1 else Mixture(parts, self._shares)

    @cached_property
    def parameters(self) -> Mapping[str, Any]:
        belief, pairs = self._belief, list(zip(self._shares, self._parts, strict=True))
        mean = np.sum([share * w.mean for share, w in pairs], axis=0)
        roots = [np.sqrt(share) * np.column_stack([w.root, w.mean - mean]) for share, w in pairs]
        root = belief.report(belief.root @ np.hstack(roots))
        return {
            "beta": belief.report(belief.centre + belief.root @ mean),
            "beta_covariance": root @ root.T,
            "sigma2": float(sum(share * w.sigma2 for share, w in pairs)),
        }
