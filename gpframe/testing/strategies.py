"""Hypothesis strategies for points, parameters and runs."""

from collections.abc import Callable
from typing import Any

import numpy as np
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from gpframe.core.kinds.kernel import Kernel
from gpframe.core.types import Array

generators = st.integers(0, 2**32 - 1).map(np.random.default_rng)


@st.composite
def points(
    draw: st.DrawFn, rows: tuple[int, int] = (2, 12), columns: tuple[int, int] = (1, 5)
) -> Array:
    """A Latin hypercube in the unit cube. No two values in a column are very close."""
    n, p, rng = draw(st.integers(*rows)), draw(st.integers(*columns)), draw(generators)
    strata = rng.permuted(np.tile(np.arange(n), (p, 1)), axis=1).T
    return np.asarray((strata + rng.uniform(0.1, 0.9, (n, p))) / n)


@st.composite
def points_and_theta(
    draw: st.DrawFn,
    kernel: Kernel,
    rows: tuple[int, int] = (2, 12),
    columns: tuple[int, int] = (1, 5),
) -> tuple[Array, Array]:
    """Points, and a θ for this kernel within a unit or so of its usual start."""
    X, rng = draw(points(rows, columns)), draw(generators)
    parameters = kernel.parameters(X.shape[1])
    theta = [np.clip(p.start + rng.uniform(-1.5, 1), p.low, p.high) for p in parameters]
    return X, np.array(theta)


@st.composite
def runs(
    draw: st.DrawFn, rows: tuple[int, int] = (20, 26), columns: tuple[int, int] = (2, 2)
) -> tuple[Array, Array]:
    """Points, and the outputs of a smooth function at them."""
    X, rng = draw(points(rows, columns)), draw(generators)
    frequencies, phases = rng.uniform(2, 5, X.shape[1]), rng.uniform(0, 6, X.shape[1])
    return X, np.sin(X * frequencies + phases).sum(axis=1) + X.prod(axis=1)


def for_all(
    *strategies: st.SearchStrategy[Any], examples: int = 15
) -> Callable[[Callable[..., None]], None]:
    """A decorator that runs a property at once, on the same examples every time."""

    def run(holds: Callable[..., None]) -> None:
        quick = settings(
            max_examples=examples,
            derandomize=True,
            database=None,
            deadline=None,
            phases=[Phase.generate],
            report_multiple_bugs=False,
            suppress_health_check=list(HealthCheck),
        )
        quick(given(*strategies)(holds))()

    return run
