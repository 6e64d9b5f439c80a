"""Noticing outputs that are no results, but what a program writes when it has none."""

import re
from collections.abc import Sequence

import numpy as np

from gpframe.core.errors import listing, warn
from gpframe.core.types import Array

# What programs write: a row of nines, the limits of integers, or something vast.
_NINES = re.compile(r"9\.?9+(\.9+)?")
_LIMITS = (2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1)
_VAST = 1e19
_VASTLY_MORE = 1e9  # than the typical output, which may be large itself

# How far beyond the other outputs a value must lie, in units of their range. A value that merely
# recurs may be a real plateau, so more is asked of it.
_GAP_IF_USUAL = 0.5
_GAP_IF_REPEATED = 5.0
_FEWEST_OTHERS = 5  # distinct values, for their range to mean anything
_ENDS = 2  # values that are examined at each end, as a program may have more than one marker
_MOST_NAMED = 3  # outputs


def warn_of_markers(y: Array, names: Sequence[str]) -> None:
    """Name the rows, and the option that leaves them out."""
    columns = y.reshape(len(y), -1).T
    found = {name: _markers(column) for name, column in zip(names, columns, strict=True)}
    values = sorted({value for own in found.values() for value in own})
    if not values:
        return
    suspect = np.any([np.isin(c, own) for c, own in zip(columns, found.values(), strict=True)], 0)
    outputs = listing((repr(name) for name, own in found.items() if own), _MOST_NAMED)
    given = ",".join(repr(value).removesuffix(".0") for value in values)
    warn(
        f"Output {outputs} is {given.replace(',', ' or ')} in rows "
        f"{listing(np.flatnonzero(suspect) + 1)}, far from its other values. If that marks a "
        f"failed run, remove those rows, or fit the model with failed_values=[{given}] "
        f'(for gpframe fit, --set "failed_values=[{given}]").'
    )


def _markers(column: Array) -> list[float]:
    """The values at either end that are usual for a marker, or recur, and that stand apart."""
    values, counts = np.unique(column[np.isfinite(column)], return_counts=True)
    if len(values) <= _FEWEST_OTHERS:
        return []
    ends = {*range(_ENDS), *range(len(values) - _ENDS, len(values))}
    usual = {k for k in ends if _is_usual(values[k], counts[k], values)}
    suspects = sorted(usual | {k for k in ends if counts[k] > 1})
    others = np.delete(values, suspects)
    if len(others) < _FEWEST_OTHERS:
        return []
    found = []
    for k in suspects:
        gap = max(others[0] - values[k], values[k] - others[-1]) / np.ptp(others)
        if gap > (_GAP_IF_USUAL if k in usual else _GAP_IF_REPEATED):
            found.append(float(values[k]))
    return found


def _is_usual(value: float, count: int, values: Array) -> bool:
    """Also -1, if it recurs in an output that is otherwise never negative."""
    size = abs(value)
    if value == -1:
        return bool(count > 1 and np.sum(values < 0) == 1)
    vast = size >= max(_VAST, _VASTLY_MORE * np.median(np.abs(values)))
    return bool(vast or size in _LIMITS or _NINES.fullmatch(f"{size:.7g}"))
