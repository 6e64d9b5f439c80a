"""Checks for reductions. Each holds of what `fit` gives, and of what `refit` gives."""

from collections.abc import Callable

import attrs
import numpy as np
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from gpframe.core.errors import collect_warnings
from gpframe.core.kinds.reduction import Basis, Reduction
from gpframe.core.types import Array
from gpframe.testing.strategies import for_all, generators

# What is missed in new runs may be estimated, so allow this factor below what is missed in the old.
_LEEWAY = 2.0


def check_shapes(reduction: Reduction) -> None:
    """The basis is finite and has the documented shapes, even if an output is constant."""

    @_for_all_bases(reduction, constant_output=True)
    def _(y: Array, basis: Basis) -> None:
        outputs = y.shape[1]
        components = len(basis.loadings)
        assert components >= 1
        assert basis.centre.shape == basis.scale.shape == (outputs,)
        assert basis.loadings.shape == (components, outputs)
        assert basis.residual.shape[1:] == (outputs,)
        assert basis.shares.shape == (components,)
        assert all(np.isfinite(array).all() for array in attrs.astuple(basis, recurse=False))
        assert (basis.scale > 0).all()


def check_orthonormal(reduction: Reduction) -> None:
    """The rows of `loadings / scale` are orthonormal, so that scores are found by projection."""

    @_for_all_bases(reduction)
    def _(y: Array, basis: Basis) -> None:
        directions = basis.loadings / basis.scale
        assert_allclose(directions @ directions.T, np.eye(len(directions)), atol=1e-8)


def check_shares(reduction: Reduction) -> None:
    """The shares are those of the variance of `y / scale` that the scores hold."""

    @_for_all_bases(reduction)
    def _(y: Array, basis: Basis) -> None:
        z = (y - basis.centre) / basis.scale
        scores = z @ (basis.loadings / basis.scale).T
        assert_allclose(basis.shares, scores.var(axis=0) / z.var(axis=0).sum(), atol=1e-6)


def check_owns_up_to_what_it_misses(reduction: Reduction) -> None:
    """The residual's variance is not far below what the components miss in their own runs."""

    @_for_all_bases(reduction)
    def _(y: Array, basis: Basis) -> None:
        z = (y - basis.centre) / basis.scale
        directions = basis.loadings / basis.scale
        missed = np.sum((z - z @ directions.T @ directions) ** 2) / len(y)
        admitted = np.sum((basis.residual / basis.scale) ** 2)
        assert missed <= _LEEWAY * admitted + 1e-12 * np.sum(z**2)


def check_repeatable(reduction: Reduction) -> None:
    """The same outputs give the same basis, and are left as they were."""

    @for_all(_curves())
    def _(y: Array) -> None:
        given = y.copy()
        with collect_warnings(silent=True):
            first = reduction.fit(given)
            second = reduction.fit(y.copy())
        assert_array_equal(given, y)
        for name in attrs.fields_dict(Basis):
            assert_allclose(getattr(first, name), getattr(second, name), atol=1e-12)


@st.composite
def _curves(draw: st.DrawFn) -> Array:
    """Outputs (runs, outputs) along smooth curves with a little noise, in some unit."""
    runs = draw(st.integers(8, 30))
    outputs = draw(st.integers(2, 40))
    rng = draw(generators)
    phase, frequency, slope = rng.random((3, runs, 1))
    t = np.linspace(0, 1, outputs)
    y = np.sin(3 * phase + 6 * frequency * t) + slope * t + rng.normal(0, 0.01, (runs, outputs))
    return np.asarray(y * 10 ** rng.uniform(-3, 3))


def _for_all_bases(
    reduction: Reduction, *, constant_output: bool = False
) -> Callable[[Callable[[Array, Basis], None]], None]:
    """A decorator that tries a property on a fit to drawn outputs, and on a refit to fewer runs."""

    def run(holds: Callable[[Array, Basis], None]) -> None:
        @for_all(_curves())
        def _(y: Array) -> None:
            if constant_output:
                y = np.column_stack([y, np.ones(len(y))])
            with collect_warnings(silent=True):
                basis = reduction.fit(y)
                holds(y, basis)
                holds(y[1:], reduction.refit(y[1:], basis))

    return run
