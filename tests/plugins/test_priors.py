import numpy as np
import pytest
from scipy import stats

import gpframe
from gpframe.testing.emulator import example


def density(spec, *values):
    return gpframe.create("prior", spec).log_density(np.array(values))


def test_bounded_falls_by_two_at_each_limit():
    assert density("bounded", 0.005, 1, 100) == pytest.approx(-4)


def test_jointly_robust_by_hand():
    assert density({"name": "jointly_robust", "a": 2, "b": 3}, 0.5, 1) == pytest.approx(
        np.log(9) - 9
    )


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ({"name": "gamma", "shape": 3, "rate": 2}, stats.gamma(3, scale=0.5).logpdf),
        ({"name": "inverse_gamma", "shape": 3, "scale": 2}, stats.invgamma(3, scale=2).logpdf),
        ({"name": "exponential", "rate": 4}, stats.expon(scale=0.25).logpdf),
        ({"name": "log_normal", "median": 2, "sd": 0.7}, stats.lognorm(0.7, scale=2).logpdf),
        ("gamma_mixture", lambda d: np.log(tgp_mixture(d))),
        ({"name": "gamma_mixture", "power": 2}, lambda d: np.log(tgp_mixture(d**2) * d)),
        (
            "beta_correlation",
            lambda d: stats.beta(1, 0.5).logpdf(np.exp(-(d**-2))) - d**-2 - 3 * np.log(d),
        ),
    ],
)
def test_densities_match_scipy(spec, expected):
    gaps = [density(spec, value) - expected(value) for value in (0.1, 0.4, 1.0, 5.0)]
    assert np.ptp(gaps) < 1e-9


def tgp_mixture(d):
    return stats.gamma(1, scale=1 / 20).pdf(d) + stats.gamma(10, scale=1 / 10).pdf(d)


def test_limits_apply_input_by_input_past_an_ignored_one():
    X, y = example()
    prior = {"name": "bounded", "low": [9, 0.01, 6], "high": [99, 0.3, 100], "alpha_high": 20}
    model = gpframe.fit(np.c_[np.ones(20), X], y, "gp", prior=prior | {"alpha_low": [1, 1, 20]})
    assert model.parameters["lengths"][1] < 0.31
    assert model.parameters["lengths"][2] > 5.5


def test_the_nugget_takes_a_prior():
    prior = {"name": "log_normal", "median": 0.02, "sd": 0.01}
    model = gpframe.fit(*example(), "gp", nugget_prior=prior)
    assert model.parameters["nugget"] == pytest.approx(0.02, rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": {"name": "bounded", "high": [1, 2, 3]}}, "3 values for 2 inputs"),
        ({"prior": {"name": "bounded", "low": [1, 200]}}, "low < high"),
        ({"prior": {"name": "gamma", "rate": 0}}, "rate: Give positive"),
        ({"prior": {"name": "gamma_mixture", "rates": [1]}}, "each component"),
        ({"nugget_prior": {"name": "gamma", "rate": [1, 2]}}, "no one input"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(gpframe.SpecError, match=message):
        gpframe.fit(*example(), "gp", **options)
