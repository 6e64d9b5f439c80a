"""Prediction from the sites nearest to each point, at fixed parameters."""

from collections.abc import Iterator

import attrs
import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial import KDTree

from gpframe import Array, DataError
from gpframe.numerics import Process, blocks, solve, with_jitter
from gpframe_plugins.vecchia.likelihood import site_noise
from gpframe_plugins.vecchia.neighbours import (
    NEAREST,
    NONE,
    earlier_neighbours,
    maximin_order,
    reach,
)


@attrs.frozen(eq=False)
class Local:
    """What the neighbours say of the residual y - hᵀβ at some points.

    Attributes
    ----------
    mean : ndarray, shape (points,)
        Its mean.
    spread : ndarray, shape (points,)
        Its variance, in units of σ².
    misfit : ndarray, shape (points,)
        The mean squared standardised error of the very nearest, which the model expects to be σ².
    basis : ndarray, shape (points, functions)
        The neighbours' prediction of h.
    """

    mean: Array
    spread: Array
    misfit: Array
    basis: Array


class Kriging:
    """Each point is conditioned on its own nearest sites, whichever others are asked for.

    Parameters
    ----------
    process : Process
        The model and its runs, of a single output.
    theta : ndarray, shape (coordinates,)
        The whole of θ.
    beta : ndarray, shape (functions,)
        The coefficients of the trend.
    count : int
        How many sites a point is conditioned on.
    jitter : float
        The least jitter.

    Attributes
    ----------
    kernel_theta : ndarray
        The kernel's part of θ.
    residuals : ndarray, shape (sites,)
        Each site's mean of y - hᵀβ.
    """

    def __init__(self, process: Process, theta: Array, beta: Array, count: int, jitter: float):
        sites = process.sites
        self.process = process
        self.theta = theta
        self.kernel_theta = theta[: process.kernel_size]
        self.jitter = jitter
        self.residuals = sites.y[:, 0] + sites.H @ (sites.trend[:, 0] - beta)
        self._count = count
        self._columns = np.column_stack([self.residuals, sites.H])
        self._noise = site_noise(process, theta, jitter)
        self._reach = reach(process.kernel, self.kernel_theta, sites.X.shape[1])
        self._tree = KDTree(sites.X / self._reach)

    def at(self, X: Array) -> Local:
        """Each of these points, (points, columns), from its nearest sites."""
        return self._local(X, self._nearest(X))

    def held_out(self, sites: Array) -> Local:
        """Each of these sites, from the others."""
        X = self.process.sites.X[sites]
        pairs = zip(sites, self._nearest(X, extra=1), strict=True)
        return self._local(X, (near[near != site] for site, near in pairs))

    def gradient(self, X: Array) -> Array:
        """Of the residual's mean, with each point's neighbours held as they are."""
        result = np.empty(X.shape)
        for i, near in enumerate(self._nearest(X)):
            sites = self.process.sites.X[near]
            # The mean is cᵀa, where a = A⁻¹(y - Hβ).
            L = self._factor(sites, self._noise[near])
            a = solve(L, solve(L, self.residuals[near, None]), transposed=True)[:, 0]
            result[i] = self.process.kernel.gradient(X[i, None], sites, self.kernel_theta, a)[0]
        return result

    def correlation_root(self, X: Array, count: int) -> Array:
        """G, with rows of unit length, such that GGᵀ is the correlation of the residuals at X.

        In maximin order, each point is conditioned on `count` earlier ones as well as its sites.
        """
        order = maximin_order(X / self._reach)
        whitening = self._whitening(X[order], min(count, len(X) - 1))
        root = solve_triangular(whitening, np.eye(len(X)), lower=True, check_finite=False)
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        return np.asarray(root[np.argsort(order)])

    def _whitening(self, X: Array, count: int) -> Array:
        """The lower triangle whose ith row turns the residuals into the ith standardised error."""
        earlier = earlier_neighbours(X / self._reach, count)
        whitening = np.zeros((len(X), len(X)))
        for i, near in enumerate(self._nearest(X)):
            own = np.append(earlier[i][earlier[i] != NONE], i)
            points = np.vstack([self.process.sites.X[near], X[own]])
            L = self._factor(points, np.append(self._noise[near], np.full(len(own), self.jitter)))
            # The corner of L is the factor of the points given the sites. Its inverse's last row:
            corner = L[len(near) :, len(near) :]
            whitening[i, own] = solve(corner, np.eye(len(own))[:, -1:], transposed=True)[:, 0]
        return whitening

    def _nearest(self, X: Array, extra: int = 0) -> Iterator[Array]:
        """Each point's sites, the nearest last."""
        count = min(self._count + extra, self._tree.n)
        for rows in blocks(len(X), count):
            _, nearest = self._tree.query(X[rows] / self._reach, count)
            yield from nearest.reshape(-1, count)[:, ::-1]

    def _local(self, X: Array, neighbours: Iterator[Array]) -> Local:
        means = np.empty((len(X), self._columns.shape[1]))
        spread = np.empty(len(X))
        misfit = np.empty(len(X))
        for i, near in enumerate(neighbours):
            # With the point after its sites, the last row of L is (L⁻¹c)ᵀ and then its own sd.
            points = np.concatenate([self.process.sites.X[near], X[i, None]])
            L = self._factor(points, np.append(self._noise[near], self.jitter))
            # The point's own row is a filler, which spares copying the sites' part of the factor.
            white = solve(L, self._columns[np.append(near, 0)])[:-1]
            # cᵀA⁻¹[y - Hβ, H], and c(x, x) - cᵀA⁻¹c
            means[i] = L[-1, :-1] @ white
            spread[i] = L[-1, -1] ** 2
            errors = white[-NEAREST:, 0]
            misfit[i] = errors @ errors / max(len(errors), 1)
        return Local(means[:, 0], spread, misfit, means[:, 1:])

    def _factor(self, points: Array, noise: Array) -> Array:
        """L for these points, whose `noise` already holds the least jitter."""

        def matrix(jitter: float) -> Array:
            A = np.ascontiguousarray(self.process.kernel.matrix(points, self.kernel_theta))
            A.flat[:: len(A) + 1] += noise + (jitter - self.jitter)
            return A

        try:
            return with_jitter(matrix, self.jitter)[0]
        except np.linalg.LinAlgError:
            message = "The kernel is not positive definite for this many inputs. Use another."
            raise DataError(message) from None
