"""Hypothesis strategies for points, parameters and runs, and a way to run a property."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from gpframe.core.kinds.kernel import Kernel
from gpframe.core.types import Array

_SEARCH_PROFILE = "gpframe-search"

_USUAL_EXAMPLES = 15
"""What a property gets unless it asks: more would find more, and slow every test run."""

_seeds = st.integers(0, 2**32 - 1)

generators = _seeds.map(np.random.default_rng)
"""Seeded NumPy generators."""


@st.composite
def points(
    draw: st.DrawFn, rows: tuple[int, int] = (2, 12), columns: tuple[int, int] = (1, 5)
) -> Array:
    """Latin hypercubes in the unit cube. No two values in a column are very close.

    Parameters
    ----------
    rows, columns : tuple of int
        The least and the most of each.

    Returns
    -------
    strategy of ndarray, shape (rows, columns)
    """
    n = draw(st.integers(*rows))
    p = draw(st.integers(*columns))
    rng = draw(generators)
    strata = rng.permuted(np.tile(np.arange(n), (p, 1)), axis=1).T
    return np.asarray((strata + rng.uniform(0.1, 0.9, (n, p))) / n)


@st.composite
def points_and_theta(
    draw: st.DrawFn,
    kernel: Kernel,
    rows: tuple[int, int] = (2, 12),
    columns: tuple[int, int] = (1, 5),
) -> tuple[Array, Array]:
    """Points, and a θ for this kernel within a unit or so of its usual start.

    Parameters
    ----------
    kernel : Kernel
        Whose parameters to draw.
    rows, columns : tuple of int
        The least and the most of each.

    Returns
    -------
    strategy of (X, theta)
        With shapes (rows, columns) and (parameters,).
    """
    X = draw(points(rows, columns))
    rng = draw(generators)
    parameters = kernel.parameters(X.shape[1])
    theta = [np.clip(p.start + rng.uniform(-1.5, 1), p.low, p.high) for p in parameters]
    return X, np.array(theta)


@st.composite
def runs(
    draw: st.DrawFn, rows: tuple[int, int] = (20, 26), columns: tuple[int, int] = (2, 2)
) -> tuple[Array, Array]:
    """Points, and the outputs of a smooth function at them.

    Parameters
    ----------
    rows, columns : tuple of int
        The least and the most of each.

    Returns
    -------
    strategy of (X, y)
        With shapes (rows, columns) and (rows,).
    """
    X = draw(points(rows, columns))
    rng = draw(generators)
    frequencies = rng.uniform(2, 5, X.shape[1])
    phases = rng.uniform(0, 6, X.shape[1])
    # y = Σ sin(ωₖ xₖ + φₖ) + Π xₖ
    return X, np.sin(X * frequencies + phases).sum(axis=1) + X.prod(axis=1)


def for_all(
    *strategies: st.SearchStrategy[Any], examples: int = _USUAL_EXAMPLES
) -> Callable[[Callable[..., None]], None]:
    """A decorator that runs a property at once, on the same examples every time.

    While a hypothesis profile named "gpframe-search" is loaded, it searches as that profile says
    instead. The profile's `max_examples` then stands for the usual 15, so that a slow property
    still gets fewer than a quick one.

    Parameters
    ----------
    *strategies : SearchStrategy
        One for each argument of the property.
    examples : int, default 15
        How many to try.

    Returns
    -------
    callable
        The decorator, which raises whatever the property raises.

    Examples
    --------
    >>> from gpframe.testing.strategies import for_all, points
    >>> @for_all(points(), examples=3)
    ... def _(X):
    ...     assert X.min() > 0
    """

    def run(holds: Callable[..., None]) -> None:
        effort = _thorough(examples) if _searching() else _quick(examples)
        effort(given(*strategies)(holds))()

    return run


def _searching() -> bool:
    try:
        return settings.default is settings.get_profile(_SEARCH_PROFILE)
    except InvalidArgument:  # nobody has registered it
        return False


def _thorough(examples: int) -> settings:
    profile = settings.get_profile(_SEARCH_PROFILE)
    share = math.ceil(profile.max_examples * examples / _USUAL_EXAMPLES)
    # Several failures would come as an ExceptionGroup, and a check raises AssertionError.
    return settings(profile, max_examples=share, report_multiple_bugs=False)


def _quick(examples: int) -> settings:
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
