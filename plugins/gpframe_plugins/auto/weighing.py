"""Weights and widths, from how each candidate predicts runs that it was not fitted to."""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy.special import softmax

from gpframe import Array, Distribution, InputError, Runs
from gpframe.numerics import held_out
from gpframe_plugins.auto.contender import Contender
from gpframe_plugins.auto.race import temperature

REFITTED_UP_TO = 300  # runs; beyond, the parameters hardly feel any one of them

_RUNS_TIMES_FOLDS = 120  # a small design can spare few runs, and its folds are cheap
_FEWEST_FOLDS, _MOST_FOLDS = 4, 8
_STEPS_IN_A_FOLD = 2  # Newton steps undo most of what the held-out runs did to the parameters
_LEAST_VARIANCE = 1e-24  # of the outputs', which keeps standardised errors finite
_STACKING_STEPS = 12
_NARROWEST = 0.75  # folds can show that intervals are too wide, but too roughly to go far on
_WIDEST = 10.0  # a fold without the one run that shows a feature is overconfident without limit
_LEAST_WEIGHT = 0.05
_TAIL = 5  # degrees of freedom of the score, so that one outlier cannot decide it


@attrs.frozen(eq=False)
class Trial:
    """A candidate's error, and the variance that it predicted, at each run when held out."""

    errors: Array
    variance: Array

    @property
    def log_score(self) -> Array:
        """A Student-t log density at each run, up to a constant."""
        misfit = np.log1p(self.errors**2 / (self.variance * (_TAIL - 2)))
        return np.asarray(-((_TAIL + 1) * misfit + np.log(self.variance)) / 2)

    @property
    def overconfidence(self) -> float:
        """How many times too small the predicted standard deviations were.

        The geometric mean of two estimates: from the mean square, and from the 95% point.
        """
        z = np.abs(self.errors) / np.sqrt(self.variance)
        return float(np.sqrt(np.sqrt(np.mean(z**2)) * np.quantile(z, 0.95) / 1.96))

    @property
    def uneven(self) -> bool:
        """Whether a few runs hold most of the error, as happens around a local feature."""
        squares = self.errors**2 / self.variance
        return bool(np.mean(squares**2) > 5 * np.mean(squares) ** 2)


def hold_out(
    contender: Contender, runs: Runs, order: Array, rng: np.random.Generator
) -> Trial | None:
    """Cross-validate, with the parameters estimated again in each fold; None for too few runs.

    Leave-one-out at fixed parameters flatters a flexible model, so it serves only for many runs.
    `order` is a permutation that deals the runs into folds.
    """
    try:
        prediction = _predict_held_out(contender, runs, order, rng)
        errors = runs.y - prediction.mean
        variance = np.maximum(prediction.variance, _LEAST_VARIANCE * runs.y.var())
    except InputError:
        return None
    return Trial(errors, variance)


def _predict_held_out(
    contender: Contender, runs: Runs, order: Array, rng: np.random.Generator
) -> Distribution:
    n = len(runs)
    if n > REFITTED_UP_TO:
        closed = contender.fitted.cross_validator(list(np.arange(n)[:, None]))
        if closed:
            return closed.predict(runs.y)
    owner = order % int(np.clip(_RUNS_TIMES_FOLDS // n, _FEWEST_FOLDS, _MOST_FOLDS))
    folds = [np.flatnonzero(owner == k) for k in np.unique(owner)]
    return held_out(lambda rest: contender.again(rest, rng, _STEPS_IN_A_FOLD).fitted, runs, folds)


def weigh(field: Sequence[Contender], trials: Sequence[Trial], n: int) -> Array:
    """Start from the tempered evidence, and take a few EM steps towards the stacking weights.

    Stopping early shrinks the one towards the other. A candidate that has no evidence starts with
    1/e of the best one's weight.
    """
    evidence = np.array([contender.evidence for contender in field])
    weights: Array = softmax(np.nan_to_num((evidence - evidence[0]) / temperature(n), nan=-1))
    if trials:
        density = softmax([trial.log_score for trial in trials], axis=0)
        for _ in range(_STACKING_STEPS):
            weights *= (density / (weights @ density)).mean(axis=1)
    weights[weights < min(_LEAST_WEIGHT, weights.max())] = 0
    return np.asarray(weights / weights.sum())


def combined(weights: Array, trials: Sequence[Trial]) -> Array:
    """The weights, and one more for the last trial, by its squared error against their mixture's.

    Averaging pays whenever two predictors are about as accurate and err differently, which a
    density does not reward. Weights inverse to the squared errors would suit independent errors;
    these are correlated, so the ratio is squared. The last gets at most a third, as its parameters
    have seen the held-out runs.
    """
    rest, last = mixed(trials[:-1], weights).errors, trials[-1].errors
    share = 1 / (1 + (np.sum(last**2) / max(np.sum(rest**2), 1e-300)) ** 2)
    share = min(share, 1 / 3) * (share >= _LEAST_WEIGHT)
    return np.append((1 - share) * weights, share)


def mixed(trials: Sequence[Trial], weights: Array) -> Trial:
    errors = np.array([trial.errors for trial in trials])
    variance = np.array([trial.variance for trial in trials])
    return Trial(weights @ errors, weights @ (variance + (errors - weights @ errors) ** 2))


def widths(field: Sequence[Contender], trials: Sequence[Trial], weights: Array) -> Array:
    """The factor on each candidate's standard deviation.

    It is the mixture's overconfidence on held-out runs, times the candidate's own allowance for
    its parameters, since folds that start from the full fit still remember it.
    """
    found = mixed(trials, weights).overconfidence if trials else 1.0
    common = min(max(found, _NARROWEST), _WIDEST)
    return common * np.array([contender.allowance for contender in field])
