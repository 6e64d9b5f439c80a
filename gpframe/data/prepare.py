"""The one path from what a user brings to the runs that every emulator receives."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from gpframe.core.containers import in_other_order
from gpframe.core.errors import DataError, listing, warn
from gpframe.core.inputs import scaled, typed
from gpframe.core.runs import Runs
from gpframe.core.space import Input, Space
from gpframe.core.types import Array, Table
from gpframe.data.columns import Columns, Selection, default_names, find_column
from gpframe.data.declarations import Declarations, declared_input
from gpframe.data.failures import Failures, is_complete
from gpframe.data.identifiers import is_identifier, may_be_identifier
from gpframe.data.markers import warn_of_markers
from gpframe.data.merging import merged
from gpframe.data.natures import check_declared, input_of
from gpframe.data.values import UNKNOWN, codes, label, level_codes, numbers

_LARGEST = 1e150  # a little below the square root of the largest float
_ROUNDING_STEPS = 8  # an input whose values lie within so many floats of each other is constant


class Prepared(NamedTuple):
    """The runs to fit, and those `dropped` as failed whose inputs are known."""

    runs: Runs
    dropped: Runs


def prepare(
    X: Columns,
    y: Columns,
    noise: object,
    categorical: Sequence[str | int],
    failures: Failures,
    bounds: Declarations | None = None,
    keeps_gaps: Callable[[Runs], bool] = lambda _: False,
) -> Prepared:
    """Check, code, merge and order the runs. Whatever changes the data gives a warning.

    `keeps_gaps` says of all the runs whether those that lack only some outputs can be used.
    """
    _check_pairing(X, y)
    _check_apart(X, y)
    names = X.names or default_names("x", len(X.vectors))
    outputs = y.names or default_names("y", len(y.vectors))
    labelled = {find_column(name, names) for name in categorical}
    specs = Declarations.of(bounds).by_name(names).items()
    declared = {find_column(name, names): declared_input(str(name), spec) for name, spec in specs}
    chosen = {*labelled, *declared}
    kept = range(len(names)) if X.settled else _without_identifiers(names, X.vectors, chosen)
    vectors = [X.vectors[k] for k in kept]
    items = [input_of(names[k], X.vectors[k], declared.get(k), k in labelled) for k in kept]
    inputs = np.column_stack([codes(*pair) for pair in zip(vectors, items, strict=True)])
    values = failures.marked(_outputs_of(y.vectors, outputs))
    _check_columns([*(item.name for item in items), *outputs], np.column_stack([inputs, values]))
    rows = np.arange(len(values))
    given = Runs(Space(tuple(items)), inputs, values, rows, _noise_of(noise, values, X), outputs)
    usable = failures.finished(inputs, values, partly=keeps_gaps(given))
    warn_of_markers(values, outputs)
    runs = given.take(usable)
    _check_enough_of_each(runs)
    for item, column in zip(items, runs.inputs.T, strict=True):
        check_declared(item, column, runs.rows)
    runs = merged(runs)
    space = _span(runs)
    failed = np.setdiff1d(rows[np.isfinite(inputs).all(axis=1)], usable)
    dropped = attrs.evolve(given.take(failed), space=space, noise=None)
    return Prepared(attrs.evolve(runs, space=space), dropped)


def matched(
    X: object, y: object, runs: Runs, named: bool, noise_variance: object
) -> tuple[Sequence[Array], Array, Array | None]:
    """More runs like these: their inputs' columns as given, their outputs, and any known noise."""
    inputs = Columns.of(X, "X")
    outputs = Columns.of(y, "y")
    vectors = inputs.matching(runs.space.names, named, "X")
    values = _outputs_of(outputs.matching(runs.outputs, False, "y"), runs.outputs)
    shape = (len(vectors[0]), len(vectors))
    _check_pairing(attrs.evolve(inputs, shape=shape), attrs.evolve(outputs, shape=values.shape))
    return vectors, values, _noise_of(noise_variance, values, inputs)


def extended(
    old: Runs, X: object, y: object, noise_variance: object, named: bool, failures: Failures
) -> tuple[Table, Table, Array | None]:
    """The inputs, outputs and known noise of the old runs followed by the new, to be prepared."""
    vectors, values, noise = matched(X, y, old, named, noise_variance)
    if noise is None and old.noise is not None:
        raise DataError("The model's runs have a noise_variance. Give one for the new runs too.")
    columns = zip(old.space.inputs, old.inputs.T, vectors, strict=True)
    joined = {item.name: _joined(item, earlier, vector) for item, earlier, vector in columns}
    if failures == Failures():  # they are refused, and the error counts the new rows by themselves
        failures.finished(np.column_stack([new for _, new in joined.values()]), values)
    inputs = Selection({name: column for name, (column, _) in joined.items()})
    inputs.settled = True
    outputs = np.atleast_2d(np.concatenate([old.y, values]).T)
    if noise is not None:
        earlier = np.zeros(len(old)) if old.noise is None else old.noise
        noise = np.append(earlier, noise)
    return inputs, dict(zip(old.outputs, outputs, strict=True)), noise


def _joined(item: Input, earlier: Array, vector: Array) -> tuple[Array, Array]:
    """An input's old values and then its new ones, in its own type; and the codes of the new."""
    if not item.levels:
        new = codes(vector, item)
        return typed(item, np.concatenate([earlier, new])), new
    new = level_codes(vector, item)
    unknown = sorted({str(label(value)) for value in vector[new == UNKNOWN]})
    if unknown:
        warn(f"Input {item.name!r} has the new categories {listing(map(repr, unknown))}.")
    own = vector.astype(object)
    own[new >= 0] = typed(item, new[new >= 0])
    return np.concatenate([typed(item, earlier), own], dtype=object), new


def _check_pairing(X: Columns, y: Columns) -> None:
    """Rows are paired by position, so they must be as many, and in the same order."""
    if X.shape[0] != y.shape[0] or not X.shape[0]:
        raise DataError(
            f"X has shape {X.shape} and y has shape {y.shape}. Give both one row for each run."
        )
    _check_order(X, y, "y")


def _check_order(X: Columns, other: Columns, name: str) -> None:
    if in_other_order(X.index, other.index):
        raise DataError(
            f"X and {name} have the same index in different orders. Pair them with "
            f"{name}.loc[X.index], or to pair them by position, pass {name}.to_numpy()."
        )


def _outputs_of(vectors: Sequence[Array], names: Sequence[str]) -> Array:
    """(runs,) for one output, and (runs, outputs) for several."""
    y = np.column_stack([numbers(*pair) for pair in zip(vectors, names, strict=True)])
    return y[:, 0] if len(names) == 1 else y


def _check_enough_of_each(runs: Runs) -> None:
    """Among runs with gaps, an output needs two for even its spread to be known."""
    if is_complete(runs).all():
        return
    scarce = np.flatnonzero(np.isfinite(runs.y).sum(axis=0) < 2)
    if len(scarce):
        names = listing(repr(runs.outputs[int(k)]) for k in scarce)
        raise DataError(f"Output {names} failed in all runs but one at most. Leave it out.")


def _noise_of(noise_variance: object, y: Array, X: Columns) -> Array | None:
    """A variance for each run. One that failed needs none."""
    if noise_variance is None:
        return None
    given = Columns.of(noise_variance, "noise_variance")
    n = len(y)
    if len(given.vectors) != 1 or given.shape[0] not in (1, n):
        raise DataError(
            f"noise_variance has shape {given.shape}. Give one number, or shape ({n},)."
        )
    _check_order(X, given, "noise_variance")
    noise = np.resize(numbers(given.vectors[0], "noise_variance"), n)
    needed = np.isfinite(y.reshape(n, -1)).any(axis=1)
    valid = (noise >= 0) & (noise < np.inf)
    bad = np.flatnonzero(needed & ~valid)
    if len(bad):
        raise DataError(
            f"noise_variance is {noise[bad[0]]} in row {bad[0] + 1}. Give a finite variance, "
            f"0 or more, in rows {listing(bad + 1)}."
        )
    return noise


def _without_identifiers(
    names: Sequence[str], vectors: Sequence[Array], chosen: Collection[int]
) -> list[int]:
    """The places of the columns that are inputs. A doubtful one is kept, as is a `chosen` one."""
    places = range(len(names))
    kept = [k for k in places if k in chosen or not is_identifier(names[k], vectors[k])]
    left_out = listing(repr(names[k]) for k in places if k not in kept)
    if left_out:
        remedy = "If it is an input, list it in --inputs, declare it in bounds, or rename it."
        if not kept:
            raise DataError(
                f"Column {left_out} only names the runs, and there is no other. {remedy}"
            )
        warn(f"Left out column {left_out}, which only names or describes the runs. {remedy}")
    if len(kept) == 1:  # the only input can be nothing else
        return kept
    for k in kept:
        if k not in chosen and may_be_identifier(names[k], vectors[k]):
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
    """Refuse a column that is empty, or that holds a number too large to work with."""
    empty = listing(repr(names[int(k)]) for k in np.flatnonzero(np.isnan(table).all(axis=0)))
    if empty:
        raise DataError(f"Column {empty} holds no values. Fill it in, or leave it out.")
    size = np.abs(np.where(np.isfinite(table), table, 0))
    if size.max() > _LARGEST:
        row, k = divmod(int(size.argmax()), len(names))
        raise DataError(
            f"Column {names[k]!r} holds {table[row, k]:g} in row {row + 1}, whose square "
            "overflows. If it marks a failed run, put it in failed_values. If not, use other units."
        )


def _span(runs: Runs) -> Space:
    """The ranges of the inputs. One that differs only by rounding counts as constant."""
    low = runs.inputs.min(axis=0)
    high = runs.inputs.max(axis=0)
    ends = zip(runs.space.inputs, np.column_stack([low, high]), strict=True)
    bottom, top = np.transpose([scaled(item, pair) for item, pair in ends])
    constant = top - bottom <= _ROUNDING_STEPS * np.spacing(np.abs(top))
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
