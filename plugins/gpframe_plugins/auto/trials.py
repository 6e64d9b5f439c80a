"""How a candidate predicts runs that it was not given."""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy.special import ndtr

from gpframe import Array, Distribution, Fitted, InputError, Runs

# These keep standardised errors, and their squares, finite.
_LEAST_VARIANCE = 1e-300
_WILDEST = 1e100

_NORMAL_95 = 1.96
_HEAVIEST_TAIL = 1.3  # how far a few wild errors may raise the mean square's estimate of a width

_RUNS_TIMES_FOLDS = 400  # a small design can spare few runs, and its folds are cheap
_FEWEST_FOLDS, _MOST_FOLDS = 5, 10


@attrs.frozen(eq=False)
class Trial:
    """The error at each held-out run, and the variance that was predicted there."""

    errors: Array
    variance: Array

    @classmethod
    def of(cls, prediction: Distribution, runs: Runs, noise: Array | None = None) -> "Trial":
        """`noise` is any known variance that the prediction leaves out."""
        variance = prediction.variance if noise is None else prediction.variance + noise
        return cls(runs.y - prediction.mean, np.maximum(variance, _LEAST_VARIANCE))

    @classmethod
    def mixed(cls, trials: Sequence["Trial"], weights: Array) -> "Trial":
        """That of a mixture, whose variance is that within its members and that between them."""
        each = np.array([trial.errors for trial in trials])
        errors = weights @ each
        within = np.array([trial.variance for trial in trials])
        return cls(errors, weights @ (within + (each - errors) ** 2))

    @property
    def error(self) -> float:
        """The mean absolute error, to which the CRPS of honest intervals is in proportion."""
        return float(np.abs(self.errors).mean())

    @property
    def standardised(self) -> Array:
        return np.asarray(np.clip(self.errors / np.sqrt(self.variance), -_WILDEST, _WILDEST))

    def crps(self, width: Array | float) -> float:
        """The mean CRPS of normal predictions whose standard deviations are so much wider."""
        sd = width * np.sqrt(self.variance)
        z = self.standardised / width
        # CRPS = e (2Φ(z) - 1) + σ (2φ(z) - 1/√π), for the error e = σz
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        return float(np.mean(self.errors * (2 * ndtr(z) - 1) + sd * (2 * density - np.pi**-0.5)))


def overconfidence(z: Array) -> float:
    """How many times too small the standard deviations were, given the standardised errors.

    The geometric mean of two estimates: from the mean square, and from the 95% point.
    """
    from_tail = np.quantile(np.abs(z), 0.95) / _NORMAL_95
    from_squares = min(np.sqrt(np.mean(z**2)), _HEAVIEST_TAIL * from_tail)
    return float(np.sqrt(from_squares * from_tail))


def deal(n: int, rng: np.random.Generator) -> list[Array]:
    """Random folds of n runs."""
    count = int(np.clip(_RUNS_TIMES_FOLDS // n, _FEWEST_FOLDS, _MOST_FOLDS))
    return np.array_split(rng.permutation(n), min(count, n))


def leave_one_out(fitted: Fitted, runs: Runs) -> Trial | None:
    """Each run from the others at fixed parameters; None if there is no closed form."""
    try:
        validator = fitted.cross_validator(list(np.arange(len(runs))[:, None]))
    except InputError:  # too few runs
        return None
    return None if validator is None else Trial.of(validator.predict(runs.y), runs)
