"""Checks for means."""

import numpy as np
from numpy.testing import assert_allclose

from gpframe.core.kinds.mean import Mean
from gpframe.core.space import Input, Space
from gpframe.core.types import Array
from gpframe.testing.strategies import for_all, generators, points


def check_row_by_row(mean: Mean) -> None:
    """The basis is a finite matrix in which each row depends on its own point alone."""

    @for_all(points(rows=(3, 12), columns=(2, 4)))
    def _(X: Array) -> None:
        H = mean.basis(X)
        assert H.ndim == 2
        assert len(H) == len(X)
        assert np.isfinite(H).all()
        assert_allclose(mean.basis(X[:0:-1]), H[:0:-1])


def check_coefficients_in_user_units(mean: Mean) -> None:
    """The reported coefficients give the same trend from the user's inputs."""

    @for_all(points(columns=(2, 4)), generators)
    def _(X: Array, rng: np.random.Generator) -> None:
        ranges = rng.uniform(1, 5, (X.shape[1], 2)).cumsum(axis=1)
        space = Space(tuple(Input(f"x{k}", *ends) for k, ends in enumerate(ranges)))
        H = mean.scaled_basis(X, space)
        beta = np.asarray(rng.standard_normal(H.shape[1]))
        trend = mean.basis(space.from_unit(X)) @ mean.coefficients(beta, space)
        assert_allclose(trend, H @ beta, atol=1e-8)
