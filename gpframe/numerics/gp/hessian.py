"""Derivatives of A as whole matrices, and the exact Hessian of the likelihood.

They take O(n²p) memory, so ordinary fits use `Conditioned.derivatives` instead.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from gpframe.core.types import Array
from gpframe.numerics.gp.conditioned import Conditioned
from gpframe.numerics.kernels.radial import RadialKernel


class Slopes:
    """∂A for each coordinate of θ, between the sites. For ln σ² it is ∂(σ²A) / σ².

    Replicates add `repeats` further dimensions, in which A is the white noise times I and ∂A is
    `within` times A.
    """

    def __init__(self, at: Conditioned) -> None:
        self.at, self._process, self._kernel = at, at.process, _kernel_slopes(at)
        self.scales = at.process.noise is not None and at.process.variance is None
        self.repeats = len(at.process.y) - len(at.L)
        self.within = np.zeros(len(at.theta))
        if at.process.nugget is None:
            self.within[at.process.kernel_size] = at.nugget / at.white_noise

    @cached_property
    def first(self) -> Array:
        """(coordinates, sites, sites)."""
        return self._new()

    def second(self, k: int, W: Array) -> Array:
        """Σ W ∘ ∂ₖ∂ₘA for each coordinate m."""
        size, result = self._process.kernel_size, np.zeros(len(self.first))
        if self.scales and k == len(result) - 1:
            return np.asarray(np.tensordot(self.first, W))
        if k < size:
            result[:size] = self._kernel.second(k, W)
        else:
            result[k] = np.vdot(self.first[k], W)
        if self.scales:
            result[-1] = np.vdot(self.first[k], W)
        return result

    def root(self, *, restricted: bool = True) -> Array:
        """Z such that ZᵀZ is P, or unless `restricted`, A⁻¹."""
        root = np.tril(self._inverse_factor)
        return self.at.off_trend(root) if restricted else root

    def whitened(self, *, restricted: bool = True) -> Array:
        """Each Z ∂A Zᵀ. Traces of these keep their digits where those of P ∂A would not."""
        result, factor, Q = self._new(), self._inverse_factor, self.at.Q
        for M in result.transpose(0, 2, 1):  # symmetric, and now laid out for BLAS to overwrite
            blas.dtrmm(1.0, factor, M, lower=1, overwrite_b=1)
            blas.dtrmm(1.0, factor, M, side=1, lower=1, trans_a=1, overwrite_b=1)
            if restricted and Q.size:
                blas.dgemm(-1.0, Q, Q.T @ M, 1.0, M, overwrite_c=1)
                blas.dgemm(-1.0, M @ Q, Q, 1.0, M, trans_b=1, overwrite_c=1)
        return result

    def hessian(self, *, restricted: bool = True) -> Array:
        """The Hessian of `at.log_likelihood`: Andrianakis and Challenor (2011), equation (22).

        Unless `restricted`, β is set to its estimate instead of being integrated out.
        """
        at, process, outputs = self.at, self._process, len(self.at.S)
        root, off_trend = self.root(restricted=restricted), self.root()
        df = process.df + (0 if restricted else at.q)
        precisions = df / at.S if at.variance is None else np.array([1 / at.variance])
        a = at.a * np.sqrt(precisions)
        W = outputs * root.T @ root - a @ a.T
        white = self.whitened(restricted=restricted).reshape(len(at.theta), -1)
        hessian = (outputs * white @ white.T - [self.second(k, W) for k in range(len(white))]) / 2
        b = self.within
        hessian += outputs * self.repeats * (np.outer(b, b) - np.diag(b)) / 2
        scatters = precisions * process.sites.scatter / at.white_noise
        for weights, scatter in zip(a.T, scatters, strict=True):
            images = self.first @ weights
            projected = images @ off_trend.T
            hessian -= projected @ projected.T + scatter * (np.outer(b, b) - np.diag(b) / 2)
            if at.variance is None:
                along = images @ weights + scatter * b
                hessian += np.outer(along, along) / (2 * df)
        if self.scales:
            hessian[-1, -1] -= process.precision_prior[1] * precisions[0]
        return np.asarray(hessian + hessian.T) / 2

    def _new(self) -> Array:
        at, size = self.at, self._process.kernel_size
        result = np.empty((len(at.theta), *at.L.shape))
        self._kernel.fill(result[:size])
        if self._process.nugget is None:
            result[size] = np.diag(at.nugget / self._process.sites.counts)
        if self.scales:
            result[-1] = at.C + at.white_noise * np.eye(len(at.L))
        return result

    @cached_property
    def _inverse_factor(self) -> Array:
        return np.asarray(lapack.dtrtri(self.at.L, lower=1)[0])


def _kernel_slopes(at: Conditioned) -> "_AnyKernel | _ByDistance":
    kernel = at.process.kernel
    if (
        isinstance(kernel, RadialKernel)
        and type(kernel).slopes is RadialKernel.slopes
        and not (kernel.estimated() or (kernel.isotropic and kernel.separable))
    ):
        return _ByDistance(kernel, at)
    return _AnyKernel(at)


class _AnyKernel:
    """The kernel's own slopes, and differences of them."""

    _STEP = 1e-3

    def __init__(self, at: Conditioned) -> None:
        self._kernel, self._X, self._theta = at.process.kernel, at.process.sites.X, at.kernel_theta

    def fill(self, slopes: Array) -> None:
        for k, slope in enumerate(self._kernel.slopes(self._X, self._theta)):
            slopes[k] = slope

    def second(self, k: int, W: Array) -> Array:
        kernel, X, step = self._kernel, self._X, self._STEP * np.eye(len(self._theta))[k]
        ahead, behind = (
            kernel.contract(X, theta, kernel.matrix(X, theta), W, np.zeros(len(X)))[0]
            for theta in (self._theta + step, self._theta - step)
        )
        return np.asarray(ahead - behind) / (2 * self._STEP)


class _ByDistance:
    """Closed forms, which stay accurate when A is nearly singular: ∂ₖ ln C = decay(r) zₖ².

    z is the gap between two points, divided by the lengths.
    """

    def __init__(self, kernel: RadialKernel, at: Conditioned) -> None:
        self._kernel, self._C = kernel, at.C
        self._Z = np.ascontiguousarray((at.process.sites.X * np.exp(-at.kernel_theta)).T)

    def fill(self, slopes: Array) -> None:
        """In place: at a hundred runs, fresh memory costs as much as the arithmetic."""
        r = self._square_gaps(slopes)
        slopes *= self._kernel.decay(r) * self._C

    def second(self, k: int, W: Array) -> Array:
        squares, r, decay, bend = self._parts
        own = squares[k] * W * self._C
        if self._kernel.separable:
            result = np.einsum("mij,mij,ij->m", squares, decay, own * decay[k])
            result[k] -= np.vdot(own, bend[k] + 2 * decay[k])
        else:
            result = np.tensordot(squares, own * (decay**2 - bend / np.maximum(r * r, 1e-200)))
            result[k] -= 2 * np.vdot(own, decay)
        return np.asarray(result)

    def _square_gaps(self, out: Array) -> Array:
        """Write z² for each length into `out`, and return r."""
        Z, whole = self._Z, len(out) == len(self._Z)
        squares = np.subtract(Z[:, :, None], Z[:, None], out=out if whole else None)
        squares *= squares
        if not whole:
            out[0] = squares.sum(axis=0)
        return np.asarray(np.sqrt(out if self._kernel.separable else np.add.reduce(out)))

    @cached_property
    def _parts(self) -> tuple[Array, Array, Array, Array]:
        """z², r, decay(r) and r decay′(r)."""
        squares = np.empty((1 if self._kernel.isotropic else len(self._Z), *self._C.shape))
        r, decay, step = self._square_gaps(squares), self._kernel.decay, 1e-4
        return squares, r, decay(r), (decay(r * (1 + step)) - decay(r * (1 - step))) / (2 * step)
