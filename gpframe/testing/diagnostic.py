"""Checks for diagnostics."""

import attrs
import numpy as np
from numpy.testing import assert_allclose

from gpframe.core.distributions import StudentT
from gpframe.core.kinds.diagnostic import Diagnostic, Holdout
from gpframe.core.types import Array


def _simulated(size: int) -> Holdout:
    x = np.linspace(0, 1, 8)
    covariance = np.exp(-np.abs(x[:, None] - x)) * np.outer(1 + x, 1 + x)
    prediction = StudentT(3 * x, covariance.diagonal(), covariance, df=7)
    draws, truth = {"lengths": x[None, :, None]}, {"lengths": 0.5}
    y = prediction.sample(size, 0)
    return Holdout(prediction, y, np.arange(5.0), x[:, None], draws=draws, truth=truth)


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
    if (reference := diagnostic.reference(attrs.evolve(many, y=many.y[0]))) is not None:
        values = np.sort([diagnostic.statistic(attrs.evolve(many, y=y)) for y in many.y])
        assert_allclose(reference.cdf(values), np.linspace(0, 1, 2000), atol=0.05)


def check_cross_validated_unless_joint(diagnostic: Diagnostic) -> None:
    """It needs no covariance, and if vectorised it copes with a prediction for each simulation."""
    if diagnostic.joint:
        return
    base = attrs.evolve(_simulated(5), joint=False)
    y, variance = base.y, 1 + base.y**2

    def folded(rows: int | slice) -> Holdout:
        prediction = StudentT(y[rows] / 2, variance[rows], _no_covariance, df=7)
        return attrs.evolve(base, prediction=prediction, y=y[rows], training_y=y[rows])

    each = np.array([diagnostic.statistic(folded(k)) for k in range(len(y))])
    if diagnostic.vectorised:
        assert_allclose(np.asarray(diagnostic.statistic(folded(slice(None)))), each, atol=1e-9)


def check_large_means_what_it_says(diagnostic: Diagnostic) -> None:
    """Errors four times too large move the statistic in the direction that `large` declares."""
    if diagnostic.large is None:
        return
    many = _simulated(50)

    def size(factor: float) -> float:
        outputs = many.prediction.mean + factor * many.errors
        values = np.array([diagnostic.statistic(attrs.evolve(many, y=y)) for y in outputs])
        return float(np.abs(values).mean())

    assert (size(4) > size(1)) == (diagnostic.large == "overconfident")


def _no_covariance() -> Array:
    raise AssertionError("Cross-validation gives no covariance. Set joint = True.")
