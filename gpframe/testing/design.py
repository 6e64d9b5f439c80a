"""Checks for designs."""

import numpy as np
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from gpframe.core.errors import SpecError
from gpframe.core.kinds.design import Design
from gpframe.core.types import Array
from gpframe.testing.strategies import for_all, points


def check_distinct_points_in_the_cube(design: Design) -> None:
    """It gives as many different points as were asked for, each in the unit cube."""

    @for_all(points(columns=(1, 4)), st.integers(2, 9), examples=4)
    def _(training: Array, n: int) -> None:
        for X in _designs(design, training, n):
            assert X.shape == (n, training.shape[1])
            assert np.all((X >= 0) & (X <= 1))
            assert len(np.unique(X, axis=0)) == n


def check_reproducible(design: Design) -> None:
    """The points depend on the generator alone, and the training runs are left as they were."""
    original = np.random.default_rng(1).random((5, 2))
    training = original.copy()
    assert_array_equal(_designs(design, training, 6), _designs(design, training, 6))
    assert_array_equal(training, original)


def _designs(design: Design, training: Array, n: int) -> list[Array]:
    rng = np.random.default_rng(0)
    beside = design.beside(training, n, rng)
    try:
        return [beside, design.points(n, training.shape[1], rng)]
    except SpecError:  # a design may insist on training runs
        return [beside]
