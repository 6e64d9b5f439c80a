"""The design that leaves no part of the region far from a run."""

import attrs
import numpy as np

from gpframe import Array, Design
from gpframe_plugins.designs.distances import nearest
from gpframe_plugins.designs.sequences import Sobol

# A denser cloud finds the gaps more exactly, and makes each round dearer.
_CLOUD_PER_RUN = 100
_SMALLEST_CLOUD = 1024
_LARGEST_CLOUD = 2**16  # unless that would leave too few for each run
_LEAST_CLOUD_PER_RUN = 4
_MARGIN = 0.25  # of the spacing of the runs: the layer that is pressed onto each face

# The rounds by default: as many as this many distances pay for, within limits.
_DISTANCES = 3e9
_FEWEST_ROUNDS = 3
_FULL_ROUNDS = 150

# The higher the power, the more the farthest points alone count, but the more the runs would
# jump about, so their moves are shortened to 1.5 / (1 + power) of the way.
_LAST_POWER = 30
_STRIDE = 1.5
_TINY = 1e-300  # keeps 0/0 from a run that has no share of the cloud


@attrs.frozen
class Minimax(Design):
    """Points that lower the largest gap, d = maxₓ minᵢ ‖x - xᵢ‖: Al-Taweel (2018), (2.5.6).

    A cloud of points stands for the region. Each round gives every point of the cloud to its
    nearest run, and moves each run towards the centre of the smallest ball around its share.
    Any training runs count as runs that cannot move.

    Parameters
    ----------
    rounds : int, optional
        How many. By default 150, falling to 3 for the largest designs.
    """

    rounds: int | None = attrs.field(
        default=None, validator=attrs.validators.optional(attrs.validators.ge(0))
    )

    def points(self, n: int, p: int, rng: np.random.Generator) -> Array:
        return self.beside(np.empty((0, p)), n, rng)

    def beside(self, training: Array, n: int, rng: np.random.Generator) -> Array:
        total = n + len(training)
        cloud = _cloud(total, training.shape[1], rng)
        X = np.vstack([_start(cloud, training, n, rng), training])
        usual = int(np.clip(_DISTANCES // (len(cloud) * total), _FEWEST_ROUNDS, _FULL_ROUNDS))
        rounds = usual if self.rounds is None else self.rounds

        best = X[:n].copy()
        best_gap = np.inf
        for done in range(rounds + 1):
            gap, owner = nearest(cloud, X)
            if gap.max() < best_gap:
                best = X[:n].copy()
                best_gap = gap.max()
            # It begins as k-means, and attends more and more to far points.
            power = _LAST_POWER * (done / max(rounds, _FULL_ROUNDS)) ** 2
            moves = _towards_centres(X, cloud, owner, gap, power)
            X[:n] += moves[:n] * min(1, _STRIDE / (1 + power))
        return best.clip(0, 1)


def _cloud(runs: int, p: int, rng: np.random.Generator) -> Array:
    """Even points that stand for the region, for a design of this many runs."""
    largest = max(_LARGEST_CLOUD, _LEAST_CLOUD_PER_RUN * runs)
    size = int(np.clip(_CLOUD_PER_RUN * runs, _SMALLEST_CLOUD, largest))
    # The farthest places lie on faces and corners, so part of the cloud is pressed onto them.
    margin = _MARGIN * runs ** (-1 / p)
    widened = Sobol().points(size, p, rng) * (1 + 2 * margin) - margin
    return np.asarray(widened.clip(0, 1))


def _towards_centres(X: Array, cloud: Array, owner: Array, gap: Array, power: float) -> Array:
    """From each run to the mean of its share of the cloud, weighted by a power of the gaps."""
    runs = len(X)
    farthest = np.full(runs, _TINY)
    np.maximum.at(farthest, owner, gap)
    weights = (gap / farthest[owner]) ** power

    # Σ w (x - run) / Σ w, over each run's share.
    offsets = cloud - X[owner]
    pull = np.column_stack([np.bincount(owner, weights * offset, runs) for offset in offsets.T])
    mass = np.bincount(owner, weights, runs)
    return np.asarray(pull / np.maximum(mass[:, None], _TINY))


def _start(cloud: Array, training: Array, n: int, rng: np.random.Generator) -> Array:
    """Even points, or with training runs, even points of the half of the cloud far from them."""
    if not len(training):
        return Sobol().points(n, cloud.shape[1], rng)
    gap, _ = nearest(cloud, training)
    return np.asarray(cloud[gap >= np.median(gap)][:n])
