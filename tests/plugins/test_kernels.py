import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import gpframe

# Two points that differ by (0.3, 0.4) lengths, so that r = 0.5.
X1, X2, THETA = np.array([[0.1, 0.1]]), np.array([[0.7, 0.3]]), np.log([2.0, 0.5])


def bessel_form(nu, r):
    s = np.sqrt(2 * nu) * r
    return 2 ** (1 - nu) / special.gamma(nu) * s**nu * special.kv(nu, s)


def value(spec, theta=THETA):
    return gpframe.create("kernel", spec).correlation(X1, X2, theta).item()


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("squared_exponential", np.exp(-0.25)),
        ({"name": "power_exponential", "power": 1}, np.exp(-0.7)),
        ({"name": "power_exponential", "power": 1, "form": "radial"}, np.exp(-0.5)),
        ({"name": "rational_quadratic", "alpha": 1}, 0.8),
        ({"name": "spherical", "form": "radial"}, 0.3125),
        ("spherical", 0.5635 * 0.432),
        ("cauchy", 0.8),
    ],
)
def test_value_by_hand(spec, expected):
    assert value(spec) == pytest.approx(expected)


@pytest.mark.parametrize("nu", [0.3, 0.5, 1, 1.5, 2.5, 3.5, 4, 17.3])
def test_matern_is_the_bessel_form(nu):
    assert_allclose(value({"name": "matern", "nu": nu, "form": "radial"}), bessel_form(nu, 0.5))
    assert_allclose(
        value({"name": "matern", "nu": nu}), bessel_form(nu, 0.3) * bessel_form(nu, 0.4)
    )


def test_matern_tends_to_a_gaussian():
    assert value({"name": "matern", "nu": 2000}) == pytest.approx(np.exp(-0.125), rel=1e-3)


def test_combinations():
    kernels, theta = ["squared_exponential", "cauchy"], np.r_[THETA, THETA]
    assert_allclose(value({"name": "product", "kernels": kernels}, theta), 0.8 * np.exp(-0.25))
    total = value({"name": "sum", "kernels": kernels}, np.r_[theta, np.log(3)])
    assert_allclose(total, 0.25 * np.exp(-0.25) + 0.75 * 0.8)


def test_the_power_of_a_brownian_path_is_estimated_near_one():
    x = np.linspace(0, 1, 300)
    path = np.random.default_rng(0).standard_normal(300).cumsum()
    kernel = {"name": "power_exponential", "power": "estimate"}
    model = gpframe.fit(x, path, "gp", kernel=kernel, nugget=0)
    assert model.parameters["power"] == pytest.approx(1, abs=0.2)


def test_radial_spherical_is_refused_beyond_three_inputs():
    with pytest.raises(gpframe.SpecError, match="up to three"):
        gpframe.create("kernel", "spherical", form="radial").parameters(4)


def test_a_warp_of_one_term_is_exponential_inside_and_straight_outside():
    kernel = gpframe.create("kernel", "warped", kernel="squared_exponential")
    points, c = np.array([[0.1], [1.0], [1.5]]), 2.0
    w = np.expm1(c * np.array([-0.4, 0.5, 0.5])) / c + np.array([0, 0, 0.5]) * np.exp(c / 2)
    expected = np.exp(-(((w[:, None] - w) / 3) ** 2))
    assert_allclose(kernel.matrix(points, np.array([np.log(3), c])), expected)


def test_anova_by_hand():
    theta = np.r_[THETA, 0, 0, np.log(3)]  # weights of 1/2 and 3/4
    expected = (0.5 + 0.5 * np.exp(-0.09)) * (0.25 + 0.75 * np.exp(-0.16))
    assert value("anova", theta) == pytest.approx(expected)


def test_modulated_by_hand():
    spec = {"name": "modulated", "kernel": "cauchy"}
    assert value(spec, np.r_[THETA, 1, 2]) == pytest.approx(0.8 * np.exp(-1.2) * np.exp(-0.2))


@pytest.mark.parametrize("name", ["modulated", "paciorek", "warped"])
def test_no_warp_leaves_a_kernel_that_is_not_stationary_as_it_was(name):
    inner = gpframe.create("kernel", name)
    theta = np.r_[THETA, 1, -2]
    expected = inner.correlation(X1, X2, theta).item()
    assert value({"name": "warped", "kernel": name}, np.r_[theta, 0, 0]) == pytest.approx(expected)


@pytest.mark.parametrize("nu", [0.3, 1])
def test_a_rough_matern_decays_exponentially_at_vast_distances(nu):
    decay = gpframe.create("kernel", "matern", nu=nu).decay(np.array([1e10]))
    assert_allclose(decay, np.sqrt(2 * nu) / 1e10, rtol=1e-6)


@pytest.mark.parametrize("kernel", [{"name": "matern", "form": "radial"}, "anova", "spherical"])
def test_vanishing_lengths_leave_the_mean_of_the_runs(kernel):
    X, y = np.random.default_rng(0).random((8, 2)), np.arange(8.0)
    model = gpframe.fit(X, y, "gp", kernel=kernel, lengths=1e-160)
    assert model.predict([[0.5, 0.5]]).mean == pytest.approx(3.5)


def test_anova_refuses_to_ignore_isotropic():
    with pytest.raises(gpframe.SpecError, match="without isotropic"):
        gpframe.create("kernel", "anova", kernel={"name": "matern", "isotropic": True})


@attrs.frozen
class Wave(gpframe.Kernel):
    name: str = "period"

    def parameters(self, p):
        return (gpframe.Parameter(self.name, -1.2, decode=np.exp, column=0, distance=True),)

    def correlation(self, X1, X2, theta):
        return np.cos(2 * np.pi * (X1 - X2.T) / np.exp(theta[0]))


def test_a_kernels_own_distance_is_shown_in_the_users_units():
    x = np.linspace(0, 23, 30)
    y = np.sin(2 * np.pi * x / 7) + 0.01 * np.random.default_rng(0).standard_normal(30)
    model = gpframe.fit(x, y, "gp", kernel=Wave())
    assert model.parameters["period"] == pytest.approx([7], rel=0.01)
    assert model.sections()[1].tables["Modes"]["period[x1]"][0] == pytest.approx(7, rel=0.01)
    with pytest.raises(gpframe.SpecError, match="'beta' is the process's own"):
        gpframe.fit(x, y, "gp", kernel=Wave("beta"))


def test_the_periodic_kernel_is_scikit_learns():
    kernels = pytest.importorskip("sklearn.gaussian_process.kernels")
    x = np.array([[0.0], [0.13], [0.4], [0.95]])
    length, period = 0.2, 0.4
    # Theirs is exp(−2 sin²(π d / P) / ℓ²), so ℓ = √2 π δ / P.
    expected = kernels.ExpSineSquared(np.sqrt(2) * np.pi * length / period, period)(x)
    own = gpframe.create("kernel", "periodic", period=period).matrix(x, np.log([length]))
    assert_allclose(own, expected)


def test_a_given_period_is_in_the_users_units_and_carries_beyond_the_runs():
    def wave(X):
        return np.exp(np.sin(2 * np.pi * X[:, 0] / 7)) + X[:, 1]

    X = gpframe.design("lhs", 40, [(0, 20), (0, 1)])
    model = gpframe.fit(X, wave(X), "gp", kernel={"name": "periodic", "period": [7, np.inf]})
    later = gpframe.design("lhs", 20, [(100, 200), (0, 1)])
    assert_allclose(model.predict(later).mean, wave(later), atol=0.01)


@pytest.mark.parametrize("period", [None, 0, [1, 2]])
def test_a_fit_needs_a_period_for_each_input(period):
    with pytest.raises(gpframe.SpecError, match="period"):
        gpframe.fit([1, 2, 4, 5], [1, 3, 2, 4], "gp", kernel={"name": "periodic", "period": period})
