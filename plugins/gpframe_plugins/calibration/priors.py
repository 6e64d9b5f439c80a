"""What is believed of each parameter before the observations, in the user's units."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import attrs
import numpy as np

from gpframe import Input, Prior, SpecError, create, find, warn
from gpframe_plugins.calibration.field import Inputs

_BEYOND = 0.25  # of the training range: how far a prior may reach past it without a warning


@attrs.frozen
class Belief:
    """A log density between two bounds. None is uniform."""

    low: float
    high: float
    log_density: Callable[[float], float] | None = None


def beliefs(priors: Mapping[Any, Any], inputs: Inputs) -> list[Belief]:
    """One for each parameter. `priors` names them as `parameters` does."""
    given = {find(key, inputs.model.inputs, "priors"): spec for key, spec in priors.items()}
    for k in set(given) - set(inputs.chosen):
        message = f"{inputs.model.inputs[k]!r} is not among the parameters. Add it, or its value."
        raise SpecError(message, ("priors",))
    result = []
    for k, item in zip(inputs.chosen, inputs.parameters.inputs, strict=True):
        try:
            result.append(_checked(_belief(given.get(k, {}), item), item))
        except SpecError as error:
            raise error.under(item.name).under("priors") from None
    return result


def _belief(spec: Any, item: Input) -> Belief:
    if hasattr(spec, "logpdf") and hasattr(spec, "support"):
        low, high = spec.support()
        return Belief(max(low, item.low), min(high, item.high), spec.logpdf)
    if isinstance(spec, list | tuple | np.ndarray) and len(spec) == 2:
        spec = dict(zip(("low", "high"), spec, strict=True))
    if not isinstance(spec, Mapping) or spec.get("name") not in (None, "uniform", "normal"):
        return _positive(create("prior", spec), item)
    options = {key: value for key, value in spec.items() if key != "name"}
    normal = spec.get("name", "normal" if "sd" in options else None) == "normal"
    shaped = set(options) - {"low", "high"} == ({"mean", "sd"} if normal else set())
    finite = all(isinstance(v, Real) and math.isfinite(v) for v in options.values())
    if not (shaped and finite and options.get("sd", 1) > 0):
        raise SpecError(
            f"Give finite numbers low and high, or mean and a positive sd, or all four, not {spec}."
        )
    density = partial(_normal, options["mean"], options["sd"]) if normal else None
    return Belief(options.get("low", item.low), options.get("high", item.high), density)


def _positive(prior: Prior, item: Input) -> Belief:
    if prior.joint:
        raise SpecError("This prior is for correlation lengths alone. Choose another.")
    low = max(item.low, 1e-9 * (item.high - item.low))
    return Belief(low, item.high, partial(_of_one, prior))


def _checked(belief: Belief, item: Input) -> Belief:
    if not belief.low < belief.high:
        raise SpecError(
            f"It allows no values, only {belief.low:.6g} up to {belief.high:.6g}. Unless low and "
            f"high are given it is cut to the range of the runs, {item.low:.6g} to {item.high:.6g}."
        )
    if max(item.low - belief.low, belief.high - item.high) > _BEYOND * (item.high - item.low):
        warn(
            f"The prior of {item.name} reaches far beyond its range in the runs, {item.low:.6g} to "
            f"{item.high:.6g}. The emulator knows little there."
        )
    return belief


def _normal(mean: float, sd: float, value: float) -> float:
    return -(((value - mean) / sd) ** 2) / 2


def _of_one(prior: Prior, value: float) -> float:
    return prior.log_density(np.array([value]))
