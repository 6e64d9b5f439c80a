"""Checks for diagnostics."""

import attrs
import numpy as np
from numpy.testing import assert_allclose

from gpframe.core.distributions import StudentT
from gpframe.core.kinds.diagnostic import Diagnostic, Holdout


def _simulated(size: int) -> Holdout:
    x = np.linspace(0, 1, 8)
    covariance = np.exp(-np.abs(x[:, None] - x)) * np.outer(1 + x, 1 + x)
    prediction = StudentT(3 * x, covariance.diagonal(), covariance, df=7)
    return Holdout(prediction, prediction.sample(size, 0), np.arange(5.0), x[:, None])


def check_vectorised_if_it_says_so(diagnostic: Diagnostic) -> None:
    """The statistic is finite, and the same for many rows at once as for each by itself."""
    many = _simulated(8)
    each = np.array([diagnostic.statistic(attrs.evolve(many, y=y)) for y in many.y])
    assert np.isfinite(each).all()
    if diagnostic.vectorised:
        assert_allclose(np.asarray(diagnostic.statistic(many)), each, rtol=1e-9, atol=1e-12)


def check_exact_reference(diagnostic: Diagnostic) -> None:
    """An exact reference, if there is one, is the distribution that simulation gives."""
    many = _simulated(2000)
    if (reference := diagnostic.reference(many.prediction)) is not None:
        values = np.sort([diagnostic.statistic(attrs.evolve(many, y=y)) for y in many.y])
        assert_allclose(reference.cdf(values), np.linspace(0, 1, 2000), atol=0.05)
