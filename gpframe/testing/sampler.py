"""Checks for samplers, on fixed and on drawn targets whose moments are known.

A drawn target is about as hard as the fixed ones: no more coordinates, and like spreads and
correlations. The checks ask whether a sampler is right, not whether it is efficient.
"""

from functools import lru_cache

import attrs
import numpy as np
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from gpframe.core.errors import InputError
from gpframe.core.kinds.sampler import Draws, Sampler, Target
from gpframe.core.types import Array
from gpframe.testing.strategies import for_all, generators

_FEW = 3
"""The examples of a property that runs a sampler for each, which may take seconds."""

_FAR = 50.0
"""A bound that cuts nothing measurable off any of these targets."""


@attrs.frozen
class _Tolerance:
    """How far estimates may be out: a mean or a deviation, in deviations, and a correlation."""

    mean: float
    sd: float
    correlation: float


_FIXED = _Tolerance(mean=0.18, sd=0.15, correlation=0.18)
"""The mean of 500 independent draws has a standard error of 0.045, and this allows four."""

_DRAWN = _Tolerance(mean=0.3, sd=0.25, correlation=0.3)
"""Over six such standard errors, since a search gives chance many tries."""


class _Known(Target):
    """A target with its mean and covariance."""

    centre: Array
    covariance: Array

    def log_density(self, x: Array) -> float:
        return self.gradient(x)[0]


class _Gaussian(_Known):
    """A normal distribution, by default in two coordinates with a correlation of 0.6."""

    def __init__(self, centre: Array | None = None, covariance: Array | None = None) -> None:
        self.centre = np.array([1.0, -2.0]) if centre is None else centre
        self.covariance = np.array([[1, 0.12], [0.12, 0.04]]) if covariance is None else covariance
        self.precision = np.linalg.inv(self.covariance)
        size = len(self.centre)
        self.names = tuple("abc"[:size])
        self.start = np.zeros(size)
        self.scale = np.ones(size)
        self.low = np.full(size, -_FAR)
        self.high = np.full(size, _FAR)

    def __repr__(self) -> str:
        return f"normal(mean={self.centre.tolist()}, covariance={self.covariance.tolist()})"

    def gradient(self, x: Array) -> tuple[float, Array]:
        # ln p = -(x - μ)ᵀ Σ⁻¹ (x - μ) / 2
        slope = self.precision @ (self.centre - x)
        return float(slope @ (x - self.centre) / 2), slope


class _Skewed(_Known):
    """An exponential whose mode is on a bound, the logarithm of a Gamma(2), and a uniform."""

    centre = np.array([0.5, 1 - np.euler_gamma, 0.5])
    covariance = np.diag([0.25, np.pi**2 / 6 - 1, 1 / 12])
    names = ("a", "b", "c")
    start = np.full(3, 0.5)
    scale = np.ones(3)
    low = np.array([0.0, -30.0, 0.0])
    high = np.array([30.0, 30.0, 1.0])

    def log_density(self, x: Array) -> float:
        # ln p = -2 a + 2 b - exp(b)
        return float(2 * (x[1] - x[0]) - np.exp(x[1])) if self.holds(x) else -np.inf

    def gradient(self, x: Array) -> tuple[float, Array]:
        return self.log_density(x), np.array([-2, 2 - np.exp(x[1]), 0])


class _Truncated(_Known):
    """Independent normals of unit variance about `peak`, cut off at the walls of a box."""

    def __init__(self, peak: Array, low: Array, high: Array) -> None:
        self.peak = peak
        self.low = low
        self.high = high
        self.names = tuple("abc"[: len(peak)])
        self.start = (low + high) / 2
        self.scale = np.ones(len(peak))
        margins = stats.truncnorm(low - peak, high - peak, loc=peak)
        self.centre = np.atleast_1d(margins.mean())
        self.covariance = np.diag(np.atleast_1d(margins.var()))

    def __repr__(self) -> str:
        box = f"low={self.low.tolist()}, high={self.high.tolist()}"
        return f"truncated_normal(peak={self.peak.tolist()}, {box})"

    def gradient(self, x: Array) -> tuple[float, Array]:
        # ln p = -|x - peak|² / 2
        slope = self.peak - x
        return (float(-slope @ slope / 2) if self.holds(x) else -np.inf), slope


@st.composite
def _gaussians(draw: st.DrawFn) -> _Gaussian:
    """Normal targets in one to three coordinates, with correlations of either sign."""
    size = draw(st.sampled_from([3, 1, 2]))
    rng = draw(generators)
    sd = rng.uniform(0.3, 1, size)
    # Rᵢⱼ = ρ^|i - j|, which is positive definite for any |ρ| < 1
    lags = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    correlation = rng.uniform(-0.6, 0.6) ** lags
    return _Gaussian(rng.uniform(-2, 2, size), correlation * np.outer(sd, sd))


@st.composite
def _truncated(draw: st.DrawFn) -> _Truncated:
    """Bounded targets, whose mode may be inside the box, on a wall or in a corner."""
    size = draw(st.sampled_from([2, 1, 3]))
    rng = draw(generators)
    low = rng.uniform(-2, 1, size)
    high = low + rng.uniform(1, 3, size)
    return _Truncated(rng.uniform(low - 1, high + 1), low, high)


def check_centred(sampler: Sampler) -> None:
    """Draws are (chains, draws, coordinates), about the centre of a normal target."""
    draws = _draws(sampler, _Gaussian)
    assert draws.values.shape[2:] == (2,)
    _assert_centred(draws, _Gaussian(), tolerance=0.2)


def check_moments(sampler: Sampler) -> None:
    """It recovers the mean and covariance of a normal and, if exact, of a bounded, skewed target.

    The tolerances ask for the worth of some 500 independent draws.
    """
    targets: dict[str, list[type[_Known]]] = {
        "point": [],
        "approximate": [_Gaussian],
        "exact": [_Gaussian, _Skewed],
    }
    for target in targets[sampler.fidelity]:
        _assert_moments(_draws(sampler, target), target(), _FIXED)


def check_refuses_improper(sampler: Sampler) -> None:
    """If it is exact, it passes on the target's reason for having no distribution."""
    if sampler.fidelity != "exact":
        return
    target = _Gaussian()
    target.improper = "Use a proper prior."
    try:
        sampler.sample(target, np.random.default_rng(0))
    except InputError as error:
        if target.improper in str(error):
            return
    raise AssertionError("Raise gpframe.SpecError(target.improper) if that is set.")


def check_reproducible(sampler: Sampler) -> None:
    """The draws depend on the target and the generator alone."""
    again = sampler.sample(_Gaussian(), np.random.default_rng(0))
    assert_array_equal(again.values, _draws(sampler, _Gaussian).values)


def check_any_normal_target(sampler: Sampler) -> None:
    """It finds the centre of a drawn normal and, unless it gives one point, the covariance."""

    @for_all(_gaussians(), generators, examples=_FEW)
    def _(target: _Gaussian, rng: np.random.Generator) -> None:
        draws = sampler.sample(target, rng)
        assert draws.values.shape[2:] == target.centre.shape
        _assert_centred(draws, target, _DRAWN.mean)
        if sampler.fidelity != "point":
            _assert_moments(draws, target, _DRAWN)


def check_any_bounded_target(sampler: Sampler) -> None:
    """If it is exact, it keeps to the box of a drawn truncated normal, and finds its moments."""
    if sampler.fidelity != "exact":
        return

    @for_all(_truncated(), generators, examples=_FEW)
    def _(target: _Truncated, rng: np.random.Generator) -> None:
        _assert_moments(sampler.sample(target, rng), target, _DRAWN)


@lru_cache(maxsize=4)
def _draws(sampler: Sampler, target: type[Target]) -> Draws:
    return sampler.sample(target(), np.random.default_rng(0))


def _assert_centred(draws: Draws, target: _Known, tolerance: float) -> None:
    sd = np.sqrt(target.covariance.diagonal())
    assert_allclose((draws.pooled.mean(axis=0) - target.centre) / sd, 0, atol=tolerance)


def _assert_moments(draws: Draws, target: _Known, tolerance: _Tolerance) -> None:
    points = draws.pooled
    assert len(points) > 1, 'A sampler that gives one draw should set fidelity = "point".'
    inside = (target.low <= points) & (points <= target.high)
    assert inside.all(), "Some draws lie outside the target's box."
    _assert_centred(draws, target, tolerance.mean)
    sd = np.sqrt(target.covariance.diagonal())
    assert_allclose(points.std(axis=0) / sd, 1, atol=tolerance.sd)
    correlation = target.covariance / np.outer(sd, sd)
    assert_allclose(np.atleast_2d(np.corrcoef(points.T)), correlation, atol=tolerance.correlation)
