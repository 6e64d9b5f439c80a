"""Points at which a model has not been tried."""

import numpy as np
from scipy.spatial import KDTree

from gpframe.core import defaults
from gpframe.core.specs import create
from gpframe.core.types import Array, Table
from gpframe.data.failures import where_failed
from gpframe.model.model import Model
from gpframe.validation.blind_spots import as_meant, continuous_inputs

_TO_RUN = 30  # enough to clear intervals that miss two of them, and to rescale
_MOST_DESIGNS = 10  # that are drawn, to replace points that cannot be run
_PROBES = 200  # points, for an average of the model's own variance
_DIGITS = 4  # significant ones, of an input's range, to which a point is shown


def to_run(model: Model, rng: np.random.Generator) -> Table:
    """Points spread over the inputs, but for those at a run, or nearer a failure than a success."""
    runs = model.runs
    space = as_meant(runs)
    failed = where_failed(model._given)
    known = KDTree(space.to_unit(np.vstack([failed, runs.inputs])))
    points = runs.inputs[:0]
    for _ in range(_MOST_DESIGNS):
        uniform = create("design", defaults.TEST_DESIGN).points(_TO_RUN, len(space.inputs), rng)
        offered = space.quantiles(uniform)
        distance, nearest = known.query(space.to_unit(offered))
        points = np.vstack([points, offered[(distance > 0) & (nearest >= len(failed))]])
        points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
        if len(points) >= _TO_RUN:
            break
    return space.table(points[:_TO_RUN]) if len(points) else {}


def legible(points: Table) -> Table:
    """The points with real numbers as text, in enough digits to tell them apart."""
    return {name: _digits(np.asarray(values)) for name, values in points.items()}


def like_the_runs(model: Model, rng: np.random.Generator) -> Array:
    """Points of the unit cube, each of whose inputs is that of a run of its own."""
    runs = model.runs
    rows = rng.integers(len(runs), size=(_PROBES, len(runs.space.inputs)))
    return runs.space.to_unit(np.take_along_axis(runs.inputs, rows, axis=0))


def between_the_runs(model: Model, rng: np.random.Generator) -> Array:
    """Points of the unit cube on the lines between runs, which keep to any linear constraints."""
    runs = model.runs
    first, second = runs.X[rng.integers(len(runs), size=(2, _PROBES))]
    movable = continuous_inputs(runs)[runs.space.source]
    movable &= [runs.space.inputs[k].scale != "periodic" for k in runs.space.source]
    return np.asarray(first + movable * rng.random((_PROBES, 1)) * (second - first))


def _digits(values: Array) -> object:
    if values.dtype.kind != "f" or not np.ptp(values):
        return values
    digits = _DIGITS + max(int(np.log10(np.abs(values).max() / np.ptp(values))), 0)
    return values if digits == _DIGITS else [f"{value:.{digits}g}" for value in values]
