"""The Matérn family."""

import math

import attrs
import numpy as np
from scipy import special

from gpframe import Array, RadialKernel
from gpframe_plugins.kernels.profiles import Form

# For these ν the profile is exp(-s) times a polynomial, given here from its highest power down.
_POLYNOMIALS = {0.5: (1,), 1.5: (1, 1), 2.5: (1 / 3, 1, 1), 3.5: (1 / 15, 2 / 5, 1, 1)}
_FARTHEST = 1e8  # `kve` is NaN from about 1e9


@attrs.frozen
class Matern(RadialKernel):
    """Smooth to a chosen degree: 2^(1-ν) s^ν K_ν(s) / Γ(ν) with s = √(2ν) r.

    Al-Taweel (2018), equation (2.3.6).

    nu: ν > 0. Outputs have fewer than ν derivatives. 0.5, 1.5, 2.5 and 3.5 are the fastest.
    form: the "product" of one profile for each input, or one "radial" profile of the distance.
    """

    nu: float = attrs.field(
        default=2.5, validator=[attrs.validators.gt(0), attrs.validators.le(1e4)]
    )
    form: Form = "product"

    @property
    def separable(self) -> bool:
        return self.form == "product"

    def profile(self, r: Array) -> Array:
        if self.nu not in _POLYNOMIALS:
            return np.exp(_log_profile(self.nu, self._root * r))
        result = np.exp(-self._root * r)
        result *= self._polynomial(self.nu, r)
        return result

    def product(self, r: Array) -> Array:
        if self.nu not in _POLYNOMIALS:
            return super().product(r)
        with np.errstate(over="ignore"):  # only where the exponential has long since vanished
            result: Array = np.minimum(self._polynomial(self.nu, r).prod(axis=0), 1e300)
        result *= np.exp(-self._root * r.sum(axis=0))
        return result

    def decay(self, r: Array) -> Array:
        # The derivative of one profile is that of order ν - 1, times -s / (2ν - 2).
        nu = self.nu
        if nu in _POLYNOMIALS and nu > 1:
            result = self._polynomial(nu - 1, r, nu / (nu - 1))
            result /= self._polynomial(nu, r)
            return result
        s = np.maximum(self._root * r, 1e-12)
        if nu > 1:
            return np.asarray(nu / (nu - 1) * np.exp(_log_profile(nu - 1, s) - _log_profile(nu, s)))
        near = np.minimum(s, _FARTHEST)
        ratio = 1.0 if nu == 0.5 else special.kve(nu - 1, near) / special.kve(nu, near)
        return np.where(r > 0, 2 * nu * ratio / s, 0.0)

    @property
    def _root(self) -> float:
        return math.sqrt(2 * self.nu)

    def _polynomial(self, order: float, r: Array, factor: float = 1.0) -> Array:
        """Horner's rule, in place."""
        *higher, constant = _POLYNOMIALS[order]
        if not higher:
            return np.full(r.shape, factor)
        result = r * (factor * higher[0] * self._root ** len(higher))
        for k in range(1, len(higher)):
            result += factor * higher[k] * self._root ** (len(higher) - k)
            result *= r
        result += factor * constant
        return result


def _log_profile(nu: float, s: Array) -> Array:
    """From an order under 3 by the upward recurrence, as K_ν itself overflows for large ν."""
    s = np.clip(s, 1e-100, _FARTHEST)
    climb = max(math.floor(nu) - 2, 0)
    order = nu - climb
    bessel = special.kve(order, s)
    result = np.log(2 ** (1 - order) / special.gamma(order) * s**order * bessel) - s
    ratio = s * special.kve(order - 1, s) / bessel if climb else s
    for k in order + np.arange(climb):
        result += np.log1p(ratio / (2 * k))
        ratio = s * s / (2 * k + ratio)
    return np.where(s > 1e-100, np.minimum(result, 0), 0.0)
