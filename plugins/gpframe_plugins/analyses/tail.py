"""One tail of an output's distribution, far beyond the reach of a plain sample."""

from functools import partial
from typing import NamedTuple

import attrs
import numpy as np
from scipy import optimize, special, stats

from gpframe import Array, Model
from gpframe_plugins.analyses import common
from gpframe_plugins.analyses.each_input import EDGE
from gpframe_plugins.analyses.region import Region, Tabled
from gpframe_plugins.analyses.subset import KEPT, POPULATION, THROUGH_TAILS, Level, normal_scores

_RESOLUTION = 1e-12  # of the range of the outputs, to which a quantile is found


class Outputs(NamedTuple):
    """Outputs y = centre + cautious_sd z, where `sd` is what the emulator itself claims."""

    y: Array
    centre: Array
    sd: Array
    cautious_sd: Array


@attrs.frozen(eq=False)
class Response:
    """The output times a `sign`, on a cube with two more columns: for noise and for error.

    An emulator may misplace its errors, so each point's variance is raised by a `misplaced` one.
    """

    model: Model
    region: Region
    misplaced: float
    real_noise: bool
    with_noise: bool
    sign: int = 1

    def inputs(self, U: Array) -> Array:
        """The points in the user's units."""
        return self.region.at(U[:, :-2])

    def at(self, U: Array) -> Outputs:
        """The outputs there. Noise that may not be real counts as the emulator's error."""
        X = self.inputs(U)
        for_noise, for_error = normal_scores(U[:, -2:]).T
        centre, variance = common.moments_at(self.model, X, noise=not self.real_noise)
        if self.real_noise and self.with_noise:
            noise = np.maximum(common.moments_at(self.model, X, True)[1] - variance, 0)
            centre = centre + np.sqrt(noise) * for_noise
        centre = self.sign * centre
        cautious_sd = np.sqrt(variance + self.misplaced)
        return Outputs(centre + cautious_sd * for_error, centre, np.sqrt(variance), cautious_sd)

    def score(self, U: Array) -> Array:
        """What is least where the output is greatest."""
        return -self.at(U).y


@attrs.frozen(eq=False)
class Tail:
    """A sample of a response, whose `weights` fall as the output rises.

    `alpha` is the chance that the truth lies beyond one end of an interval.
    """

    response: Response
    U: Array
    outputs: Outputs
    weights: Array
    founder: Array
    alpha: float

    @classmethod
    def reaching(
        cls,
        response: Response,
        threshold: float,
        chance: float,
        points: int,
        alpha: float,
        rng: np.random.Generator,
    ) -> "Tail":
        """Climb until the sample resolves both a threshold and the quantile with a chance above."""
        engine = stats.qmc.Sobol(len(response.region.free) + 2, rng=rng)
        size = common.power_of_two(max(points, POPULATION))
        level = Level.first(response.score, engine.random(size))
        strata = []
        while level.volume > EDGE:
            # The far end of a quantile's interval lies where the chance is up to α times less.
            past_threshold = np.sum(-level.values > threshold) >= KEPT * POPULATION
            past_quantile = level.volume * KEPT * POPULATION / len(level.U) <= alpha * chance
            bar = np.nextafter(level.next_bar(POPULATION), -np.inf)  # so that a plateau is left
            passed = level.values <= bar
            if (past_threshold and past_quantile) or not passed.any():
                break
            strata.append((level, ~passed))
            level = level.under(bar, response.score, THROUGH_TAILS, POPULATION, rng)
        strata.append((level, np.ones(len(level.U), dtype=bool)))

        # Each level stands for the outputs that did not pass on to the next.
        U = np.vstack([each.U[left] for each, left in strata])
        weights = [np.full(left.sum(), each.volume / len(left)) for each, left in strata]
        founder = np.concatenate([each.founder[left] for each, left in strata])
        return cls(response, U, response.at(U), np.concatenate(weights), founder, alpha)

    def chance(self, threshold: float) -> Array:
        """The chance of a greater output, and the two ends of its interval."""
        above = self.outputs.y > threshold
        excess = self.outputs.centre[above] - threshold
        claimed = _chance_above(excess, self.outputs.sd[above])
        cautious = _chance_above(excess, self.outputs.cautious_sd[above])

        # A point exceeds with the chance π, so those that did stand for 1 / π points each.
        weights = self.weights[above] / cautious
        estimate = weights @ claimed

        # Points with π ≥ α may all exceed at once. By Markov's inequality the others add at most
        # π / α, but for a chance of α, however their errors are correlated. Likewise for 1 - π.
        most = weights * np.minimum(cautious / self.alpha, 1)
        least = weights * np.maximum(1 - (1 - cautious) / self.alpha, 0)
        low = least.sum() / self._sampling_factor(least, above)
        high = most.sum() * self._sampling_factor(most, above)

        # A part of the last level that no point fell in may be as large as ln(1 / α) points. And no
        # input is drawn from the very ends of its distribution.
        unseen = -np.log(self.alpha) * self.weights[-1]
        high = max(high, unseen) + EDGE * len(self.response.region.free)

        low, high = self._for_table(min(low, estimate), min(high, 1))
        return np.array([estimate, low, high]).clip(0, 1)

    def quantile(self, chance: float) -> Array:
        """The output with that chance above it, and its interval, which may have no end."""
        lowest = float(self.outputs.y.min())
        highest = float(self.outputs.y.max())
        found = []
        for place in range(3):
            surplus = partial(self._surplus, place, chance)
            if surplus(highest) > 0:
                found.append(np.inf)
            elif surplus(lowest) <= 0:
                found.append(lowest)
            else:
                tolerance = _RESOLUTION * (highest - lowest)
                found.append(optimize.bisect(surplus, lowest, highest, xtol=tolerance))
        return np.array([found[0], min(found), max(found)])

    def _surplus(self, place: int, chance: float, threshold: float) -> float:
        return float(self.chance(threshold)[place] - chance)

    def _sampling_factor(self, terms: Array, above: Array) -> float:
        """The factor by which the sum of the terms may be wrong, for want of more points.

        The descendants of one founder err together, and those of different founders hardly do. So
        the scatter between families holds that of every level, and any failure of the walk to mix.
        """
        if not terms.any():
            return 1.0
        shares = np.bincount(self.founder[above], terms / terms.sum())
        relative_error = np.sqrt((shares**2).sum())
        return float(np.exp(special.ndtri(1 - self.alpha) * relative_error))

    def _for_table(self, low: float, high: float) -> tuple[float, float]:
        """Clopper and Pearson's ends, if the inputs are known only by so many rows of a table."""
        region = self.response.region
        if not isinstance(region, Tabled):
            return low, high
        n = len(region.rows)
        if low > 0:
            low = special.betaincinv(n * low, n * (1 - low) + 1, self.alpha)
        if high < 1:
            high = special.betaincinv(n * high + 1, n * (1 - high), 1 - self.alpha)
        return low, high


def _chance_above(excess: Array, sd: Array) -> Array:
    """π = Φ(excess / sd), which is a step if the sd is 0."""
    step = np.where(excess > 0, np.inf, -np.inf)
    return np.asarray(special.ndtr(np.divide(excess, sd, out=step, where=sd > 0)))
