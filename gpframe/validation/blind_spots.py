"""Designs in which held-out runs are no guide to new points.

A run that shares its coordinates with others can be predicted from them to any accuracy by an
emulator that knows nothing of what lies between. No error shows this. The emulator's variance
often does, and the design itself does in the common cases.
"""

import attrs
import numpy as np

from gpframe.core.inputs import Input, is_discrete
from gpframe.core.runs import Runs
from gpframe.core.space import Space
from gpframe.core.types import Array

_FEW_VALUES = 7  # of an input: more are likelier to be rounding than a plan
_SAME_SETTING = 0.01  # of an input's range: values so close are one setting, as it was measured
_MOST = 0.5
_BEYOND_CHANCE = 0.15  # of the runs; rounded inputs put some in line by chance alone

_ON_A_GRID = "the inputs take only a few values, so these runs cannot test points off that grid"
_IN_LINE = (
    "most runs differ from another in at most one input, as on a grid or in a one-at-a-time "
    "design, so they cannot test points off those lines"
)


def blind_spot(training: Runs, test: Runs | None) -> str | None:
    """Why the design of the test runs, or else the training runs, tests little, as a clause."""
    varies = np.ptp(training.inputs, axis=0) > 0
    continuous = continuous_inputs(training)[varies]
    if not continuous.any():
        return None
    sites = np.unique(training.inputs[:, varies], axis=0)
    held = None if test is None else test.inputs[:, varies]
    columns = np.flatnonzero(continuous)
    few = [_on_few_values(sites[:, k], None if held is None else held[:, k]) for k in columns]
    if np.mean(few) > _MOST:
        return _ON_A_GRID
    return _IN_LINE if _in_line_by_design(sites, held, continuous) else None


def as_meant(runs: Runs) -> Space:
    """The space, with undeclared flags and counts as integers.

    If every input looks so, they are likelier the coded levels of a factorial design.
    """
    items = runs.space.inputs
    counts = [_looks_like_count(*pair) for pair in zip(items, runs.inputs.T, strict=True)]
    if all(count or item.low == item.high for count, item in zip(counts, items, strict=True)):
        return runs.space
    pairs = zip(items, counts, strict=True)
    return Space(tuple(attrs.evolve(item, dtype="int") if count else item for item, count in pairs))


def continuous_inputs(runs: Runs) -> Array:
    """For each input, whether it can take values between those of the runs."""
    pairs = zip(as_meant(runs).inputs, runs.inputs.T, strict=True)
    return np.array([not (item.levels or _fills(item, column)) for item, column in pairs])


def _looks_like_count(item: Input, column: Array) -> bool:
    """Whether undeclared real numbers are a few consecutive whole ones."""
    undeclared = item.dtype == "float" and item.scale == "linear" and item.bounds is None
    values = np.unique(column)
    consecutive = np.array_equal(values, np.round(values[0]) + np.arange(len(values)))
    return undeclared and not item.levels and consecutive and 2 * len(values) <= len(column)


def _fills(item: Input, column: Array) -> bool:
    """Whether a discrete input has been run at every value between its least and its greatest."""
    return is_discrete(item) and len(np.unique(column)) > np.ptp(column)


def _on_few_values(column: Array, held: Array | None) -> bool:
    """Whether an input has a few settings that recur, to which any held runs keep."""
    values = np.unique(column)
    slack = _SAME_SETTING * np.ptp(values)
    settings = np.split(values, np.flatnonzero(np.diff(values) > slack) + 1)
    if len(settings) > min(_FEW_VALUES, len(column) / 2) or max(map(np.ptp, settings)) > slack:
        return False
    centres = np.array([setting.mean() for setting in settings])
    return held is None or bool(
        np.mean(np.abs(held[:, None] - centres).min(axis=1) <= slack) > _MOST
    )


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
