"""Runs whose inputs are in one file and whose outputs are in another."""

from copy import copy
from pathlib import Path
from typing import NamedTuple

import attrs

from gpframe.core.errors import DataError, FormatError, listing, warn
from gpframe.data.column_choice import AsRead, has_header, key_of
from gpframe.data.columns import has_columns, is_text, label
from gpframe.data.identifiers import names_the_runs
from gpframe.io.reading import Reading, settle
from gpframe.io.tables import read_table


class _File(NamedTuple):
    """One of the two. Its `role` is also the value of `transpose` that turns it alone."""

    role: str
    path: Path
    table: AsRead

    @property
    def rows(self) -> int:
        return len(next(iter(self.table.values())))

    @property
    def rows_if_turned(self) -> int:
        """Its columns, apart from a first one of names."""
        return len(self.table) - is_text(next(iter(self.table.values())))


def read_pair(inputs: Path, outputs: Path, reading: Reading) -> tuple[AsRead, AsRead]:
    """Both tables, with a row for each run and in one order."""
    first = _File("inputs", inputs, read_table(inputs, reading))
    second = _File("outputs", outputs, read_table(outputs, reading.of_outputs))
    if first.rows != second.rows:
        first, second = _turned_to_match(first, second, reading)
    elif reading.transpose is None:
        _doubt_square(first)
        _doubt_square(second)
    return first.table, _in_order(first, second)


def _turned_to_match(first: _File, second: _File, reading: Reading) -> tuple[_File, _File]:
    """The two with one of them transposed, if that alone can make them agree."""
    pairs = ((first, second), (second, first))
    fitting = [file for file, other in pairs if file.rows_if_turned == other.rows]
    # Names above the columns speak against turning them, and a pipe cannot be read again.
    turnable = [file for file in fitting if not has_header(file.table) and file.path.is_file()]
    if len(turnable) != 1 or reading.transpose is not None:
        raise _mismatch(first, second, fitting)
    [file] = turnable
    other = second if file is first else first
    try:
        turned = file._replace(table=read_table(file.path, attrs.evolve(reading, transpose=True)))
    except FormatError as error:
        raise _mismatch(first, second, fitting) from error
    if turned.rows != other.rows:
        raise _mismatch(first, second, fitting)
    warn(
        f"Took each column of {file.path} as a run, since it has {file.rows} rows and "
        f"{turned.rows} columns, and {other.path} has {other.rows} runs. To say so yourself, give "
        f"--read transpose={file.role}."
    )
    return (turned, second) if file is first else (first, turned)


def _mismatch(first: _File, second: _File, fitting: list[_File]) -> DataError:
    choices = [f"transpose={file.role}" for file in fitting]
    if first.rows_if_turned == second.rows_if_turned > 1:
        choices.append("transpose=true")
    turning = f" The runs may be the columns of one or both. {settle(*choices)}" if choices else ""
    return DataError(
        f"{first.path} has {first.rows} runs and {second.path} has {second.rows}.{turning} Give "
        "both the same runs. If a header is all numbers, say so with --read header=1."
    )


def _doubt_square(file: _File) -> None:
    if not has_header(file.table) and file.rows == file.rows_if_turned > 1:
        warn(
            f"{file.path} has as many columns as rows, and each row was taken as a run. "
            + settle(f"transpose={file.role}", "transpose=false")
        )


def _in_order(first: _File, second: _File) -> AsRead:
    """The second table in the order of the first, if both say which run each row is."""
    if not has_header(first.table):
        return second.table
    for key, column in second.table.items():
        if not (names_the_runs(key, column) and has_columns([str(key)], list(first.table))):
            continue
        ours = [label(item) for item in first.table[key_of(first.table, key, first.path)]]
        theirs = {label(item): row for row, item in enumerate(column)}
        unmatched = sorted(map(str, set(ours) ^ set(theirs)))
        if unmatched:
            raise DataError(
                f"{key} {listing(unmatched)} is in only one of {first.path} and {second.path}. "
                "Give both the same runs."
            )
        order = [theirs[run] for run in ours]
        ordered = copy(second.table)
        ordered.update({name: values[order] for name, values in second.table.items()})
        return ordered
    return second.table
