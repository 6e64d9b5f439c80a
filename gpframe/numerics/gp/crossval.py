"""Cross-validation without refitting: Al-Taweel (2018), equation (3.4.4) and Algorithm 2."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from gpframe.core.distributions import StudentT
from gpframe.core.errors import DataError
from gpframe.core.kinds.emulator import CrossValidator
from gpframe.core.types import Array
from gpframe.numerics.distributions.mixture import Mixture
from gpframe.numerics.gp.conditioned import Conditioned
from gpframe.numerics.linalg import inverse, solve


class ClosedForm(CrossValidator):
    """Each fold of a single output as predicted from the rest, with β and σ² estimated afresh.

    With a = Py, the errors in fold F are (P_FF)⁻¹a_F, their variances are σ² times the diagonal
    of (P_FF)⁻¹, and S falls by a_F · errors.
    """

    def __init__(self, conditioned: Conditioned, folds: Sequence[Array]) -> None:
        self._at, self._process = conditioned, conditioned.process
        sizes = sorted({len(fold) for fold in folds})
        self._groups = [np.array([fold for fold in folds if len(fold) == size]) for size in sizes]
        left = len(self._process.y) - sizes[-1]
        if conditioned.df - sizes[-1] <= 2 or left < conditioned.q:
            raise DataError(
                f"Cross-validation would leave {left} runs, too few for this mean. Validate on "
                "test runs, add runs, or use a simpler mean."
            )

    def predict(self, y: Array) -> StudentT:
        at, sites = self._at, self._process.sites
        rest = np.atleast_2d(y) - self._process.H @ sites.trend[:, 0]
        a, S = self._project(rest)
        errors, variance, df = np.empty(a.shape), np.empty(a.shape), np.empty(a.shape[1])
        for folds, covariance in zip(self._groups, self._covariances, strict=True):
            errors[:, folds] = (covariance @ a[:, folds].transpose(1, 2, 0)).transpose(2, 0, 1)
            df[folds] = at.df - folds.shape[1]
            fall = (errors[:, folds] * a[:, folds]).sum(axis=2, keepdims=True)
            sigma2 = at.variance or (S[:, None, None] - fall) / (df[folds] - 2)
            variance[:, folds] = sigma2 * np.einsum("fii->fi", covariance)
        common = float(df[0]) if len(self._groups) == 1 else df
        return StudentT(y - errors.reshape(y.shape), variance.reshape(y.shape), df=common)

    def simulate(self, size: int, rng: np.random.Generator) -> Array:
        at, sites = self._at, self._process.sites
        draws = (rng.standard_normal((size, len(at.L))) @ np.tril(at.L).T)[:, sites.index]
        if len(sites.X) < len(sites.index):
            noise = np.sqrt(at.white_noise) * rng.standard_normal(draws.shape)
            draws += noise - self._site_means(noise)[:, sites.index]
        return np.asarray(self._process.H @ at.beta[:, 0] + np.sqrt(at.sigma2) * draws)

    def _project(self, y: Array) -> tuple[Array, Array]:
        """Py and S for each row of y. Replicates add a part within their sites."""
        at, sites = self._at, self._process.sites
        means = self._site_means(y)
        white = at.off_trend(solve(at.L, means.T))
        within = y - means[:, sites.index]
        a = (solve(at.L, white, transposed=True).T / sites.counts)[:, sites.index]
        S = (white**2).sum(axis=0) + (within**2).sum(axis=1) / at.white_noise
        return a + within / at.white_noise, S + 2 * self._process.precision_prior[1]

    def _site_means(self, y: Array) -> Array:
        sites = self._process.sites
        starts = np.cumsum(sites.counts) - sites.counts
        by_site = y[:, np.argsort(sites.index, kind="stable")]
        return np.asarray(np.add.reduceat(by_site, starts, axis=1) / sites.counts)

    @cached_property
    def _covariances(self) -> list[Array]:
        at, sites = self._at, self._process.sites
        P = inverse(at.L, less=at.trend_root)
        result = []
        for folds in self._groups:
            i, j = sites.index[folds][:, :, None], sites.index[folds][:, None, :]
            within = np.eye(folds.shape[1]) - (i == j) / sites.counts[i]
            block = P[i, j] / (sites.counts[i] * sites.counts[j]) + within / at.white_noise
            result.append(np.linalg.pinv(block, rcond=1e-15, hermitian=True))
        return result


class MixedForm(CrossValidator):
    """The cross-validation of a mixture, at fixed weights. `part(k)` makes its kth component."""

    def __init__(self, part: Callable[[int], CrossValidator], weights: Array) -> None:
        self._part, self._weights = part, weights / weights.sum()

    def predict(self, y: Array) -> Mixture:
        return Mixture([self._part(k).predict(y) for k in range(len(self._weights))], self._weights)

    def simulate(self, size: int, rng: np.random.Generator) -> Array:
        counts = enumerate(rng.multinomial(size, self._weights))
        return rng.permutation(
            np.concatenate([self._part(k).simulate(n, rng) for k, n in counts if n])
        )
