"""Runs that failed, wholly or in some of their outputs."""

from collections.abc import Sequence

import attrs
import numpy as np

from gpframe.core.errors import DataError, listing, warn
from gpframe.core.runs import Runs
from gpframe.core.types import Array, Table
from gpframe.data.values import codes, level_codes

_ROWS_IN_ERROR = 20  # enough to show a pattern
_ROWS_IN_WARNING = 1000  # the warning is the model's record of what was dropped


@attrs.frozen
class Failures:
    """What to do about failed runs: refuse them, or `drop` them. `markers` are values for a gap."""

    drop: bool = False
    markers: tuple[float, ...] = ()

    def marked(self, y: Array) -> Array:
        """The outputs, with NaN for each that failed."""
        failed = ~np.isfinite(y)
        for marker in self.markers:
            with np.errstate(over="ignore"):  # it may have been stored in single precision
                failed |= np.isin(y, [marker, float(np.float32(marker))])
        return np.where(failed, np.nan, y)

    def finished(self, inputs: Array, y: Array, *, partly: bool = False) -> Array:
        """The rows that have all their inputs, and all their outputs or, if `partly`, any."""
        known = np.isfinite(y.reshape(len(y), -1))
        placed = np.isfinite(inputs).all(axis=1)
        whole = np.asarray(placed & known.all(axis=1))
        kept = np.asarray(placed & known.any(axis=1)) if partly else whole
        if not kept.any():
            raise DataError(f"Every row holds {self._faults}. Check the table.")
        if not whole.all() and not (self.drop or self.markers):
            raise DataError(
                f"Rows {_numbers(~whole, _ROWS_IN_ERROR)} (counting from 1) hold {self._faults}. "
                "Correct them, or leave them out with drop_failed=True: in a file "
                "drop_failed = true, or else --drop-failed."
            )
        if not kept.all():
            warn(f"Dropped rows {_numbers(~kept, _ROWS_IN_WARNING)}: they hold {self._faults}.")
        if np.any(kept & ~whole):
            rows = _numbers(kept & ~whole, _ROWS_IN_WARNING)
            warn(f"Rows {rows} lack some outputs, and are used for the others.")
        return np.flatnonzero(kept)

    @property
    def _faults(self) -> str:
        return (
            "NaN, infinity, a gap or a failed value" if self.markers else "NaN, infinity or a gap"
        )


def is_complete(runs: Runs) -> Array:
    """For each run, whether it has every output."""
    return np.asarray(~np.isnan(runs.y.reshape(len(runs), len(runs.outputs))).any(axis=1))


def one_output(runs: Runs, k: int, *, gaps: bool = False) -> Runs:
    """The runs with output k alone: those that have it, or with `gaps`, all."""
    alone = attrs.evolve(runs, y=runs.y[:, k].copy(), outputs=(runs.outputs[k],))
    return alone if gaps else alone.take(is_complete(alone))


def together(parts: Sequence[Runs]) -> Runs:
    """The runs of some parts of one table, in its order. A part without known noise has none."""
    noise = None
    if any(part.noise is not None for part in parts):
        each = [np.zeros(len(part)) if part.noise is None else part.noise for part in parts]
        noise = np.concatenate(each)
    every = attrs.evolve(
        parts[0],
        inputs=np.concatenate([part.inputs for part in parts]),
        y=np.concatenate([part.y for part in parts]),
        rows=np.concatenate([part.rows for part in parts]),
        noise=noise,
    )
    return every.take(np.argsort(every.rows))


def failed_at(points: Table, runs: Runs) -> Runs:
    """Failed runs to follow these, but for any at a level that the space lacks."""
    items = runs.space.inputs
    columns = [(level_codes if i.levels else codes)(np.asarray(points[i.name]), i) for i in items]
    inputs = np.column_stack(columns)
    categories = inputs[:, [bool(item.levels) for item in items]]
    inputs = inputs[np.all(categories >= 0, axis=1)]
    y = np.full((len(inputs), *runs.y.shape[1:]), np.nan)
    rows = runs.rows.max() + 1 + np.arange(len(inputs))
    return attrs.evolve(runs, inputs=inputs, y=y, rows=rows, noise=None)


def where_failed(runs: Runs) -> Array:
    """The distinct points at which some output failed, and no run then gave them all."""
    complete = is_complete(runs)
    succeeded = {point.tobytes() for point in runs.inputs[complete] + 0.0}
    failed = {point.tobytes(): point for point in runs.inputs[~complete] + 0.0}
    points = [point for key, point in failed.items() if key not in succeeded]
    return np.reshape(points, (-1, len(runs.space.inputs)))


def _numbers(mask: Array, most: int) -> str:
    return listing(np.flatnonzero(mask) + 1, most)
