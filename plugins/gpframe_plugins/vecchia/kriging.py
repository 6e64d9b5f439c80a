"""Prediction from the sites nearest to each point, at fixed parameters."""

from collections.abc import Iterator

import attrs
import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial import KDTree

from gpframe import Array, DataError
from gpframe.numerics import Process, blocks, solve, with_jitter
from gpframe_plugins.vecchia.likelihood import Point
from gpframe_plugins.vecchia.neighbours import NONE, earlier_neighbours, maximin_order, reach

_NEAREST = 15  # sites whose errors show how rough the output is near a point


@attrs.frozen(eq=False)
class Local:
    """What the neighbours say of the residual y - hᵀβ at some points.

    `spread` is its variance in units of σ², and `basis` the neighbours' prediction of h. `misfit`
    is the mean squared standardised error of the very nearest, which the model expects to be σ².
    """

    mean: Array
    spread: Array
    misfit: Array
    basis: Array


class Kriging:
    """Each point is conditioned on its own `count` sites, whichever others are asked for."""

    def __init__(self, process: Process, theta: Array, beta: Array, count: int, jitter: float):
        self.process, self.point, self.jitter = process, Point.of(process, theta), jitter
        sites = process.sites
        self.residuals = sites.y[:, 0] + sites.H @ (sites.trend[:, 0] - beta)
        self._columns = np.column_stack([self.residuals, sites.H])
        self._noise = (self.point.nugget + jitter) / sites.counts + self.point.known(process)
        self._reach = reach(process.kernel, self.point.kernel, sites.X.shape[1])
        self._tree, self._count = KDTree(sites.X / self._reach), count

    def at(self, X: Array) -> Local:
        return self._local(X, self._nearest(X))

    def held_out(self, sites: Array) -> Local:
        """Each of these sites, from the others."""
        X = self.process.sites.X[sites]
        pairs = zip(sites, self._nearest(X, 1), strict=True)
        return self._local(X, (near[near != site] for site, near in pairs))

    def gradient(self, X: Array) -> Array:
        """Of the residual's mean, with each point's neighbours held as they are."""
        result = np.empty(X.shape)
        for i, near in enumerate(self._nearest(X)):
            L = self._factor(sites := self.process.sites.X[near], self._noise[near])
            a = solve(L, solve(L, self.residuals[near, None]), transposed=True)[:, 0]
            result[i] = self.process.kernel.gradient(X[i, None], sites, self.point.kernel, a)[0]
        return result

    def correlation_root(self, X: Array, count: int) -> Array:
        """G, with rows of unit length, such that GGᵀ is the correlation of the residuals at X.

        In maximin order, each point is conditioned on `count` earlier ones as well as its sites.
        """
        order = maximin_order(X / self._reach)
        X, count = X[order], min(count, len(X) - 1)
        earlier, whitening = earlier_neighbours(X / self._reach, count), np.zeros((len(X), len(X)))
        for i, near in enumerate(self._nearest(X)):
            own = np.append(earlier[i][earlier[i] != NONE], i)
            points = np.vstack([self.process.sites.X[near], X[own]])
            L = self._factor(points, np.append(self._noise[near], np.full(len(own), self.jitter)))
            last = np.eye(len(own))[:, -1:]
            whitening[i, own] = solve(L[len(near) :, len(near) :], last, transposed=True)[:, 0]
        root = solve_triangular(whitening, np.eye(len(X)), lower=True, check_finite=False)
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        return np.asarray(root[np.argsort(order)])

    def _nearest(self, X: Array, extra: int = 0) -> Iterator[Array]:
        """Each point's sites, the nearest last."""
        count = min(self._count + extra, self._tree.n)
        for rows in blocks(len(X), count):
            yield from self._tree.query(X[rows] / self._reach, count)[1].reshape(-1, count)[:, ::-1]

    def _local(self, X: Array, neighbours: Iterator[Array]) -> Local:
        means = np.empty((len(X), self._columns.shape[1]))
        spread, misfit = np.empty((2, len(X)))
        for i, near in enumerate(neighbours):
            points = np.concatenate([self.process.sites.X[near], X[i, None]])
            L = self._factor(points, np.append(self._noise[near], self.jitter))
            # The point's own row is a filler, which spares copying the sites' part of the factor.
            white = solve(L, self._columns[np.append(near, 0)])[:-1]
            means[i], spread[i] = L[-1, :-1] @ white, L[-1, -1] ** 2
            errors = white[-_NEAREST:, 0]
            misfit[i] = errors @ errors / max(len(errors), 1)
        return Local(means[:, 0], spread, misfit, means[:, 1:])

    def _factor(self, points: Array, noise: Array) -> Array:
        def matrix(jitter: float) -> Array:
            A = np.ascontiguousarray(self.process.kernel.matrix(points, self.point.kernel))
            A.flat[:: len(A) + 1] += noise + (jitter - self.jitter)  # the noise holds the least
            return A

        try:
            return with_jitter(matrix, self.jitter)[0]
        except np.linalg.LinAlgError:
            message = "The kernel is not positive definite for this many inputs. Use another."
            raise DataError(message) from None
