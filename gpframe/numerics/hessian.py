"""Derivatives of A as whole matrices, and the exact Hessian of the likelihood.

They take O(n²p) memory, so ordinary fits use `Conditioned.derivatives` instead.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from gpframe.core.types import Array
from gpframe.numerics.conditioned import Conditioned
from gpframe.numerics.radial import RadialKernel


class Slopes:
    """∂A for each coordinate of θ, between the sites. For ln σ² it is ∂(σ²A) / σ².

    Replicates add `repeats` further dimensions, in which A is the white noise times I and ∂A is
    `within` times A.
    """

    def __init__(self, at: Conditioned) -> None:
        self.at, self._process = at, at.process
        process, size = at.process, at.process.kernel_size
        self._kernel = _kernel_slopes(at)
        self.first = self._kernel.first
        self.repeats = len(process.y) - len(at.L)
        self.within = np.zeros(len(at.theta))
        others = []
        if process.nugget is None:
            others.append(np.diag(at.nugget / process.sites.counts))
            self.within[size] = at.nugget / at.white_noise
        self.scales = process.noise is not None and process.variance is None
        if self.scales:
            others.append(at.C + at.white_noise * np.eye(len(at.L)))
        if others:
            self.first = np.concatenate([self.first, others])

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

    @cached_property
    def inverse_root(self) -> Array:
        """L⁻¹."""
        return np.asarray(lapack.dtrtri(self.at.L, lower=1)[0] * np.tri(len(self.at.L)))

    @cached_property
    def root(self) -> Array:
        """Z such that P = ZᵀZ."""
        return self.at.off_trend(self.inverse_root)

    def whitened(self, root: Array) -> Array:
        """Each Z ∂A Zᵀ. Traces of these keep their digits where those of P ∂A would not."""
        halves = self.first.reshape(-1, len(root)) @ root.T
        return np.asarray(root @ halves.reshape(self.first.shape))


def likelihood_hessian(at: Conditioned, *, restricted: bool = True) -> Array:
    """The Hessian of `at.log_likelihood`: Andrianakis and Challenor (2011), equation (22).

    Unless `restricted`, β is set to its estimate instead of being integrated out.
    """
    process, slopes, outputs = at.process, Slopes(at), len(at.S)
    root = slopes.root if restricted else slopes.inverse_root
    df = process.df + (0 if restricted else at.q)
    precisions = df / at.S if at.variance is None else np.array([1 / at.variance])
    a = at.a * np.sqrt(precisions)
    W = outputs * root.T @ root - a @ a.T
    white = slopes.whitened(root).reshape(len(at.theta), -1)
    hessian = (outputs * white @ white.T - [slopes.second(k, W) for k in range(len(white))]) / 2
    b = slopes.within
    hessian += outputs * slopes.repeats * (np.outer(b, b) - np.diag(b)) / 2
    scatters = precisions * process.sites.scatter / at.white_noise
    for weights, scatter in zip(a.T, scatters, strict=True):
        images = slopes.first @ weights
        projected = images @ slopes.root.T
        hessian -= projected @ projected.T + scatter * (np.outer(b, b) - np.diag(b) / 2)
        if at.variance is None:
            along = images @ weights + scatter * b
            hessian += np.outer(along, along) / (2 * df)
    if slopes.scales:
        hessian[-1, -1] -= process.precision_prior[1] * precisions[0]
    return np.asarray(hessian + hessian.T) / 2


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
        self.first = np.reshape(list(self._kernel.slopes(self._X, self._theta)), (-1, *at.L.shape))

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
        Z = np.ascontiguousarray((at.process.sites.X * np.exp(-at.kernel_theta)).T)
        squares = Z[:, :, None] - Z[:, None]
        squares *= squares
        self._squares = squares.sum(axis=0, keepdims=True) if kernel.isotropic else squares
        self._r = np.sqrt(squares if kernel.separable else squares.sum(axis=0))
        self._decay = kernel.decay(self._r)
        self.first: Array = self._squares * (self._decay * self._C)

    def second(self, k: int, W: Array) -> Array:
        own = self._squares[k] * W
        if self._kernel.separable:
            result = np.tensordot(self.first, own * self._decay[k])
            result[k] -= np.vdot(own, self._C * self._bend[k])
        else:
            curve = self._decay**2 - self._bend / np.maximum(self._r**2, 1e-200)
            result = np.tensordot(self._squares, own * self._C * curve)
        result[k] -= 2 * np.vdot(self.first[k], W)
        return np.asarray(result)

    @cached_property
    def _bend(self) -> Array:
        """r decay′(r)."""
        decay, step = self._kernel.decay, 1e-4
        return np.asarray(decay(self._r * (1 + step)) - decay(self._r * (1 - step))) / (2 * step)
