"""The set of each term: its site's nearest earlier neighbours, and then the site itself."""

import attrs
import numpy as np

from gpframe import Array, Kernel, RadialKernel
from gpframe.numerics import Process
from gpframe_plugins.vecchia.neighbours import (
    NONE,
    earlier_neighbours,
    maximin_order,
    nearest_earlier,
    reach,
)
from gpframe_plugins.vecchia.terms import Terms

_STEP = 1e-4  # of differences, long because rounding is magnified by nearly singular sets
_BLOCK = 2**13  # pairs worked at once: more need fewer calls, but their arrays leave the cache


@attrs.frozen(eq=False)
class Sets:
    """The sets of all the terms. They overlap, so each pair of sites is worked out only once.

    Attributes
    ----------
    terms : Terms
        The sites that have a set. The coarse ones come first.
    members : ndarray, shape (terms, size)
        The sites in each set, the nearest neighbours last, after any padding of `NONE`.
    pairs : ndarray, shape (terms, size, size)
        For two members, their row of `differences`, or one past the last row for padding.
    differences : ndarray, shape (pairs, columns)
        The difference between the inputs of each pair. The first is zero, for every diagonal.
    """

    terms: Terms
    members: Array
    pairs: Array
    differences: Array

    @classmethod
    def choose(
        cls, process: Process, theta: Array, neighbours: int, terms: Terms | None = None
    ) -> "Sets":
        """By order and nearness in the space that θ scales. By default every site has a set."""
        if terms is None:
            terms = Terms.every(process)
        X = process.sites.X
        scales = reach(process.kernel, theta[: process.kernel_size], X.shape[1])
        count = min(neighbours, len(terms.coarse) - 1)
        members = _coarse_members(X, scales, terms.coarse, count)
        if len(terms.fine):
            members = np.vstack([members, _fine_members(X, scales, terms.fine, count)])
        pairs, first, second = _distinct_pairs(members, len(X))
        differences = X[first]
        differences -= X[second]
        return cls(terms, members, pairs, differences)

    def spread(self, values: Array) -> Array:
        """A row of values for each site, laid out by set, with zeros for padding."""
        by_set: Array = values[self.members]
        by_set[self.members == NONE] = 0
        return by_set

    def correlations(self, kernel: Kernel, theta: Array) -> Array:
        """The correlation at each difference, (pairs,)."""
        parts = [_correlations(kernel, theta, self.differences[rows]) for rows in self._blocks()]
        return np.concatenate(parts)

    def slopes(self, kernel: Kernel, theta: Array) -> Array:
        """The derivatives of `correlations`, then zeros for padding: (pairs + 1, coordinates)."""
        slopes = np.zeros((len(self.differences) + 1, len(theta)))
        for rows in self._blocks():
            slopes[:-1][rows] = _slopes(kernel, theta, self.differences[rows])
        return slopes

    def _blocks(self) -> list[slice]:
        return [slice(start, start + _BLOCK) for start in range(0, len(self.differences), _BLOCK)]


def _correlations(kernel: Kernel, theta: Array, differences: Array) -> Array:
    origin = np.zeros_like(differences[:1])
    return kernel.correlation(origin, differences, theta).ravel()


def _slopes(kernel: Kernel, theta: Array, differences: Array) -> Array:
    """The derivatives of the correlations in the kernel's θ, (differences, coordinates)."""
    slopes = np.empty((len(differences), len(theta)))
    lengths = 0
    if isinstance(kernel, RadialKernel):
        # To stretch a length is to shrink the differences d: ∂c / ∂ ln δₖ = -dₖ ∂c / ∂dₖ.
        lengths = len(theta) - len(kernel.estimated())
        origin = np.zeros_like(differences[:1])
        moved = -differences * kernel.gradient(differences, origin, theta, np.ones(1))
        slopes[:, :lengths] = moved.sum(axis=1, keepdims=True) if kernel.isotropic else moved
    for k in range(lengths, len(theta)):
        step = _STEP * np.eye(len(theta))[k]
        ahead = _correlations(kernel, theta + step, differences)
        behind = _correlations(kernel, theta - step, differences)
        slopes[:, k] = (ahead - behind) / (2 * _STEP)
    return slopes


def _coarse_members(X: Array, scales: Array, coarse: Array, count: int) -> Array:
    """The sets of sites that are put in maximin order, and know of no others."""
    order = coarse[maximin_order(X[coarse] / scales)]
    earlier = earlier_neighbours(X[order] / scales, count)[:, ::-1]
    return np.column_stack([np.where(earlier == NONE, NONE, order[earlier]), order])


def _fine_members(X: Array, scales: Array, fine: Array, count: int) -> Array:
    """The sets of sites that come after all the others."""
    others = np.delete(np.arange(len(X)), fine)
    order = np.append(others, fine)
    scaled = X[order]
    scaled /= scales
    earlier = nearest_earlier(scaled, len(others), count)[:, ::-1]
    return np.column_stack([order[earlier], fine])


def _distinct_pairs(members: Array, sites: int) -> tuple[Array, Array, Array]:
    """Where each pair of members comes among the distinct pairs, and the two sites of those."""
    terms, size = members.shape
    rows, columns = np.tril_indices(size, -1)
    i = members[:, rows].astype(np.int64)
    j = members[:, columns]

    # Of n sites, i < j have the code i n + j. Padding has the last code, and diagonals the first.
    padding = sites**2
    codes = np.minimum(i, j) * sites + np.maximum(i, j)
    codes[codes < 0] = padding
    distinct, places = np.unique(np.append(codes, [0, padding]), return_inverse=True)
    places = places[: codes.size].reshape(codes.shape)

    pairs = np.zeros((terms, size, size), dtype=np.int32)
    pairs[:, rows, columns] = places
    pairs[:, columns, rows] = places
    first, second = np.divmod(distinct[:-1], sites)
    return pairs, first, second
