"""From coordinates of θ to the values that the user sees."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpframe.core.kinds.kernel import Parameter
from gpframe.core.space import Space
from gpframe.core.types import Array


def in_user_units(parameters: Sequence[Parameter], theta: Array, space: Space) -> dict[str, Any]:
    """The values of θ (last axis) by name. Those tied to columns have one for each input.

    An input that was ignored has an infinite length.
    """
    result = {}
    for name in dict.fromkeys(parameter.name for parameter in parameters):
        group = [(k, p) for k, p in enumerate(parameters) if p.name == name]
        values = np.stack([p.decode(theta[..., k]) for k, p in group], axis=-1)
        if group[0][1].is_length:
            result[name] = space.per_input(values * space.width, np.inf)
            continue
        values *= [unit_of(p, space) for _, p in group]
        if [p.column for _, p in group] == list(range(len(space.source))):
            result[name] = space.per_input(values, 0.0)
        else:
            result[name] = values[..., 0] if len(group) == 1 else values
    return {name: value if value.ndim else float(value) for name, value in result.items()}


def unit_of(parameter: Parameter, space: Space) -> float:
    """One length for all the inputs has no units, and stays on the scale of the unit cube."""
    if parameter.column is None or not (parameter.distance or parameter.is_length):
        return 1.0
    return float(space.width[parameter.column])
