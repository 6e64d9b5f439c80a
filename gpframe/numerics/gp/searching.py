"""What a posterior tells a search for its modes: where to start, when to stop, what to distrust."""

from typing import NamedTuple

import numpy as np

from gpframe.core.types import Array
from gpframe.numerics.gp.conditioned import Conditioned
from gpframe.numerics.gp.process import Process
from gpframe.numerics.linalg import independent_columns


class Start(NamedTuple):
    """A common length, in units of √p for p columns, and a nugget."""

    length: float
    nugget: float


# The usual case, a rough or noisy one, and a very smooth one. None is near the plateau at δ → 0,
# where searches stall.
STARTS = (Start(0.5, 1e-4), Start(0.2, 1e-2), Start(2.0, 1e-8))

# Long strides, in log units. A nugget ranges over many more decades than a length does.
STRIDE = 1.5
NUGGET_STRIDE = 4.0

# Up to so many sites, the gain in log density that is too small to look for. Digits are cheap for
# a few runs. For many, a gain of 0.1 is far below what chance gives.
_TOLERANCES = ((50, 1e-10), (350, 1e-2))
_LOOSEST_TOLERANCE = 0.1

# The size of a subsample trades speed against modes that stray from those of all the runs. Two
# fifths of the sites factorise in a fifteenth of the operations.
_FIFTHS = 2
_LEAST_SITES = 75
_SITES_PER_COORDINATE = 4

# How far below a mode a larger nugget may start, in log units. A wider gap finds more modes, but
# wastes more climbs.
PROBE_GAP = 4.0

_VISIBLE = 1e-3  # of an output's standard deviation: a smaller miss still counts as interpolation


def tolerance(process: Process) -> float:
    """The gain in log density that is too small to look for."""
    for sites, gain in _TOLERANCES:
        if len(process.sites.X) <= sites:
            return gain
    return _LOOSEST_TOLERANCE


def subsample(process: Process, coordinates: int, rng: np.random.Generator) -> Process | None:
    """The process at some random sites, or None if they are too few to stand in for the rest."""
    sites = len(process.sites.X)
    q = process.H.shape[1]
    count = sites * _FIFTHS // 5
    if count < max(_LEAST_SITES, _SITES_PER_COORDINATE * coordinates + q):
        return None
    chosen = rng.choice(sites, count, replace=False)
    smaller = process.take(np.isin(process.sites.index, chosen))
    if len(independent_columns(smaller.H)) < q or smaller.exact:
        return None
    return smaller


def visible_miss(process: Process, share: float = _VISIBLE) -> Array:
    """For each output, the least miss at a run that is not interpolation."""
    return np.atleast_1d(share * process.y.std(axis=0))


def misses_runs(at: Conditioned, visible: Array) -> bool:
    """Whether the jitter keeps the mean from some run by more than is `visible`."""
    # The miss is jitter × a. That is never more than √(jitter × S), which is already at hand.
    if at.jitter * max(at.S.tolist()) < min(visible.tolist()) ** 2:
        return False
    return bool(np.any(at.jitter * np.abs(at.a).max(axis=0) > visible))
