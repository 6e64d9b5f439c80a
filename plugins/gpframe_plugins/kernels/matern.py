"""The Matérn family."""

import math

import attrs
import numpy as np
from scipy import special

from gpframe import Array, RadialKernel
from gpframe_plugins.kernels.profiles import Form

# For these ν the profile is exp(-s) times a polynomial, given here from its highest power down.
_POLYNOMIALS = {0.5: (1,), 1.5: (1, 1), 2.5: (1 / 3, 1, 1), 3.5: (1 / 15, 2 / 5, 1, 1)}

# Limits on s, and on products, that keep the arithmetic finite.
_FARTHEST = 1e8  # `kve` is NaN from about 1e9
_NEAREST = 1e-100  # K_ν(s) grows as s^-ν, so for orders under 3 it does not overflow down to here
_NEAREST_FOR_DECAY = 1e-12  # for ν ≤ 1 the decay has no limit at 0
_LARGEST_PRODUCT = 1e300  # so that an exponential that has vanished gives 0, and not ∞ × 0


@attrs.frozen
class Matern(RadialKernel):
    """Smooth to a chosen degree: 2^(1-ν) s^ν K_ν(s) / Γ(ν) with s = √(2ν) r.

    Al-Taweel (2018), equation (2.3.6).

    Parameters
    ----------
    nu : float, default 2.5
        ν > 0. Outputs have fewer than ν derivatives. 0.5, 1.5, 2.5 and 3.5 are the fastest.
    form : {"product", "radial"}, default "product"
        The product of one profile for each input, or one radial profile of the distance.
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
            return np.exp(_log_profile(self.nu, self._s_per_r * r))
        # exp(-s) P_ν(s)
        result = np.exp(-self._s_per_r * r)
        result *= self._polynomial(self.nu, r)
        return result

    def product(self, r: Array) -> Array:
        if self.nu not in _POLYNOMIALS:
            return super().product(r)
        # Π P_ν(sₖ) × exp(-Σ sₖ), which takes one exponential for all the inputs.
        with np.errstate(over="ignore"):  # only where the exponential has long since vanished
            polynomials = self._polynomial(self.nu, r).prod(axis=0)
        result: Array = np.minimum(polynomials, _LARGEST_PRODUCT)
        result *= np.exp(-self._s_per_r * r.sum(axis=0))
        return result

    def decay(self, r: Array) -> Array:
        return self._smooth_decay(r) if self.nu > 1 else self._rough_decay(r)

    def _smooth_decay(self, r: Array) -> Array:
        """ν/(ν - 1) × c_(ν-1)(s) / c_ν(s), since the profiles have c_ν′ = -s c_(ν-1) / (2ν - 2)."""
        nu = self.nu
        factor = nu / (nu - 1)
        if nu in _POLYNOMIALS:
            # The exponentials cancel.
            result = self._polynomial(nu - 1, r, factor)
            result /= self._polynomial(nu, r)
            return result
        s = np.maximum(self._s_per_r * r, _NEAREST_FOR_DECAY)
        return np.asarray(factor * np.exp(_log_profile(nu - 1, s) - _log_profile(nu, s)))

    def _rough_decay(self, r: Array) -> Array:
        """2ν K_(ν-1)(s) / (s K_ν(s)), for ν ≤ 1, where there is no profile of order ν - 1."""
        nu = self.nu
        s = np.maximum(self._s_per_r * r, _NEAREST_FOR_DECAY)
        if nu == 0.5:
            ratio = 1.0  # K is even in its order
        else:
            near = np.minimum(s, _FARTHEST)
            ratio = special.kve(nu - 1, near) / special.kve(nu, near)
        return np.where(r > 0, 2 * nu * ratio / s, 0.0)

    @property
    def _s_per_r(self) -> float:
        return math.sqrt(2 * self.nu)

    def _polynomial(self, order: float, r: Array, factor: float = 1.0) -> Array:
        """factor × P_order(s), by Horner's rule in r and in place, so that s is never formed."""
        *higher, constant = _POLYNOMIALS[order]
        degree = len(higher)
        if degree == 0:
            return np.full(r.shape, factor)
        result = r * (factor * higher[0] * self._s_per_r**degree)
        for k in range(1, degree):
            result += factor * higher[k] * self._s_per_r ** (degree - k)
            result *= r
        result += factor * constant
        return result


def _log_profile(nu: float, s: Array) -> Array:
    """ln c_ν(s), by the upward recurrence from an order under 3, as K_ν overflows for large ν."""
    s = np.clip(s, _NEAREST, _FARTHEST)
    steps = max(math.floor(nu) - 2, 0)
    order = nu - steps

    # ln c_k = ln[2^(1-k) s^k K_k(s) / Γ(k)], where `kve` is K_k(s) exp(s).
    bessel = special.kve(order, s)
    result = np.log(2 ** (1 - order) / special.gamma(order) * s**order * bessel) - s

    if steps:
        # For ρ_k = s K_(k-1) / K_k, the recurrence K_(k+1) = K_(k-1) + 2k K_k / s gives
        # c_(k+1) = c_k (1 + ρ_k / 2k) and ρ_(k+1) = s² / (2k + ρ_k).
        rho = s * special.kve(order - 1, s) / bessel
        for k in order + np.arange(steps):
            result += np.log1p(rho / (2 * k))
            rho = s * s / (2 * k + rho)

    # Rounding must not carry a correlation above 1, nor leave it below 1 at s = 0.
    return np.where(s > _NEAREST, np.minimum(result, 0), 0.0)
