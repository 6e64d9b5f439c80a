"""Checks for samplers."""

from functools import lru_cache

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from gpframe.core.errors import InputError
from gpframe.core.kinds.sampler import Draws, Sampler, Target
from gpframe.core.types import Array


class _Gaussian(Target):
    centre, covariance = np.array([1.0, -2.0]), np.array([[1.0, 0.12], [0.12, 0.04]])
    precision = np.linalg.inv(covariance)
    names, start, scale = ("a", "b"), np.zeros(2), np.ones(2)
    low, high = np.full(2, -50.0), np.full(2, 50.0)

    def log_density(self, x: Array) -> float:
        return self.gradient(x)[0]

    def gradient(self, x: Array) -> tuple[float, Array]:
        slope = self.precision @ (self.centre - x)
        return float(slope @ (x - self.centre) / 2), slope


class _Skewed(Target):
    """An exponential whose mode is on a bound, the logarithm of a Gamma(2), and a uniform."""

    centre = np.array([0.5, 1 - np.euler_gamma, 0.5])
    covariance = np.diag([0.25, np.pi**2 / 6 - 1, 1 / 12])
    names, start, scale = ("a", "b", "c"), np.full(3, 0.5), np.ones(3)
    low, high = np.array([0.0, -30.0, 0.0]), np.array([30.0, 30.0, 1.0])

    def log_density(self, x: Array) -> float:
        inside = (self.low <= x).all() and (x <= self.high).all()
        return float(2 * (x[1] - x[0]) - np.exp(x[1])) if inside else -np.inf

    def gradient(self, x: Array) -> tuple[float, Array]:
        return self.log_density(x), np.array([-2, 2 - np.exp(x[1]), 0])


def check_centred(sampler: Sampler) -> None:
    """Draws are (chains, draws, coordinates), about the centre of a normal target."""
    draws = _draws(sampler, _Gaussian)
    assert draws.values.shape[2:] == (2,)
    assert_allclose((draws.pooled.mean(axis=0) - _Gaussian.centre) / [1, 0.2], 0, atol=0.2)


def check_moments(sampler: Sampler) -> None:
    """It recovers the mean and covariance of a normal and, if exact, of a bounded, skewed target.

    The tolerances ask for the worth of some 500 independent draws.
    """
    targets: dict[str, list[_Gaussian | _Skewed]] = {
        "point": [],
        "approximate": [_Gaussian()],
        "exact": [_Gaussian(), _Skewed()],
    }
    for target in targets[sampler.fidelity]:
        draws, sd = _draws(sampler, type(target)).pooled, np.sqrt(target.covariance.diagonal())
        assert len(draws) > 1, 'A sampler that gives one draw should set fidelity = "point".'
        assert ((target.low <= draws) & (draws <= target.high)).all()
        assert_allclose((draws.mean(axis=0) - target.centre) / sd, 0, atol=0.18)
        assert_allclose(draws.std(axis=0) / sd, 1, atol=0.15)
        assert_allclose(np.corrcoef(draws.T), target.covariance / np.outer(sd, sd), atol=0.18)


def check_refuses_improper(sampler: Sampler) -> None:
    """If it is exact, it passes on the target's reason for having no distribution."""
    target = _Gaussian()
    target.improper = "Use a proper prior."
    if sampler.fidelity != "exact":
        return
    try:
        sampler.sample(target, np.random.default_rng(0))
    except InputError as error:
        if target.improper in str(error):
            return
    raise AssertionError("Raise gpframe.SpecError(target.improper) if that is set.")


def check_reproducible(sampler: Sampler) -> None:
    again = sampler.sample(_Gaussian(), np.random.default_rng(0))
    assert_array_equal(again.values, _draws(sampler, _Gaussian).values)


@lru_cache(maxsize=4)
def _draws(sampler: Sampler, target: type[Target]) -> Draws:
    return sampler.sample(target(), np.random.default_rng(0))
