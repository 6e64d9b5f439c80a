import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gpframe
from gpframe.testing.emulator import assert_same, example

X, Y = example(20)
X_TEST, Y_TEST = example(59, seed=1)


def several(X, y):
    return np.exp(np.column_stack([y, y + np.abs(X[:, 1] - 0.5), np.cos(2 * X.sum(axis=1))]))


def held(model, X, y, level=0.95):
    low, high = model.predict(X).interval(level)
    return np.sum((low <= y) & (y <= high), axis=0)


def test_the_factor_is_the_conformal_quantile_of_the_errors():
    model = gpframe.fit(X, Y, "gp")
    p = model.predict(X_TEST)
    scores = np.sort(np.abs(Y_TEST - p.mean) / (stats.t.ppf(0.975, p.df) * p.scale))
    q = model.rescale(X_TEST, Y_TEST).predict(X_TEST)
    assert_allclose(q.mean, p.mean)
    assert_allclose(q.covariance(), scores[56] ** 2 * p.covariance(), rtol=1e-7)  # ⌈0.95 × 60⌉


def test_a_wrong_emulator_covers_as_promised_on_average():
    x = np.linspace(-1, 1, 8)
    model = gpframe.fit(x, np.abs(x), "gp", kernel="squared_exponential", lengths=1.5, nugget=1e-6)
    rng = np.random.default_rng(0)
    fresh = rng.uniform(-1, 1, 2000)
    tests = rng.uniform(-1, 1, (100, 19))
    shares = [held(model.rescale(t, np.abs(t)), fresh, np.abs(fresh)) / 2000 for t in tests]
    # The share is Beta(19, 1), so the mean of 100 is 0.95 with an sd of 0.0048.
    assert np.mean(shares) == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize("transform", [None, "log"])
@pytest.mark.parametrize("outputs", ["independent", "shared", "pca"])
def test_each_output_is_rescaled_and_saved(outputs, transform, tmp_path):
    truth = several(X_TEST, Y_TEST)
    model = gpframe.fit(X, several(X, Y), "gp", outputs=outputs, transform=transform)
    whole = model.rescale(X_TEST, truth, level=0.9)
    assert held(whole, X_TEST, truth, 0.9).tolist() == [54] * 3
    alone = model.output(1).rescale(X_TEST, truth[:, 1], level=0.9)
    assert_allclose(alone.predict(X_TEST).sd, whole.predict(X_TEST).sd[:, 1], rtol=1e-6)
    p = whole.predict(X_TEST[:3])
    assert_allclose(p.joint_covariance().diagonal(), p.variance.ravel(), rtol=1e-6)
    assert_allclose(p.cdf(p.quantile(0.8)), 0.8)
    for corrected in (whole, alone):
        corrected.save(tmp_path / "m.gpf")
        assert_same(gpframe.load(tmp_path / "m.gpf"), corrected)


def test_the_default_is_rescaled_once_however_often_it_is_asked():
    once = gpframe.fit(X, Y).rescale(X_TEST, Y_TEST)
    assert held(once, X_TEST, Y_TEST) == 57
    assert_allclose(once.rescale(X_TEST, Y_TEST).predict(X_TEST).sd, once.predict(X_TEST).sd, 1e-6)
    assert "times their fitted width" in str(once)


def test_a_transform_keeps_its_bounds():
    model = gpframe.fit(X, np.exp(Y), "gp", transform="log")
    far_off = np.exp(Y_TEST + np.resize([3, -3], 59))
    assert model.rescale(X_TEST, far_off).predict(X_TEST).interval()[0].min() > 0


def test_known_noise_is_not_stretched():
    noisy = Y_TEST + np.random.default_rng(0).normal(0, 0.3, 59)
    model = gpframe.fit(X, Y, "gp", noise_variance=0.01).rescale(X_TEST, noisy)
    low, high = gpframe.validate(model, X_TEST, noisy, simulations=0).holdout.prediction.interval()
    assert np.sum((low <= noisy) & (noisy <= high)) == 57


def test_noise_that_hides_the_error_narrows_nothing():
    model = gpframe.fit(X, Y, "gp", noise_variance=0.01)
    assert_same(model.rescale(X_TEST, Y_TEST), model)


def test_an_exact_fit_is_left_as_it_is():
    model = gpframe.fit(X, X @ [1, 2], "gp", mean="linear")
    assert_same(model.rescale(X_TEST, X_TEST @ [1, 2]), model)


def test_an_update_drops_the_correction_and_says_so():
    model = gpframe.fit(X, Y, "gp")
    updated = model.rescale(X_TEST, Y_TEST).update(X_TEST[:3], Y_TEST[:3])
    assert_same(updated, model.update(X_TEST[:3], Y_TEST[:3]))
    assert "not rescaled" in updated.warnings[0]


@pytest.mark.parametrize(
    ("y", "test", "message"),
    [
        (Y, (X_TEST[:18], Y_TEST[:18]), "at least 19"),
        (Y, (X, Y), "repeats a training run"),
        (0 * Y, (X_TEST, Y_TEST), "output was constant"),
    ],
)
def test_runs_that_cannot_serve_are_refused(y, test, message):
    with pytest.raises(gpframe.DataError, match=message):
        gpframe.fit(X, y, "gp").rescale(*test)
