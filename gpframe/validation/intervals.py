"""Whether the 95% intervals can be used, judged by the runs that they hold and by their width.

Given the fit, each random test run misses its interval with the same chance, independently of the
others. So the count of misses is binomial, whatever is wrong with the emulator.
"""

from functools import cached_property

import attrs
import numpy as np
from scipy import special

from gpframe.core.distributions import Distribution
from gpframe.core.types import Array
from gpframe.validation.estimate import Estimate
from gpframe.validation.skill import root_mean_square
from gpframe.validation.verdict import FALSE_ALARMS, TOLERANCE

SOUND = "sound"
NARROW = "narrow"
WIDE = "wide"
UNKNOWN = "unknown"

LEVEL = 0.95
_NORMAL_REACH = 1.96  # of such an interval, in standard deviations
_MEDIAN_REACH = 0.6745 / _NORMAL_REACH  # of normal errors, in intervals that are right

# True coverages. No number of runs makes an alarm of the first, and enough must rule out the last.
_TOLERABLE = 0.92
_LEAST_SEEN = 0.90
_UNUSABLE = 0.80
_FALSE_COMFORT = 0.1  # how often intervals that are just unusable may be called sound

_RANGE_TAIL = 0.05  # at each end of the range of the width
_FALSE_OUTLIERS = 0.01  # how often normal errors would have any run named
_TINY = 1e-150  # in place of an extent of 0


def reaches(prediction: Distribution, y: Array) -> Array:
    """Each error in units of its interval's extent on that side of the median: over 1 is a miss."""
    low, median, high = prediction.quantile([(1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2])
    error = y - median
    extent = np.where(error > 0, high - median, median - low)
    return np.asarray(np.abs(error) / np.maximum(extent, _TINY))


@attrs.frozen(eq=False, slots=False)
class Coverage:
    """What the `reach` of each held-out run says of the intervals."""

    reach: Array

    @property
    def count(self) -> int:
        return len(self.reach)

    @cached_property
    def held(self) -> int:
        return int(np.sum(self.reach <= 1))

    @property
    def share(self) -> float:
        return self.held / self.count

    @cached_property
    def finding(self) -> str:
        """It is unknown if the runs show neither that the intervals fail nor that they serve."""
        if self.chance_if_tolerable <= FALSE_ALARMS:
            return NARROW
        if self.share < _LEAST_SEEN or self._chance_of_so_many(_UNUSABLE) > _FALSE_COMFORT:
            return UNKNOWN
        return WIDE if self.width.high < 1 / TOLERANCE else SOUND

    @cached_property
    def width(self) -> Estimate:
        """The factor that would make the intervals right: the 95% point of the reach."""
        if not self.reach.any():  # every run is predicted exactly, so any width would do
            return Estimate(1.0, 1.0, 1.0)
        n = self.count
        ordered = np.append(0.0, np.sort(self.reach))  # so that ordered[k] is the kth smallest

        # The number of runs under the true 95% point is binomial.
        chance_of_at_most = special.bdtr(np.arange(n + 1), n, LEVEL)
        low_rank = int(np.searchsorted(chance_of_at_most, _RANGE_TAIL))
        high_rank = int(np.searchsorted(chance_of_at_most, 1 - _RANGE_TAIL)) + 1
        rank = int(np.ceil(round(LEVEL * (n + 1), 9)))

        # Where a rank lies beyond the runs, the errors are taken as normal: Σ z² / σ² is χ²(n).
        if_normal = _NORMAL_REACH * root_mean_square(self.reach)
        value = ordered[rank] if rank <= n else max(ordered[n], if_normal)
        margin = np.sqrt(n / special.chdtri(n, 1 - _RANGE_TAIL))
        high = ordered[high_rank] if high_rank <= n else max(ordered[n], value * margin)
        return Estimate(float(value), float(ordered[low_rank]), float(high))

    @cached_property
    def outliers(self) -> Array:
        """The places of runs that miss by far more than the rest explain, the worst first."""
        usual = max(np.median(self.reach) / _MEDIAN_REACH, 1.0)
        largest_by_chance = -special.ndtri(_FALSE_OUTLIERS / 2 / self.count) / _NORMAL_REACH
        far = np.flatnonzero(self.reach > usual * largest_by_chance)
        return far[np.argsort(-self.reach[far])]

    @property
    def chance_if_tolerable(self) -> float:
        """That intervals which are just tolerable would hold no more runs than these do."""
        return float(special.bdtr(self.held, self.count, _TOLERABLE))

    def _chance_of_so_many(self, coverage: float) -> float:
        """That no more runs would be missed."""
        return float(special.bdtr(self.count - self.held, self.count, 1 - coverage))
