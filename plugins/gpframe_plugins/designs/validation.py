"""Test points chosen to expose the two ways in which an emulator's variance goes wrong."""

import attrs
import numpy as np

from gpframe import Array, Design, SpecError
from gpframe_plugins.designs.distances import nearest
from gpframe_plugins.designs.sequences import Sobol


@attrs.frozen
class NearAndFar(Design):
    """Test points: some near training runs, then each at argmax of the distance to all before.

    Errors near a run test the correlation lengths, and errors far from all test the variance.

    near: the share of the points that lie near a training run.
    distance: how far they lie from that run, as a share of the way to its nearest neighbour.
    """

    near: float = attrs.field(
        default=0.5, validator=[attrs.validators.ge(0.0), attrs.validators.le(1.0)]
    )
    distance: float = attrs.field(
        default=0.25, validator=[attrs.validators.gt(0.0), attrs.validators.le(0.5)]
    )

    def points(self, n: int, p: int, rng: np.random.Generator) -> Array:
        raise SpecError(
            "This design places test points by the training runs. Give them as training=, or "
            "--training on the command line. In a study, name it as the test_design."
        )

    def beside(self, training: Array, n: int, rng: np.random.Generator) -> Array:
        near = self._near(training, int(self.near * n + 0.5), rng)
        return np.vstack([near, _far(np.vstack([training, near]), n - len(near), rng)])

    def _near(self, training: Array, n: int, rng: np.random.Generator) -> Array:
        sites = np.unique(training.clip(0, 1), axis=0)
        spacing = np.sqrt(nearest(sites)[0]) if len(sites) > 1 else np.ones(1)
        visit, place = np.divmod(np.arange(n), len(sites))
        anchors = rng.permutation(len(sites))[place]
        # A run that is used again gets a shorter step: one input has only two directions.
        length = (
            self.distance * np.minimum(spacing[anchors], 1) * (1 - visit / (n // len(sites) + 1))
        )
        step = rng.standard_normal((n, sites.shape[1]))
        step *= (length / np.linalg.norm(step, axis=1))[:, None]
        outside = np.abs(sites[anchors] + step - 0.5) > 0.5
        return np.asarray(sites[anchors] + np.where(outside, -step, step))


def _far(runs: Array, n: int, rng: np.random.Generator) -> Array:
    """Again and again, the candidate that is farthest from everything so far."""
    candidates = Sobol().points(max(2048, 4 * n), runs.shape[1], rng)
    gap, norms = nearest(candidates, runs)[0], (candidates**2).sum(axis=1)
    chosen = np.empty(n, dtype=int)
    for k in range(n):
        chosen[k] = i = gap.argmax()
        np.minimum(gap, norms + norms[i] - candidates @ (2 * candidates[i]), out=gap)
    return candidates[chosen]
