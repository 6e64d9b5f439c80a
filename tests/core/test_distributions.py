import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from gpframe import InputError, Mixture, Normal, StudentT
from gpframe.numerics import pivoted_root
from gpframe.testing.strategies import generators

MEAN, COVARIANCE = np.array([1.0, -2.0]), np.array([[4.0, 1.2], [1.2, 1.0]])


@pytest.mark.parametrize("df", [4, np.inf])
def test_marginals_match_scipy(df):
    p = StudentT(MEAN, COVARIANCE.diagonal(), COVARIANCE, df=df)
    exact = stats.norm(MEAN, [2, 1]) if df > 4 else stats.t(4, MEAN, np.array([2, 1]) / 2**0.5)
    assert_allclose(p.variance, exact.var())
    assert_allclose(p.interval(0.95), exact.interval(0.95))
    assert_allclose(p.cdf([0, 1]), exact.cdf([0, 1]))
    assert_allclose(p.logpdf([0, 1]), exact.logpdf([0, 1]))


def test_draws_of_a_mixture_have_its_moments():
    parts = [StudentT(MEAN, [4, 1], COVARIANCE, df=9), Normal(-MEAN, np.ones(2))]
    p = Mixture(parts, [3, 1])
    draws = p.sample(200_000, seed=0)
    assert_allclose(p.mean, MEAN / 2)
    assert_allclose(p.covariance(), 0.75 * (COVARIANCE + np.outer(MEAN, MEAN)) + np.eye(2) / 4)
    assert_allclose(np.cov(draws.T), p.covariance(), atol=0.06)


@given(generators, st.floats(1e-4, 1 - 1e-4))
def test_a_mixture_quantile_inverts_its_cdf(rng, q):
    parts = [StudentT(rng.normal(0, 5, 6), 10 ** rng.uniform(-6, 2, 6), df=5) for _ in range(4)]
    p = Mixture(parts, rng.random(4))
    assert_allclose(p.cdf(p.quantile(q)), q, rtol=1e-6)


def test_nothing_is_computed_until_asked_for():
    p = Mixture([Normal(MEAN, pytest.fail, pytest.fail)] * 2)
    assert_allclose(p.take(np.array([1])).mean, [-2])


def test_a_point_without_variance_is_a_step():
    p = Normal(np.zeros(2), np.zeros(2), np.zeros((2, 2)))
    assert_allclose(p.cdf([-1, 1]), [0, 1])
    assert not np.isnan(p.logpdf([0, 1])).any()
    assert not p.sample(3, seed=0).any()


def test_a_level_in_per_cent_is_refused():
    with pytest.raises(InputError, match=r"as 0\.95 does"):
        Normal(MEAN, np.ones(2)).interval(95)


def test_pivoting_gives_the_example_of_the_thesis():
    V = np.array([[0.222, -0.499, -0.485], [-0.499, 6.718, 7.823], [-0.485, 7.823, 9.223]])
    root, order = pivoted_root(V)
    assert list(order + 1) == [3, 1, 2]
    assert_allclose(root[order].diagonal(), [3.037, 0.443, 0.208], atol=5e-4)
    assert_allclose(root @ root.T, V)
