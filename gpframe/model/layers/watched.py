"""Noticing, whatever the emulator, that a fit is malformed or has learnt nothing from the runs."""

import numpy as np
from scipy.spatial.distance import cdist

from gpframe.core.distributions import Distribution
from gpframe.core.errors import SpecError, warn
from gpframe.core.kinds.emulator import Emulator, Fitted
from gpframe.core.runs import Runs
from gpframe.core.types import Array
from gpframe.numerics.gp.checks import WHITE_NOISE

_FEWEST = 12  # with fewer runs, doubt about the variance alone makes predictions this wide
_PROBES = 15


def fit_watched(emulator: Emulator, runs: Runs, rng: np.random.Generator) -> Fitted:
    """Fit one output, and try the result between neighbouring runs."""
    fitted: object = emulator.fit(runs, rng)
    if not isinstance(fitted, Fitted):
        raise SpecError(f"An emulator's fit must return a gpframe.Fitted, not {fitted!r:.80}.")
    prediction: object = fitted.predict(_midpoints(runs), True)
    if not isinstance(prediction, Distribution):
        raise SpecError(
            f"{type(fitted).__name__}.predict must return a gpframe.Distribution, such as "
            f"gpframe.Normal(mean, variance), not a {type(prediction).__name__}."
        )
    if (shapes := [prediction.mean.shape, prediction.variance.shape]) != [(_PROBES,)] * 2:
        raise SpecError(
            f"At {_PROBES} points, {type(fitted).__name__}.predict gave a mean and a variance of "
            f"shapes {shapes}. Give both the shape ({_PROBES},)."
        )
    if len(runs) >= _FEWEST and np.median(prediction.sd) > 0.9 * runs.y.std():
        warn(WHITE_NOISE)
    return fitted


def _midpoints(runs: Runs) -> Array:
    some = runs.X[np.linspace(0, len(runs) - 1, _PROBES).astype(int)]
    distances = cdist(some, runs.X)
    nearest = np.where(distances > 0, distances, np.inf).argmin(axis=1)
    return np.asarray(some + runs.X[nearest]) / 2
