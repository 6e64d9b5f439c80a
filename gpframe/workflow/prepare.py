"""The one path from what a user brings to the runs that every emulator receives."""

import unicodedata
from collections.abc import Collection, Sequence
from typing import Any

import attrs
import numpy as np

from gpframe.core.errors import DataError, listing, warn
from gpframe.core.runs import Runs
from gpframe.core.space import Input, Space
from gpframe.core.types import Array
from gpframe.workflow.columns import (
    Columns,
    codes,
    default_names,
    find_column,
    is_text,
    label,
    numbers,
)
from gpframe.workflow.identifiers import is_identifier, may_be_identifier

_LARGEST = 1e150


def prepare(
    X: Columns, y: Columns, noise: Any, categorical: Sequence[str | int], drop_failed: bool
) -> Runs:
    """Check, code, merge and order the runs. Whatever changes the data gives a warning."""
    check_shapes(X, y)
    names = X.names or default_names("x", len(X.vectors))
    outputs = y.names or default_names("y", len(y.vectors))
    named = {find_column(name, names) for name in categorical}
    kept = range(len(names)) if X.settled else _without_identifiers(names, X.vectors, named)
    vectors = [X.vectors[k] for k in kept]
    items = [
        Input(names[k], 0, 0, _levels(vector, names[k]) if k in named or is_text(vector) else ())
        for k, vector in zip(kept, vectors, strict=True)
    ]
    inputs = np.column_stack([codes(*pair) for pair in zip(vectors, items, strict=True)])
    values = outputs_of(y.vectors, outputs)
    _check_columns([*(item.name for item in items), *outputs], np.column_stack([inputs, values]))
    rows = np.arange(len(values))
    runs = Runs(Space(tuple(items)), inputs, values, rows, noise_of(noise, len(rows)), outputs)
    runs = _merge(runs.take(finished(inputs, values, drop_failed)))
    return attrs.evolve(runs, space=_span(runs))


def check_shapes(X: Columns | Array, y: Columns | Array) -> None:
    if X.shape[0] != y.shape[0] or not X.shape[0]:
        raise DataError(
            f"X has shape {X.shape} and y has shape {y.shape}. Give both one row for each run."
        )


def outputs_of(vectors: Sequence[Array], names: Sequence[str]) -> Array:
    """(runs,) for one output, and (runs, outputs) for several."""
    y = np.column_stack([numbers(*pair) for pair in zip(vectors, names, strict=True)])
    return y[:, 0] if len(names) == 1 else y


def finished(inputs: Array, y: Array, drop_failed: bool) -> Array:
    """The rows whose numbers are all finite."""
    good = np.isfinite(np.column_stack([inputs, y])).all(axis=1)
    failed = listing(np.flatnonzero(~good) + 1, 20)
    if not good.any():
        raise DataError("Every row holds NaN, infinity or a gap. Check the table.")
    if failed and not drop_failed:
        raise DataError(
            f"Rows {failed} (counting from 1) hold NaN, infinity or a gap. Correct them, or leave "
            "them out with drop_failed=True."
        )
    if failed:
        dropped = listing(np.flatnonzero(~good) + 1, 1000)
        warn(f"Dropped rows {dropped}: they hold NaN, infinity or a gap.")
    return np.flatnonzero(good)


def noise_of(noise_variance: Any, n: int) -> Array | None:
    if noise_variance is None:
        return None
    given = Columns.of(noise_variance, "noise_variance")
    if len(given.vectors) != 1 or given.shape[0] not in (1, n):
        raise DataError(
            f"noise_variance has shape {given.shape}. Give one number, or shape ({n},)."
        )
    noise = np.resize(numbers(given.vectors[0], "noise_variance"), n)
    if len(bad := np.flatnonzero((noise < 0) | np.isinf(noise) | np.isnan(noise))):
        raise DataError(
            f"noise_variance is {noise[bad[0]]} in row {bad[0] + 1}. Give a finite variance, "
            f"0 or more, in rows {listing(bad + 1)}."
        )
    return noise


def _without_identifiers(
    names: Sequence[str], vectors: Sequence[Array], categorical: Collection[int]
) -> list[int]:
    """The places of the columns that are inputs. A doubtful one is kept."""
    places = range(len(names))
    kept = [k for k in places if k in categorical or not is_identifier(names[k], vectors[k])]
    if left_out := listing(repr(names[k]) for k in places if k not in kept):
        remedy = "If it is an input, list it in --inputs, or rename it."
        if not kept:
            raise DataError(
                f"Column {left_out} only names the runs, and there is no other. {remedy}"
            )
        warn(f"Left out column {left_out}, which only names the runs. {remedy}")
    for k in kept if len(kept) > 1 else ():
        if k not in categorical and may_be_identifier(names[k], vectors[k]):
            warn(
                f"Column {names[k]!r} is used as an input, but may be a run number. If it is, "
                "leave it out: --inputs lists those to use."
            )
    return kept


def _check_columns(names: Sequence[str], table: Array) -> None:
    if empty := listing(repr(names[int(k)]) for k in np.flatnonzero(np.isnan(table).all(axis=0))):
        raise DataError(f"Column {empty} holds no values. Fill it in, or leave it out.")
    size = np.abs(np.where(np.isfinite(table), table, 0))
    if size.max() > _LARGEST:
        row, k = divmod(int(size.argmax()), len(names))
        raise DataError(
            f"Column {names[k]!r} holds {table[row, k]:g} in row {row + 1}, whose square "
            "overflows. If it marks a failed run, make it NaN. If not, use other units."
        )


def _levels(vector: Array, name: str) -> tuple[str, ...]:
    labels = [text for text in map(label, vector) if text is not None]
    levels = tuple(sorted(set(labels)))
    if len(levels) > 5 and 2 * len(levels) > len(labels):
        raise DataError(
            f"Column {name!r} has {len(levels)} different labels in {len(labels)} runs, too many "
            f"to learn as categories, such as {levels[0][:40]!r}. Leave it out: --inputs lists "
            "the columns to use."
        )
    spellings: dict[str, str] = {}
    for level in levels:
        plain = unicodedata.normalize("NFKC", level).casefold().rstrip(".")
        if (other := spellings.setdefault(plain, level)) != level:
            warn(
                f"Input {name!r} has both {other!r} and {level!r}, which are taken as different "
                "categories. If they are one, spell them alike."
            )
    return levels


def _merge(runs: Runs) -> Runs:
    """Sort the runs, so that their order changes nothing, and keep one of each exact repeat."""
    noise = [] if runs.noise is None else [runs.noise]
    table = np.column_stack([runs.inputs, runs.y, *noise]) + 0.0
    first = np.unique(table, axis=0, return_index=True)[1]
    if len(first) == len(runs):
        return runs.take(first)
    replicated = len(np.unique(runs.inputs, axis=0)) < len(first)
    if replicated and len(np.unique(runs.y, axis=0)) < len(first):
        return runs.take(np.lexsort(table.T[::-1]))  # noisy counts: equal values are chance
    repeats = np.setdiff1d(runs.rows, runs.rows[first])
    warn(f"Merged rows {listing(repeats + 1)} with the earlier rows that they repeat exactly.")
    return runs.take(first)


def _span(runs: Runs) -> Space:
    """The ranges of the inputs. One that differs only by rounding counts as constant."""
    low, high = runs.inputs.min(axis=0), runs.inputs.max(axis=0)
    constant = high - low <= 8 * np.spacing(np.abs(high))
    high = np.where(constant, low, high)
    if len(runs) == 1:
        high = low + np.abs(low) + 1  # so that the emulator can say how many runs it needs
    elif constant.all():
        raise DataError("Every run has the same inputs. Vary at least one.")
    elif constant.any():
        names = listing(repr(runs.space.names[k]) for k in np.flatnonzero(constant))
        warn(f"Ignored input {names}, which has the same value in every run.")
    return Space(
        tuple(
            attrs.evolve(item, low=float(a), high=float(b))
            for item, a, b in zip(runs.space.inputs, low, high, strict=True)
        )
    )
