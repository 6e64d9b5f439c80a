"""The product of conditional densities that stands in for the marginal likelihood.

Each site has a set: its neighbours, and then itself. If L is the factor of a set's A, the last
entry of L⁻¹y is the site's standardised error given its neighbours. All sets are worked at once.
"""

import math
from functools import cached_property

import attrs
import numpy as np
from scipy.sparse import csr_array

from gpframe import Array, Kernel, RadialKernel
from gpframe.numerics import Process, solve
from gpframe_plugins.vecchia.neighbours import NONE, earlier_neighbours, maximin_order, reach

_MOST_JITTER = 1e-6
_STEP = 1e-4  # of differences, long because rounding is magnified by nearly singular sets


@attrs.frozen(eq=False)
class Point:
    """A process's θ, taken apart. `variance` is σ² where that is not integrated out."""

    kernel: Array
    nugget: float
    variance: float | None

    @classmethod
    def of(cls, process: Process, theta: Array) -> "Point":
        size = process.kernel_size
        nugget = math.exp(theta[size]) if process.nugget is None else process.nugget
        return cls(theta[:size], nugget, None if process.noise is None else math.exp(theta[-1]))

    def known(self, process: Process) -> Array:
        """Each site's known noise, in units of σ²."""
        if process.noise is None or self.variance is None:
            return np.zeros(len(process.sites.X))
        return process.noise / self.variance


@attrs.frozen(eq=False)
class Sets:
    """`members` is (sites, size). Sets overlap, so each pair of sites is worked out only once.

    `pairs`, (sites, size, size), indexes the pairs' `differences`, or one past them for padding.
    """

    members: Array
    pairs: Array
    differences: Array

    @classmethod
    def choose(cls, process: Process, theta: Array, neighbours: int) -> "Sets":
        """By maximin order and nearness, in the space that θ scales."""
        X = process.sites.X
        n, p = X.shape
        Z = X / reach(process.kernel, theta[: process.kernel_size], p)
        order = maximin_order(Z)
        earlier = earlier_neighbours(Z[order], min(neighbours, n - 1))[:, ::-1]
        members = np.empty((n, earlier.shape[1] + 1), dtype=int)
        members[order] = np.column_stack([np.where(earlier == NONE, NONE, order[earlier]), order])
        i, j = members[:, :, None], members[:, None, :]
        codes = np.minimum(i, j) * n + np.maximum(i, j)
        codes[codes < 0] = n * n
        codes[:, *np.diag_indices(members.shape[1])] = 0
        used = np.zeros(n * n + 1, dtype=bool)
        used[codes] = True
        first, second = np.divmod(np.flatnonzero(used[:-1]), n)
        place = np.cumsum(used, dtype=np.int32) - 1
        return cls(members, place[codes], X[first] - X[second])

    def spread(self, values: Array) -> Array:
        """A row of values for each site, laid out by set, with zeros for padding."""
        return np.asarray(np.concatenate([values, np.zeros_like(values[:1])])[self.members])


class Likelihood:
    """At one θ, with β and σ² integrated out as the exact process has them.

    Jitter grows until every set factorises; `LinAlgError` if `_MOST_JITTER` is too little.
    """

    def __init__(self, process: Process, sets: Sets, theta: Array, jitter: float) -> None:
        self.process, self.sets, self.theta = process, sets, theta
        self.point, self.jitter = Point.of(process, theta), jitter
        self._L = self._factorise()
        self._white = _forward(self._L, sets.spread(process.columns))
        H, y = self._white[:, -1, :-1], self._white[:, -1, -1]
        self._Q, R = np.linalg.qr(H)
        self.beta_root = solve(R.T, np.eye(len(R)), transposed=True)
        self._shift = self.beta_root @ (y @ self._Q)
        self._repeats = len(process.y) - len(y)
        self._within = float(process.sites.scatter[0]) / self._white_noise
        self._S = float(np.sum((y - H @ self._shift) ** 2)) + self._within

    @property
    def beta(self) -> Array:
        """The estimate of β, whose covariance is σ² `beta_root` `beta_root`ᵀ."""
        return np.asarray(self.process.sites.trend[:, 0] + self._shift)

    @property
    def sigma2(self) -> float:
        return self.point.variance or self._S / (self.process.df - 2)

    @property
    def unexplained(self) -> float:
        """The variance of a site given its neighbours, as a share of that about the trend."""
        left = self.sigma2 * np.mean(self._L[:, -1, -1] ** 2)
        return float(left / max(np.mean(self.process.sites.y**2), 1e-300))

    @property
    def redundant(self) -> Array:
        """The sites whose variance given their neighbours is mostly jitter."""
        return np.flatnonzero(self.jitter * (self._last_row**2).sum(axis=1) > 0.5)

    def log_likelihood(self) -> float:
        volume = np.log(self._L[:, -1, -1]).sum() - np.log(np.abs(self.beta_root.diagonal())).sum()
        volume += self._repeats / 2 * math.log(self._white_noise)
        if (variance := self.point.variance) is None:
            return float(-volume - self.process.df / 2 * math.log(self._S))
        return float(-volume - (self.process.df * math.log(variance) + self._S / variance) / 2)

    @cached_property
    def derivatives(self) -> tuple[Array, Array]:
        """The gradient and the Fisher information.

        With b the last row of L⁻¹, both follow from u = L⁻¹ ∂A b: a site's log variance moves by
        the last entry of u, and its standardised error by -u · L⁻¹y, less half of that entry's
        term.
        """
        process, point = self.process, self.point
        precision = 1 / point.variance if point.variance else process.df / self._S
        H, z = self._white[..., :-1], self._white @ np.append(-self._shift, 1)
        v = precision * z[:, -1:] * z + np.einsum("nkq,nq->nk", H, self._Q @ self.beta_root.T)
        v[:, -1] = (v[:, -1] - 1) / 2
        u = self._moves()
        flat, own = u.reshape(-1, u.shape[2]), u[:, -1]
        gradient, information = v.ravel() @ flat, flat.T @ flat - own.T @ own / 2
        total = own.sum(axis=0)
        if process.nugget is None:
            g, share = process.kernel_size, point.nugget / self._white_noise
            gradient[g] += share * (precision * self._within - self._repeats) / 2
            information[g, g] += share**2 * self._repeats / 2
            total[g] += share * self._repeats
        if point.variance is None:
            information -= np.outer(total, total) / (2 * len(process.y))
        return gradient, information

    @property
    def _white_noise(self) -> float:
        return self.point.nugget + self.jitter

    def _factorise(self) -> Array:
        process, sets = self.process, self.sets
        values = _correlation(process.kernel, sets.differences, self.point.kernel)
        A = np.append(values, 0.0)[sets.pairs]
        while self.jitter <= _MOST_JITTER:
            noise = self._white_noise / process.sites.counts + self.point.known(process)
            np.einsum("nii->ni", A)[:] = values[0] + sets.spread(noise)
            try:
                return np.linalg.cholesky(A)
            except np.linalg.LinAlgError:
                self.jitter *= 10
        raise np.linalg.LinAlgError("The correlation matrix is not positive definite.")

    @cached_property
    def _last_row(self) -> Array:
        L, b = self._L, np.zeros_like(self._L[:, 0])
        b[:, -1] = 1
        for i in reversed(range(b.shape[1])):
            b[:, i] /= L[:, i, i]
            b[:, :i] -= b[:, i, None] * L[:, i, :i]
        return b

    def _moves(self) -> Array:
        """u, (sites, size, coordinates of θ)."""
        process, sets, b = self.process, self.sets, self._last_row
        slopes = _slopes(process.kernel, sets.differences, self.point.kernel)
        slopes = np.vstack([slopes, np.zeros(slopes.shape[1])])
        # As a sparse product, ∂A b needs no array of all the matrices ∂A.
        entries = np.broadcast_to(b[:, None], sets.pairs.shape).ravel()
        starts = np.arange(0, entries.size + 1, b.shape[1], dtype=np.int32)
        gather = csr_array((entries, sets.pairs.ravel(), starts), (b.size, len(slopes)))
        images = [(gather @ slopes).reshape(*b.shape, slopes.shape[1])]
        if process.nugget is None:
            images.append(b * sets.spread(self.point.nugget / process.sites.counts))
        if self.point.variance:  # ln σ² scales all of A but the known noise
            images.append(self._L[:, :, -1] - b * sets.spread(self.point.known(process)))
        return _forward(self._L, np.dstack(images))


def _forward(L: Array, B: Array) -> Array:
    """L⁻¹B for stacks of both, overwriting B. NumPy has no batched triangular solve."""
    for i in range(L.shape[1]):
        B[:, i] -= (L[:, i, None, :i] @ B[:, :i])[:, 0]
        B[:, i] /= L[:, i, i, None]
    return B


def _correlation(kernel: Kernel, differences: Array, theta: Array) -> Array:
    return kernel.correlation(np.zeros_like(differences[:1]), differences, theta).ravel()


def _slopes(kernel: Kernel, differences: Array, theta: Array) -> Array:
    """The derivatives of each difference's correlation in θ, (differences, coordinates)."""
    slopes, done = np.empty((len(differences), len(theta))), 0
    if isinstance(kernel, RadialKernel):  # to stretch a length is to shrink the differences
        origin, done = np.zeros_like(differences[:1]), len(theta) - len(kernel.estimated())
        moved = -differences * kernel.gradient(differences, origin, theta, np.ones(1))
        slopes[:, :done] = moved.sum(axis=1, keepdims=True) if kernel.isotropic else moved
    for k, step in list(enumerate(_STEP * np.eye(len(theta))))[done:]:
        ahead, behind = (_correlation(kernel, differences, theta + s) for s in (step, -step))
        slopes[:, k] = (ahead - behind) / (2 * _STEP)
    return slopes
