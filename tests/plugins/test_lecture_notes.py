import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy import stats

import gpframe
from gpframe.testing.emulator import POINTS, example
from gpframe.testing.strategies import generators, runs
from support import squared_exponential

FIXED = {"kernel": "squared_exponential", "lengths": (0.4, 0.6), "mean": "linear"}
BELIEF = {"beta": (1.0, -2.0, 0.5), "beta_variance": (4.0, 0.0, 0.3)}
few = settings(max_examples=5)


def plane(X):
    return np.column_stack([np.ones(len(X)), X])


def waves(X):
    return np.hstack([np.sin(3 * X), np.cos(2 * X), X**3])


def condition(K, mean, y):
    """The last points of a joint normal given the first, and the log density of those."""
    n = len(y)
    gain = np.linalg.solve(K[:n, :n], K[:n, n:]).T
    evidence = stats.multivariate_normal(mean[:n], K[:n, :n]).logpdf(y)
    return mean[n:] + gain @ (y - mean[:n]), K[n:, n:] - gain @ K[:n, n:], evidence


def over_precision(joint, mean, y, shape, rate):
    """Predictive means and variances by summing over ln(1/σ²)."""
    precisions = np.exp(np.linspace(-5, 8, 150))
    means, covariances, logs = zip(
        *(condition(joint(1 / x), mean, y) for x in precisions), strict=True
    )
    weights = np.exp(logs + shape * np.log(precisions) - rate * precisions)
    weights /= weights.sum()
    centre = weights @ means
    return centre, weights @ (np.einsum("kii->ki", covariances) + (means - centre) ** 2)


def test_straight_line_through_three_points():
    model = gpframe.fit(
        [-5, 1, 5], [-5.1, 0.25, 4.9], "bayesian_linear", beta_variance=1, variance=1
    )
    assert_allclose(model.parameters["beta"], np.array([-47.65, 200.95]) / 207)
    assert_allclose(model.parameters["beta_covariance"], np.array([[52, -1], [-1, 4]]) / 207)


@few
@given(runs(rows=(3, 20)), generators)
def test_weight_space_equals_function_space(case, rng):
    (X, y), root, b = case, rng.standard_normal((6, 6)), rng.standard_normal(6)
    options = {"mean": waves, "beta": b, "beta_variance": root @ root.T}
    H = waves(np.vstack([X, POINTS]))
    K = H @ root @ root.T @ H.T + 0.1 * np.eye(len(H))
    mean, covariance, _ = condition(K, H @ b, y)
    linear = gpframe.fit(X, y, "bayesian_linear", variance=0.1, **options)
    white = gpframe.fit(X, y, "gp", variance=0.1, lengths=1e-9, nugget=0, **options)
    for model in (linear, white):
        p = model.predict(POINTS)
        assert_allclose(p.mean, mean, atol=1e-8)
        assert_allclose(p.covariance(), covariance, atol=1e-8)
    assert_allclose(linear.parameters["beta"], white.parameters["beta"], atol=1e-8)


def test_the_default_is_least_squares():
    X, y = example()
    line, model = stats.linregress(X[:, 0], y), gpframe.fit(X[:, 0], y, "bayesian_linear")
    assert_allclose(model.parameters["beta"], [line.intercept, line.slope])
    squared_errors = np.square([line.intercept_stderr, line.stderr])
    assert_allclose(model.parameters["beta_covariance"].diagonal(), squared_errors * 18 / 16)
    low, high = model.predict([0.0], noise=False).interval()
    assert_allclose((high - low) / 2, stats.t.ppf(0.975, 18) * line.intercept_stderr)


def test_known_noise_weights_the_runs():
    (X, y), noise = example(), np.linspace(0.01, 1, 20)
    model = gpframe.fit(X[:, 0], y, "bayesian_linear", noise_variance=noise)
    assert_allclose(model.parameters["beta"], np.polyfit(X[:, 0], y, 1, w=noise**-0.5)[::-1])


@pytest.mark.parametrize("spread", [BELIEF["beta_variance"], (0.0, 0.0, 0.0)])
@pytest.mark.parametrize(
    ("emulator", "tolerance"),
    [
        ("bayesian_linear", 1e-6),
        ({"name": "gp", "nugget": 0.01, "sampler": "metropolis", **FIXED}, 0.03),
    ],
    ids=["linear", "gp"],
)
def test_a_gamma_prior_on_the_precision_agrees_with_quadrature(spread, emulator, tolerance):
    X, y = example(8)
    every = np.vstack([X, POINTS])
    H, C = plane(every), np.eye(len(every))
    if emulator != "bayesian_linear":
        C = squared_exponential(every, every, FIXED["lengths"]) + 0.01 * C
    b = BELIEF["beta"]
    mean, variance = over_precision(lambda s: s * C + H * spread @ H.T, H @ b, y, 3, 1)
    model = gpframe.fit(X, y, emulator, beta=b, beta_variance=spread, precision_prior=(3, 1))
    p = model.predict(POINTS)
    assert_allclose((p.mean - mean) / p.sd, 0, atol=tolerance)
    assert_allclose(p.sd, np.sqrt(variance), rtol=tolerance)


@pytest.mark.parametrize("n", [2, 12])
def test_a_gp_with_everything_given_conditions_its_own_prior(n, tmp_path):
    X, y = example(n)
    gp, every = (
        gpframe.create("emulator", "gp", variance=2, **FIXED, **BELIEF),
        np.vstack([X, POINTS]),
    )
    prior, H = gp.prior_predictive(every), plane(every)
    K = 2 * squared_exponential(every, every, FIXED["lengths"]) + H * BELIEF["beta_variance"] @ H.T
    assert_allclose(prior.covariance(), K)
    K[range(n), range(n)] += 0.05
    mean, covariance, _ = condition(K, prior.mean, y)
    gpframe.fit(X, y, gp, noise_variance=0.05).save(tmp_path / "model.gpf")
    model = gpframe.load(tmp_path / "model.gpf")
    assert_allclose(model.predict(POINTS).mean, mean, atol=1e-9)
    assert_allclose(model.predict(POINTS).covariance(), covariance, atol=1e-9)
    rise = model.predict(POINTS + np.array([1e-6, 0])).mean - mean
    assert_allclose(model.gradient(POINTS)[:, 0], rise / 1e-6, atol=1e-4)
    runs, last = model.runs, np.argmax(model.runs.rows)
    left_out = model.fitted.cross_validator(list(np.arange(n)[:, None])).predict(runs.y)
    mean, variance, _ = condition(K[:n, :n], prior.mean[:n], y[:-1])
    assert_allclose([left_out.mean[last], left_out.variance[last]], [mean[0], variance[0, 0]])


def test_a_vague_normal_prior_tends_to_the_flat_one():
    options = {"variance": 2, "nugget": 1e-3, **FIXED}
    vague = gpframe.fit(*example(), "gp", beta_variance=1e6, **options).predict(POINTS)
    flat = gpframe.fit(*example(), "gp", **options).predict(POINTS)
    assert_allclose([vague.mean, vague.sd], [flat.mean, flat.sd], atol=1e-5)


def test_draws_from_priors():
    x = np.array([0.0, 1.0, 3.0])
    line = gpframe.create("emulator", "bayesian_linear", beta=(1, 2), beta_variance=1)
    draws = line.prior_predictive(x).sample(4000, seed=0)
    assert_allclose(draws[:, 2], 3 * draws[:, 1] - 2 * draws[:, 0], atol=1e-6)
    assert_allclose([draws.mean(axis=0), draws.var(axis=0)], [1 + 2 * x, 1 + x**2], rtol=0.08)
    for shape, tolerance in [(3, 1e-9), (1, 1e-3)]:
        gp = gpframe.create(
            "emulator", "gp", mean="zero", lengths=1, precision_prior=(shape, shape)
        )
        assert_allclose(
            gp.prior_predictive(x).cdf(1.5), stats.t.cdf(1.5, 2 * shape), atol=tolerance
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lengths": 1, "variance": 1}, "Give beta or beta_variance"),
        ({"beta": 0, "variance": 1}, "give lengths"),
        ({"beta": (1, 2)}, "beta: Give one finite number, or 1"),
        ({"beta_variance": -1}, "beta_variance: Give a variance"),
        ({"mean": "linear", "beta_variance": [[1, 2], [2, 1]]}, "2 × 2 covariance"),
        ({"variance": 1, "precision_prior": (1, 1)}, "either known or has a prior"),
        ({"precision_prior": (1, 0)}, "precision_prior: Give positive"),
    ],
)
def test_bad_beliefs_are_named(options, message):
    with pytest.raises(gpframe.SpecError, match=message):
        gpframe.create("emulator", "gp", **options).prior_predictive([0.0, 1.0])
