"""What plugins are given to build on: maps and `mapped`; and the layer that uses them."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import gpframe
from gpframe.model.layers.forwarding import Forwarding
from gpframe.model.layers.transformed import Transformed
from gpframe.model.recipe import Recipe
from gpframe.studies.comparison.identity import plain
from gpframe.testing import check
from gpframe.testing.emulator import POINTS, assert_same, example

X, Z = example(16)
RUNS = gpframe.fit(X, np.exp(Z), "gp").runs
JACOBIAN = -np.log(RUNS.y).sum()


def transformed(emulator, transform):
    return Transformed(gpframe.create("emulator", emulator), gpframe.create("transform", transform))


def rng():
    return np.random.default_rng(0)


class LogitMap(gpframe.MonotoneMap):
    ends = (0.0, 1.0)

    def forward(self, y):
        return np.log(y / (1 - y))

    def inverse(self, z):
        return special.expit(z)

    def log_slope(self, y):
        return -np.log(y * (1 - y))


@attrs.frozen
class Logit(gpframe.Transform):
    """z = ln(y / (1 - y))."""

    def map(self, settings):
        return LogitMap()


@attrs.frozen
class Identity(gpframe.Transform):
    """z = y."""

    def map(self, settings):
        return gpframe.AffineMap()


@attrs.frozen
class Known(gpframe.Emulator):
    """Its fit has a known evidence."""

    def fit(self, runs, rng):
        return FittedKnown()


class FittedKnown(gpframe.Fitted):
    def predict(self, X, noise):
        raise NotImplementedError

    def evidence(self):
        return gpframe.Evidence(log_density=1.0, height=2.0, determined=3.0)


def test_the_forwarding_base_misses_no_method():
    methods = {name for name in vars(gpframe.Fitted) if not name.startswith("_")}
    assert methods <= set(vars(Forwarding))


def test_an_affine_map_keeps_a_student_t():
    V = np.array([[2.0, 0.5], [0.5, 1.0]])
    z = gpframe.StudentT(np.array([1.0, -2.0]), V.diagonal(), V, df=5)
    y = gpframe.mapped(z, gpframe.AffineMap(3.0, np.array([10.0, 20.0]), about=lambda: z.mean))
    assert (type(y), y.df) == (gpframe.StudentT, 5)
    assert_array_equal(y.mean, [11, 18])
    assert_array_equal(y.covariance(), 9 * V)


def test_an_affine_map_may_differ_between_points():
    z = gpframe.Mixture([gpframe.Normal(np.array([1.0, -2.0]), np.ones(2))] * 2)
    y = gpframe.mapped(z, gpframe.AffineMap(3.0, np.array([10.0, 20.0]), about=z.mean))
    second, exact = y.take(np.array([1])), stats.norm(18, 3)
    assert_array_equal([second.mean, second.sd], [[18], [3]])
    assert_allclose(second.logpdf([17.0]), exact.logpdf(17))
    assert_allclose(second.cdf([17.0]), exact.cdf(17))
    assert_allclose(second.quantile(0.9), exact.ppf(0.9))


def test_an_affine_map_of_several_outputs():
    z = gpframe.fit(X, np.c_[Z, Z**2], "gp", components=2).predict(POINTS[:3])
    y = gpframe.mapped(z, gpframe.AffineMap(2.0, 1.0))
    assert_allclose(y.mean, 2 * z.mean + 1)
    assert_allclose(y.covariance(), 4 * z.covariance())
    assert_allclose(y.joint_covariance(), 4 * z.joint_covariance())


def test_a_map_with_two_ends():
    check("transform", Logit())
    p = gpframe.fit(X, special.expit(Z), "gp", transform=Logit()).predict(POINTS[:4])
    beyond = [-1.0, 0.0, 1.0, 2.0]
    assert_array_equal(p.cdf(beyond), [0, 0, 1, 1])
    assert_array_equal(p.logpdf(beyond), -np.inf)
    with pytest.raises(gpframe.DataError, match=r"between 0 and 1.*rows 16\."):
        gpframe.fit(X, np.r_[special.expit(Z[:-1]), 1], "gp", transform=Logit())


def test_the_identity_changes_nothing():
    check("transform", Identity())
    model, bare = gpframe.fit(X, Z, "gp", transform=Identity()), gpframe.fit(X, Z, "gp")
    assert_same(model, bare, tolerance=0)
    assert_array_equal(model.gradient(POINTS), bare.gradient(POINTS))
    assert type(model.predict(POINTS)) is gpframe.StudentT


def test_a_wrapped_emulator_keeps_its_settings_through_a_refit_and_a_restore():
    emulator = transformed("gp", {"name": "box_cox", "power": 0.5})
    first = emulator.fit(RUNS.take(np.arange(10)), rng())
    second = emulator.refit(RUNS, rng(), first)
    assert second.parameters["transform_scale"] == first.parameters["transform_scale"]
    restored = emulator.restore(RUNS, rng(), second.state())
    assert_array_equal(restored.predict(POINTS, True).sd, second.predict(POINTS, True).sd)
    left_out = second.cross_validator(list(np.arange(16)[:, None])).predict(RUNS.y)
    assert np.std(left_out.mean - RUNS.y) < RUNS.y.std()


def test_a_wrapped_emulator_refuses_what_its_transform_does():
    with pytest.raises(gpframe.DataError, match="positive"):
        transformed("gp", "log").fit(attrs.evolve(RUNS, y=-RUNS.y), rng())


def test_evidence_is_of_the_output_itself():
    evidence = transformed(Known(), "log").fit(RUNS, rng()).evidence()
    assert_allclose(attrs.astuple(evidence), [1 + JACOBIAN, 2 + JACOBIAN, 3])


@pytest.mark.parametrize(
    ("keyword", "given", "spelt"),
    [
        ("transform", "log", {"name": "log"}),
        ("transform", {"name": "log", "shift": 2}, {"name": "log", "shift": 2.0}),
        ("transform", "box_cox", {}),
        ("transform", {}, {}),
        ("transform", 0.5, {"power": 0.5}),
        ("transform", 0, {"power": 0.0}),
        ("transform", {"shift": 1}, {"shift": 1.0}),
        ("outputs", "pca", "pca"),
        ("components", 3, 3),
    ],
)
def test_comparison_keys_keep_their_released_spelling(keyword, given, spelt):
    recipe = Recipe.of({"emulator": "gp", keyword: given})
    assert repr(plain(recipe)) == repr({"emulator": {"name": "gp"}, keyword: spelt})
    assert Recipe.of(plain(recipe)) == recipe


def test_components_need_a_reduction_that_has_them():
    @attrs.frozen
    class Fixed(gpframe.Reduction):
        def fit(self, y):
            raise NotImplementedError

    with pytest.raises(gpframe.SpecError, match=r"^components: This reduction has no"):
        gpframe.fit(X, np.c_[Z, Z], outputs=Fixed(), components=2)
