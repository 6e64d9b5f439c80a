import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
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
