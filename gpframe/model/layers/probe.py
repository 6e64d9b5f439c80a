"""Noticing, whatever the emulator, that a fit is malformed or has learnt nothing from the runs."""

import numpy as np
from scipy.spatial.distance import cdist

from gpframe.core.distributions import Distribution
from gpframe.core.errors import SpecError, warn
from gpframe.core.kinds.emulator import Emulator, Fitted
from gpframe.core.runs import Runs
from gpframe.core.types import Array
from gpframe.numerics.gp.checks import WHITE_NOISE

# Enough points for a median, and few enough to cost little beside the fit.
_PROBES = 15
# A fit has learnt nothing if its sd between neighbouring runs is this share of the outputs' own.
_UNINFORMED = 0.9
# With fewer runs, doubt about the variance alone makes predictions that wide.
_FEWEST = 12
# A scale does not suit the runs if an interval among them is this many times their range. Less
# would also condemn a sound fit to very few runs.
_WILDLY_WIDE = 100


def fit_and_probe(emulator: Emulator, runs: Runs, rng: np.random.Generator) -> Fitted:
    """Fit one output, and try the result between neighbouring runs."""
    fitted: object = emulator.fit(runs, rng)
    if not isinstance(fitted, Fitted):
        raise SpecError(f"An emulator's fit must return a gpframe.Fitted, not {fitted!r:.80}.")
    prediction = _checked_prediction(fitted, _midpoints(runs))
    if len(runs) >= _FEWEST and np.median(prediction.sd) > _UNINFORMED * runs.y.std():
        warn(WHITE_NOISE)
    return fitted


def warn_if_scale_unsuitable(fitted: Fitted, runs: Runs) -> None:
    """Moments stay under a map's ceiling, so only the intervals show that its scale is wrong."""
    if is_wildly_wide(fitted.predict(_midpoints(runs), False), runs.y):
        warn(
            "This transform does not suit the runs: between them, some 95% intervals are over "
            f"{_WILDLY_WIDE} times as wide as their whole range. That is usual if outputs come "
            'close to 0. Try transform="box_cox" or "shifted_log", with nothing fixed, or "none".'
        )


def is_wildly_wide(prediction: Distribution, y: Array) -> bool:
    """Whether any 95% interval is out of all proportion to the outputs y."""
    low, high = prediction.interval(0.95)
    spread = np.ptp(y)
    return bool(spread > 0 and np.max(high - low) > _WILDLY_WIDE * spread)


def _checked_prediction(fitted: Fitted, X: Array) -> Distribution:
    """The prediction at X, or an error that tells a plugin's author what is wrong with it."""
    prediction: object = fitted.predict(X, True)
    method = f"{type(fitted).__name__}.predict"
    if not isinstance(prediction, Distribution):
        raise SpecError(
            f"{method} must return a gpframe.Distribution, such as "
            f"gpframe.Normal(mean, variance), not a {type(prediction).__name__}."
        )
    shapes = [prediction.mean.shape, prediction.variance.shape]
    if any(shape != (len(X),) for shape in shapes):
        raise SpecError(
            f"At {len(X)} points, {method} gave a mean and a variance of shapes {shapes}. Give "
            f"both the shape ({len(X)},)."
        )
    return prediction


def _midpoints(runs: Runs) -> Array:
    """Points halfway from an even selection of the runs to their nearest neighbours."""
    some = runs.X[np.linspace(0, len(runs) - 1, _PROBES).astype(int)]
    distances = cdist(some, runs.X)
    nearest = np.where(distances > 0, distances, np.inf).argmin(axis=1)
    return np.asarray(some + runs.X[nearest]) / 2
