"""Which inputs matter: Sobol indices."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from gpframe import Analysis, Array, Model, warn
from gpframe.numerics import progress_bar, require_memory
from gpframe_plugins.analyses import common
from gpframe_plugins.analyses.effects import main_effects
from gpframe_plugins.analyses.region import Region, check_inputs
from gpframe_plugins.analyses.sensitivity import Sensitivity

_INPUTS_TOGETHER = 10  # in one joint draw; more would leave fewer points for each
_DOUBTFUL = 0.1  # the share of the variance that is the emulator's own
_ROUNDING = 1e-13  # of the output's mean: a smaller standard deviation is rounding error
_TINY = 1e-300  # keeps a variance positive

# The places of the three variances along their axis.
_FIRST = 0
_TOTAL = 1
_WHOLE = 2


class _Indices(NamedTuple):
    """An estimate and the ends of its interval, each (first order or total, inputs)."""

    estimate: Array
    low: Array
    high: Array


@attrs.frozen
class Sobol(Analysis):
    """The share of the output's variance that each input causes, alone and in all.

    Sᵢ = Var E[f | xᵢ] / Var f,    Tᵢ = E Var[f | every input but xᵢ] / Var f

    Parameters
    ----------
    inputs : mapping, optional
        Distributions by name. The others are uniform over their training range.
    outputs : str, int or tuple of them, optional
        Names or indices; by default, all.
    points : int, default 8192
        The base sample, at which the emulator's mean is taken once for each input.
    draws : int, default 400
        The joint draws from the emulator behind each interval.
    level : float, default 0.95
        The probability of each interval.
    """

    inputs: Mapping[str, Any] = attrs.field(factory=dict, validator=check_inputs)
    outputs: common.Outputs = ()
    points: int = common.at_least(64, 8192)
    draws: int = common.at_least(20, 400)
    level: float = attrs.field(default=0.95, validator=common.probabilities)

    def run(self, model: Model, rng: np.random.Generator) -> Sensitivity:
        region = Region.of(model.runs.space, self.inputs)
        names = common.chosen(model, self.outputs)
        p = len(model.inputs)
        floats = self.points * p * (p + 32) / 2 + 6 * common.JOINT_POINTS * self.draws
        require_memory(floats, "This analysis", "Ask for fewer points or draws.")
        U = region.sequence(common.power_of_two(self.points), rng, copies=2)
        A, B = (region.at(half) for half in np.hsplit(U, 2))

        found = []
        effects = {}
        with progress_bar("Sobol indices", len(names)) as advance:
            for name in names:
                one = model.output(name)
                indices, centre = self._indices(one, region, A, B, rng)
                found.append(indices)
                effects[name] = main_effects(one, region, A, centre, self.level)
                advance(1)

        estimate = common.by_output([indices.estimate for indices in found])
        low = common.by_output([indices.low for indices in found])
        high = common.by_output([indices.high for indices in found])
        return Sensitivity(
            inputs=model.inputs,
            outputs=tuple(names),
            first_order=estimate[_FIRST],
            total=estimate[_TOTAL],
            first_order_interval=(low[_FIRST], high[_FIRST]),
            total_interval=(low[_TOTAL], high[_TOTAL]),
            main_effects=effects,
            level=self.level,
        )

    def _indices(
        self, model: Model, region: Region, A: Array, B: Array, rng: np.random.Generator
    ) -> tuple[_Indices, float]:
        """The indices of one output, and its mean.

        The variances of the emulator's mean come from the whole sample. What a draw adds to them
        comes from the first few points, where it is small and so is its error.
        """
        blocks = zip(np.split(A, common.BLOCKS), np.split(B, common.BLOCKS), strict=True)
        f = np.array([common.mean_at(model, _crossed(*pair, region.free)) for pair in blocks])
        centre = float(f[:, :2].mean())  # over A and B
        by_block = _variances(f - centre)
        of_mean = by_block.mean(axis=0)

        groups = np.array_split(region.free, math.ceil(len(region.free) / _INPUTS_TOGETHER))
        parts = [self._deviations(model, A, B, group, centre, rng) for group in groups]
        changes, own = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))

        # E V(f) = V(m) + E V(f - m), for any of the variances V and the emulator's mean m
        expected = of_mean + own
        drawn = of_mean + changes + common.integration_errors(by_block, self.draws, rng)

        name = model.outputs[0]
        indices = np.zeros((3, 2, len(model.inputs)))  # inputs that do not vary keep their 0
        if np.sqrt(expected[_WHOLE].max()) <= _ROUNDING * abs(centre):
            warn(f"{name} does not vary, so its indices are all 0.")
            return _Indices(*indices), centre
        share = own[_WHOLE].mean() / expected[_WHOLE].mean()
        if share > _DOUBTFUL:
            warn(
                f"{share:.0%} of the variance of {name} is the emulator's own uncertainty, which "
                "raises the total indices. Add runs."
            )
        estimate = _shares(expected)
        low, high = common.interval(_shares(drawn), estimate, self.level)
        indices[..., region.free] = np.array([estimate, low, high])
        return _Indices(*indices), centre

    def _deviations(
        self,
        model: Model,
        A: Array,
        B: Array,
        inputs: Array,
        centre: float,
        rng: np.random.Generator,
    ) -> tuple[Array, Array]:
        """What each draw adds to the variances of the mean, and what is expected of that."""
        # The most points, as a power of two, at which all the crossed sets can be drawn jointly.
        sets = len(inputs) + 2
        n = min(2 ** int(np.log2(common.JOINT_POINTS / sets)), len(A))
        prediction = common.predict(model, np.vstack(list(_crossed(A[:n], B[:n], inputs))))
        mean = prediction.mean.reshape(-1, n) - centre
        draws = prediction.sample(self.draws, rng).reshape(self.draws, -1, n) - centre
        return _variances(draws) - _variances(mean), _variances(draws - mean).mean(axis=0)


def _crossed(A: Array, B: Array, inputs: Array) -> Array:
    """A, B, and for each of the inputs, A with that column from B."""
    columns = np.arange(A.shape[1])
    mixed = [np.where(columns == k, B, A) for k in inputs]
    return np.array([A, B, *mixed])


def _variances(f: Array) -> Array:
    """From outputs (..., crossed sets, points): the first-order, total and whole variances."""
    f = f - f[..., :2, :].mean(axis=(-2, -1), keepdims=True)
    f_A = f[..., :1, :]
    f_B = f[..., 1:2, :]
    f_mixed = f[..., 2:, :]
    step = f_mixed - f_A

    # Var E[f | xᵢ] = E f(B) (f(ABᵢ) - f(A)), where ABᵢ is A with column i from B
    first = (f_B * step).mean(axis=-1)

    # E Var[f | every input but xᵢ] = E (f(ABᵢ) - f(A))² / 2
    total = (step**2).mean(axis=-1) / 2

    # Var f = E f², over A and B
    whole = (f[..., :2, :] ** 2).mean(axis=(-2, -1))[..., None]
    return np.stack(np.broadcast_arrays(first, total, whole), axis=-2)


def _shares(variances: Array) -> Array:
    """The two indices, held to 0 ≤ first ≤ total ≤ 1, which rounding and sampling can break."""
    whole = np.maximum(variances[..., _WHOLE, :], _TINY)
    first = (variances[..., _FIRST, :] / whole).clip(0, 1)
    total = (variances[..., _TOTAL, :] / whole).clip(0, 1)
    return np.stack([np.minimum(first, total), total], axis=-2)
