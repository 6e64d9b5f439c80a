import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

import gpframe
from gpframe.numerics import ClosedForm, Conditioned, Posterior, Process, find_modes
from gpframe.testing.strategies import generators, runs
from support import direct_gls, squared_exponential

SE = gpframe.create("kernel", "squared_exponential")
SPACE = gpframe.Space((gpframe.Input("a", 0, 1), gpframe.Input("b", 0, 1)))
FORMS = ["plain", "no trend", "replicates", "noise", "variance", "precision prior", "outputs"]


def process_for(form, X, y, rng):
    if form == "replicates":
        X, y = np.vstack([X, X[:5], X[:2]]), np.r_[y, y[:5] + 0.1, y[:2] - 0.2]
    options = {
        "noise": {"noise": rng.uniform(0, 0.1, len(y)), "precision_prior": (2.0, 1.0)},
        "variance": {"variance": 2.0},
        "precision prior": {"precision_prior": (3.0, 2.0)},
    }.get(form, {})
    H = np.column_stack([np.ones(len(X)), X])[:, : 0 if form == "no trend" else 3]
    return Process(SE, X, H, np.column_stack([y, y**2]) if form == "outputs" else y, **options)


def theta_for(process, rng):
    return np.r_[rng.uniform(-1.5, 0, 2), rng.uniform(-6, -2), 0.3][: len(process.parameters)]


@pytest.mark.parametrize("form", ["plain", "no trend", "replicates"])
@given(runs(), generators)
def test_likelihood_matches_explicit_inverses(form, case, rng):
    process = process_for(form, *case, rng)
    gaps = []
    for theta in (theta_for(process, rng), theta_for(process, rng)):
        at = Conditioned(process, theta)
        A = squared_exponential(process.X, process.X, np.exp(theta[:2]))
        beta, S, value = direct_gls(A + at.nugget * np.eye(len(A)), process.H, process.y)
        assert_allclose(np.r_[at.beta[:, 0], at.S], np.r_[beta, S], rtol=1e-6)
        gaps.append(at.log_likelihood() - value)
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-7)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("prior", ["bounded", "jointly_robust"])
@given(runs(), generators)
def test_gradient_matches_differences(form, prior, case, rng):
    process = process_for(form, *case, rng)
    target, x = Posterior(process, SPACE, gpframe.create("prior", prior)), theta_for(process, rng)
    plain = gpframe.Target.gradient(target, x)[1]
    assert_allclose(target.gradient(x)[1], plain, rtol=1e-4, atol=1e-4)
    assert np.linalg.eigvalsh(Conditioned(process, x).derivatives()[1])[0] > -1e-8


@pytest.mark.parametrize("form", ["plain", "replicates", "noise"])
def test_average_information_is_near_the_hessian_for_many_runs_of_the_true_model(form):
    rng = np.random.default_rng(0)
    X = rng.random((300, 2))
    A = squared_exponential(X, X, 0.2) + 0.05 * np.eye(300)
    process = process_for(form, X, np.linalg.cholesky(A) @ rng.standard_normal(300), rng)
    target = Posterior(process, SPACE, gpframe.create("prior", "flat")).objective()
    x = find_modes(target, 1, rng)[0].x
    assert_allclose(target.curvature(x).diagonal(), -target.hessian(x).diagonal(), rtol=0.3)


@pytest.mark.parametrize("form", FORMS[:-1])
@pytest.mark.parametrize("folds", [None, 4])
@given(runs(), generators)
def test_cross_validation_equals_refitting(form, folds, case, rng):
    process = process_for(form, *case, rng)
    theta, n = theta_for(process, rng), len(process.y)
    parts = np.array_split(rng.permutation(n), folds or n)
    closed = ClosedForm(Conditioned(process, theta), parts).predict(process.y)
    for fold in parts[:3]:
        rest = np.setdiff1d(np.arange(n), fold)
        noise = np.zeros(n) if process.noise is None else process.noise
        smaller = Process(
            SE,
            process.X[rest],
            process.H[rest],
            process.y[rest],
            noise=None if process.noise is None else noise[rest],
            variance=process.variance,
            precision_prior=process.precision_prior,
        )
        at = Conditioned(smaller, theta)
        X, H = process.X[fold], process.H[fold]
        variance = at.sigma2 * at.spread(X, H, noise=True)
        assert_allclose(closed.mean[fold], at.mean(X, H)[:, 0], atol=1e-7)
        assert_allclose(closed.variance[fold], variance + noise[fold], rtol=1e-6)
        assert np.all(closed.take(fold).df == at.df)


class Banana(gpframe.Target):
    names, start, scale = ("a", "b"), np.array([-1.2, 1.0]), np.ones(2)
    low, high = np.full(2, -5.0), np.array([0.5, 5.0])

    def log_density(self, x):
        return -100 * (x[1] - x[0] ** 2) ** 2 - (1 - x[0]) ** 2


def test_the_optimiser_follows_a_curved_valley_to_a_bound():
    modes = find_modes(Banana(), 3, np.random.default_rng(0))
    assert len(modes) == 1
    assert_allclose(modes[0].x, [0.5, 0.25], atol=1e-5)


def test_a_sampler_may_overwrite_a_point_that_it_has_asked_about():
    rng = np.random.default_rng(0)
    process = process_for("plain", rng.random((9, 2)), rng.random(9), rng)
    target, fresh = (Posterior(process, SPACE, gpframe.create("prior", "flat")) for _ in range(2))
    x = theta_for(process, rng)
    kept = x.copy()
    target.log_density(x)
    x += 1
    assert_allclose(target.gradient(kept)[1], fresh.gradient(kept)[1])
