"""Checks for simulators."""

import numpy as np
from numpy.testing import assert_array_equal

from gpframe.core.kinds.simulator import Simulator
from gpframe.core.types import Array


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


def _inside(simulator: Simulator, n: int) -> Array:
    low, high = np.transpose([ends[:2] for ends in simulator.bounds.values()])
    return np.asarray(np.random.default_rng(0).uniform(low, high, (n, len(low))))
