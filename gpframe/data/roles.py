"""Which columns are the inputs and the outputs, where the user has not said."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gpframe.core.errors import listing, warn
from gpframe.core.types import Array
from gpframe.data.column_choice import AsRead, quantities, shown
from gpframe.data.columns import is_text
from gpframe.data.identifiers import FEW_LABELS, is_worded
from gpframe.data.values import spelt_times
from gpframe.io.variables import Assembled


def measured(table: AsRead) -> list[Any]:
    """The keys of the columns that could be outputs: no labels, words, booleans or times."""
    return [key for key in quantities(table) if not _is_annotation(table[key])]


def last_outputs(table: AsRead, inputs: Sequence[Any], path: Path) -> list[Any]:
    """The last column of numbers that is no input, or all the columns of the last variable."""
    free = [key for key in measured(table) if key not in inputs]
    if not isinstance(table, Assembled):
        return free[-1:]
    outputs = [key for key in free if key in table.outputs] or free[-1:]
    if table.unordered and len(free) > len(outputs):
        warn(
            f"Took {listing(map(shown, outputs))} as the output only because it is last in {path}, "
            "whose variables are in alphabetical order. Choose the output with --output."
        )
    return outputs


def other_inputs(table: AsRead, outputs: Sequence[Any], chosen: bool, path: Path) -> list[Any]:
    """Every column but the outputs and any remarks after the last numbers.

    If the outputs were `chosen`, their place tells nothing, and words that could be the
    categories of an input are kept.
    """
    keys = list(table)
    last = max(map(keys.index, [*measured(table), *outputs]), default=len(keys))
    trailing = [key for key in quantities(table) if keys.index(key) > last]
    if chosen or (isinstance(table, Assembled) and table.unordered):
        trailing = [key for key in trailing if _is_free_text(table[key])]
    _tell_of_remarks(trailing, "an input, list it in --inputs", path)
    return [key for key in keys if key not in outputs and key not in trailing]


def all_outputs(table: AsRead, copies: Sequence[Any], path: Path) -> list[Any]:
    """The outputs in a file of their own, which may repeat some inputs as `copies`."""
    numeric = measured(table)
    others = [key for key in quantities(table) if key not in numeric and key not in copies]
    _tell_of_remarks(others, "an output, write it as numbers", path)
    return [key for key in numeric if key not in copies]


def _tell_of_remarks(keys: Sequence[Any], otherwise: str, path: Path) -> None:
    if keys:
        warn(
            f"Left out column {listing(map(shown, keys))} of {path}, which holds no numbers and "
            f"was taken as remarks. If it is {otherwise}."
        )


def _is_annotation(column: Array) -> bool:
    return column.dtype.kind in "bmM" or (is_worded(column) and is_text(column))


def _is_free_text(column: Array) -> bool:
    """Whether words could be no categories: most rows have none, or have their own."""
    if column.dtype != object or spelt_times(column):
        return False
    filled = [item for item in column.tolist() if item is not None]
    return 2 * len(filled) < len(column) or (len(set(filled)) > max(len(column) / 2, FEW_LABELS))
