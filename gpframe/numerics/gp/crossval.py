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

_ROUNDING = 1e-15  # an eigenvalue below this share of the largest cannot be told from zero


class ClosedForm(CrossValidator):
    """Each fold of a single output as predicted from the rest, with β and σ² estimated afresh.

    With a = Py, the errors in fold F are (P_FF)⁻¹a_F, their variances are σ² times the diagonal
    of (P_FF)⁻¹, and S falls by a_F · errors.

    Parameters
    ----------
    conditioned : Conditioned
        The process, at the θ that every fold keeps.
    folds : sequence of ndarray
        The indices of the runs in each fold. Every run is in one.

    Raises
    ------
    DataError
        If some fold leaves too few runs to estimate β and σ².

    Examples
    --------
    >>> import numpy as np
    >>> import gpframe
    >>> from gpframe.numerics import ClosedForm, Conditioned, Process
    >>> X = np.linspace(0, 1, 9)[:, None]
    >>> y = np.sin(3 * X[:, 0])
    >>> kernel = gpframe.create("kernel", "squared_exponential")
    >>> at = Conditioned(Process(kernel, X, np.ones((9, 1)), y, nugget=0.0), np.log([0.8]))
    >>> held_out = ClosedForm(at, list(np.arange(9)[:, None])).predict(y)
    >>> bool(np.abs(held_out.mean - y).max() < 0.01)
    True
    """

    def __init__(self, conditioned: Conditioned, folds: Sequence[Array]) -> None:
        self._at = conditioned
        self._process = conditioned.process
        self._sites = conditioned.process.sites
        # Folds of one size are stacked, (folds, size), and worked at once.
        sizes = sorted({len(fold) for fold in folds})
        self._groups = [np.array([fold for fold in folds if len(fold) == size]) for size in sizes]
        left = len(self._process.y) - sizes[-1]
        if conditioned.df - sizes[-1] <= 2 or left < conditioned.q:
            raise DataError(
                f"Cross-validation would leave {left} runs, too few for this mean. Validate on "
                "test runs, add runs, or use a simpler mean."
            )

    def predict(self, y: Array) -> StudentT:
        """Each run's distribution given the runs outside its fold.

        Parameters
        ----------
        y : ndarray, shape (runs,) or (sets, runs)
            The outputs, or several sets of them.

        Returns
        -------
        StudentT
            Its mean and variance are shaped like `y`.
        """
        rest = np.atleast_2d(y) - self._process.H @ self._sites.trend[:, 0]
        a, S = self._project(rest)
        errors = np.empty(a.shape)
        variance = np.empty(a.shape)
        df = np.empty(a.shape[1])
        for folds, covariance in zip(self._groups, self._covariances, strict=True):
            # e_F = (P_FF)⁻¹a_F, with the sets of outputs as columns
            errors[:, folds] = (covariance @ a[:, folds].transpose(1, 2, 0)).transpose(2, 0, 1)
            # σ² = (S - a_F · e_F) / (ν - |F| - 2), unless it is given
            df[folds] = self._at.df - folds.shape[1]
            fall = (errors[:, folds] * a[:, folds]).sum(axis=2, keepdims=True)
            sigma2 = self._at.variance or (S[:, None, None] - fall) / (df[folds] - 2)
            # Var e_F = σ² diag (P_FF)⁻¹
            variance[:, folds] = sigma2 * np.einsum("fii->fi", covariance)
        common = float(df[0]) if len(self._groups) == 1 else df
        return StudentT(y - errors.reshape(y.shape), variance.reshape(y.shape), df=common)

    def simulate(self, size: int, rng: np.random.Generator) -> Array:
        """Sets of outputs at the runs, drawn from the process at its estimates of β and σ².

        Parameters
        ----------
        size : int
            How many sets.
        rng : numpy.random.Generator
            The source of the draws.

        Returns
        -------
        ndarray, shape (size, runs)
            The outputs.
        """
        at = self._at
        index = self._sites.index
        # The sites' means are Lz, for standard normal z.
        means = rng.standard_normal((size, len(at.L))) @ np.tril(at.L).T
        draws = means[:, index]
        if self._sites.repeats:
            # Replicates scatter about them by white noise, less its own mean at each site.
            noise = np.sqrt(at.white_noise) * rng.standard_normal(draws.shape)
            draws += noise - self._site_means(noise)[:, index]
        return np.asarray(self._process.H @ at.beta[:, 0] + np.sqrt(at.sigma2) * draws)

    def _project(self, y: Array) -> tuple[Array, Array]:
        """Py and S for each row of y, over the runs and not merely the sites."""
        at = self._at
        sites = self._sites
        means = self._site_means(y)
        within = y - means[:, sites.index]
        white = at.off_trend(solve(at.L, means.T))

        # a = (Pȳ) / counts + (y - ȳ) / w, for the white noise w
        between = (solve(at.L, white, transposed=True).T / sites.counts)[:, sites.index]
        a = between + within / at.white_noise

        # S = ȳᵀPȳ + |y - ȳ|² / w, plus the prior's part
        S = (white**2).sum(axis=0) + (within**2).sum(axis=1) / at.white_noise
        return a, S + self._process.noise_model.scale.prior_squares

    def _site_means(self, y: Array) -> Array:
        """From (sets, runs) to (sets, sites)."""
        counts = self._sites.counts
        starts = np.cumsum(counts) - counts
        by_site = y[:, np.argsort(self._sites.index, kind="stable")]
        return np.asarray(np.add.reduceat(by_site, starts, axis=1) / counts)

    @cached_property
    def _covariances(self) -> list[Array]:
        """(P_FF)⁻¹ for each group of folds, (folds, size, size)."""
        at = self._at
        counts = self._sites.counts
        P = inverse(at.L, less=at.trend_root)
        result = []
        for folds in self._groups:
            i = self._sites.index[folds][:, :, None]
            j = self._sites.index[folds][:, None, :]
            # For two runs at sites i and j, P is Pᵢⱼ / nᵢnⱼ + ([same run] - [i = j] / nᵢ) / w.
            between = P[i, j] / (counts[i] * counts[j])
            within = np.eye(folds.shape[1]) - np.where(i == j, 1 / counts[i], 0.0)
            block = between + within / at.white_noise
            result.append(_pseudo_inverses(block))
        return result


def _pseudo_inverses(blocks: Array) -> Array:
    """Of a stack of symmetric matrices. Those of leave-one-out are mere numbers."""
    if blocks.shape[1] == 1:
        return np.divide(1, blocks, out=np.zeros(blocks.shape), where=blocks != 0)
    return np.linalg.pinv(blocks, rcond=_ROUNDING, hermitian=True)


class MixedForm(CrossValidator):
    """The cross-validation of a mixture, at fixed weights.

    Parameters
    ----------
    part : callable
        `part(k)` makes the `CrossValidator` of the kth component.
    weights : ndarray, shape (components,)
        Their weights, which need not add up to 1.
    """

    def __init__(self, part: Callable[[int], CrossValidator], weights: Array) -> None:
        self._part = part
        self._weights = weights / weights.sum()

    def predict(self, y: Array) -> Mixture:
        """Each run's distribution given the runs outside its fold.

        Parameters
        ----------
        y : ndarray, shape (runs,) or (sets, runs)
            The outputs, or several sets of them.

        Returns
        -------
        Mixture
            Of the components' predictions, each shaped like `y`.
        """
        parts = [self._part(k).predict(y) for k in range(len(self._weights))]
        return Mixture(parts, self._weights)

    def simulate(self, size: int, rng: np.random.Generator) -> Array:
        """Sets of outputs at the runs, each from a component that is drawn by weight.

        Parameters
        ----------
        size : int
            How many sets.
        rng : numpy.random.Generator
            The source of the draws.

        Returns
        -------
        ndarray, shape (size, runs)
            The outputs, in random order.
        """
        counts = rng.multinomial(size, self._weights)
        draws = [self._part(k).simulate(count, rng) for k, count in enumerate(counts) if count]
        return rng.permutation(np.concatenate(draws))
