import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import gpframe
from gpframe import mapped
from gpframe.model.layers.settling import Trials
from gpframe.testing.emulator import POINTS, TRUTH, assert_same, example
from gpframe_plugins.transforms.power_map import PowerMap

X, Z = example(30)
Y = np.exp(1.5 * Z)
LOG = PowerMap(0.0, 1.0, 0.0, 1.0)


@pytest.fixture(scope="module")
def model():
    return gpframe.fit(X, Y, "gp", transform="log")


@given(st.floats(-2, 2).map(lambda p: round(p, 2)), st.floats(-20, 20))
def test_the_map_is_a_smooth_bijection(power, z):
    by = PowerMap(power, 3.0, 0.5, 0.1 if power > 0 else 10.0)
    y = by.inverse(z + np.array([-1e-4, 0, 1e-4]))
    assert -0.5 < y[0] < y[1] < y[2]
    assert by.forward(y[1]) == pytest.approx(z, abs=1e-6)
    assert np.exp(-by.log_slope(y[1])) == pytest.approx((y[2] - y[0]) / 2e-4, rel=0.02)


def test_a_lognormal_has_its_known_moments():
    mu, V = np.array([0.3, -2.0]), np.array([[1.0, -0.4], [-0.4, 0.5]])
    p, exact = (
        mapped(gpframe.Normal(mu, V.diagonal(), V), LOG),
        stats.lognorm(V.diagonal() ** 0.5, 0, np.exp(mu)),
    )
    assert_allclose(p.mean, exact.mean(), rtol=1e-9)
    assert_allclose(p.covariance(), np.outer(p.mean, p.mean) * np.expm1(V), rtol=1e-6)
    assert_allclose(p.logpdf([0.7, 0.1]), exact.logpdf([0.7, 0.1]))
    assert_allclose(p.cdf([-1.0, 0.1]), exact.cdf([-1.0, 0.1]))


@pytest.mark.parametrize("power", [-0.5, 0.0, 0.5, 2.0])
def test_moments_and_probabilities_are_those_of_the_density(power):
    parts = [gpframe.StudentT(np.array([m]), np.array([0.02]), df=25) for m in (-0.1, 0.2)]
    p = mapped(gpframe.Mixture(parts), PowerMap(power, 2.0, 0.0, 0.5 if power > 0 else 1.5))
    y = np.linspace(1e-3, 12, 40_001)
    density = np.exp(p.logpdf(y[:, None])[:, 0])
    assert integrate.trapezoid(density[y <= y[7000]], y[:7001]) == pytest.approx(
        p.cdf(y[7000])[0], abs=1e-4
    )
    assert integrate.trapezoid(y * density, y) == pytest.approx(p.mean[0], rel=1e-3)
    assert integrate.trapezoid((y - p.mean) ** 2 * density, y) == pytest.approx(
        p.variance[0], rel=0.01
    )


def test_log_is_a_fit_to_the_logarithm(model):
    plain = gpframe.fit(X, np.log(Y), "gp")
    assert_allclose(model.predict(POINTS).interval(), np.exp(plain.predict(POINTS).interval()))
    v, w = gpframe.validate(model, simulations=40), gpframe.validate(plain, simulations=40)
    assert_allclose(v["coverage"].value, w["coverage"].value)
    assert v["log_score"].value == pytest.approx(w["log_score"].value + np.log(Y).mean())
    assert_allclose(v.holdout.y, Y)


def test_draws_from_the_model_are_valid(model):
    y = model.predict(POINTS).sample(seed=0)[0]
    assert gpframe.validate(model, POINTS, y, simulations=200).verdict == "valid"
    y[0] = -1.0
    v = gpframe.validate(model, POINTS, y, simulations=200)
    assert (v.verdict, v["log_score"].value) == ("overconfident", np.inf)


def test_gradient_is_that_of_the_mean(model):
    step = np.array([1e-4, 0])
    rise = model.predict(POINTS + step).mean - model.predict(POINTS - step).mean
    assert_allclose(model.gradient(POINTS)[:, 0], rise / 2e-4, rtol=1e-3, atol=1e-3)


def test_known_noise_goes_by_the_delta_method():
    model = gpframe.fit(X, Y, "gp", transform="log", noise_variance=(0.05 * Y) ** 2)
    plain = gpframe.fit(X, np.log(Y), "gp", noise_variance=0.05**2)
    assert_allclose(
        model.predict(POINTS).interval(), np.exp(plain.predict(POINTS).interval()), 1e-5
    )


@attrs.frozen
class WithoutClosedForm(gpframe.Emulator):
    def fit(self, runs, rng):
        inner = gpframe.create("emulator", "bayesian_linear", mean="linear").fit(runs, rng)
        return type("Opaque", (gpframe.Fitted,), {"predict": staticmethod(inner.predict)})()


@pytest.mark.parametrize("emulator", [{"name": "gp", "mean": "linear"}, WithoutClosedForm()])
@pytest.mark.parametrize("power", [-1.0, 0.0, 0.5])
def test_the_power_is_recovered(emulator, power):
    z = 1.5 * X[:, 0] - 0.7 * X[:, 1] - 0.7 + np.random.default_rng(0).normal(0, 0.003, 30)
    y = np.exp(z) if power == 0 else (1 + power * z) ** (1 / power)
    model = gpframe.fit(X, y, emulator, transform="box_cox")
    assert model.parameters["transform_power"] == power


@pytest.mark.parametrize("transform", ["log", "box_cox", -0.5])
def test_units_and_saving(transform, tmp_path):
    model = gpframe.fit(X, Y, "gp", transform=transform)
    p = model.predict(POINTS)
    assert np.std(p.mean - np.exp(1.5 * TRUTH)) < 0.15 * Y.std()
    for scale in (1e-12, 1e12):
        q = gpframe.fit(X, Y * scale, "gp", transform=transform).predict(POINTS)
        assert_allclose((q.mean / scale - p.mean) / p.sd, 0, atol=0.01)
        assert_allclose(q.sd / scale, p.sd, rtol=0.01)
    model.save(tmp_path / "m.gpf")
    assert_same(gpframe.load(tmp_path / "m.gpf"), model)


def test_outputs_must_be_positive():
    y = np.r_[Y[:-1], 0.0]
    for outputs in (y, np.c_[Y, y]):
        with pytest.raises(gpframe.DataError, match=r"positive.*rows 30.*shift"):
            gpframe.fit(X, outputs, "gp", transform="log")
    with gpframe.collect_warnings(silent=True):
        shifted = gpframe.fit(X, y, "gp", transform={"name": "log", "shift": 1})
    assert shifted.predict(POINTS).quantile(1e-9).min() > -1


@pytest.mark.parametrize("transform", ["sqrt", {"name": "log", "power": 1}, 9, {"shift": np.inf}])
def test_bad_transforms(transform):
    with pytest.raises(gpframe.SpecError, match=r"^transform\."):
        gpframe.fit(X, Y, transform=transform)


@attrs.frozen
class Marked(gpframe.Emulator):
    """Predicts 1 if it was told that the scale is given, and 2 more after meeting other outputs."""

    mark: float = 0.0

    def on_given_scale(self):
        return Marked(self.mark + 1)

    def among(self, runs, rng):
        return Marked(self.mark + 2)

    def fit(self, runs, rng):
        def predict(X, noise):
            return gpframe.Normal(np.full(len(X), self.mark), np.full(len(X), 1e-12))

        return type("Flat", (gpframe.Fitted,), {"predict": staticmethod(predict)})()


@pytest.mark.parametrize(
    ("transform", "y", "mark"),
    [(None, Y, 0), ("none", Y, 1), ("log", Y, np.e), ("none", np.c_[Y, Z], 3)],
)
def test_the_emulator_is_told_that_the_scale_is_given(transform, y, mark):
    assert_allclose(gpframe.fit(X, y, Marked(), transform=transform).predict(POINTS).mean, mark)


def test_a_score_by_folds_includes_known_noise():
    runs = attrs.evolve(gpframe.fit(X, Y, Marked()).runs, noise=np.linspace(1, 2, 30))
    trials = Trials(Marked(), gpframe.create("transform", "none"), runs, np.random.default_rng(0))
    assert trials.score({}) == pytest.approx(stats.norm(0, runs.noise**0.5).logpdf(runs.y).sum())
    assert trials.score({}, rule="accuracy") == pytest.approx(-np.sqrt(np.mean(Y**2)) / np.ptp(Y))
