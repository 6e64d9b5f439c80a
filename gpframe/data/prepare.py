"""The one path from what a user brings to the runs that every emulator receives."""

import unicodedata
from collections.abc import Collection, Sequence
from typing import Any

import attrs
import numpy as np

from gpframe.core.errors import DataError, listing, warn
from gpframe.core.runs import Runs
from gpframe.core.space import Input, Space
from gpframe.core.types import Array, Table
from gpframe.data.columns import (
    Columns,
    codes,
    default_names,
    find_column,
    is_text,
    label,
    numbers,
)
from gpframe.data.identifiers import is_identifier, may_be_identifier

_LARGEST = 1e150


def prepare(
    X: Columns, y: Columns, noise: Any, categorical: Sequence[str | int], drop_failed: bool
) -> Runs:
    """Check, code, merge and order the runs. Whatever changes the data gives a warning."""
    _check_pairing(X, y)
    _check_apart(X, y)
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
    values = _outputs_of(y.vectors, outputs)
    _check_columns([*(item.name for item in items), *outputs], np.column_stack([inputs, values]))
    rows = np.arange(len(values))
    runs = Runs(Space(tuple(items)), inputs, values, rows, _noise_of(noise, values, X), outputs)
    runs = _merge(runs.take(finished(inputs, values, drop_failed)))
    return attrs.evolve(runs, space=_span(runs))


def matched(
    X: Any, y: Any, runs: Runs, named: bool, noise_variance: Any
) -> tuple[Sequence[Array], Array, Array | None]:
    """More runs like these: their inputs' columns as given, their outputs, and any known noise."""
    inputs, outputs = Columns.of(X, "X"), Columns.of(y, "y")
    vectors = inputs.matching(runs.space.names, named, "X")
    values = _outputs_of(outputs.matching(runs.outputs, False, "y"), runs.outputs)
    shape = (len(vectors[0]), len(vectors))
    _check_pairing(attrs.evolve(inputs, shape=shape), attrs.evolve(outputs, shape=values.shape))
    return vectors, values, _noise_of(noise_variance, values, inputs)


def extended(
    old: Runs, X: Any, y: Any, noise_variance: Any, named: bool, drop_failed: bool
) -> tuple[Table, Table, Array | None]:
    """The inputs, outputs and known noise of the old runs followed by the new, to be prepared."""
    vectors, values, noise = matched(X, y, old, named, noise_variance)
    if noise is None and old.noise is not None:
        raise DataError("The model's runs have a noise_variance. Give one for the new runs too.")
    coded = []
    for item, vector in zip(old.space.inputs, vectors, strict=True):
        if item.levels and (new := sorted({*filter(None, map(label, vector))} - {*item.levels})):
            warn(f"Input {item.name!r} has the new categories {listing(map(repr, new))}.")
            item = attrs.evolve(item, levels=(*item.levels, *new))
        coded.append(codes(vector, item))
    if not drop_failed:  # an error counts the new rows by themselves
        finished(np.column_stack(coded), values, drop_failed)
    pairs = zip(old.space.table(old.inputs).items(), vectors, strict=True)
    inputs = {name: np.concatenate([a, b], dtype=object) for (name, a), b in pairs}
    outputs = np.atleast_2d(np.concatenate([old.y, values]).T)
    if noise is not None:
        noise = np.append(np.zeros(len(old)) if old.noise is None else old.noise, noise)
    return inputs, dict(zip(old.outputs, outputs, strict=True)), noise


def _check_pairing(X: Columns, y: Columns) -> None:
    """Rows are paired by position, so they must be as many, and in the same order."""
    if X.shape[0] != y.shape[0] or not X.shape[0]:
        raise DataError(
            f"X has shape {X.shape} and y has shape {y.shape}. Give both one row for each run."
        )
    _check_order(X, y, "y")


def _check_order(X: Columns, other: Columns, name: str) -> None:
    indexed = X.index is not None and other.index is not None
    if indexed and not X.index.equals(other.index) and {*X.index} == {*other.index}:
        raise DataError(
            f"X and {name} have the same index in different orders. Pair them with "
            f"{name}.loc[X.index], or to pair them by position, pass {name}.to_numpy()."
        )


def _outputs_of(vectors: Sequence[Array], names: Sequence[str]) -> Array:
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
            "them out with drop_failed=True: in a file drop_failed = true, or else --drop-failed."
        )
    if failed:
        dropped = listing(np.flatnonzero(~good) + 1, 1000)
        warn(f"Dropped rows {dropped}: they hold NaN, infinity or a gap.")
    return np.flatnonzero(good)


def _noise_of(noise_variance: Any, y: Array, X: Columns) -> Array | None:
    """A variance for each run. One that failed needs none."""
    if noise_variance is None:
        return None
    given, n = Columns.of(noise_variance, "noise_variance"), len(y)
    if len(given.vectors) != 1 or given.shape[0] not in (1, n):
        raise DataError(
            f"noise_variance has shape {given.shape}. Give one number, or shape ({n},)."
        )
    _check_order(X, given, "noise_variance")
    noise = np.resize(numbers(given.vectors[0], "noise_variance"), n)
    needed = np.isfinite(y.reshape(n, -1)).all(axis=1)
    if len(bad := np.flatnonzero(needed & ~((noise >= 0) & (noise < np.inf)))):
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


def _check_apart(X: Columns, y: Columns) -> None:
    inputs = dict(zip(X.names or (), X.vectors, strict=False))
    for name, output in zip(y.names or (), y.vectors, strict=False):
        if name in inputs and np.array_equal(inputs[name].astype(str), output.astype(str)):
            raise DataError(f"Column {name!r} is both input and output. Leave it out of X.")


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
