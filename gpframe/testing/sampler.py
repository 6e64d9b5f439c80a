"""Checks for samplers."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from gpframe.core.kinds.sampler import Sampler, Target
from gpframe.core.types import Array


class _Gaussian(Target):
    centre, covariance = np.array([1.0, -2.0]), np.array([[1.0, 0.12], [0.12, 0.04]])
    names, start, scale = ("a", "b"), np.zeros(2), np.ones(2)
    low, high = np.full(2, -50.0), np.full(2, 50.0)

    def log_density(self, x: Array) -> float:
        return float(-(x - self.centre) @ np.linalg.solve(self.covariance, x - self.centre) / 2)


def check_centred(sampler: Sampler) -> None:
    """Draws are (chains, draws, coordinates), about the centre of a normal target."""
    draws = sampler.sample(_Gaussian(), np.random.default_rng(0))
    assert draws.values.shape[2:] == (2,)
    assert_allclose((draws.pooled.mean(axis=0) - _Gaussian.centre) / [1, 0.2], 0, atol=0.2)


def check_reproducible(sampler: Sampler) -> None:
    first, second = (sampler.sample(_Gaussian(), np.random.default_rng(1)) for _ in range(2))
    assert_array_equal(first.values, second.values)
