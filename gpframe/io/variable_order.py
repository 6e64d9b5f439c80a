"""Putting a file's variables in order, so that the outputs come last as they do in a table."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from gpframe.core.kinds.format import Variable
from gpframe.io.run_axis import leaf

_CALLED_OUTPUT = re.compile(r"(y|outputs?|responses?|targets?)(_?(train|test))?", re.IGNORECASE)


class Order(NamedTuple):
    """All the `names`, and those of them that are known to be `outputs`.

    The order `is_arbitrary` if nothing but the alphabet decides which comes last.
    """

    names: list[str]
    outputs: list[str]
    is_arbitrary: bool = False


def arranged(variables: Mapping[str, Variable]) -> Order:
    """The file's own order for plain columns. Where it has none, names tell the outputs."""
    labels = [name for name, item in variables.items() if item.axes == (name,)]
    names = [name for name in variables if name not in labels]
    alphabetical = names in (sorted(names), sorted(names, key=str.casefold))
    plain = all(len(variables[name].shape) < 2 and "/" not in name for name in names)
    if plain and not alphabetical:
        return Order([*labels, *names], [])
    outputs = [name for name in names if _is_output(name, variables)]
    inputs = [name for name in names if name not in outputs]
    return Order([*labels, *inputs, *outputs], outputs, alphabetical and not outputs)


def _is_output(path: str, variables: Mapping[str, Variable]) -> bool:
    """Whether a variable, or a group that holds it, is called an output."""
    *groups, name = path.split("/")
    if any(map(_CALLED_OUTPUT.fullmatch, groups)):
        return True
    beside_x = any(leaf(other) == "x" and len(item.shape) < 2 for other, item in variables.items())
    is_coordinate = name == "y" and beside_x and len(variables) > 2
    return bool(_CALLED_OUTPUT.fullmatch(name)) and not is_coordinate
