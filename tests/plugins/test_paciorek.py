import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import gpframe
from gpframe.core.registry import registry
from gpframe.testing.emulator import POINTS, TRUTH, assert_same, example

X, Y = example()
UNITS = np.array([200.0, 1e-3])


def given(function, **options):
    return {"name": "paciorek", "local_lengths": function, **options}


def test_is_the_convolution_of_gaussian_bumps():
    # Equation (2.3.8): a bump of standard deviation δ/2 at each point.
    kernel, theta = gpframe.create("kernel", "paciorek"), np.array([np.log(0.3), 1.7])
    bumps = [stats.norm(x, 0.3 * np.exp(1.7 * (x - 0.5)) / 2).pdf for x in (0.2, 0.6)]
    u = np.linspace(-3, 4, 2001)
    inner = np.array([[integrate.trapezoid(f(u) * g(u), u) for f in bumps] for g in bumps])
    expected = inner[0, 1] / np.sqrt(inner[0, 0] * inner[1, 1])
    assert kernel.matrix(np.array([[0.2], [0.6]]), theta)[0, 1] == pytest.approx(expected)


@pytest.mark.parametrize("base", ["squared_exponential", {"name": "matern", "form": "radial"}])
def test_constant_lengths_in_the_users_units_give_the_base_kernel(base):
    lengths, inputs, points = [0.4, 0.7] * UNITS, X * UNITS + 5, POINTS * UNITS + 5
    kernel = given(lambda x: np.tile(lengths, (len(x), 1)), base=base)
    p = gpframe.fit(inputs, Y, "gp", kernel=kernel, nugget=0).predict(points)
    q = gpframe.fit(inputs, Y, "gp", kernel=base, lengths=lengths, nugget=0).predict(points)
    assert_allclose([p.mean, p.sd], [q.mean, q.sd], atol=1e-7)


@pytest.mark.parametrize("form", ["own", "shared"])
def test_a_function_agrees_with_the_parametric_form_and_its_derivatives(form):
    space = gpframe.Space((gpframe.Input("a", 5, 205), gpframe.Input("b", 0, 1e-3)))
    theta, none = np.array([-1.0, -0.5, 1.2, -0.8]), np.empty(0)

    def lengths(x):
        rises = ((x - [5, 0]) / UNITS - 0.5) * theta[2:]
        return UNITS * np.exp(theta[:2] + (rises if form == "own" else rises.sum(1)[:, None]))

    kernel = gpframe.create("kernel", given(lengths)).within(space)
    same = gpframe.create("kernel", given(form))
    assert_allclose(kernel.correlation(POINTS, X, none), same.correlation(POINTS, X, theta))
    assert_allclose(kernel.gradient(POINTS, X, none, Y), same.gradient(POINTS, X, theta, Y), 1e-6)
    moved = list(same.slopes(X, theta, [X**2]))[4:]
    assert_allclose(list(kernel.slopes(X, none, [X**2])), moved, atol=1e-8)


def test_finds_that_lengths_grow_along_a_slowing_wave():
    x, points = np.linspace(0, 1, 20), np.linspace(0, 1, 101)
    wave = lambda x: np.sin(20 * np.exp(-3 * x))  # noqa: E731
    model, plain = (
        gpframe.fit(x, wave(x), "gp", kernel=kernel)
        for kernel in ("paciorek", "squared_exponential")
    )
    assert model.parameters["log_slopes"][0] > 1
    assert np.std(model.predict(points).mean - wave(points)) < 0.1 * wave(points).std()
    assert model.fitted.evidence().log_density > plain.fitted.evidence().log_density + 10


@pytest.mark.parametrize("name", ["sum", "product"])
def test_a_function_reaches_the_parts_of_a_combination(name):
    seen = []

    def lengths(x):
        seen.append(x.max(axis=0))
        return UNITS * (0.3 + x / UNITS)

    kernel = {"name": name, "kernels": [given(lengths), "matern"]}
    model = gpframe.fit(X * UNITS, Y, "gp", kernel=kernel)
    assert_allclose(seen[0], X.max(axis=0) * UNITS)
    assert np.std(model.predict(POINTS * UNITS).mean - TRUTH) < 0.1


@pytest.mark.parametrize("prior", [offer.name for offer in registry.offers("prior")])
def test_works_with_every_prior(prior):
    model = gpframe.fit(X, Y, "gp", kernel="paciorek", prior=prior)
    assert np.std(model.predict(POINTS).mean - TRUTH) < 0.1


@pytest.mark.parametrize("sampler", ["gaussian_approximation", "metropolis", "hamiltonian"])
def test_works_with_the_samplers(sampler):
    chains = {} if sampler == "gaussian_approximation" else {"chains": 1, "warmup": 20}
    spec = {"name": sampler, "draws": 20, **chains}
    model = gpframe.fit(X, Y, "gp", kernel="paciorek", sampler=spec)
    assert model.draws["log_slopes"].shape == (1, 20, 2)
    assert np.std(model.predict(POINTS).mean - TRUTH) < 0.1


def test_only_the_parametric_form_is_saved(tmp_path):
    model = gpframe.fit(X, Y, "gp", kernel=given("shared", base="matern"))
    model.save(tmp_path / "m.gpf")
    assert_same(gpframe.load(tmp_path / "m.gpf"), model)
    with pytest.raises(gpframe.SpecError, match="cannot be saved"):
        gpframe.fit(X, Y, "gp", kernel=given(lambda x: 1 + x)).save(tmp_path / "m.gpf")


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (given(lambda x: x - 0.5), "positive lengths"),
        (given(lambda x: x.T), "shape"),
        (given("own", base="spherical"), "reaches 0"),
        (given("own", base="sum"), "radial kernel"),
    ],
)
def test_bad_options_are_explained(kernel, message):
    with pytest.raises(gpframe.SpecError, match=message):
        gpframe.fit(X, Y, "gp", kernel=kernel)


def test_a_function_is_never_given_the_unit_cube_by_mistake():
    with pytest.raises(gpframe.SpecError, match="other coordinates"):
        gpframe.create("kernel", given(np.exp)).matrix(X, np.empty(0))
