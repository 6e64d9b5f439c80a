"""The design that leaves no part of the region far from a run."""

import attrs
import numpy as np

from gpframe import Array, Design
from gpframe_plugins.designs.distances import nearest
from gpframe_plugins.designs.sequences import Sobol


@attrs.frozen
class Minimax(Design):
    """Points that lower the largest gap, d = maxₓ minᵢ ‖x - xᵢ‖: Al-Taweel (2018), (2.5.6).

    A cloud of points stands for the region. Each round gives every point of the cloud to its
    nearest run, and moves each run towards the centre of the smallest ball around its share.
    Any training runs count as runs that cannot move.

    rounds: how many. By default 150, falling to 3 for the largest designs.
    """

    rounds: int | None = attrs.field(
        default=None, validator=attrs.validators.optional(attrs.validators.ge(0))
    )

    def points(self, n: int, p: int, rng: np.random.Generator) -> Array:
        return self.beside(np.empty((0, p)), n, rng)

    def beside(self, training: Array, n: int, rng: np.random.Generator) -> Array:
        p, total = training.shape[1], n + len(training)
        size = int(np.clip(100 * total, 1024, max(2**16, 4 * total)))
        # The farthest places lie on faces and corners, so part of the cloud is pressed onto them.
        margin = 0.25 * total ** (-1 / p)
        cloud = (Sobol().points(size, p, rng) * (1 + 2 * margin) - margin).clip(0, 1)
        X = np.vstack([_start(cloud, training, n, rng), training])
        best, radius = X[:n].copy(), np.inf
        usual = int(np.clip(3e9 // (size * total), 3, 150))
        rounds = usual if self.rounds is None else self.rounds
        for done in range(rounds + 1):
            gap, owner = nearest(cloud, X)
            if gap.max() < radius:
                best, radius = X[:n].copy(), gap.max()
            # A weighted mean that begins as k-means and attends more and more to far points.
            farthest = np.full(total, 1e-300)
            np.maximum.at(farthest, owner, gap)
            power = 30 * (done / max(rounds, 150)) ** 2
            weights = (gap / farthest[owner]) ** power
            mass = np.bincount(owner, weights, total)[:n, None]
            pull = [np.bincount(owner, weights * d, total)[:n] for d in (cloud - X[owner]).T]
            X[:n] += np.transpose(pull) / np.maximum(mass, 1e-300) * min(1, 1.5 / (1 + power))
        return best.clip(0, 1)


def _start(cloud: Array, training: Array, n: int, rng: np.random.Generator) -> Array:
    """Even points, or with training runs, even points of the half of the cloud far from them."""
    if not len(training):
        return Sobol().points(n, cloud.shape[1], rng)
    gap = nearest(cloud, training)[0]
    return np.asarray(cloud[gap >= np.median(gap)][:n])
