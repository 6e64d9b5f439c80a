"""What is believed of each parameter before the observations, in the user's units."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np

from gpframe import Array, Input, SpecError, index_of, warn
from gpframe.numerics import Marginal
from gpframe_plugins.calibration.field import Inputs

_BEYOND = 0.25  # of the training range: how far a prior may reach past it without a warning
_KNOTS = 1000  # of a density's table: this many evenly spaced, and as many at even quantiles


@attrs.frozen
class ParameterPrior:
    """A distribution cut to two bounds. None is uniform."""

    low: float
    high: float
    shape: Marginal | None = None

    def log_density(self, rough: bool) -> Callable[[float], Array | float] | None:
        """If `rough`, from a table: one call of scipy.stats costs more than a step of a chain."""
        if not (self.shape and self.shape.log_density):
            return None
        if not rough:
            return self.shape.log_density
        u: Array = np.linspace(0, 1, _KNOTS)
        evenly = self.low + u * (self.high - self.low)
        knots = np.append(evenly, self.shape.quantiles(u))
        knots = np.unique(knots.clip(self.low, self.high))
        logs = self.shape.log_density(knots)
        finite = np.isfinite(logs)
        return partial(np.interp, xp=knots[finite], fp=logs[finite])


def parameter_priors(priors: Mapping[Any, Any], inputs: Inputs) -> list[ParameterPrior]:
    """One for each parameter. `priors` names them as `parameters` does."""
    given = {index_of(key, inputs.model.inputs, "priors"): spec for key, spec in priors.items()}
    for k in set(given) - set(inputs.chosen):
        message = f"{inputs.model.inputs[k]!r} is not among the parameters. Add it, or its value."
        raise SpecError(message, ("priors",))
    result = []
    for k, item in zip(inputs.chosen, inputs.parameters.inputs, strict=True):
        with SpecError.under("priors", item.name):
            result.append(_prior(given.get(k), item))
    return result


def _prior(spec: object, item: Input) -> ParameterPrior:
    if spec is None:
        return ParameterPrior(item.low, item.high)
    shape = Marginal.of(spec)
    if shape.log_density is None:
        raise SpecError(
            "A prior needs a density. Give a range or a continuous distribution, or to hold an "
            "input fixed, move it from parameters to field_inputs."
        )
    least, most = shape.quantiles(np.array([0.0, 1.0]))
    # A stated end stands, unless the support stops short of it, as at 0 for a log-normal.
    low = shape.low if math.isfinite(shape.low) else item.low
    high = shape.high if math.isfinite(shape.high) else item.high
    return _checked(ParameterPrior(max(low, least), min(high, most), shape), item)


def _checked(prior: ParameterPrior, item: Input) -> ParameterPrior:
    if not prior.low < prior.high:
        raise SpecError(
            f"It allows no values, only {prior.low:.6g} up to {prior.high:.6g}. Unless low and "
            f"high are given it is cut to the range of the runs, {item.low:.6g} to {item.high:.6g}."
        )
    overreach = max(item.low - prior.low, prior.high - item.high)
    if overreach > _BEYOND * (item.high - item.low):
        warn(
            f"The prior of {item.name} reaches far beyond its range in the runs, {item.low:.6g} to "
            f"{item.high:.6g}. The emulator knows little there."
        )
    return prior
