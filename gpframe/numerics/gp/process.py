"""A Gaussian process with a linear trend, and the runs that it is to explain."""

from collections.abc import Callable, Sequence
from functools import cached_property

import attrs
import numpy as np

from gpframe.core.errors import SpecError
from gpframe.core.kinds.kernel import Kernel, Parameter
from gpframe.core.runs import Runs
from gpframe.core.space import Space
from gpframe.core.types import Array
from gpframe.numerics.linalg import EPS


@attrs.frozen(eq=False)
class Sites:
    """The distinct inputs, which are all that a factorisation needs.

    `y` holds each site's mean output less the least-squares `trend`, (sites, outputs), and
    `scatter` the sum of squares within sites. `index` gives the site of each run.
    """

    X: Array
    H: Array
    y: Array
    trend: Array
    counts: Array
    scatter: Array
    index: Array


@attrs.frozen(eq=False, slots=False)
class Process:
    """y ~ N(Hβ, σ²A), where A = C + g I + diag(noise) / σ² and C comes from the kernel.

    β is flat a priori. Several columns of y share A, each with a β and σ² of its own.

    nugget: g, or None to make ln g a coordinate of θ.
    variance: σ² if known. Otherwise σ² is integrated out, or with known `noise`, which breaks
        conjugacy, it is the last coordinate of θ.
    precision_prior: shape and rate of a gamma prior on 1/σ²; (0, 0) is p(σ²) ∝ 1/σ².
    features: F, whose coefficients are N(0, I) a priori, which adds FFᵀ / σ² to A. It needs
        `noise`, if only of zeros. `Conditioned` leaves this term out of its predictions.
    """

    kernel: Kernel
    X: Array
    H: Array
    y: Array
    nugget: float | None = None
    noise: Array | None = None
    variance: float | None = None
    precision_prior: tuple[float, float] = (0.0, 0.0)
    features: Array | None = None

    @classmethod
    def of(
        cls, kernel: Kernel, runs: Runs, basis: Callable[[Array], Array], nugget: float | str
    ) -> "Process":
        """From an emulator's options. Known noise leaves no nugget to estimate."""
        estimated = isinstance(nugget, str) and runs.noise is None
        known = 0.0 if isinstance(nugget, str) else nugget
        noisy = runs.noise is not None and bool(runs.noise.any())
        runs = _pooled(runs) if noisy and known == 0 else runs
        g, noise = None if estimated else known, runs.noise if noisy else None
        return cls(kernel.within(runs.space), runs.X, basis(runs.X), runs.y, g, noise)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """The coordinates of θ: the kernel's, then any nugget, then any σ²."""
        parameters = list(self.kernel.parameters(self.X.shape[1]))
        if taken := {p.name for p in parameters} & {"beta", "nugget", "sigma2"}:
            raise SpecError(f"{min(taken)!r} is the process's own. Rename the kernel's parameter.")
        if self.nugget is None:
            parameters.append(Parameter("nugget", np.log(1e-6), 8.0, -36.0, 7.0, np.exp))
        if self.variance is None and self.noise is not None:
            start = np.log(np.mean(self.sites.y**2) + 1e-6 * self.noise.mean() + 1e-300)
            sd = np.inf if self.precision_prior[1] else 10.0  # one prior is enough
            parameters.append(Parameter("sigma2", start, sd, start - 25, start + 25, np.exp))
        return tuple(parameters)

    @cached_property
    def kernel_size(self) -> int:
        return len(self.kernel.parameters(self.X.shape[1]))

    @cached_property
    def df(self) -> float:
        """ν: the runs, less the basis functions, plus what the prior on σ² is worth."""
        return float(len(self.y) - self.H.shape[1] + 2 * self.precision_prior[0])

    @cached_property
    def floor(self) -> float:
        """The least jitter that outweighs the rounding errors in C."""
        return 2 * len(self.sites.X) * EPS

    @cached_property
    def exact(self) -> bool:
        """Whether the trend explains the outputs to the last digit."""
        return not (self.sites.y.any() or self.sites.scatter.any())

    @cached_property
    def sites(self) -> Sites:
        # Taking the trend out first keeps every digit of outputs that sit far from zero.
        y = self.y.reshape(len(self.y), -1)
        norms = np.linalg.norm(self.H, axis=0)
        trend = np.linalg.lstsq(self.H / norms, y, rcond=None)[0] / norms[:, None]
        rest = y - self.H @ trend
        rest[:, np.abs(rest).max(axis=0) <= 1e-13 * np.abs(y).max(axis=0)] = 0
        index = first = np.arange(len(y))
        if self.noise is None and len(np.unique(self.X[:, 0])) < len(y):
            _, first, index = np.unique(self.X, axis=0, return_index=True, return_inverse=True)
            index = index.ravel()
        counts = np.bincount(index)
        means = np.zeros((len(first), y.shape[1]))
        np.add.at(means, index, rest / counts[index, None])
        scatter = ((rest - means[index]) ** 2).sum(axis=0)
        return Sites(self.X[first], self.H[first], means, trend, counts, scatter, index)

    @cached_property
    def columns(self) -> Array:
        """H and y side by side, laid out for LAPACK."""
        return np.asfortranarray(np.hstack([self.sites.H, self.sites.y]))

    def fixed(self, lengths: float | Sequence[float] | None, space: Space) -> dict[int, float]:
        """The coordinates of θ that any lengths in the user's units fix, by index."""
        if lengths is None:
            return {}
        logs = np.log(space.per_column(lengths, "lengths") / space.width)
        logs = np.maximum(logs, -100)  # correlations are long since 0, and distances would overflow
        columns = {k: p.column for k, p in enumerate(self.parameters) if p.is_length}
        if None in columns.values() and np.ptp(logs) > 1e-9:
            raise SpecError(
                "An isotropic kernel has one length for inputs scaled to [0, 1], and these lengths "
                "differ on that scale. Leave out isotropic: fixed lengths do not need it.",
                ("lengths",),
            )
        return {k: float(logs[column or 0]) for k, column in columns.items()}

    def can_spare(self, folds: Sequence[Array]) -> bool:
        """Whether the other runs still determine β without each of these sets of runs.

        They do not if, say, a fold holds every run at some level of a categorical input.
        """
        Q = np.linalg.qr(self.H)[0]
        leverage, nearly = np.vecdot(Q, Q), 1 - 1e-10
        return not any(
            leverage[fold].sum() > nearly and np.linalg.norm(Q[fold], 2) > nearly for fold in folds
        )

    def take(self, runs: Array) -> "Process":
        """The process for some of its runs."""
        noise = None if self.noise is None else self.noise[runs]
        features = None if self.features is None else self.features[runs]
        X, H, y = self.X[runs], self.H[runs], self.y[runs]
        return attrs.evolve(self, X=X, H=H, y=y, noise=noise, features=features)


def _pooled(runs: Runs) -> Runs:
    """Replicates whose noise is all known, as one run at their precision-weighted mean."""
    _, first, site = np.unique(runs.inputs, axis=0, return_index=True, return_inverse=True)
    if runs.noise is None or runs.y.ndim > 1 or len(first) == len(runs):
        return runs
    site, least = site.ravel(), np.full(len(first), np.inf)
    np.minimum.at(least, site, runs.noise)
    weights = np.divide(least[site], runs.noise, out=np.ones(len(runs)), where=runs.noise > 0)
    total = np.bincount(site, weights)
    y = np.bincount(site, weights * runs.y) / total
    return attrs.evolve(runs.take(first), y=y, noise=least / total)
