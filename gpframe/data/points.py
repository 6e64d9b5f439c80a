"""Points at which a fitted model is asked about."""

import numpy as np

from gpframe.core.errors import DataError, listing, warn
from gpframe.core.space import Space
from gpframe.core.types import Array
from gpframe.data.columns import encode

_FAR = 0.5  # of an input's training range, beyond either end
_FAR_FROM_CONSTANT = 1e-6  # of the value of an input that never varied, which allows for rounding


def finite_points(X: object, space: Space, by_name: bool, offset: int = 0, of: str = "") -> Array:
    """(points, inputs), coded like the runs. In the file `of`, `offset` points came first."""
    points = encode(X, space, by_name, offset)
    bad = np.flatnonzero(~np.isfinite(points).all(axis=1))
    if len(bad):
        where = f" of {of}" if of else ""
        raise DataError(
            f"Points {listing(offset + bad + 1)}{where} hold NaN, infinity or a gap. "
            "Correct or remove them."
        )
    return points


def count_far(points: Array, space: Space) -> Array:
    """For each input, how many points lie far outside its training range."""
    low, high = np.array([(item.low, item.high) for item in space.inputs]).T
    margin = np.where(high > low, _FAR * (high - low), _FAR_FROM_CONSTANT * np.abs(low))
    return np.asarray(((points < low - margin) | (points > high + margin)).sum(axis=0))


def warn_of_far(counts: Array, space: Space) -> None:
    for item, count in zip(space.inputs, counts, strict=True):
        if count:
            warn(
                f"{count} points lie far outside the training range of {item.name!r}, "
                f"{item.low:.6g} to {item.high:.6g}. The runs say nothing of its effect there."
            )
