"""From coordinates of θ to the values that the user sees."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpframe.core.kinds.kernel import Parameter
from gpframe.core.space import Space
from gpframe.core.types import Array


def in_user_units(parameters: Sequence[Parameter], theta: Array, space: Space) -> dict[str, Any]:
    """The values of θ by name, in the user's units.

    Parameters
    ----------
    parameters : sequence of Parameter
        What each coordinate of θ is.
    theta : ndarray, shape (..., coordinates)
        One θ or several.
    space : Space
        The inputs, whose ranges are the units of lengths.

    Returns
    -------
    dict of str to float or ndarray
        Each name's values. Those tied to columns have a last axis with one for each input, and an
        input that was ignored has an infinite length. Lengths are on each input's scale: in natural
        logarithms for a log input, radians for a periodic one, days for a date, and seconds for a
        duration.
    """
    result = {}
    for name in dict.fromkeys(parameter.name for parameter in parameters):
        index = [k for k, parameter in enumerate(parameters) if parameter.name == name]
        value = _values_of([parameters[k] for k in index], theta[..., index], space)
        result[name] = value if value.ndim else float(value)
    return result


def _values_of(group: Sequence[Parameter], theta: Array, space: Space) -> Array:
    """The values of coordinates that share a name."""
    values = np.stack([p.decode(theta[..., k]) for k, p in enumerate(group)], axis=-1)
    if group[0].is_length:
        return space.per_input(values * space.width, np.inf)
    values *= [unit_of(p, space) for p in group]
    if [p.column for p in group] == list(range(len(space.source))):
        return space.per_input(values, 0.0)
    return values[..., 0] if len(group) == 1 else values


def unit_of(parameter: Parameter, space: Space) -> float:
    """One length for all the inputs has no units, and stays on the scale of the unit cube."""
    if parameter.column is None or not (parameter.distance or parameter.is_length):
        return 1.0
    return float(space.width[parameter.column])
