"""What sort of input a column is: as it was declared, or else as its values show."""

import unicodedata

import attrs
import numpy as np

from gpframe.core import times
from gpframe.core.errors import DataError, SpecError, listing, suggest, warn
from gpframe.core.inputs import DType, Input, is_discrete, shown
from gpframe.core.types import Array
from gpframe.data.points import outside_bounds, range_text
from gpframe.data.values import UNKNOWN, codes, dtype_of, label, level_codes, spelt_times, truth

_FEW_LEVELS = 5  # so many categories are accepted even if most have only one run
_FEW_INTEGERS = 20  # more different whole numbers than this are likelier a rounded quantity


def input_of(name: str, vector: Array, declared: Input | None, categorical: bool) -> Input:
    """An input with its nature. The range of its runs is found once they are settled."""
    if declared and declared.levels:
        return _with_levels_run(declared, vector)
    if declared and categorical:
        message = "It is listed as categorical too. Declare its levels, or remove one of the two."
        raise SpecError(message, ("bounds", name))
    dtype = dtype_of(vector)
    if declared:
        return _reconciled(declared, dtype)
    if dtype == "str" and not categorical and _too_many(_labels(vector)):
        dtype = spelt_times(vector) or dtype
    if categorical or dtype == "str":
        return _category(name, vector, dtype)
    item = Input(name, 0, 0, dtype=dtype, inferred=dtype in ("int", "bool"))
    if dtype == "int" and not _has_few_values(codes(vector, item)):
        return Input(name, 0, 0)
    return item


def check_declared(item: Input, values: Array, rows: Array) -> None:
    """Refuse runs that are not of the declared sort, and warn of those beyond the range."""
    outside = outside_bounds(item, values)
    impossible = (values != values.round()) | (outside & (item.dtype == "bool"))
    if is_discrete(item) and impossible.any():
        wanted = "true or false" if item.dtype == "bool" else "a whole number"
        raise DataError(
            f"Input {item.name!r} is declared to be {wanted}, and is not in rows "
            f"{listing(rows[impossible] + 1)}, the first of which has "
            f"{shown(item, values[impossible][0])}. Correct them, or the declaration."
        )
    if item.bounds and outside.any():
        warn(
            f"Rows {listing(rows[outside] + 1)} lie outside the declared range of {item.name!r}, "
            f"{range_text(item, item.bounds)}. They are fitted all the same. Check their units."
        )


def _has_few_values(values: Array) -> bool:
    """Whether they recur, as counts do. Runs at 1, 2, 3, 4 and 5 may be of a real input."""
    known = values[np.isfinite(values)]
    return len(np.unique(known)) <= min(_FEW_INTEGERS, len(known) / 2)


def _reconciled(declared: Input, dtype: DType) -> Input:
    """A declaration, with what only the column can say of times."""
    if dtype not in times.TIMES:
        return declared
    if declared.dtype in times.TIMES:
        finer = declared.dtype == "date" and dtype == "datetime"
        return attrs.evolve(declared, dtype=dtype) if finer else declared
    has_no_logarithm = declared.scale == "log" and dtype in times.DATES
    if declared.bounds or declared.dtype != "float" or has_no_logarithm:
        raise SpecError(
            'The column holds times. Give its range as times, such as ["2024-01-01", '
            '"2024-12-31"] or ["0:00:00", "1:30:00"].',
            ("bounds", declared.name),
        )
    return attrs.evolve(declared, dtype=dtype)


def _with_levels_run(declared: Input, vector: Array) -> Input:
    """Only the levels that have runs, in sorted order, so that declaring them changes no fit."""
    found = level_codes(vector, declared)
    rows = np.flatnonzero(found == UNKNOWN)
    if len(rows):
        text = label(vector[rows[0]])
        raise DataError(
            f"Input {declared.name!r} is {text!r} in row {rows[0] + 1}, which is not among its "
            f"declared levels. {suggest(text, declared.levels)}"
        )
    run = [level for k, level in enumerate(declared.levels) if k in found]
    missing = [level for level in declared.levels if level not in run]
    if missing:
        warn(
            f"Input {declared.name!r} has no run at {listing(map(repr, missing))}, so the model "
            "cannot predict there."
        )
    return attrs.evolve(declared, levels=tuple(sorted(run, key=lambda level: str(label(level)))))


def _labels(vector: Array) -> list[str]:
    return [text for text in map(label, vector) if text is not None]


def _too_many(labels: list[str]) -> bool:
    """Whether too few of them recur to be learnt as categories."""
    return len(set(labels)) > max(_FEW_LEVELS, len(labels) / 2)


def _category(name: str, vector: Array, dtype: DType) -> Input:
    labels = _labels(vector)
    if labels and all(truth(text) is not None for text in {*labels}):
        levels = tuple(sorted({str(truth(text)) for text in labels}))
        return Input(name, 0, 0, levels, dtype="bool", inferred=True)
    levels = _levels(labels, name)
    return Input(name, 0, 0, levels, dtype=dtype if _all_of_type(levels, dtype) else "str")


def _all_of_type(levels: tuple[str, ...], dtype: DType) -> bool:
    try:
        return bool(np.isfinite(codes(np.array(levels), Input("", 0, 0, dtype=dtype))).all())
    except DataError:
        return False


def _levels(labels: list[str], name: str) -> tuple[str, ...]:
    """A column's categories in sorted order, with a warning of two that are spelt nearly alike."""
    levels = tuple(sorted(set(labels)))
    if _too_many(labels):
        raise DataError(
            f"Column {name!r} has {len(levels)} different labels in {len(labels)} runs, too many "
            f"to learn as categories, such as {levels[0][:40]!r}. Leave it out: --inputs lists "
            "the columns to use."
        )
    spellings: dict[str, str] = {}
    for level in levels:
        plain = unicodedata.normalize("NFKC", level).casefold().rstrip(".")
        other = spellings.setdefault(plain, level)
        if other != level:
            warn(
                f"Input {name!r} has both {other!r} and {level!r}, which are taken as different "
                "categories. If they are one, spell them alike."
            )
    return levels
