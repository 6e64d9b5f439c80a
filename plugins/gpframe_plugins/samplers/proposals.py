"""What chains propose from, and how warm-up improves it."""

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

from gpframe import Array, Target

_TAILS = 4  # ν of a leap: heavy tails reach what the modes miss, but waste more proposals
_MOST_BOUNCES = 200  # bounds the cost of a path that is caught in a corner
# Independent draws that the old shape counts for, beyond one for each coordinate. More would make
# warm-up steadier, and slower to learn.
_EXTRA_OLD_DRAWS = 5
_TINY = 1e-300  # keeps 0/0 from chains that have not moved


@attrs.frozen(eq=False, slots=False)
class Leaps:
    """A mixture of Student-t distributions, for proposals that ignore where the chain is."""

    centres: Array
    roots: Array
    weights: Array

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Independent points, (size, coordinates)."""
        which = rng.choice(len(self.weights), size, p=self.weights)
        # A standard t is a normal over √(χ²/ν).
        points = rng.standard_normal((size, self.centres.shape[1]))
        points /= np.sqrt(rng.chisquare(_TAILS, (size, 1)) / _TAILS)
        for k, root in enumerate(self.roots):
            own = which == k
            points[own] = self.centres[k] + points[own] @ root.T
        return points

    def log_density(self, points: Array) -> Array:
        """At each point, up to a constant."""
        # z = R⁻¹ (x - centre), (components, points, coordinates)
        z = (points - self.centres[:, None]) @ self._whiteners
        p = z.shape[2]
        # ln w - ln|R| - ½ (ν + p) ln(ν + zᵀz)
        terms = self._log_heights - (_TAILS + p) / 2 * np.log(_TAILS + np.vecdot(z, z))
        return np.asarray(np.logaddexp.reduce(terms))

    def joined(self, centre: Array, root: Array, weight: float) -> "Leaps":
        """With one more component."""
        weights = np.append(self.weights * (1 - weight), weight)
        return Leaps(np.vstack([self.centres, centre]), np.vstack([self.roots, [root]]), weights)

    @cached_property
    def _whiteners(self) -> Array:
        """R⁻ᵀ for each component."""
        return np.linalg.inv(self.roots).transpose(0, 2, 1)

    @cached_property
    def _log_heights(self) -> Array:
        """ln w - ln|R| for each component, as a column."""
        _, log_determinants = np.linalg.slogdet(self.roots)
        return np.asarray(np.log(self.weights) - log_determinants)[:, None]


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
        The end is NaN if the path bounces too often.
        """
        for _ in range(_MOST_BOUNCES):
            end = x + time * velocity
            outside = ((end < target.low) | (end > target.high)).nonzero()[0]
            if not len(outside):
                return end, velocity

            # Go as far as the first wall that is met, which is that of coordinate k.
            walls = np.where(velocity < 0, target.low, target.high)
            times = (walls - x)[outside] / velocity[outside]
            k = outside[times.argmin()]
            elapsed = times.min()
            x = (x + elapsed * velocity).clip(target.low, target.high)
            time = time - elapsed

            # v - 2 vₖ Σₖ / Σₖₖ reverses vₖ, and keeps vᵀΣ⁻¹v.
            velocity = velocity - 2 * velocity[k] / self.covariance[k, k] * self.covariance[k]
        return np.full(len(x), np.nan), velocity


def learn_shape(root: Array, history: Sequence[Array]) -> tuple[Array, Array]:
    """The mean of recent draws, and a root of their covariance, shrunk towards the old one.

    The old one counts for as many independent draws as there are coordinates. What the new draws
    are worth is judged by how far the chains have moved.
    """
    draws = np.concatenate(history, axis=1)
    centre = draws.mean(axis=(0, 1))
    p = len(root)

    # In these coordinates the old covariance is I.
    z = (draws - centre) @ np.linalg.inv(root).T
    pooled = z.reshape(-1, p)
    covariance = pooled.T @ pooled / len(pooled)

    # Two independent draws lie a squared distance of 2 tr(covariance) apart, on average.
    travelled = (np.diff(z, axis=1) ** 2).sum()
    worth = travelled / (2 * covariance.trace() + _TINY)

    weight = worth / (worth + p + _EXTRA_OLD_DRAWS)
    shrunk = weight * covariance + (1 - weight) * np.eye(p)
    return centre, root @ np.linalg.cholesky(shrunk)
