"""Where a statistic lies among its simulated values, or in its exact distribution."""

from typing import Any

import attrs
import numpy as np

from gpframe.core.types import Array

_QUANTILES = (0.025, 0.5, 0.975)


@attrs.frozen(eq=False)
class Reference:
    """The fields of a `Score`, and the `rarity` of the observed value then of each simulated one.

    A rarity is a p-value, except that the most extreme value of all is credited with its lead
    over the next. That breaks ties between diagnostics, and favours no one value over another.
    """

    p_value: float
    low: Any
    expected: Any
    high: Any
    rarity: Array | None = None


def locate(value: Array, simulated: Array, exact: Any | None = None) -> Reference:
    """`simulated` has a row for each simulation. `exact` is a frozen scipy.stats distribution."""
    if exact is not None:
        pooled = np.append(value, simulated)
        rarity = np.minimum(2 * np.minimum(exact.cdf(pooled), exact.sf(pooled)), 1.0)
        low, expected, high = exact.ppf(_QUANTILES)
        return Reference(float(rarity[0]), low, expected, high, rarity if len(simulated) else None)
    if len(simulated) < 2 or not value.size or np.isnan(value).any() or np.isnan(simulated).any():
        unknown = np.full(value.shape, np.nan)[()]
        return Reference(np.nan, unknown, unknown, unknown)
    value, simulated = value.clip(-1e150, 1e150), simulated.clip(-1e150, 1e150)
    return _band(value, simulated) if value.ndim else _interval(value, simulated)


def _interval(value: Array, simulated: Array) -> Reference:
    pooled = np.append(value, simulated)
    p_value = min(2 * np.mean([pooled >= value, pooled <= value], axis=1).min(), 1.0)
    rarity = np.minimum(2 * np.minimum(_rarity(pooled), _rarity(-pooled)), 1.0)
    low, expected, high = np.quantile(simulated, _QUANTILES)
    return Reference(float(p_value), low, expected, high, rarity)


def _band(value: Array, simulated: Array) -> Reference:
    """A simultaneous band, from the largest of the entries' distances in standard deviations."""
    n, mean, sd = len(simulated), simulated.mean(axis=0), simulated.std(axis=0)
    sd = np.maximum(sd, 1e-12 * np.abs(mean) + 1e-150)
    own = (np.abs(simulated - mean) / sd).reshape(n, -1).max(axis=1)
    # Each simulation is measured against the others alone, as the observed value is.
    distances = np.append(
        np.max(np.abs(value - mean) / sd), own * np.sqrt(n / np.maximum(n - 1 - own**2, 1))
    )
    reach = np.quantile(distances[1:], 0.95, method="higher") * sd
    low, high = mean - reach, mean + reach
    # A band is cut back to the values that occur, since a statistic may be bounded.
    low = np.maximum(low, np.minimum(simulated.min(), value.min()))
    high = np.minimum(high, np.maximum(simulated.max(), value.max()))
    p_value = float(np.mean(distances >= distances[0]))
    return Reference(p_value, low, np.median(simulated, axis=0), high, _rarity(distances))


def _rarity(values: Array) -> Array:
    """The share of the values that are at least as large, with an exponential tail at the top."""
    ordered = np.sort(values)
    share: Array = 1 - np.searchsorted(ordered, values) / len(values)
    tail = ordered[-max(len(values) // 20, 3) : -1]
    if (lead := ordered[-1] - ordered[-2]) > 0:
        share[values.argmax()] *= np.exp(-lead / max(np.mean(tail - tail[0]), lead / 50))
    return share
