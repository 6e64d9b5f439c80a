"""Where a statistic lies among its simulated values, or in its exact distribution."""

from collections.abc import Sequence
from typing import Protocol

import attrs
import numpy as np

from gpframe.core.types import Array

_QUANTILES = (0.025, 0.5, 0.975)
_BAND_LEVEL = 0.95

_HUGE = 1e150  # whose square is still finite
_TINY = 1e-150
_ROUNDING = 1e-12  # of a mean: a smaller standard deviation about it is rounding error

# The tail is fitted to the top twentieth of the values: more would be steadier, but less of a tail.
_TAIL_ONE_IN = 20
_SHORTEST_TAIL = 3
_LONGEST_LEAD = 50  # in units of the tail's scale, so that no rarity is 0


class Exact(Protocol):
    """What is needed of a frozen scipy.stats distribution."""

    def cdf(self, x: Array, /) -> Array: ...

    def sf(self, x: Array, /) -> Array: ...

    def ppf(self, q: Sequence[float], /) -> Array: ...


@attrs.frozen(eq=False)
class Reference:
    """The fields of a `Score`, and the `rarity` of the observed value then of each simulated one.

    A rarity is a p-value, except that the most extreme value of all is credited with its lead
    over the next. That breaks ties between diagnostics, and favours no one value over another.
    """

    p_value: float
    low: Array | float
    expected: Array | float
    high: Array | float
    rarity: Array | None = None

    @classmethod
    def unknown(cls, shape: tuple[int, ...]) -> "Reference":
        """NaN throughout, for a statistic of this shape."""
        nothing = np.full(shape, np.nan)[()]
        return cls(np.nan, nothing, nothing, nothing)


def locate(value: Array, simulated: Array, exact: Exact | None = None) -> Reference:
    """`simulated` has a row for each simulation. An `exact` distribution is preferred to them."""
    if exact is not None:
        return _exactly(value, simulated, exact)
    if len(simulated) < 2 or not value.size or np.isnan(value).any() or np.isnan(simulated).any():
        return Reference.unknown(value.shape)
    value = value.clip(-_HUGE, _HUGE)
    simulated = simulated.clip(-_HUGE, _HUGE)
    return _band(value, simulated) if value.ndim else _interval(value, simulated)


def _two_sided(one_tail: Array, other_tail: Array) -> Array:
    """p = min(2 min(P(K ≤ k), P(K ≥ k)), 1)."""
    p_value: Array = np.minimum(2 * np.minimum(one_tail, other_tail), 1.0)
    return p_value


def _exactly(value: Array, simulated: Array, exact: Exact) -> Reference:
    """One number, in its exact distribution."""
    pooled = np.append(value, simulated)
    rarity = _two_sided(exact.cdf(pooled), exact.sf(pooled))
    low, expected, high = exact.ppf(_QUANTILES)
    return Reference(float(rarity[0]), low, expected, high, rarity if len(simulated) else None)


def _interval(value: Array, simulated: Array) -> Reference:
    """One number, among its simulations. It counts as one of them, so no p-value is 0."""
    pooled = np.append(value, simulated)
    above, below = np.mean([pooled >= value, pooled <= value], axis=1)
    rarity = _two_sided(_rarity(pooled), _rarity(-pooled))
    low, expected, high = np.quantile(simulated, _QUANTILES)
    return Reference(float(_two_sided(above, below)), low, expected, high, rarity)


def _band(value: Array, simulated: Array) -> Reference:
    """A simultaneous band, from the largest of the entries' distances in standard deviations."""
    n = len(simulated)
    mean = simulated.mean(axis=0)
    sd = np.maximum(simulated.std(axis=0), _ROUNDING * np.abs(mean) + _TINY)

    # d = maxⱼ |Kⱼ - meanⱼ| / sdⱼ
    observed = np.max(np.abs(value - mean) / sd)
    among_all = (np.abs(simulated - mean) / sd).reshape(n, -1).max(axis=1)
    # Each simulation is measured against the others alone, as the observed value is:
    # d′ = d √(n / (n - 1 - d²))
    among_others = among_all * np.sqrt(n / np.maximum(n - 1 - among_all**2, 1))
    distances = np.append(observed, among_others)
    p_value = float(np.mean(distances >= observed))

    reach = np.quantile(among_others, _BAND_LEVEL, method="higher") * sd
    # A band is cut back to the values that occur, since a statistic may be bounded.
    low = np.maximum(mean - reach, np.minimum(simulated.min(), value.min()))
    high = np.minimum(mean + reach, np.maximum(simulated.max(), value.max()))
    return Reference(p_value, low, np.median(simulated, axis=0), high, _rarity(distances))


def _rarity(values: Array) -> Array:
    """The share of the values that are at least as large, with an exponential tail at the top."""
    ordered = np.sort(values)
    share: Array = 1 - np.searchsorted(ordered, values) / len(values)
    lead = ordered[-1] - ordered[-2]
    if lead > 0:
        length = max(len(values) // _TAIL_ONE_IN, _SHORTEST_TAIL)
        tail = ordered[-length:-1]
        # An exponential tail's scale is the mean excess, and P(lead > t) = exp(-t / scale).
        scale = max(np.mean(tail - tail[0]), lead / _LONGEST_LEAD)
        share[values.argmax()] *= np.exp(-lead / scale)
    return share
