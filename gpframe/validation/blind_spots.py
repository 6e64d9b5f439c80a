"""Designs in which held-out runs are no guide to new points.

A run that shares its coordinates with others can be predicted from them to any accuracy by an
emulator that knows nothing of what lies between. No error or variance shows this; the design does.
"""

import numpy as np

from gpframe.core.inputs import Input, is_discrete
from gpframe.core.runs import Runs
from gpframe.core.types import Array

_FEW_VALUES = 7  # of an input: more are likelier to be rounding than a plan
_MOST = 0.5
_BEYOND_CHANCE = 0.15  # of the runs; rounded inputs put some in line by chance alone

_ON_A_GRID = "the inputs take only a few values, so these runs cannot test points off that grid"
_IN_LINE = (
    "most runs differ from another in at most one input, as on a grid or in a one-at-a-time "
    "design, so they cannot test points off those lines"
)


def blind_spot(training: Runs, test: Runs | None) -> str | None:
    """Why the test runs, or else the training runs, say little of new points, as a clause."""
    varies = np.ptp(training.inputs, axis=0) > 0
    pairs = zip(training.space.inputs, training.inputs.T, strict=True)
    continuous = np.array([_has_values_between(item, column) for item, column in pairs])[varies]
    if not continuous.any():
        return None
    sites = np.unique(training.inputs[:, varies], axis=0)
    held = None if test is None else test.inputs[:, varies]
    if _on_few_values(sites, held)[continuous].mean() > _MOST:
        return _ON_A_GRID
    return _IN_LINE if _in_line_by_design(sites, held, continuous) else None


def _has_values_between(item: Input, column: Array) -> bool:
    """Whether the input can take values between those of the runs, as a continuous one does."""
    if item.levels:
        return False
    return not is_discrete(item) or len(np.unique(column)) <= np.ptp(column)


def _on_few_values(sites: Array, held: Array | None) -> Array:
    """For each input, whether it has a few values that recur, to which the held runs keep."""
    found = []
    for k, column in enumerate(sites.T):
        values = np.unique(column)
        few = len(values) <= min(_FEW_VALUES, len(sites) / 2)
        found.append(few and (held is None or np.isin(held[:, k], values).mean() > _MOST))
    return np.array(found)


def _in_line_by_design(sites: Array, held: Array | None, continuous: Array) -> bool:
    """Whether most held runs are in line with another: more than by chance, or on a full grid."""
    rng = np.random.default_rng(0)  # the answer is a property of the design
    every = sites if held is None else np.vstack([sites, held])
    codes = np.column_stack([np.unique(column, return_inverse=True)[1] for column in every.T])
    share = _share_in_line(codes, len(sites), continuous, rng)
    if share <= _MOST:
        return False
    log_nodes = np.log(codes.max(axis=0) + 1).sum()
    if np.log(len(every)) - log_nodes >= np.log(_MOST):
        return True
    by_chance = _share_in_line(rng.permuted(codes, axis=0), len(sites), continuous, rng)
    return share - by_chance > _BEYOND_CHANCE


def _share_in_line(codes: Array, known: int, continuous: Array, rng: np.random.Generator) -> float:
    """Of the rows after the first `known`, or if there are none, of those among themselves."""
    # A row's key is a sum of random numbers, one for each value, so a term can be left out of it.
    words = rng.integers(2**64, size=(codes.max() + 1, codes.shape[1]), dtype=np.uint64)
    terms = np.take_along_axis(words, codes, axis=0)
    whole = terms.sum(axis=1)
    # An input may be the one that differs only if that leaves a continuous one in common.
    may_differ = np.flatnonzero(continuous.sum() - continuous > 0)
    matches = [_matched(whole, known), *(_matched(whole - terms[:, k], known) for k in may_differ)]
    return float(np.any(matches, axis=0).mean())


def _matched(keys: Array, known: int) -> Array:
    if known < len(keys):
        return np.isin(keys[known:], keys[:known])
    _, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return np.asarray(counts[which] > 1)
