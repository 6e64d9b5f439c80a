"""Estimating the one number that picks a map from a family."""

import math
from collections.abc import Callable, Mapping, Sequence

import attrs


@attrs.frozen
class Grid:
    """The values to try: from `first`, by each of the `steps` in turn, as far as ±`most`.

    `plain` is the value that leaves the output's scale as it is.
    """

    first: float
    steps: Sequence[float]
    most: float
    plain: float


class Family:
    """Maps that differ in one value. Each is fitted once, starting from the nearest fit so far."""

    def __init__(
        self, settings_at: Callable[[float], Mapping[str, float]], score: Callable[..., float]
    ) -> None:
        self._settings_at = settings_at
        self._score = score
        self._tried: dict[float, Mapping[str, float]] = {}

    def density(self, value: float) -> float:
        """The log density of the held-out outputs, or -∞ if their intervals are wildly wide."""
        if self.accuracy(value) == -math.inf:
            return -math.inf
        return self._judge(value, "density")

    def accuracy(self, value: float) -> float:
        """Minus the error of the held-out means, on the output's own scale."""
        return self._judge(value, "accuracy")

    def _judge(self, value: float, rule: str) -> float:
        nearest = min(self._tried, key=lambda other: abs(other - value), default=None)
        start = None if nearest is None else self._tried[nearest]
        if value not in self._tried:
            self._tried[value] = self._settings_at(value)
        return self._score(self._tried[value], start, rule=rule)


def estimate(family: Family, grid: Grid) -> float:
    """The value with the best density, or the plain one if its means are more accurate.

    The density makes the best use of few runs. But it can gain without limit from runs that crowd
    against a bound, by telling apart values that hardly differ.
    """
    likeliest = _climb(family.density, grid)
    return max(likeliest, grid.plain, key=family.accuracy)


def _climb(height: Callable[[float], float], grid: Grid) -> float:
    """Go uphill by long steps, and then by short ones."""
    best = grid.first
    for step in grid.steps:
        previous = None
        while best != previous:
            previous = best
            near = [value for value in (best, best + step, best - step) if abs(value) <= grid.most]
            best = max(near, key=height)
    return best
