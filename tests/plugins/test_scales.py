import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from scipy.stats import qmc

import gpframe
from gpframe.testing.emulator import assert_same

X = qmc.LatinHypercube(2, seed=0).random(30)
NEW = qmc.LatinHypercube(2, seed=1).random(200)


def bent(X):
    return X[:, 0] + 0.6 * X[:, 1] - 0.8 + 0.2 * np.sin(5 * X[:, 1])


def error(f, transform):
    with gpframe.collect_warnings(silent=True):
        mean = gpframe.fit(X, f(X), "gp", transform=transform).predict(NEW).mean
    return np.sqrt(np.mean((mean - f(NEW)) ** 2))


def settled(y, name, **options):
    """The map for these outputs, which must be found without a score."""
    runs = gpframe.Runs(gpframe.Space((gpframe.Input("x", 0, 1),)), X[:, :1], y, np.arange(30))
    transform = gpframe.create("transform", name, **options)
    return transform.map(transform.settle(runs, None))


@pytest.mark.parametrize("outputs", [1, 3, 25])
def test_none_is_no_transform(outputs, tmp_path):
    y = np.sin(bent(X)[:, None] * np.linspace(1, 3, outputs))
    model = gpframe.fit(X, y, "gp", transform="none")
    plain = gpframe.fit(X, y, "gp")
    assert_array_equal(model.predict(NEW).mean, plain.predict(NEW).mean)
    assert model.parameters.keys() == plain.parameters.keys()
    assert "Transform" not in str(model)
    model.save(tmp_path / "m.gpf")
    loaded = gpframe.load(tmp_path / "m.gpf")
    assert_allclose(loaded.predict(NEW).mean, plain.predict(NEW).mean)
    assert loaded.recipe == model.recipe


@pytest.mark.parametrize("skew", [-9.0, -1.0, 1e-12, 0.0, 3.0])
def test_the_skew_is_the_ratio_of_slopes_in_any_units(skew):
    y = bent(X)
    by = settled(y, "shifted_log", skew=skew)
    slopes = by.log_slope(y)
    assert slopes[y.argmin()] - slopes[y.argmax()] == pytest.approx(skew, abs=1e-9)
    assert slopes.mean() == pytest.approx(0, abs=1e-9)
    far = np.linspace(-50, 50, 1001)
    assert_allclose(by.inverse(by.forward(far)), far, atol=1e-9)
    other = settled(1e6 * y + 3e7, "shifted_log", skew=skew)
    assert_allclose(np.diff(other.forward(1e6 * far + 3e7)), 1e6 * np.diff(by.forward(far)), 1e-6)


@pytest.mark.parametrize(
    ("skew", "formula"), [(1, "2 ln((y + 3) / 2)"), (-1, "-2 ln((2 - y) / 2)")]
)
def test_the_formula_of_a_shifted_log(skew, formula):
    by = settled(np.resize([-2.0, 1.0], 30), "shifted_log", skew=skew * np.log(4))
    assert by.formula == formula


@pytest.mark.parametrize("sign", [1, -1])
def test_an_estimated_skew_straightens_an_exponential(sign):
    def f(X):
        return sign * np.exp(4 * bent(X)) - 5

    assert error(f, "shifted_log") < 0.5 * error(f, "none")


BOUNDED = {
    "logistic": (lambda X: special.expit(25 * bent(X)), 0.2),
    "underflowing": (lambda X: special.expit(100 * bent(X)), 1.1),
    "cut off": (lambda X: np.clip(0.5 + 2 * bent(X), 0, 1), 1.1),
    "step": (lambda X: 1.0 * (bent(X) > 0), 1.1),
}


@pytest.mark.parametrize("name", BOUNDED)
def test_logit_predicts_as_well_as_no_transform(name):
    f, most = BOUNDED[name]
    assert error(f, "logit") < most * error(f, "none")


@pytest.mark.parametrize("margin", ["estimate", 1e-12, 1.0])
def test_logit_stays_within_its_ends(margin, tmp_path):
    y = np.clip(3 * bent(X), -0.3, 0.7)
    logit = {"name": "logit", "low": -0.3, "high": 0.7, "margin": margin}
    with gpframe.collect_warnings(silent=True):
        model = gpframe.fit(X, y, "gp", transform=logit)
    p = model.predict(NEW)
    for values in (p.mean, np.array(p.interval(0.999)), p.sample(20, seed=0)):
        assert -0.3 <= values.min() < values.max() <= 0.7
    assert np.isfinite(gpframe.validate(model, simulations=40)["log_score"].value)
    model.save(tmp_path / "m.gpf")
    assert_same(gpframe.load(tmp_path / "m.gpf"), model)


def test_logit_with_a_margin_needs_no_score():
    by = settled(special.expit(bent(X)), "logit", margin=1e-12)
    assert_allclose(by.forward(np.array([0.01, 0.7])), special.logit([0.01, 0.7]))


def test_logit_refuses_outputs_beyond_its_ends():
    y = np.r_[special.expit(bent(X))[:-1], 1.5]
    with pytest.raises(gpframe.DataError, match=r'from 0 to 1.*rows 30.*"high"'):
        gpframe.fit(X, y, "gp", transform="logit")


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        ("logit", "high", 0),
        ("logit", "low", -np.inf),
        ("logit", "margin", 0),
        ("shifted_log", "skew", np.nan),
        ("shifted_log", "skew", "guess"),
    ],
)
def test_bad_options(name, option, value):
    with pytest.raises(gpframe.SpecError, match=rf"^transform\.{option}"):
        gpframe.fit(X, bent(X), transform={"name": name, option: value})


def crest(X, width=0.06):
    ridge = 0.5 + 0.3 * np.sin(7 * X[:, 0] ** 2)
    return (1 + X[:, 0]) * np.exp(-(((X[:, 1] - ridge) / width) ** 2)) + 1e-305


NEAR_ZERO = {
    "crest": crest,
    "thin crest": lambda X: crest(X, 0.02),
    "floor": lambda X: np.maximum(bent(X), 1e-9),
}


@pytest.mark.parametrize("name", NEAR_ZERO)
@pytest.mark.parametrize("transform", ["log", 3, 0.5, 0, -1, -3])
def test_moments_stay_on_the_scale_of_runs_near_zero(name, transform):
    y = NEAR_ZERO[name](X)
    with gpframe.collect_warnings(silent=True):
        p = gpframe.fit(X, y, "gp", transform=transform).predict(NEW)
    assert 0 <= p.mean.min() <= p.mean.max() < 10 * y.max()
    assert p.sd.max() < 10 * y.max()
    assert (np.abs(p.covariance()) <= np.outer(p.sd, p.sd) * (1 + 1e-9) + 1e-300).all()


@pytest.mark.parametrize("name", NEAR_ZERO)
def test_an_estimated_power_is_not_misled_by_runs_near_zero(name):
    assert error(NEAR_ZERO[name], "box_cox") < 1.25 * error(NEAR_ZERO[name], "none")
    with gpframe.collect_warnings(silent=True):
        p = gpframe.fit(X, NEAR_ZERO[name](X), "gp", transform="box_cox").predict(NEW)
    assert p.quantile(0.975).max() < 20


@pytest.mark.parametrize("transform", ["log", -1])
def test_a_scale_that_does_not_suit_is_named(transform):
    with gpframe.collect_warnings(silent=True) as said:
        gpframe.fit(X, crest(X), "gp", transform=transform)
    assert any("does not suit" in message for message in said)


def test_moments_are_those_under_the_ceiling():
    by = settled(np.linspace(0.1, 1, 30), "log")
    mu = np.array([-3.0, 0.0, 2.0])
    sd = np.array([4.0, 1.0, 2.0])
    p = gpframe.mapped(gpframe.Normal(mu, sd**2), by)

    def moment(k):
        a = (np.log(10) - mu) / sd
        return np.exp(k * mu + (k * sd) ** 2 / 2) * stats.norm.cdf(a - k * sd) / stats.norm.cdf(a)

    assert_allclose(p.mean, moment(1), rtol=1e-4)
    assert_allclose(p.variance, moment(2) - moment(1) ** 2, rtol=1e-4)
    assert_allclose(p.quantile(0.999), np.exp(stats.norm(mu, sd).ppf(0.999)))


@pytest.mark.parametrize(
    ("f", "transform"),
    [(np.exp, "log"), (np.exp, "box_cox"), (np.square, "box_cox"), (lambda x: x**4, 0.25)],
)
def test_a_true_law_is_extrapolated(f, transform):
    x = np.linspace(1, 4, 12)
    far = np.array([6.0, 9.0])
    with gpframe.collect_warnings(silent=True):
        mean = gpframe.fit(x, f(x), "gp", transform=transform).predict(far).mean
    assert_allclose(mean, f(far), rtol=0.05)


def test_log_is_exact_over_hundreds_of_decades():
    y = np.logspace(-300, 120, 30)
    by = settled(y, "log")
    assert_allclose(by.forward(y), np.log(y))
    assert_allclose(by.inverse(np.log(y)), y)


def test_settings_without_a_ceiling_give_the_whole_mean():
    settings = {"power": 0.0, "scale": 1.0, "shift": 0.0, "knot": 10.0}
    by = gpframe.create("transform", "log").map(settings)
    p = gpframe.mapped(gpframe.Normal(np.array([2.0]), np.array([4.0])), by)
    assert_allclose(p.mean, np.exp(4))
