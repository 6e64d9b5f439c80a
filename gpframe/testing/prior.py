"""Checks for priors."""

import numpy as np
from numpy.testing import assert_allclose

from gpframe.core.kinds.prior import Prior
from gpframe.core.space import Input, Space
from gpframe.core.types import Array
from gpframe.numerics.gp.process import Process
from gpframe.numerics.kernels.radial import RadialKernel
from gpframe.testing.strategies import for_all, generators, runs


class _Exponential(RadialKernel):
    def profile(self, r: Array) -> Array:
        return np.exp(-r)

    def decay(self, r: Array) -> Array:
        return np.divide(1, r, out=np.zeros_like(r), where=r > 0)


def _bound(prior: Prior, X: Array, y: Array) -> Prior:
    """The prior on the lengths of a simple process of these runs."""
    process = Process(_Exponential(), X, np.ones((len(X), 1)), y, nugget=0.01)
    space = Space(tuple(Input(f"x{k}", 0, 1) for k in range(X.shape[1])))
    return prior.bind(process, np.arange(X.shape[1]), np.zeros(X.shape[1]), space)


def check_derivatives(prior: Prior) -> None:
    """The density is finite at moderate lengths, and `derivatives` agrees with differences."""

    @for_all(runs(rows=(8, 12)), generators)
    def _(case: tuple[Array, Array], rng: np.random.Generator) -> None:
        bound = _bound(prior, *case)
        lengths = np.exp(rng.uniform(-3, 3, 2))
        value = bound.log_density(lengths)
        assert np.isfinite(value)
        for own, plain in zip(
            bound.derivatives(lengths), Prior.derivatives(bound, lengths), strict=True
        ):
            assert_allclose(own, plain, rtol=1e-4, atol=1e-4 * (1 + abs(value)))


def check_proper_if_it_says_so(prior: Prior) -> None:
    """The density of ln δ falls away towards both ends."""

    @for_all(runs(rows=(8, 12)), examples=2)
    def _(case: tuple[Array, Array]) -> None:
        bound = _bound(prior, *case)
        with np.errstate(all="ignore"):
            heights = [
                bound.log_density(np.exp([x, x])) + bound.log_jacobian(2).sum() * x
                for x in np.linspace(-14, 14, 29)
            ]
        assert not prior.proper or max(heights[0], heights[-1]) < max(heights) - 3
