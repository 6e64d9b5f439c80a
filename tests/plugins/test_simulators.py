import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gpframe
from support import squared_exponential


def simulator(name, **options):
    return gpframe.create("simulator", name, **options)


def borehole(rw, r, Tu, Hu, Tl, Hl, L, Kw):
    log = math.log(r / rw)
    return 2 * math.pi * Tu * (Hu - Hl) / (log * (1 + 2 * L * Tu / (log * rw**2 * Kw) + Tu / Tl))


def otl_circuit(Rb1, Rb2, Rf, Rc1, Rc2, beta):
    below = beta * (Rc2 + 9) + Rf
    first = (12 * Rb2 / (Rb1 + Rb2) + 0.74) * beta * (Rc2 + 9) / below
    return first + 11.35 * Rf / below + 0.74 * Rf * beta * (Rc2 + 9) / (below * Rc1)


def piston(M, S, V0, k, P0, Ta, T0):
    A = P0 * S + 19.62 * M - k * V0 / S
    V = max(np.roots([k / S**2, A / S, -P0 * V0 * Ta / T0]))  # the balance of forces
    return 2 * math.pi * math.sqrt(M / (k + S**2 * P0 * V0 / T0 * Ta / V**2))


@pytest.mark.parametrize("formula", [borehole, otl_circuit, piston])
def test_physical_models_match_their_formulas_input_by_input(formula):
    model = simulator(formula.__name__)
    X = np.random.default_rng(0).uniform(
        *zip(*model.bounds.values(), strict=True), (5, len(model.bounds))
    )
    assert_allclose(model(X), [formula(**dict(zip(model.bounds, x, strict=True))) for x in X])


CENTRE = [0.1, 25050, 89335, 1050, 89.55, 760, 1400, 10950]


@pytest.mark.parametrize(
    ("name", "x", "y"),
    [
        ("borehole", CENTRE, 70.8729),
        ("modified_borehole", [*CENTRE, -2], 70.8729 + 79.9792),
        ("modified_borehole", [*CENTRE, 1], 70.8729 + 0.3523),
        ("sine_1d", 0.5, 2.4975),
        ("step_1d", [-2, 1], [0.0792, 0.2079]),
        ("wiggle_1d", [0.7, 0.2], [1.7, 2.7963]),
        ("ishigami", [np.pi / 2, np.pi / 6, 2], 1 + 1.75 + 1.6),
        ("friedman", [1, 0.5, 0, 0.3, 0.2], 10 + 5 + 3 + 1),
    ],
)
def test_known_values(name, x, y):
    assert_allclose(simulator(name)(x), y, atol=1e-4)


def test_friedman_takes_idle_inputs_and_noise():
    y = simulator("friedman", dimension=7, noise_sd=2)(np.zeros((4000, 7)))
    assert (y.mean(), y.std()) == pytest.approx((5, 2), abs=0.1)


SMALL = {"bounds": [(0, 10), (-1, 1)], "lengths": [6, 0.8], "beta": [1, 2, -3], "sigma2": 4}
POINTS = np.array([[1, 0.5], [3, 0.2], [8, -0.4]])


@pytest.mark.parametrize(
    ("name", "options", "scale", "reference"),
    [
        ("gp_draw", {}, 1, stats.chi2(3)),
        ("t_draw", {"df": 4}, 1, stats.f(3, 4, scale=3 * 2 / 4)),
        ("nonstationary_variance_draw", {"spread": [1, 1, 0]}, [2, 4, 9], stats.chi2(3)),
    ],
)
def test_draws_have_the_stated_joint_distribution(name, options, scale, reference):
    draw, rng = simulator(name, **SMALL, **options), np.random.default_rng(0)
    errors = (np.array([draw(POINTS, rng) for _ in range(1000)]) - 1 - POINTS @ [2, -3]) / scale
    precision = np.linalg.inv(4 * squared_exponential(POINTS, POINTS, [6, 0.8]))
    distances = np.einsum("si,ij,sj->s", errors, precision, errors)
    assert stats.kstest(distances, reference.cdf).pvalue > 0.001


def test_a_repeated_point_has_one_value_within_a_draw():
    y = simulator("gp_draw", **SMALL)(POINTS[[0, 1, 0]])
    assert y[0] == pytest.approx(y[2], abs=1e-6)


def test_the_truth_is_what_a_fit_estimates():
    draw = simulator("gp_draw", bounds=[(0, 10), (-1, 1)], lengths=[2, 0.8], beta=0)
    X = np.random.default_rng(0).uniform([0, -1], [10, 1], (80, 2))
    model = gpframe.fit(X, draw(X), "gp", mean="linear", kernel="squared_exponential")
    assert_allclose(model.parameters["lengths"], draw.truth["lengths"], rtol=0.1)
    assert all(np.shape(model.parameters[k]) == np.shape(v) for k, v in draw.truth.items())
    assert simulator("borehole").truth == {}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lengths": [1, 2], "beta": [1, 2]}, "beta: This suits 1 inputs, and there are 2"),
        ({"dimension": 3, "bounds": [(0, 1)]}, "bounds: This suits 1 inputs"),
        ({"lengths": []}, "lengths: This suits 0"),
        ({"lengths": 0}, "must be positive"),
        ({"bounds": (1, 0)}, "low end first"),
        ({"kernel": {"name": "matern", "form": "radial", "isotropic": True}}, "one length"),
    ],
)
def test_options_that_disagree_are_named(options, message):
    with pytest.raises(gpframe.SpecError, match=message):
        simulator("gp_draw", **options)


def test_points_of_the_wrong_shape_are_refused():
    with pytest.raises(gpframe.DataError, match=r"\(2, 4\).*'rw'"):
        simulator("borehole")(np.ones((2, 4)))
