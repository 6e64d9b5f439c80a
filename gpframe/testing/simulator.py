"""Checks for simulators."""

import numpy as np
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from gpframe.core.kinds.simulator import Simulator
from gpframe.core.types import Array
from gpframe.testing.strategies import for_all


def check_ranges(simulator: Simulator) -> None:
    """It has inputs, each with a name and a finite range."""
    assert simulator.bounds
    for name, (low, high, *_) in simulator.bounds.items():
        assert isinstance(name, str)
        assert -np.inf < low <= high < np.inf, f"The range of {name} is {low} to {high}."


def check_an_output_for_each_run(simulator: Simulator) -> None:
    """It gives one row of numbers for each point, however few, and some of its runs succeed."""
    for n in (1, 2, 11):
        y = simulator(_inside(simulator, n))
        assert y.shape[:1] == (n,)
    assert np.isfinite(y).any()


def check_reproducible(simulator: Simulator) -> None:
    """The outputs depend on the points and the generator alone, and the points are not changed."""
    X = _inside(simulator, 5)
    assert_array_equal(simulator(X, seed=1), simulator(X, seed=1))
    assert_array_equal(X, _inside(simulator, 5))


def check_any_points(simulator: Simulator) -> None:
    """At any points in its ranges it gives a row for each, and the same again for one seed."""
    seeds = st.integers(0, 2**32 - 1)

    @for_all(st.integers(1, 20), seeds, seeds, examples=8)
    def _(n: int, design_seed: int, seed: int) -> None:
        X = _inside(simulator, n, design_seed)
        y = simulator(X, seed=seed)
        assert y.shape[:1] == (n,)
        assert_array_equal(X, _inside(simulator, n, design_seed), "It changed the points.")
        assert_array_equal(simulator(X, seed=seed), y)


def _inside(simulator: Simulator, n: int, seed: int = 0) -> Array:
    """n uniformly random points within the simulator's ranges."""
    low, high = np.transpose([ends[:2] for ends in simulator.bounds.values()])
    return np.asarray(np.random.default_rng(seed).uniform(low, high, (n, len(low))))
