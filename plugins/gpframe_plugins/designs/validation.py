"""Test points chosen to expose the two ways in which an emulator's variance goes wrong."""

import attrs
import numpy as np

from gpframe import Array, Design, SpecError
from gpframe_plugins.designs.distances import nearest
from gpframe_plugins.designs.sequences import Sobol

# More candidates find emptier places for the far points, and make each dearer to choose.
_FEWEST_CANDIDATES = 2048
_CANDIDATES_PER_POINT = 4


@attrs.frozen
class NearAndFar(Design):
    """Test points: some near training runs, then each at argmax of the distance to all before.

    Errors near a run test the correlation lengths, and errors far from all test the variance.

    Parameters
    ----------
    near : float, default 0.5
        The share of the points that lie near a training run.
    distance : float, default 0.25
        How far they lie from that run, as a share of the way to its nearest neighbour.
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
        near_count = int(self.near * n + 0.5)  # a half rounds up
        near = self._near(training, near_count, rng)
        far = _far(np.vstack([training, near]), n - len(near), rng)
        return np.vstack([near, far])

    def _near(self, training: Array, n: int, rng: np.random.Generator) -> Array:
        """Points a short step from the runs, which take turns in a random order."""
        sites = np.unique(training.clip(0, 1), axis=0)
        spacing = np.sqrt(nearest(sites)[0]) if len(sites) > 1 else np.ones(1)
        visit, place = np.divmod(np.arange(n), len(sites))
        anchors = rng.permutation(len(sites))[place]
        # A run that is used again gets a shorter step: one input has only two directions.
        shortening = 1 - visit / (n // len(sites) + 1)
        length = self.distance * np.minimum(spacing[anchors], 1) * shortening
        step = rng.standard_normal((n, sites.shape[1]))
        step *= (length / np.linalg.norm(step, axis=1))[:, None]
        # Along an input where a step would leave the cube, it goes the other way.
        outside = np.abs(sites[anchors] + step - 0.5) > 0.5
        return np.asarray(sites[anchors] + np.where(outside, -step, step))


def _far(runs: Array, n: int, rng: np.random.Generator) -> Array:
    """Again and again, the candidate that is farthest from everything so far."""
    count = max(_FEWEST_CANDIDATES, _CANDIDATES_PER_POINT * n)
    candidates = Sobol().points(count, runs.shape[1], rng)
    gap, _ = nearest(candidates, runs)
    norms = (candidates**2).sum(axis=1)
    chosen = np.empty(n, dtype=int)
    for k in range(n):
        i = gap.argmax()
        chosen[k] = i
        # |a - b|² = |a|² + |b|² - 2 a·b
        to_newest = norms + norms[i] - candidates @ (2 * candidates[i])
        np.minimum(gap, to_newest, out=gap)
    return candidates[chosen]
