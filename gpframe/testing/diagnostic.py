"""Checks for diagnostics, on outputs simulated from the very prediction that is judged.

A statistic may depend on the units and on the order of the points, as the root mean squared
error and the Cholesky errors do. What it declares about itself must hold in any of them.
"""

import attrs
import numpy as np
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from gpframe.core.distributions import Distribution, Normal, StudentT
from gpframe.core.kinds.diagnostic import Diagnostic, Holdout
from gpframe.core.types import Array
from gpframe.numerics.distributions.vector import SideBySide
from gpframe.testing.strategies import for_all, generators, points


def check_vectorised_if_it_says_so(diagnostic: Diagnostic) -> None:
    """The statistic is finite, and the same for many rows at once as for each by itself."""
    many = _simulated(8)
    each = _one_by_one(diagnostic, many, many.y)
    assert np.isfinite(each).all()
    if diagnostic.vectorised:
        assert_allclose(_statistic(diagnostic, many), each, rtol=1e-9, atol=1e-12)


def check_exact_reference(diagnostic: Diagnostic) -> None:
    """An exact reference, if there is one, is the distribution that simulation gives."""
    _assert_reference(diagnostic, _simulated(2000), tolerance=0.05)


def check_cross_validated_unless_joint(diagnostic: Diagnostic) -> None:
    """It needs no covariance, and if vectorised it copes with a prediction for each simulation."""
    if diagnostic.joint or diagnostic.across_outputs:
        return
    base = attrs.evolve(_simulated(5), joint=False)
    y = base.y
    variance = 1 + y**2

    def folded(rows: int | slice) -> Holdout:
        prediction = StudentT(y[rows] / 2, variance[rows], _no_covariance, df=7)
        return attrs.evolve(base, prediction=prediction, y=y[rows], training_y=y[rows])

    each = np.array([diagnostic.statistic(folded(k)) for k in range(len(y))])
    if diagnostic.vectorised:
        assert_allclose(np.asarray(diagnostic.statistic(folded(slice(None)))), each, atol=1e-9)


def check_large_means_what_it_says(diagnostic: Diagnostic) -> None:
    """Errors four times too large move the statistic in the direction that `large` declares."""
    if diagnostic.large is not None:
        _assert_direction(diagnostic, _simulated(50))


def check_any_holdout(diagnostic: Diagnostic) -> None:
    """For any design, units and order it is finite, changes nothing, and vectorises if it says."""

    @for_all(_holdouts(simulations=4))
    def _(many: Holdout) -> None:
        before = [array.copy() for array in _arrays(many)]
        each = _one_by_one(diagnostic, many, many.y)
        assert np.isfinite(each).all()
        if diagnostic.vectorised:
            together = _statistic(diagnostic, many)
            assert_allclose(together, each, rtol=1e-7, atol=1e-9 * np.abs(each).max())
        for now, then in zip(_arrays(many), before, strict=True):
            assert_array_equal(now, then, "Other diagnostics share the holdout. Do not change it.")


def check_reference_of_any_holdout(diagnostic: Diagnostic) -> None:
    """An exact reference follows the number of points, the degrees of freedom and the units."""

    # The distribution of n draws is out by more than ε with a chance under 2 exp(-2 n ε²): 3e-8.
    @for_all(_holdouts(simulations=400), examples=5)
    def _(many: Holdout) -> None:
        _assert_reference(diagnostic, many, tolerance=0.15)


def check_large_in_any_holdout(diagnostic: Diagnostic) -> None:
    """`large` means the same for any design, units and order."""
    if diagnostic.large is None:
        return

    @for_all(_holdouts(simulations=50), examples=5)
    def _(many: Holdout) -> None:
        _assert_direction(diagnostic, many)


def _simulated(size: int) -> Holdout:
    """Eight points on a line, with `size` rows of outputs."""
    x = np.linspace(0, 1, 8)
    covariance = np.exp(-np.abs(x[:, None] - x)) * np.outer(1 + x, 1 + x)
    prediction = StudentT(3 * x, covariance.diagonal(), covariance, df=7)
    return _holdout(prediction, prediction.sample(size, 0), np.arange(5.0), x[:, None])


@st.composite
def _holdouts(draw: st.DrawFn, simulations: int) -> Holdout:
    """Normal and Student-t predictions at drawn points, in no order and in drawn units."""
    X = draw(points(rows=(8, 30), columns=(1, 3)))
    df = draw(st.sampled_from([np.inf, 5.0, 7.0, 30.0]))
    unit = draw(st.sampled_from([1e-3, 1.0, 1e3]))
    rng = draw(generators)

    # Vᵢⱼ = sᵢ sⱼ exp(-|xᵢ - xⱼ| / δ)
    sd = unit * rng.uniform(1, 2, len(X))
    distances = np.linalg.norm(X[:, None] - X, axis=2)
    covariance = np.outer(sd, sd) * np.exp(-distances / rng.uniform(0.1, 1))

    mean = unit * 3 * X.mean(axis=1)
    prediction: Distribution
    if np.isinf(df):
        prediction = Normal(mean, covariance.diagonal(), covariance)
    else:
        prediction = StudentT(mean, covariance.diagonal(), covariance, df=df)
    return _holdout(prediction, prediction.sample(simulations, rng), unit * np.arange(5.0), X)


def _holdout(prediction: Distribution, y: Array, training_y: Array, inputs: Array) -> Holdout:
    """With draws and a true value of one length, for the diagnostics that need them."""
    draws = {"lengths": np.linspace(0, 1, 8)[None, :, None]}
    return Holdout(prediction, y, training_y, inputs, draws=draws, truth={"lengths": 0.5})


def _arrays(holdout: Holdout) -> list[Array]:
    prediction = holdout.prediction
    return [holdout.y, holdout.training_y, holdout.inputs, prediction.mean, prediction.variance]


def _one_by_one(diagnostic: Diagnostic, holdout: Holdout, outputs: Array) -> Array:
    """The statistic of each row of outputs."""
    return np.array([_statistic(diagnostic, attrs.evolve(holdout, y=y)) for y in outputs])


def _statistic(diagnostic: Diagnostic, holdout: Holdout) -> Array:
    """One across outputs is given two, of which the second has the errors in reverse order."""
    if diagnostic.across_outputs:
        second = holdout.prediction.mean + holdout.errors[..., ::-1]
        holdout = attrs.evolve(
            holdout,
            prediction=SideBySide([holdout.prediction] * 2),
            y=np.stack([holdout.y, second], axis=-1),
            training_y=np.column_stack([holdout.training_y] * 2),
        )
    return np.asarray(diagnostic.statistic(holdout))


def _assert_reference(diagnostic: Diagnostic, many: Holdout, tolerance: float) -> None:
    reference = diagnostic.reference(attrs.evolve(many, y=many.y[0]))
    if reference is not None:
        values = np.sort(_one_by_one(diagnostic, many, many.y))
        assert_allclose(reference.cdf(values), np.linspace(0, 1, len(values)), atol=tolerance)


def _assert_direction(diagnostic: Diagnostic, many: Holdout) -> None:
    if diagnostic.across_outputs:  # which may test how errors are related, whatever their size
        return

    def size(factor: float) -> float:
        outputs = many.prediction.mean + factor * many.errors
        return float(np.abs(_one_by_one(diagnostic, many, outputs)).mean())

    grows = size(4) > size(1)
    assert grows == (diagnostic.large == "overconfident")


def _no_covariance() -> Array:
    raise AssertionError("Cross-validation gives no covariance. Set joint = True.")
