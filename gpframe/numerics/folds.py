"""Held-out prediction: each run as it is predicted by a fit that has not seen it."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from gpframe.core.distributions import Distribution
from gpframe.core.errors import InputError
from gpframe.core.kinds.emulator import Fitted
from gpframe.core.runs import Runs
from gpframe.core.types import Array
from gpframe.numerics.distributions.chunked import in_chunks
from gpframe.numerics.distributions.noisy import with_noise
from gpframe.numerics.distributions.stacked import Stacked, StackedVector

MOST_AT_ONCE = 2000
"""Points that are predicted together. More would be little quicker, and take more memory."""

_ROUNDING = 1e-7  # of the outputs' range: a variance is computed to about its square
_LAST_PLACES = 1e3  # rounding in units of the last place, for outputs far larger than their range


def held_out(refit: Callable[[Runs], Fitted], runs: Runs, folds: Sequence[Array]) -> Distribution:
    """Predict each run by a fit to the runs outside its fold.

    Parameters
    ----------
    refit : callable
        From some of the runs to a fit. It is given the runs outside each fold in turn, in the
        order of `folds`. Whatever it raises is passed on.
    runs : Runs
        All the runs, of one output or several.
    folds : sequence of ndarray of int
        The places in `runs` of the runs of each fold. Every run is in exactly one.

    Returns
    -------
    Distribution
        Of the observed outputs, so with the emulator's noise and any that is known from
        `runs.noise`. It is in the order of `runs`, and its moments are shaped like `runs.y`.
        Runs of different folds are taken as independent.

    Examples
    --------
    >>> import numpy as np
    >>> import gpframe
    >>> from gpframe.numerics import held_out
    >>> X = np.linspace(0, 1, 12)[:, None]
    >>> runs = gpframe.fit(X, np.sin(4 * X[:, 0]), emulator="gp").runs
    >>> emulator = gpframe.create("emulator", "gp")
    >>> rng = np.random.default_rng(0)
    >>> folds = [np.arange(k, 12, 4) for k in range(4)]
    >>> prediction = held_out(lambda rest: emulator.fit(rest, rng), runs, folds)
    >>> prediction.mean.shape
    (12,)
    >>> bool(np.abs(prediction.mean - runs.y).max() < 0.1)
    True
    """
    fits = [refit(rest) for rest in outside_each(runs, folds)]
    return FoldFits(fits, runs, folds).predict(np.arange(len(runs)))


def outside_each(runs: Runs, folds: Sequence[Array]) -> list[Runs]:
    """For each fold, the runs that are not in it."""
    fold_of = _fold_of_each(len(runs), folds)
    return [runs.take(np.flatnonzero(fold_of != k)) for k in range(len(folds))]


class FoldFits:
    """A fit without each fold, for those who predict from the same fits more than once."""

    def __init__(self, fits: Sequence[Fitted], runs: Runs, folds: Sequence[Array]) -> None:
        self._runs = runs
        self._fold_of = _fold_of_each(len(runs), folds)
        self._fits = fits

    def predict(self, index: Array) -> Distribution:
        """The runs at these places, each by the fit that has not seen it."""

        def part(k: int, places: Array) -> Distribution:
            own = self._runs.take(index[places])
            return predict_runs(self._fits[k], own.X, own.noise)

        stacked = Stacked if self._runs.y.ndim == 1 else StackedVector
        return stacked.of(self._fold_of[index], part)


def predict_runs(fitted: Fitted, X: Array, noise: Array | None) -> Distribution:
    """What runs at these points would give, with the emulator's noise and any that is known."""
    prediction = in_chunks(partial(fitted.predict, noise=True), X, MOST_AT_ONCE)
    return with_noise(prediction, noise)


def resolution(y: Array) -> Array:
    """The error that is only rounding, for each output whose runs lie along the last axis."""
    extent = np.ptp(y, axis=-1, keepdims=True)
    largest = np.abs(y).max(axis=-1, keepdims=True)
    return np.asarray(_ROUNDING * extent + _LAST_PLACES * np.spacing(largest))


def _fold_of_each(n: int, folds: Sequence[Array]) -> Array:
    """The number of the fold of each of n runs."""
    places = np.concatenate(folds) if len(folds) else np.empty(0)
    if not np.array_equal(np.sort(places), np.arange(n)):
        raise InputError(f"The folds must hold each of the places 0 to {n - 1} exactly once.")
    numbers = np.repeat(np.arange(len(folds)), [len(fold) for fold in folds])
    return numbers[np.argsort(places)]
