"""Checks for transforms.

Each draws outputs of several sizes and signs, and passes over those that the transform refuses.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from gpframe.core.errors import InputError
from gpframe.core.kinds.transform import MonotoneMap, Transform
from gpframe.core.runs import Runs
from gpframe.core.space import Input, Space
from gpframe.core.types import Array
from gpframe.io.archive import read_archive, write_archive
from gpframe.numerics.distributions.mapped import outside
from gpframe.testing.strategies import for_all, generators

# From standard normal draws to outputs: fractions, positive in two units, and of either sign.
_SHAPES: tuple[Callable[[Array], Array], ...] = (
    lambda u: 1 / (1 + np.exp(-u)),
    np.exp,
    lambda u: 1e3 * np.exp(u / 2),
    np.sinh,
)
# How far beyond the runs a prediction is taken to reach, in units of their range in z.
_REACH = 3.0
# The step of a difference, as a share of that range.
_STEP = 1e-6

_Settings = Mapping[str, object]


def check_round_trip(transform: Transform) -> None:
    """`inverse` undoes `forward`, and each keeps the shape of its argument."""

    @_for_all_settings(transform)
    def _(y: Array, settings: _Settings) -> None:
        by = transform.map(settings)
        for values in (y, np.stack([y, y[::-1]])):
            z = by.forward(values)
            assert z.shape == values.shape
            assert_allclose(by.inverse(z), values, rtol=1e-6, atol=1e-9 * np.ptp(y))


def check_increasing(transform: Transform) -> None:
    """A greater output has a greater z."""

    @_for_all_settings(transform)
    def _(y: Array, settings: _Settings) -> None:
        z = transform.map(settings).forward(np.unique(y))
        assert (np.diff(z) > 0).all()


def check_log_slope(transform: Transform) -> None:
    """`log_slope` is the logarithm of dz/dy."""

    @_for_all_settings(transform)
    def _(y: Array, settings: _Settings) -> None:
        by = transform.map(settings)
        z = by.forward(y)
        step = _STEP * np.ptp(z)
        dy_dz = (by.inverse(z + step) - by.inverse(z - step)) / (2 * step)
        assert_allclose(np.exp(-by.log_slope(y)), dy_dz, rtol=1e-2)


def check_covers_the_line(transform: Transform) -> None:
    """A z well beyond the runs still has an output, in order and within the `ends`."""

    @_for_all_settings(transform)
    def _(y: Array, settings: _Settings) -> None:
        by = transform.map(settings)
        with np.errstate(all="ignore"):
            far = by.inverse(_beyond_the_runs(y, by))
        low, high = by.ends
        assert np.isfinite(far).all()
        assert (np.diff(far) >= 0).all()
        assert low <= far[0] <= far[-1] <= high


def check_settings_are_saved(transform: Transform) -> None:
    """The settings can be written in a saved model, and then give the same map."""

    @_for_all_settings(transform)
    def _(y: Array, settings: _Settings) -> None:
        z = transform.map(settings).forward(y)
        assert_array_equal(transform.map(_saved_and_read(settings)).forward(y), z)


def _for_all_settings(transform: Transform) -> Callable[[Callable[[Array, _Settings], None]], None]:
    """A decorator that tries a property on drawn outputs, with the settings chosen for them."""

    def run(holds: Callable[[Array, _Settings], None]) -> None:
        @for_all(st.integers(5, 20), generators)
        def _(n: int, rng: np.random.Generator) -> None:
            accepted = 0
            for shape in _SHAPES:
                y = shape(rng.standard_normal(n))
                settings = _settle(transform, y, rng)
                if settings is not None:
                    holds(y, settings)
                    accepted += 1
            assert accepted, "It refuses fractions, positive outputs and those of either sign."

    return run


def _settle(transform: Transform, y: Array, rng: np.random.Generator) -> _Settings | None:
    """Its settings, or None if it refuses y. Scores are random, so that any choice may be made."""
    rows = np.arange(len(y))
    runs = Runs(Space((Input("x", 0.0, len(y)),)), rows[:, None].astype(float), y, rows)

    scores: defaultdict[str, float] = defaultdict(rng.random)

    def score(settings: _Settings, start: _Settings | None = None, rule: str = "density") -> float:
        if outside(y, transform.map(settings)).any():
            return -np.inf
        return scores[f"{rule} of {settings}"]

    try:
        transform.check(runs)
        settings = transform.settle(runs, score)
    except InputError:
        return None
    return None if outside(y, transform.map(settings)).any() else settings


def _beyond_the_runs(y: Array, by: MonotoneMap) -> Array:
    z = by.forward(y)
    reach = _REACH * np.ptp(z)
    return np.linspace(z.min() - reach, z.max() + reach)


def _saved_and_read(settings: _Settings) -> _Settings:
    with TemporaryDirectory() as folder:
        path = Path(folder, "model.gpf")
        try:
            write_archive(path, {"map": dict(settings)})
        except (TypeError, ValueError) as error:
            raise AssertionError(f"The settings cannot be saved. {error}") from error
        return dict(read_archive(path)["map"])
