"""Each site's set: its nearest earlier neighbours, and then itself."""

import attrs
import numpy as np

from gpframe import Array, Kernel, RadialKernel
from gpframe.numerics import Process
from gpframe_plugins.vecchia.neighbours import NONE, earlier_neighbours, maximin_order, reach

_STEP = 1e-4  # of differences, long because rounding is magnified by nearly singular sets


@attrs.frozen(eq=False)
class Sets:
    """The sets of all the sites. They overlap, so each pair of sites is worked out only once.

    Attributes
    ----------
    members : ndarray, shape (sites, size)
        The sites in each set, the nearest neighbours last, after any padding of `NONE`.
    pairs : ndarray, shape (sites, size, size)
        For two members, their row of `differences`, or one past the last row for padding.
    differences : ndarray, shape (pairs, columns)
        The difference between the inputs of each pair. The first is zero, for every diagonal.
    """

    members: Array
    pairs: Array
    differences: Array

    @classmethod
    def choose(cls, process: Process, theta: Array, neighbours: int) -> "Sets":
        """By maximin order and nearness, in the space that θ scales."""
        X = process.sites.X
        scaled = X / reach(process.kernel, theta[: process.kernel_size], X.shape[1])
        members = _members(scaled, min(neighbours, len(X) - 1))
        pairs, first, second = _distinct_pairs(members)
        return cls(members, pairs, X[first] - X[second])

    def spread(self, values: Array) -> Array:
        """A row of values for each site, laid out by set, with zeros for padding."""
        padded = np.concatenate([values, np.zeros_like(values[:1])])
        return np.asarray(padded[self.members])

    def correlations(self, kernel: Kernel, theta: Array) -> Array:
        """The correlation at each difference, (pairs,)."""
        origin = np.zeros_like(self.differences[:1])
        return kernel.correlation(origin, self.differences, theta).ravel()

    def slopes(self, kernel: Kernel, theta: Array) -> Array:
        """The derivatives of `correlations` in the kernel's θ, (pairs, coordinates)."""
        slopes = np.empty((len(self.differences), len(theta)))
        lengths = 0
        if isinstance(kernel, RadialKernel):
            # To stretch a length is to shrink the differences d: ∂c / ∂ ln δₖ = -dₖ ∂c / ∂dₖ.
            lengths = len(theta) - len(kernel.estimated())
            origin = np.zeros_like(self.differences[:1])
            moved = -self.differences * kernel.gradient(self.differences, origin, theta, np.ones(1))
            slopes[:, :lengths] = moved.sum(axis=1, keepdims=True) if kernel.isotropic else moved
        for k in range(lengths, len(theta)):
            step = _STEP * np.eye(len(theta))[k]
            ahead = self.correlations(kernel, theta + step)
            behind = self.correlations(kernel, theta - step)
            slopes[:, k] = (ahead - behind) / (2 * _STEP)
        return slopes


def _members(scaled: Array, neighbours: int) -> Array:
    """Each site's set, as indices of sites and not as places in the maximin order."""
    order = maximin_order(scaled)
    earlier = earlier_neighbours(scaled[order], neighbours)[:, ::-1]
    members = np.empty((len(scaled), neighbours + 1), dtype=int)
    members[order] = np.column_stack([np.where(earlier == NONE, NONE, order[earlier]), order])
    return members


def _distinct_pairs(members: Array) -> tuple[Array, Array, Array]:
    """Where each pair of members comes among the distinct pairs, and the two sites of those."""
    n, size = members.shape
    i = members[:, :, None]
    j = members[:, None, :]

    # Sites i ≤ j have the code i n + j. Padding has the last code, and every diagonal the first.
    codes = np.minimum(i, j) * n + np.maximum(i, j)
    codes[codes < 0] = n * n
    codes[:, *np.diag_indices(size)] = 0

    # A table of the codes in use numbers them without a sort.
    used = np.zeros(n * n + 1, dtype=bool)
    used[codes] = True
    first, second = np.divmod(np.flatnonzero(used[:-1]), n)
    place = np.cumsum(used, dtype=np.int32) - 1
    return place[codes], first, second
