"""Many allowed points, spread evenly over a region however small a part of the box it is."""

from collections.abc import Iterator

import numpy as np

from gpframe.core.errors import SpecError
from gpframe.core.inputs import is_discrete, value_count
from gpframe.core.types import Array
from gpframe.experiments.region import Region

_MOST_LISTED = 2**16  # a region of no more points than this is gone through whole
_MOST_TRIED = 2**18  # so that a function that allows nothing is given up in about a second
_TRIES_PER_POINT = 20  # and more tries, for a large design
_BATCH = 2**12  # points at once, which is enough for NumPy's overhead not to count
_LEAST_SHARE = 0.02  # of the box: a smaller region is quicker walked than sifted
_SWEEPS = 30  # of the walk, by when the means and spreads of a dozen fractions have settled
_SLANTING_STEPS = 2  # in a sweep. Each can about double how far the walkers have spread.
_MOST_SHRINKS = 25  # each about halves the interval, so this reaches a ten-millionth of a range


def allowed_points(region: Region, wanted: int, rng: np.random.Generator) -> Array:
    """Different allowed points: at least so many if they can be found, and never none."""
    found = []
    count = 0
    tried = 0
    for X in _batches(region, wanted, rng):
        found.append(X[region.allows(X)])
        count += len(found[-1])
        tried += len(X)
        if count >= wanted or tried >= max(_MOST_TRIED, _TRIES_PER_POINT * wanted):
            break
    if not count:
        raise SpecError(
            "No point that was tried is allowed. Relax the constraints, or narrow the bounds to "
            "where they hold.",
            ("constraints",),
        )
    return np.unique(np.vstack(found), axis=0)


def _batches(region: Region, wanted: int, rng: np.random.Generator) -> Iterator[Array]:
    """Every point if there are few, or else endless random ones that meet linear constraints."""
    if region.size <= max(_MOST_LISTED, wanted):
        counts = np.array([value_count(item) for item in region.free.values()])
        cells = np.indices(tuple(counts)).reshape(len(counts), -1).T
        yield region.at((cells + 0.5) / counts)
        return
    U = _sifted(region, rng)
    if len(U) >= _LEAST_SHARE * _BATCH:
        while True:
            yield region.at(U)
            U = _sifted(region, rng)
    starts = U if len(U) else _centre(region)
    U = starts[rng.integers(len(starts), size=_BATCH)]
    for _ in range(_SWEEPS):
        _sweep(region, U, rng)
    while True:
        yield region.at(U)
        _sweep(region, U, rng)


def _sifted(region: Region, rng: np.random.Generator) -> Array:
    U = rng.random((_BATCH, len(region.free)))
    return np.asarray(U[region.satisfies(region.at(U))])


def _sweep(region: Region, U: Array, rng: np.random.Generator) -> None:
    """Move each walker, in place, by steps that leave a uniform spread over the region uniform."""
    for axis in np.eye(U.shape[1]):
        _slide(region, U, np.broadcast_to(axis, U.shape), rng)
    # The difference between two other walkers points along a region that is thin and slanting.
    for _ in range(_SLANTING_STEPS):
        first, second = rng.integers(len(U), size=(2, len(U)))
        _slide(region, U, U[first] - U[second], rng)


def _slide(region: Region, U: Array, directions: Array, rng: np.random.Generator) -> None:
    """Move each walker to u + t d, with t from an interval that closes in on 0 after each miss."""
    low, high = _chord(U, directions)
    waiting = np.arange(len(U))
    for _ in range(_MOST_SHRINKS):
        t = rng.uniform(low[waiting], high[waiting])
        proposed = np.clip(U[waiting] + t[:, None] * directions[waiting], 0, 1)
        good = region.satisfies(region.at(proposed))
        U[waiting[good]] = proposed[good]
        low[waiting[t < 0]] = t[t < 0]
        high[waiting[t > 0]] = t[t > 0]
        waiting = waiting[~good]
        if not len(waiting):
            return


def _chord(U: Array, directions: Array) -> tuple[Array, Array]:
    """The least and greatest t at which u + t d is in the cube, or both 0 if d is."""
    moving = directions != 0
    to_faces = np.stack([-U, 1 - U]) / np.where(moving, directions, 1)
    low = np.where(moving, to_faces.min(axis=0), -np.inf).max(axis=1)
    high = np.where(moving, to_faces.max(axis=0), np.inf).min(axis=1)
    return np.nan_to_num(low, neginf=0), np.nan_to_num(high, posinf=0)


def _centre(region: Region) -> Array:
    """The point of the cube, (1, free), that is deepest inside the linear constraints."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    # x = low + unit z, where z is a whole number for a discrete input, and otherwise in [0, 1].
    items = region.space.inputs
    whole = np.array([is_discrete(item) for item in items])
    low = np.array([item.low for item in items], dtype=float)
    width = np.array([item.high for item in items]) - low
    unit = np.where(whole, 1.0, width)

    # Maximise the depth t, such that wᵀz + t ≤ limit in each inequality, with |w| = 1 ...
    rows = []
    for relation in region.relations:
        size = np.linalg.norm(relation.weights * unit) or 1.0
        limit = (relation.limit - relation.weights @ low) / size
        is_equation = relation.relation == "="
        weights = np.append(relation.weights * unit / size, 0 if is_equation else 1)
        rows.append(LinearConstraint(weights, limit if is_equation else -np.inf, limit))
    # ... and t ≤ z ≤ 1 − t for each real input.
    for axis in np.eye(len(items))[~whole]:
        rows.append(LinearConstraint(np.append(axis, -1), 0, np.inf))
        rows.append(LinearConstraint(np.append(axis, 1), -np.inf, 1))

    top = np.append(np.where(whole, width, 1.0), 1)
    cost = np.append(np.zeros(len(items)), -1)
    best = milp(cost, integrality=np.append(whole, 0), bounds=Bounds(0, top), constraints=rows)
    if best.success:
        U = region.in_cube(region.space.snap((low + unit * best.x[:-1])[None]))
        if region.satisfies(region.at(U))[0]:
            return U
    raise SpecError(
        "No point within the bounds meets them all. Relax them, or widen the bounds.",
        ("constraints",),
    )
