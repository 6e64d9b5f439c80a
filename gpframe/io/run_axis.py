"""Which axis of a file's variables counts the runs."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from gpframe.core.errors import FormatError, listing
from gpframe.core.kinds.format import Variable
from gpframe.io.reading import settle

_CALLED_RUNS = re.compile(
    r"(n_?)?(run|sample|case|member|sim|simulation|ens|ensemble|reali[sz]ation|design|row|index)s?"
    r"(_?(id|no|number|member))?",
    re.IGNORECASE,
)
_FEWEST_RUNS = 6  # a shorter axis is more likely to count the inputs, as their bounds do
_MOST_SUGGESTED = 8  # variables that a message spells out in an option


class Axis(NamedTuple):
    length: int
    name: str | None = None


def axes_of(variable: Variable) -> list[Axis]:
    names = variable.axes or (None,) * len(variable.shape)
    return [Axis(*pair) for pair in zip(variable.shape, names, strict=True)]


def place_of(axis: Axis, variable: Variable) -> int | None:
    """Where a variable first has this axis. One without a name matches any of its length."""
    for place, own in enumerate(axes_of(variable)):
        if own.length == axis.length and own.name in (axis.name, None):
            return place
    return None


def leaf(path: str) -> str:
    """A variable's name without its groups."""
    return path.rpartition("/")[2]


def run_axis(variables: Mapping[str, Variable], chosen: bool, source: str) -> Axis:
    """The axis that the signs point to, or an error. The user may have `chosen` the variables."""
    holders = _holders(variables)

    def is_in_all_chosen(axis: Axis) -> bool:
        return chosen and len(holders[axis]) == len(variables)

    def is_called_runs(axis: Axis) -> bool:
        return bool(_CALLED_RUNS.fullmatch(leaf(axis.name or "")))

    def joins_x_and_y(axis: Axis) -> bool:
        return {"x", "y"} <= {leaf(name).casefold() for name in holders[axis]}

    def is_shared(axis: Axis) -> bool:
        return len(holders[axis]) > 1 or any(variables[name].dtype.names for name in holders[axis])

    def makes_a_table(axis: Axis) -> bool:
        heads = (variables[name] for name in holders[axis] if len(variables[name].shape) > 1)
        return is_shared(axis) or any(place_of(axis, matrix) == 0 for matrix in heads)

    def is_long(axis: Axis) -> bool:
        return axis.length >= _FEWEST_RUNS

    def is_not_outdone(axis: Axis) -> bool:
        return not any({*holders[axis]} < {*others} for others in holders.values())

    def comes_first(axis: Axis) -> bool:
        """Of axes that the same variables have, and so that choosing variables cannot settle."""
        return next(other for other in left if holders[other] == holders[axis]) == axis

    # Each sign narrows the choice, unless it would leave none. The surest come first.
    signs: list[Callable[[Axis], bool]] = [
        is_in_all_chosen,
        is_called_runs,
        makes_a_table,
        joins_x_and_y,
        comes_first,
        is_long,
        is_shared,
        is_not_outdone,
    ]
    left = list(holders)
    for sign in signs:
        left = list(filter(sign, left)) or left
    if len(left) > 1:
        raise _ambiguity({axis: holders[axis] for axis in left}, source)
    return left[0]


def _holders(variables: Mapping[str, Variable]) -> dict[Axis, list[str]]:
    """Every axis, with the variables that have it."""
    axes = dict.fromkeys(axis for variable in variables.values() for axis in axes_of(variable))
    named_lengths = {axis.length for axis in axes if axis.name}
    return {
        axis: [name for name, item in variables.items() if place_of(axis, item) is not None]
        for axis in axes
        if axis.name or axis.length not in named_lengths
    }


def _ambiguity(holders: Mapping[Axis, list[str]], source: str) -> FormatError:
    tables = (f"{axis.length:,} in {listing(names)}" for axis, names in holders.items())
    short = [names for names in holders.values() if len(names) <= _MOST_SUGGESTED]
    options = [f"variables={','.join(names)}" for names in short[:2]] or ["variables=NAME,NAME"]
    return FormatError(
        f"{source} holds several tables. Its runs could be the {', or the '.join(tables):.600}. "
        + settle(*options)
    )
