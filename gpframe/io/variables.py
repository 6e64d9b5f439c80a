"""From the named arrays in a file to the columns of one table."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from gpframe.core.errors import FormatError, listing, suggest, warn
from gpframe.core.kinds.format import TableFile, Variable
from gpframe.core.types import Array
from gpframe.io import limits
from gpframe.io.reading import Reading, settle
from gpframe.io.run_axis import Axis, axes_of, leaf, place_of, run_axis
from gpframe.io.values import plain_column
from gpframe.io.variable_order import Order, arranged

_BYTES_PER_VALUE = 8  # the least that a value takes once it is a float, or points to its text


class Assembled(dict[Any, Array]):
    """A table that was made of variables.

    `outputs` are the columns that stand for "the last": all those of its last variable, or of
    those that are called outputs. It is `unordered` if only the alphabet put them last.
    """

    outputs: tuple[str, ...] = ()
    unordered: bool = False


def assemble(
    contents: Mapping[str, ArrayLike | Variable], file: TableFile, reading: Reading
) -> Assembled:
    """The columns of every variable that has a value, or a row of values, for each run."""
    everything = {str(name): _as_variable(item) for name, item in contents.items()}
    variables = _chosen(everything, reading.variable_names, file.name)
    if reading.transposed:
        variables = {name: _transposed(item) for name, item in variables.items()}
    axis, members = _members(variables, bool(reading.variable_names), file.name)
    _check_size(members, axis, file)
    _account_for(variables, members, axis, file.name)

    by_user = len(reading.variable_names) == len(members)
    order = Order(list(members), []) if by_user else arranged(members)
    parts = {}
    for name in order.names:
        values = _runs_first(members[name], axis)
        labels = _labels(members[name], axis, everything, file)
        parts[name] = list(_columns(leaf(name), values, labels, file.name))
    table = _joined(parts, file.name)
    last = order.names[-1]
    if len(members) == 1:
        is_bare = _is_bare(last, members[last], parts[last])
        return Assembled(enumerate(table.values())) if is_bare else table
    outputs = [name for name in order.outputs or [last] if not members[name].dtype.names]
    table.outputs = tuple(key for name in outputs for key, _ in parts[name])
    table.unordered = order.is_arbitrary
    return table


def _as_variable(item: ArrayLike | Variable) -> Variable:
    if isinstance(item, Variable):
        return item
    array = np.asanyarray(item)
    return Variable(array.shape, array.dtype, lambda: array)


def _transposed(variable: Variable) -> Variable:
    """The variable with its axes reversed."""
    return attrs.evolve(
        variable,
        shape=variable.shape[::-1],
        axes=variable.axes[::-1],
        load=lambda: np.asanyarray(variable.load()).T,
    )


def _chosen(
    variables: dict[str, Variable], wanted: tuple[str, ...], source: str
) -> dict[str, Variable]:
    """Those that the user named, or whose group was named, in that order."""
    if not wanted or list(variables) == [""]:
        return variables
    chosen = {}
    for word in wanted:
        found = [name for name in variables if f"/{word.strip('/')}/" in f"/{name}/"]
        if not found:
            raise FormatError(f"{source} has no variable {word!r}. {suggest(word, variables)}")
        chosen.update({name: variables[name] for name in found})
    return chosen


def _members(
    variables: dict[str, Variable], chosen: bool, source: str
) -> tuple[Axis, dict[str, Variable]]:
    """The axis of the runs, and the variables that lie along it."""
    usable = {
        name: item
        for name, item in variables.items()
        if math.prod(item.shape) and (chosen or len(item.shape) <= 2)
    }
    if not usable:
        shapes = listing(f"{name} {item.shape}".strip() for name, item in variables.items())
        raise FormatError(
            f"{source} holds no table, but {shapes or 'nothing'}. Save vectors or matrices with "
            "a row for each run."
        )
    arrays = {name: item for name, item in usable.items() if math.prod(item.shape) > 1}
    axis = run_axis(arrays, chosen, source) if arrays else Axis(1)
    members = {
        name: item
        for name, item in usable.items()
        if place_of(axis, item) is not None or (axis.length == 1 and name not in arrays)
    }
    return axis, members


def _check_size(members: dict[str, Variable], axis: Axis, file: TableFile) -> None:
    values = 0
    size = 0
    for item in members.values():
        count = math.prod(item.shape)
        per_item = _values_in(item.dtype)
        values += count * per_item
        size += count * max(item.dtype.itemsize, per_item * _BYTES_PER_VALUE)
    file.require(size)
    what = f"{file.name} has more than {{}} columns"
    limits.within(limits.COLUMNS, values // axis.length, what, "Give it a row for each run.")


def _values_in(dtype: np.dtype[Any]) -> int:
    """How many values one item holds: one, unless it is a record or an array."""
    fields = dtype.base.names or ()
    return math.prod(dtype.shape) * max(sum(_values_in(dtype.base[name]) for name in fields), 1)


def _account_for(
    variables: dict[str, Variable], members: dict[str, Variable], axis: Axis, source: str
) -> None:
    """Say which arrays were passed over, and which were turned."""
    coordinates = {name for item in members.values() for name in item.axes}
    others = [name for name in variables if name not in members and name not in coordinates]
    arrays = [name for name in others if math.prod(variables[name].shape) > 1]
    if arrays:
        warn(
            f"Left out {listing(map(repr, arrays))} of {source}, as no vector or matrix over its "
            f"{axis.length:,} runs. To choose others, give --read variables=NAME,NAME."
        )
    turned = [name for name, item in members.items() if place_of(axis, item) and not item.axes]
    if turned:
        warn(
            f"Took each column of {listing(map(repr, turned))} in {source} as a run, since "
            f"there are {axis.length:,} runs."
        )


def _runs_first(variable: Variable, axis: Axis) -> Array:
    values = np.atleast_1d(np.asanyarray(variable.load()))
    if values.shape[: len(variable.shape)] != variable.shape:
        raise ValueError(f"an array of shape {variable.shape} has shape {values.shape}")
    return np.moveaxis(values, place_of(axis, variable) or 0, 0)


def _labels(
    matrix: Variable, axis: Axis, variables: dict[str, Variable], file: TableFile
) -> list[str]:
    """The names of a matrix's columns, if its other axis has text for its coordinates."""
    across = [other for other in axes_of(matrix) if other != axis]
    if len(across) != 1 or not across[0].name or across[0].name not in variables:
        return []
    coordinates = variables[across[0].name]
    if coordinates.shape != (across[0].length,) or coordinates.dtype.kind not in "OSU":
        return []
    file.require(across[0].length * coordinates.dtype.itemsize)
    labels = plain_column(np.asanyarray(coordinates.load()), across[0].name, file.name)
    return [str(label) for label in labels]


def _columns(
    name: str, values: Array, labels: list[str], source: str
) -> Iterator[tuple[str, Array]]:
    """A vector as it is, a matrix `X` as X1, X2, ..., and records under their fields' names."""
    if values.ndim > 1:
        vectors = values.reshape(len(values), -1).T
        stem = f"{name}_" if name[-1:].isdigit() else name
        numbered = [f"{stem}{k + 1}" for k in range(len(vectors))] if len(vectors) > 1 else [name]
        for title, vector in zip(labels or numbered, vectors, strict=True):
            yield from _columns(title, vector, [], source)
    elif values.dtype.names:
        for field in values.dtype.names:
            yield from _columns(field, values[field], [], source)
    else:
        yield name, plain_column(values, name, source)


def _joined(parts: dict[str, list[tuple[str, Array]]], source: str) -> Assembled:
    columns = [pair for part in parts.values() for pair in part]
    for key, count in Counter(key for key, _ in columns).items():
        if count > 1:
            holders = [name for name, part in parts.items() if key in dict(part)]
            group = holders[0].rpartition("/")[0] or holders[0]
            raise FormatError(
                f"{source} has several columns called {key!r}, in {listing(holders)}. "
                + settle(f"variables={group}")
            )
    return Assembled(columns)


def _is_bare(name: str, variable: Variable, columns: list[tuple[str, Array]]) -> bool:
    """Whether a file's only variable gives its columns no names, like text without a header."""
    if variable.dtype.names:
        return False
    numbered = all(re.fullmatch(rf"{re.escape(leaf(name))}_?\d+", key) for key, _ in columns)
    return numbered or not name
