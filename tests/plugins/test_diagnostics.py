from itertools import pairwise

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import integrate, stats

import gpframe
from gpframe import Holdout, Mixture, Normal, StudentT


def statistic(name, prediction, y, **options):
    holdout = Holdout(prediction, np.asarray(y), np.arange(3.0), np.zeros((np.shape(y)[-1], 1)))
    return gpframe.create("diagnostic", name, **options).statistic(holdout)


def student(mean, sd, df):
    return StudentT(np.array([mean]), np.array([sd**2]), df=df)


MIXTURE = Mixture([student(0.0, 0.2, 5), student(1.5, 2.0, 30)], [3, 1])


@given(st.integers(1, 12), st.integers(0, 999))
def test_decompositions_match_their_definitions(m, seed):
    rng = np.random.default_rng(seed)
    root, e = rng.standard_normal((m, m + 2)), rng.standard_normal(m)
    V = root @ root.T
    p = Normal(np.zeros(m), V.diagonal(), V)
    distance = e @ np.linalg.solve(V, e)
    assert statistic("mahalanobis", p, e) == pytest.approx(distance)
    assert np.sum(statistic("pivoted_cholesky", p, e) ** 2) == pytest.approx(distance)
    assert_allclose(statistic("cholesky_errors", p, e), np.linalg.solve(np.linalg.cholesky(V), e))
    values, vectors = np.linalg.eigh(V)
    assert_allclose(abs(statistic("eigen_errors", p, e)), abs(e @ vectors / values**0.5)[::-1])
    assert_allclose(statistic("qq", p, e), np.sort(statistic("pivoted_cholesky", p, e)))


def test_the_thesis_pivots_and_scaled_deviations():
    V = np.array([[0.222, -0.499, -0.485], [-0.499, 6.718, 7.823], [-0.485, 7.823, 9.223]])
    holdout = Holdout(Normal(np.zeros(3), V.diagonal(), V), np.eye(3)[2], np.r_[0, 8.0], V)
    pivoted = gpframe.create("diagnostic", "pivoted_cholesky")
    value = pivoted.statistic(holdout)
    assert value[0] == pytest.approx(1 / 3.037, abs=1e-4)
    score = gpframe.Score("", value, np.nan, *[np.full(3, np.nan)] * 4, pivoted, holdout)
    x = score.plot(Figure().subplots(), against="sd").lines[-2].get_xdata()
    assert_allclose(x, 4 * np.array([3.037, 0.443, 0.208]) / 8, atol=3e-4)


@pytest.mark.parametrize("prediction", [student(1.0, 2.0, 3.5), student(1.0, 2.0, np.inf), MIXTURE])
@pytest.mark.parametrize("y", [0.1, -3.0, 400.0])
def test_crps_is_its_integral(prediction, y):
    def square(x):
        return (prediction.cdf(x)[0] - (x >= y)) ** 2

    cuts = sorted([-1e4, -10, 0, 10, y, 1e4])
    expected = sum(integrate.quad(square, a, b)[0] for a, b in pairwise(cuts))
    assert statistic("crps", prediction, [y]) == pytest.approx(expected, rel=1e-4)


def test_log_score_and_coverage_by_hand():
    p, y = StudentT(np.zeros(4), np.full(4, 2.0), df=4), np.array([0.1, -1.0, 2.5, 2.8])
    assert statistic("log_score", p, y) == pytest.approx(-stats.t.logpdf(y, 4).mean())
    # The t quantiles at 4 degrees of freedom are 0.741, 2.132 and 2.776.
    assert_allclose(statistic("coverage", p, y, levels=[0.5, 0.9, 0.95]), [0.25, 0.5, 0.75])
    assert len(statistic("coverage", p, y)) == 19


@pytest.mark.parametrize("name", ["crps", "log_score", "coverage"])
def test_the_short_cuts_for_many_simulations_are_close(name):
    p = MIXTURE.take(np.zeros(20, dtype=int))
    y = p.sample(1000, 0)
    each = np.array([statistic(name, p, row) for row in y[:40]])
    assert np.abs(statistic(name, p, y)[:40] - each).mean() < 0.02 * each.std(axis=0).mean()
    batched = Mixture(
        [StudentT(c.mean + 0 * y[:40], c.variance + 0 * y[:40], df=c.df) for c in p.components],
        p.weights,
    )
    assert_allclose(statistic(name, batched, y[:40]), each, rtol=0.03)


def test_parameter_coverage():
    draws = {"lengths": np.linspace([0, 0], [1, 10], 201)[None]}
    holdout = Holdout(MIXTURE, np.zeros(1), np.zeros(1), np.zeros((1, 1)), draws=draws)
    held = gpframe.create("diagnostic", "parameter_coverage").statistic
    for truth, share in [([0.97, 0.3], 1), ([0.98, 0.3], 0.5), (0.02, 0)]:
        assert held(attrs.evolve(holdout, truth={"lengths": truth})) == share
    with pytest.raises(gpframe.DataError, match="Give truth="):
        held(holdout)
