"""The gradient of the marginal likelihood, and its average information.

With a = Py / σ and W = P - aaᵀ, equation (21) of Andrianakis and Challenor (2011) is

    ∂ ln p(y | θ) = -½ tr(W ∂A),

where 1/σ² stands for ν / S if σ² is integrated out. The average information of Gilmour, Thompson
and Cullis (1995) is ½ (∂ₖA a)ᵀ P (∂ₘA a). So all that either needs of a coordinate of θ is its
*trace* tr(W ∂A) and its *image* ∂A a, and no matrix ∂A is ever formed.

Several outputs lend W their average aaᵀ, and the images one random mixture of their a.
"""

from typing import TYPE_CHECKING

import numpy as np

from gpframe.core.types import Array
from gpframe.numerics.gp import replicates
from gpframe.numerics.gp.scale import EstimatedScale
from gpframe.numerics.linalg import inverse, solve

if TYPE_CHECKING:
    from gpframe.numerics.gp.conditioned import Conditioned


class Derivatives:
    """The steps of `Conditioned.derivatives`. `residual` is L⁻¹(y - Hβ̂), (sites, outputs)."""

    def __init__(self, at: "Conditioned", residual: Array) -> None:
        self._at = at
        self._residual = residual
        self._sites = at.process.sites
        self._noise = at.process.noise_model
        self._outputs = len(at.S)
        self._precision = self._noise.scale.precision(at.S, at.theta, at.process.df)

        # W = A⁻¹ - TTᵀ - Σ aaᵀ / outputs
        self._weights = np.sqrt(self._precision / self._outputs)
        scaled = at.a * self._weights
        self._W = inverse(at.L, less=np.hstack([at.trend_root, scaled]))

        # With random signs, the mixture's aaᵀ has that same average as its expectation.
        self._signs = _signs(self._outputs)
        self._a = scaled @ self._signs

    def gradient_and_information(self) -> tuple[Array, Array]:
        at = self._at
        traces, images = self._traces_and_images()

        # (∂ₖA a)ᵀ P (∂ₘA a), and aᵀ ∂A a
        white = at.off_trend(solve(at.L, images.T))
        information = white.T @ white
        along = images @ self._a

        if self._sites.repeats:
            own = self._noise.coordinates
            rises = self._noise.nugget_slopes(self._sites, at.theta)
            within = replicates.slopes(self._sites, at.white_noise, rises, self._precision)
            traces[own] += within.traces
            information[own, own] += within.information
            along[own] += within.along

        if at.variance is None:
            information -= self._lost_to_scale(along)
        return -self._outputs / 2 * traces, self._outputs / 2 * information

    def _traces_and_images(self) -> tuple[Array, Array]:
        """For the kernel, then the noise, then σ²: (coordinates,) and (coordinates, sites)."""
        at = self._at
        kernel = at.process.kernel
        traces, images = kernel.contract(self._sites.X, at.kernel_theta, at.C, self._W, self._a)

        # The noise's ∂A is diagonal.
        slopes = self._noise.diagonal_slopes(self._sites, at.theta)
        others = [(self._W.diagonal() @ slope, slope * self._a) for slope in slopes]
        if isinstance(self._noise.scale, EstimatedScale):
            others.append(self._of_scale(self._noise.scale))

        for trace, image in others:
            traces = np.append(traces, trace)
            images = np.vstack([images, image])
        return traces, images

    def _of_scale(self, scale: EstimatedScale) -> tuple[Array, Array]:
        """ln σ² scales all but what is known: ∂A stands for A - (diag(known) + FFᵀ) / σ²."""
        at = self._at
        precision = self._precision

        # tr(WA) = ν - S / σ², with the prior's 2b in S, and A a = (y - Hβ̂) / σ.
        trace = scale.df - (at.S[0] + 2 * scale.rate) * precision
        image = np.tril(at.L) @ self._residual[:, 0] * precision**0.5

        known = scale.known * precision
        trace -= self._W.diagonal() @ known
        image -= known * self._a

        F = self._noise.features
        if F is not None:
            trace -= precision[0] * np.vdot(F, self._W @ F)
            image -= precision * (F @ (self._a @ F))
        return trace, image

    def _lost_to_scale(self, along: Array) -> Array:
        """The information that goes into finding σ²: (aᵀ ∂ₖA a)(aᵀ ∂ₘA a) / aᵀAa.

        aᵀAa is ν for one output. A mixture's may be more, and then takes its place, so that what
        is left stays positive semi-definite.
        """
        size = np.sum((self._residual @ (self._weights * self._signs)) ** 2)
        return np.asarray(np.outer(along, along) / max(self._at.process.df, size))


def _signs(outputs: int) -> Array:
    """Always the same, so that the information is a function of θ alone."""
    if outputs == 1:
        return np.ones(1)
    return np.random.default_rng(0).choice([-1.0, 1.0], outputs)
