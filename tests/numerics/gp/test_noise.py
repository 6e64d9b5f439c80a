"""A new form of noise is one subclass, and a new likelihood one method."""

from functools import cached_property

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpframe
from gpframe.numerics import ClosedForm, Conditioned, Posterior, Process
from gpframe.numerics.gp.noise import Noise
from support import direct_gls, squared_exponential

SE = gpframe.create("kernel", "squared_exponential")
FLAT = gpframe.create("prior", "flat")
SPACE = gpframe.Space((gpframe.Input("a", 0, 1), gpframe.Input("b", 0, 1)))
THETA = np.array([-1.0, -0.5, -3.0, 1.5, 0.3])


@attrs.frozen(eq=False)
class Rising(Noise):
    """ln g is linear in the first input."""

    @property
    def parameters(self):
        return (gpframe.Parameter("level"), gpframe.Parameter("rise"))

    def nugget(self, theta):
        return float(np.exp(theta[self.first]))

    def variance(self, X, theta):
        return np.exp(theta[self.coordinates] @ self._basis(X))

    def slopes(self, X, theta):
        return self._basis(X) * self.variance(X, theta)

    def second_slopes(self, X, theta):
        return self._basis(X)[:, None] * self.slopes(X, theta)

    def _basis(self, X):
        return np.array([np.ones(len(X)), X[:, 0]])


class Uneven(Process):
    @cached_property
    def noise_model(self):
        usual = super().noise_model
        return Rising(usual.first, usual.scale, usual.known, usual.features)


def with_replicates(kind, **options):
    rng = np.random.default_rng(0)
    X = rng.random((12, 2))[np.arange(15) % 12]
    y = np.sin(4 * X[:, 0]) + 0.1 * rng.standard_normal(15)
    return kind(SE, X, np.ones((15, 1)), y, **options)


def test_noise_that_varies_reaches_the_likelihood_and_predictions():
    process = with_replicates(Uneven)
    X, H, y = process.X, process.H, process.y
    at = Conditioned(process, THETA[:4])
    noise = np.exp(-3 + 1.5 * X[:, 0])
    beta, S, _ = direct_gls(squared_exponential(X, X, np.exp(THETA[:2])) + np.diag(noise), H, y)
    assert_allclose(np.r_[at.beta[:, 0], at.S], np.r_[beta, S])
    assert_allclose(at.spread(X, H, noise=True) - at.spread(X, H, noise=False), noise)

    rest = Conditioned(process.take(np.arange(1, 15)), THETA[:4])
    held_out = ClosedForm(at, list(np.arange(15)[:, None])).predict(y)
    assert_allclose(held_out.variance[:1], rest.sigma2 * rest.spread(X[:1], H[:1], noise=True))


@pytest.mark.parametrize("known", [None, np.full(15, 0.01)])
def test_noise_that_varies_reaches_the_derivatives(known):
    target = Posterior(with_replicates(Uneven, noise=known), SPACE, FLAT)
    x = THETA[: len(target.start)]
    assert_allclose(target.gradient(x)[1], gpframe.Target.gradient(target, x)[1], atol=1e-5)
    assert_allclose(target.hessian(x), gpframe.Target.hessian(target, x), atol=1e-4)


@attrs.frozen
class Bowl:
    theta: np.ndarray

    def log_likelihood(self):
        return -self.theta @ self.theta / 2

    def derivatives(self):
        return -self.theta, np.eye(len(self.theta))


class InBowl(Posterior):
    calls = 0

    def likelihood_at(self, theta):
        self.calls += 1
        return Bowl(theta)


def test_another_likelihood_is_worked_out_once_for_each_point():
    target = InBowl(with_replicates(Process, nugget=0.1), SPACE, FLAT, jacobian=False)
    x = THETA[:2]
    assert target.log_density(x) == pytest.approx(-x @ x / 2)
    assert_allclose(target.gradient(x)[1], -x)
    assert_allclose(target.curvature(x), np.eye(2))
    assert target.calls == 1
    assert_allclose(target.hessian(x), -np.eye(2), atol=1e-8)


def test_another_likelihood_refuses_a_prior_that_needs_the_exact_one():
    target = InBowl(with_replicates(Process), SPACE, gpframe.create("prior", "reference"))
    with pytest.raises(gpframe.SpecError, match="exact likelihood"):
        target.log_density(THETA[:3])
