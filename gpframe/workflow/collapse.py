"""Noticing, whatever the emulator, that a fit has learnt nothing from the runs."""

import numpy as np
from scipy.spatial.distance import cdist

from gpframe.core.errors import warn
from gpframe.core.kinds.emulator import Emulator, Fitted
from gpframe.core.runs import Runs
from gpframe.numerics.checks import WHITE_NOISE

_FEWEST = 12  # with fewer runs, doubt about the variance alone makes predictions this wide
_PROBES = 15


def fit_watched(emulator: Emulator, runs: Runs, rng: np.random.Generator) -> Fitted:
    """Fit, and warn if even between neighbouring runs it is as unsure as the outputs are varied."""
    fitted = emulator.fit(runs, rng)
    if len(runs) >= _FEWEST and runs.y.ndim == 1 and _vague(fitted, runs):
        warn(WHITE_NOISE)
    return fitted


def _vague(fitted: Fitted, runs: Runs) -> bool:
    some = runs.X[np.linspace(0, len(runs) - 1, _PROBES).astype(int)]
    distances = cdist(some, runs.X)
    nearest = np.where(distances > 0, distances, np.inf).argmin(axis=1)
    sd = fitted.predict((some + runs.X[nearest]) / 2, True).sd
    return bool(np.median(sd) > 0.9 * runs.y.std())
