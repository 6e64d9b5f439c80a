"""What chains propose from, and how warm-up improves it."""

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

from gpframe import Array, Target

_TAILS = 4  # degrees of freedom of a leap
_MOST_BOUNCES = 200


@attrs.frozen(eq=False, slots=False)
class Leaps:
    """A mixture of Student-t distributions, for proposals that ignore where the chain is."""

    centres: Array
    roots: Array
    weights: Array

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        which = rng.choice(len(self.weights), size, p=self.weights)
        z = rng.standard_normal((size, self.centres.shape[1]))
        z /= np.sqrt(rng.chisquare(_TAILS, (size, 1)) / _TAILS)
        for k, root in enumerate(self.roots):
            z[which == k] = self.centres[k] + z[which == k] @ root.T
        return z

    def log_density(self, points: Array) -> Array:
        inverses, offsets = self._parts
        z = (points - self.centres[:, None]) @ inverses
        terms = offsets - (_TAILS + z.shape[2]) / 2 * np.log(_TAILS + np.vecdot(z, z))
        return np.asarray(np.logaddexp.reduce(terms))

    def joined(self, centre: Array, root: Array, weight: float) -> "Leaps":
        """With one more component."""
        weights = np.append(self.weights * (1 - weight), weight)
        return Leaps(np.vstack([self.centres, centre]), np.vstack([self.roots, [root]]), weights)

    @cached_property
    def _parts(self) -> tuple[Array, Array]:
        offsets = np.log(self.weights) - np.linalg.slogdet(self.roots)[1]
        return np.linalg.inv(self.roots).transpose(0, 2, 1), offsets[:, None]


@attrs.frozen(eq=False, slots=False)
class Proposal:
    """Local moves have the shape `root` and the size `step`. A `share` of moves are leaps."""

    root: Array
    step: float
    leaps: Leaps
    share: float

    @cached_property
    def covariance(self) -> Array:
        return self.root @ self.root.T

    def glide(self, target: Target, x: Array, velocity: Array, time: float) -> tuple[Array, Array]:
        """Where a straight path ends, and its last velocity, if it bounces off the target's box.

        Each bounce is a reflection in the metric of `covariance`, so the path can be reversed and
        keeps volume. Rejecting instead would stall a chain that lies against many bounds.
        """
        for _ in range(_MOST_BOUNCES):
            end = x + time * velocity
            outside = ((end < target.low) | (end > target.high)).nonzero()[0]
            if not len(outside):
                return end, velocity
            walls = np.where(velocity < 0, target.low, target.high)
            times = (walls - x)[outside] / velocity[outside]
            k, first = outside[times.argmin()], times.min()
            x, time = (x + first * velocity).clip(target.low, target.high), time - first
            velocity = velocity - 2 * velocity[k] / self.covariance[k, k] * self.covariance[k]
        return np.full(len(x), np.nan), velocity


def learn_shape(root: Array, history: Sequence[Array]) -> tuple[Array, Array]:
    """The mean of recent draws, and a root of their covariance, shrunk towards the old one.

    The old one counts for as many independent draws as there are coordinates. What the new draws
    are worth is judged by how far the chains have moved.
    """
    draws = np.concatenate(history, axis=1)
    centre, p = draws.mean(axis=(0, 1)), len(root)
    z = (draws - centre) @ np.linalg.inv(root).T
    pooled = z.reshape(-1, p)
    covariance = pooled.T @ pooled / len(pooled)
    worth = (np.diff(z, axis=1) ** 2).sum() / (2 * covariance.trace() + 1e-300)
    weight = worth / (worth + p + 5)
    return centre, root @ np.linalg.cholesky(weight * covariance + (1 - weight) * np.eye(p))
