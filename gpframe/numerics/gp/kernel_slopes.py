"""The first and second derivatives of C as whole matrices, for `Slopes`."""

from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from gpframe.core.types import Array
from gpframe.numerics.gp.conditioned import Conditioned
from gpframe.numerics.kernels.radial import RadialKernel

# Steps of central differences. The first is the longer, as slopes may be differences themselves.
_THETA_STEP = 1e-3
_RELATIVE_DISTANCE_STEP = 1e-4
_LEAST_SQUARE = 1e-200  # keeps 0 / 0 off the diagonal, where r is 0


class KernelSlopes(Protocol):
    """The derivatives of C in the kernel's coordinates of θ."""

    def fill(self, slopes: Array) -> None:
        """Write each ∂C into `slopes`, (coordinates, sites, sites)."""

    def second(self, k: int, W: Array) -> Array:
        """Σ W ∘ ∂ₖ∂ₘC for each coordinate m."""


def kernel_slopes(at: Conditioned) -> KernelSlopes:
    """Closed forms if the kernel is radial with lengths alone, and otherwise differences."""
    kernel = at.process.kernel
    if (
        isinstance(kernel, RadialKernel)
        and type(kernel).slopes is RadialKernel.slopes
        and not (kernel.estimated() or (kernel.isotropic and kernel.separable))
    ):
        return _ByDistance(kernel, at)
    return _ByDifferences(at)


class _ByDifferences:
    """The kernel's own slopes, and differences of them."""

    def __init__(self, at: Conditioned) -> None:
        self._kernel = at.process.kernel
        self._X = at.process.sites.X
        self._theta = at.kernel_theta

    def fill(self, slopes: Array) -> None:
        for k, slope in enumerate(self._kernel.slopes(self._X, self._theta)):
            slopes[k] = slope

    def second(self, k: int, W: Array) -> Array:
        step = _THETA_STEP * np.eye(len(self._theta))[k]
        ahead = self._traces(self._theta + step, W)
        behind = self._traces(self._theta - step, W)
        return np.asarray(ahead - behind) / (2 * _THETA_STEP)

    def _traces(self, theta: Array, W: Array) -> Array:
        """Σ W ∘ ∂C for each coordinate."""
        C = self._kernel.matrix(self._X, theta)
        return self._kernel.contract(self._X, theta, C, W, np.zeros(len(self._X)))[0]


class _Distances(NamedTuple):
    """For each pair of sites: z² for each length, r, decay(r), and the bend r decay′(r)."""

    squares: Array
    r: Array
    decay: Array
    bend: Array


class _ByDistance:
    """Closed forms, which stay accurate when A is nearly singular: ∂ₖ ln C = decay(r) zₖ².

    z is the gap between two points, divided by the lengths. r is |z|, or if the kernel is
    separable, each |zₖ| in turn.
    """

    def __init__(self, kernel: RadialKernel, at: Conditioned) -> None:
        self._kernel = kernel
        self._C = at.C
        self._Z = np.ascontiguousarray((at.process.sites.X * np.exp(-at.kernel_theta)).T)

    def fill(self, slopes: Array) -> None:
        """In place: at a hundred runs, fresh memory costs as much as the arithmetic."""
        r = self._square_gaps(slopes)
        slopes *= self._kernel.decay(r) * self._C

    def second(self, k: int, W: Array) -> Array:
        squares, r, decay, bend = self._distances
        own = squares[k] * W * self._C
        if self._kernel.separable:
            # ∂ₖ∂ₘC = C zₖ² (decayₖ decayₘ zₘ² - [k = m] (bendₖ + 2 decayₖ))
            result = np.einsum("mij,mij,ij->m", squares, decay, own * decay[k])
            result[k] -= np.vdot(own, bend[k] + 2 * decay[k])
        else:
            # ∂ₖ∂ₘC = C zₖ² ((decay² - bend / r²) zₘ² - [k = m] 2 decay)
            shared = decay**2 - bend / np.maximum(r * r, _LEAST_SQUARE)
            result = np.tensordot(squares, own * shared)
            result[k] -= 2 * np.vdot(own, decay)
        return np.asarray(result)

    def _square_gaps(self, out: Array) -> Array:
        """Write z² for each length into `out`, and return r."""
        Z = self._Z
        length_each = len(out) == len(Z)
        squares = np.subtract(Z[:, :, None], Z[:, None], out=out if length_each else None)
        squares *= squares
        if not length_each:
            out[0] = squares.sum(axis=0)
        return np.asarray(np.sqrt(out if self._kernel.separable else np.add.reduce(out)))

    @cached_property
    def _distances(self) -> _Distances:
        lengths = 1 if self._kernel.isotropic else len(self._Z)
        squares = np.empty((lengths, *self._C.shape))
        r = self._square_gaps(squares)
        decay = self._kernel.decay
        step = _RELATIVE_DISTANCE_STEP
        bend = (decay(r * (1 + step)) - decay(r * (1 - step))) / (2 * step)
        return _Distances(squares, r, decay(r), bend)
