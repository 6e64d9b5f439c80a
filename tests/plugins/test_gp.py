import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import gpframe
from gpframe.testing.emulator import POINTS, TRUTH, example
from support import TEXTBOOK, direct_gls, read_runs, shared, squared_exponential, worked_example

X, y = example()


@pytest.mark.parametrize(("low", "width"), [(0, 1), (1100, 200)])
@pytest.mark.parametrize(
    ("stage", "length", "beta", "sigma2"),
    [
        ("six", 0.25206, [-47.2951, 53.7813], 93.021),
        ("nine", 0.16913, [-48.6456, 56.4631], 50.001),
        ("twelve", 0.14506, [-50.1800, 58.6406], 30.060),
    ],
)
def test_worked_example_parameters(stage, length, beta, sigma2, low, width):
    x, outputs = worked_example(f"{stage}-runs")
    found = gpframe.fit(low + width * (x - 1100) / 200, outputs, **TEXTBOOK).parameters
    intercept, slope = found["beta"]
    assert_allclose(found["lengths"] / width, [length], atol=5e-6)
    assert_allclose([intercept + slope * low, slope * width], beta, atol=5e-5)
    assert found["sigma2"] == pytest.approx(sigma2, abs=5e-4)


@pytest.mark.parametrize(
    ("stage", "test", "mean", "sd", "distance"),
    [
        ("six", "first", [-48.8353, -35.6730, -3.1091], [1.3792, 1.3328, 0.9748], 26.6655),
        ("nine", "second", [-45.9890, -12.1490, -0.2342], [0.5957, 1.8934, 0.9910], 6.209),
    ],
)
def test_worked_example_predictions(stage, test, mean, sd, distance):
    model = gpframe.fit(*worked_example(f"{stage}-runs"), **TEXTBOOK)
    points, truth = worked_example(f"{test}-test")
    assert_allclose([model.predict(points).mean, model.predict(points).sd], [mean, sd], atol=5e-5)
    found = gpframe.validate(model, points, truth)["mahalanobis"]
    assert found.value == pytest.approx(distance, abs=5e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("lengths", "sigma2", "distance"),
    [
        (None, 1.0312, 8.155),  # at the mode that Nelder-Mead finds on the direct formulas
        ([0.4963, 0.1059], 1.0316, 8.161),  # the reference figures are at the rounded lengths
    ],
)
def test_surfebm(seed, lengths, sigma2, distance):
    runs = read_runs(shared("data/surfebm/train.csv"))
    model = gpframe.fit(*runs, seed=seed, lengths=lengths, **TEXTBOOK)
    assert_allclose(model.parameters["lengths"], [0.4963, 0.1059], atol=5e-5)
    assert_allclose(model.parameters["beta"], [33.575, 4.997, -39.727], atol=5e-4)
    assert model.parameters["sigma2"] == pytest.approx(sigma2, abs=5e-5)
    found = gpframe.validate(model, *read_runs(shared("data/surfebm/test.csv")))["mahalanobis"]
    assert found.value == pytest.approx(distance, abs=5e-4)


def test_fixed_lengths_and_nugget_give_the_formulas():
    inputs, points, lengths = X * [10, 1e3], POINTS * [10, 1e3], np.array([4, 700])
    model = gpframe.fit(inputs, y, **TEXTBOOK | {"lengths": lengths, "nugget": 0.01})
    A = squared_exponential(inputs, inputs, lengths) + 0.01 * np.eye(20)
    H, h = np.column_stack([np.ones(20), inputs]), np.column_stack([np.ones(30), points])
    beta, S, _ = direct_gls(A, H, y)
    cross = squared_exponential(points, inputs, lengths)
    weights = np.linalg.solve(A, cross.T).T
    rest = h - weights @ H
    latent = squared_exponential(points, points, lengths) - weights @ cross.T
    latent += rest @ np.linalg.solve(H.T @ np.linalg.solve(A, H), rest.T)
    assert_allclose(model.parameters["beta"], beta)
    assert_allclose(model.predict(points).mean, h @ beta + weights @ (y - H @ beta))
    assert_allclose(model.predict(points, noise=False).covariance(), S / 15 * latent, atol=1e-10)
    assert_allclose(model.predict(points).variance, S / 15 * (latent.diagonal() + 0.01))


def test_known_noise_maximises_the_normal_likelihood_and_interpolates_precise_runs():
    noise = np.where(np.arange(20) < 5, 0, 0.02)
    noisy = y + np.random.default_rng(0).normal(0, noise**0.5)
    options = {"mean": "zero", "kernel": "squared_exponential", "lengths": 0.4}
    model = gpframe.fit(X, noisy, "gp", noise_variance=noise, **options)
    C = squared_exponential(X, X, 0.4)
    best = optimize.minimize_scalar(
        lambda s: -stats.multivariate_normal(cov=s * C + np.diag(noise)).logpdf(noisy), (0.1, 1)
    )
    assert model.parameters["sigma2"] == pytest.approx(best.x, rel=0.01)
    assert_allclose(model.predict(X[:5]).mean, noisy[:5], atol=1e-8)


def test_the_nugget_recovers_the_noise():
    rng = np.random.default_rng(0)
    inputs, outputs = example(300)
    found = gpframe.fit(inputs, outputs + rng.normal(0, 0.1, 300), "gp").parameters
    assert np.sqrt(found["nugget"] * found["sigma2"]) == pytest.approx(0.1, rel=0.15)


def test_a_python_basis_sees_the_users_units():
    inputs = 100 + 50 * X
    outputs = 3 * np.log(inputs[:, 0]) + 1e-4 * y
    model = gpframe.fit(inputs, outputs, "gp", mean=lambda x: np.log(x[:, 0]))
    assert_allclose(model.parameters["beta"], [3], atol=1e-3)


def test_stepwise_keeps_the_terms_that_matter():
    rng = np.random.default_rng(0)
    inputs = rng.random((200, 4))
    outputs = 1 + 2 * inputs[:, 0] - 3 * inputs[:, 2] + rng.normal(0, 0.01, 200)
    beta = gpframe.fit(inputs, outputs, "gp", mean="stepwise").parameters["beta"]
    assert_allclose(beta, [1, 2, 0, -3, 0], atol=0.02)
    assert beta[2] == beta[4] == 0


def test_an_exact_polynomial_is_recovered_with_no_variance():
    a, b = (5 + 3 * X).T
    with pytest.warns(gpframe.GpframeWarning, match="fits the outputs exactly"):
        model = gpframe.fit(np.c_[a, b], 2 - a + 4 * a * b, "gp", mean="polynomial")
    assert_allclose(model.parameters["beta"], [2, -1, 0, 0, 4, 0], atol=1e-9)
    assert not model.predict(5 + 3 * POINTS).variance.any()


def test_redundant_runs_are_named_and_do_no_harm():
    x = np.linspace(0, 1, 200)
    with pytest.warns(gpframe.GpframeWarning, match="add nothing to the other runs"):
        model = gpframe.fit(x, np.sin(3 * x), **TEXTBOOK)
    assert_allclose(model.predict(x[1:] - 0.002).mean, np.sin(3 * (x[1:] - 0.002)), atol=1e-6)


@pytest.mark.parametrize("n", range(1, 6))
def test_too_few_runs(n):
    with pytest.raises(gpframe.DataError, match="needs at least 6 distinct runs"):
        gpframe.fit(X[:n], y[:n], **TEXTBOOK)


def test_replicates_need_a_nugget():
    inputs, outputs = np.vstack([X, X[3]]), np.append(y, y[3] + 0.01)
    with pytest.raises(gpframe.DataError, match=r"Rows 4, 21 .* nugget"):
        gpframe.fit(inputs, outputs, **TEXTBOOK)
    assert np.std(gpframe.fit(inputs, outputs, "gp").predict(POINTS).mean - TRUTH) < 0.1


def test_collinear_basis_functions_are_ignored():
    with pytest.warns(gpframe.GpframeWarning, match="Ignored basis functions 3"):
        model = gpframe.fit(X, y, "gp", mean=lambda x: np.c_[x, x.sum(axis=1)])
    assert model.parameters["beta"][2] == 0


def test_white_noise_is_called_so():
    with pytest.warns(gpframe.GpframeWarning, match="collapsed to white noise"):
        gpframe.fit(X, y, "gp", lengths=1e-3)


def test_replicates_of_known_noise_cost_one_run_and_give_the_full_answer():
    rng = np.random.default_rng(0)
    inputs, noise = np.tile(X, (3, 1)), rng.uniform(0.01, 0.05, 60)
    outputs = np.tile(y, 3) + rng.normal(0, noise**0.5)
    options = {"mean": "zero", "kernel": "squared_exponential", "lengths": 0.4, "variance": 2.0}
    model = gpframe.fit(inputs, outputs, "gp", noise_variance=noise, **options)
    K = 2 * squared_exponential(inputs, inputs, 0.4) + np.diag(noise)
    mean = 2 * squared_exponential(POINTS, inputs, 0.4) @ np.linalg.solve(K, outputs)
    assert_allclose(model.predict(POINTS).mean, mean, atol=1e-8)
    assert model.fitted.typical.L.shape == (20, 20)
    assert len(gpframe.validate(model, simulations=0)["standardised_errors"].value) == 60


def test_a_run_that_alone_sets_a_term_of_the_mean_is_cross_validated_without_that_term():
    x = np.linspace(0, 1, 10)
    inputs, outputs = {"x": x, "kind": [*"aaaabaaaaa"]}, np.sin(5 * x) + 3 * np.eye(10)[4]
    options = {"emulator": "gp", "mean": "linear", "lengths": [0.4, np.inf], "nugget": 0.01}
    found = gpframe.validate(gpframe.fit(inputs, outputs, **options), simulations=0).holdout
    rest = gpframe.fit(np.delete(x, 4), np.delete(outputs, 4), **options | {"lengths": 0.4})
    expected = rest.predict(x[[4]])
    assert_allclose(found.prediction.mean[4], expected.mean[0])
    assert_allclose(found.prediction.sd[4], expected.sd[0])
    with pytest.raises(gpframe.SpecError, match="single run"):
        gpframe.fit(inputs, outputs, objective="leave_one_out", **options)


def test_a_small_variance_is_not_taken_for_white_noise():
    x = np.linspace(0, 1, 20) ** 4
    outputs = np.exp(7 * x) * np.sin(20 * x)
    assert not gpframe.fit(x, outputs, "gp", kernel="modulated").warnings
