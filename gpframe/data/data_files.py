"""Which columns of which files are the inputs and the outputs."""

from collections.abc import Sequence
from copy import copy
from pathlib import Path
from typing import Any, NamedTuple, cast

import attrs
import numpy as np

from gpframe.core.errors import DataError, collect_warnings, listing
from gpframe.core.types import Array, Table
from gpframe.data.column_choice import (
    AsRead,
    Choice,
    chosen_keys,
    has_header,
    input_keys,
    key_of,
    renamed,
    shown,
)
from gpframe.data.columns import Selection, default_names, has_columns
from gpframe.data.identifiers import is_identifier
from gpframe.data.paired_files import read_pair
from gpframe.data.roles import all_outputs, last_outputs, measured, other_inputs
from gpframe.io.reading import AUTOMATIC, Reading
from gpframe.io.tables import read_chunks, read_table


class Tables(NamedTuple):
    """Runs as `fit` and `validate` take them."""

    X: Table
    y: Table
    noise_variance: Any = None

    @property
    def rows(self) -> int:
        return len(next(iter(self.y.values())))

    def take(self, rows: Array | slice) -> "Tables":
        """Some of the runs."""
        noise = self.noise_variance
        if np.ndim(noise):
            noise = noise[rows]
        return Tables(_rows_of(self.X, rows), _rows_of(self.y, rows), noise)


@attrs.frozen
class RunFiles:
    """Runs in one table, or with their outputs in a second.

    Throughout, `table` holds the inputs and `source` the outputs. They may be one object.
    """

    path: Path
    outputs_file: Path | None = None
    inputs: Choice = ()
    output: Choice = ()
    read: Reading = AUTOMATIC

    def for_fit(self, noise_variance: Any = None) -> tuple[Selection, Table, Any]:
        """The inputs, the outputs, and the noise variance, which may be the name of a column."""
        table, source = self._tables()
        files, noise_variance = self._without_noise(noise_variance, table, source)
        inputs, outputs = files._roles(table, source)
        headed = isinstance(inputs[0], str)
        names = inputs if headed else [f"x{k + 1}" for k in inputs]
        X = Selection(zip(names, (table[key] for key in inputs), strict=True))
        X.named = headed or inputs != list(range(len(inputs)))
        X.settled = bool(self.inputs)
        titles = outputs if isinstance(outputs[0], str) else default_names("y", len(outputs))
        return X, dict(zip(titles, (source[key] for key in outputs), strict=True)), noise_variance

    def for_model(
        self, inputs: Sequence[str], outputs: Sequence[str], named: bool, noise_variance: Any = None
    ) -> Tables:
        """Test runs under a model's names. The inputs keep any other columns beside them."""
        table, source = self._tables()
        files, noise_variance = self._without_noise(noise_variance, table, source)
        where = self.outputs_file or self.path
        count = len(outputs)
        together = source is table
        found = chosen_keys(source, files.output, where) or _by_name(source, outputs, where)
        others = _without(table, found) if together else table
        spare = count if together and not found else 0
        keys = input_keys(others, inputs, named, files.inputs, self.path, spare, table)
        if not found:
            found = measured(_without(table, keys))[-count:] if together else measured(source)
        if len(found) != count:
            raise DataError(
                f"The model has {count} outputs, and {where} has {len(found)} columns for them. "
                "Choose them with --output, or give --outputs-file."
            )
        y = dict(zip(outputs, (source[key] for key in found), strict=True))
        rest = _without(table, found) if together else table
        return Tables(renamed(rest, keys, inputs), y, noise_variance)

    def _without_noise(self, given: Any, table: AsRead, source: AsRead) -> tuple["RunFiles", Any]:
        """Take out any column of noise. Others chosen by position get names, as they will move."""
        if not isinstance(given, str):
            return self, given
        inputs = self._as_names(self.inputs, table)
        output = self._as_names(self.output, source)
        holder = source if has_header(source) and has_columns([given], list(source)) else table
        noise = holder.pop(chosen_keys(holder, given, self.path)[0])
        return attrs.evolve(self, inputs=inputs, output=output), noise

    def _as_names(self, choice: Choice, table: AsRead) -> Choice:
        return tuple(chosen_keys(table, choice, self.path)) if has_header(table) else choice

    def _tables(self) -> tuple[AsRead, AsRead]:
        """That of the inputs and that of the outputs, which may be the same."""
        if self.outputs_file is None:
            table = read_table(self.path, self.read)
            return table, table
        return read_pair(self.path, self.outputs_file, self.read)

    def _roles(self, table: AsRead, source: AsRead) -> tuple[list[Any], list[Any]]:
        """The keys of the inputs and of the outputs."""
        inputs = chosen_keys(table, self.inputs, self.path)
        where = self.outputs_file or self.path
        outputs = chosen_keys(source, self.output, where)
        if source is table:
            outputs = outputs or last_outputs(table, inputs, self.path)
            both = [shown(key) for key in inputs if key in outputs]
            if both:
                raise DataError(f"Column {listing(both)} is both input and output. Choose one.")
            inputs = inputs or other_inputs(table, outputs, bool(self.output), self.path)
        else:
            copies = [k for k in source if k in table and np.array_equal(source[k], table[k])]
            outputs = outputs or all_outputs(source, copies, where)
            repeated = [key for key in copies if key in outputs]
            inputs = inputs or other_inputs(table, repeated, True, self.path)
        if not (inputs and outputs):
            raise DataError(
                f"{self.path} has the columns {listing(map(shown, table))}, which leaves no "
                f"{'output' if inputs else 'input'}. Check --inputs and --output, give "
                "--outputs-file, or name the separator, as in --read separator=tab."
            )
        return inputs, outputs


@attrs.frozen
class DataFiles:
    """The [data] table of a study. The output is the last column unless named."""

    train: Path
    test: Path | None = None
    output: Choice = ()
    inputs: Choice = ()
    outputs_file: Path | None = None
    noise_variance: float | str | None = None
    test_outputs_file: Path | None = attrs.field(default=None)
    read: Reading = AUTOMATIC
    test_read: Reading | None = None

    @test_outputs_file.validator
    def _beside_test(self, _: object, path: Path | None) -> None:
        if path and not self.test:
            raise ValueError("test_outputs_file needs test, which holds the inputs.")

    def training(self) -> tuple[Selection, Table, object]:
        """The inputs, the outputs and the known noise variance."""
        return self._training.for_fit(self.noise_variance)

    def testing(self, X: Selection, y: Table) -> Tables | None:
        """The test runs, if there are any, under the names of these training runs."""
        if self.test is None:
            return None
        files = RunFiles(self.test, self.test_outputs_file, read=self.test_read or self.read)
        inputs = [name for name in X if X.settled or not is_identifier(name, X[name])]
        theirs = _top(self.test, files.read)
        needed = not has_header(theirs) or isinstance(self.noise_variance, str)
        ours = _top(self.train, self.read) if needed else {}  # a workbook is slow to open again
        alike = not has_header(theirs) and len(theirs) == len(ours)
        if alike:
            files = self._laid_out_alike(files, list(ours), inputs, list(y))
        return files.for_model(inputs, list(y), X.named, self._test_noise(files, ours, alike))

    def _test_noise(self, files: RunFiles, ours: AsRead, alike: bool) -> str | None:
        """The test runs' column of noise: that with the training runs' name, or in their place."""
        name = self.noise_variance
        if not isinstance(name, str):
            return None
        if not (self.outputs_file and _holds(self.outputs_file, self.read.of_outputs, name)):
            key = chosen_keys(ours, name, self.train)[0]
            if alike:
                place = list(ours).index(key) if has_header(ours) else key
                return str(place + 1)
            name = key if has_header(ours) else None
        places = ((files.path, files.read), (files.outputs_file, files.read.of_outputs))
        held = name and any(_holds(path, reading, name) for path, reading in places if path)
        return name if held else None

    @property
    def _training(self) -> RunFiles:
        return RunFiles(self.train, self.outputs_file, self.inputs, self.output, self.read)

    def _laid_out_alike(
        self, files: RunFiles, keys: list[Any], inputs: list[str], outputs: list[str]
    ) -> RunFiles:
        """Test runs without names have their columns where the training runs do."""
        headed = isinstance(keys[0], str)
        places = tuple(keys.index(name) + 1 if headed else int(name[1:]) for name in inputs)
        output = () if headed else self.output
        if headed and not self.outputs_file:
            output = tuple(keys.index(name) + 1 for name in outputs)
        return attrs.evolve(files, inputs=places, output=output)


def _rows_of(table: Table, rows: Array | slice) -> Table:
    taken = cast(dict[str, Array], copy(table))  # so that a `Selection` stays one
    taken.update({name: np.asarray(column)[rows] for name, column in table.items()})
    return taken


def _without(table: AsRead, keys: Sequence[object]) -> AsRead:
    return {key: column for key, column in table.items() if key not in keys}


def _by_name(source: AsRead, outputs: Sequence[str], path: Path) -> list[Any]:
    """The keys of a model's outputs. Names that were made up for it need not be there."""
    if not has_header(source):
        return []
    made_up = tuple(outputs) == default_names("y", len(outputs))
    if made_up and not has_columns(outputs, list(source)):
        return []
    return [key_of(source, name, path) for name in outputs]


def _top(path: Path, reading: Reading) -> AsRead:
    """The first row of a table. What there is to say of it is said when it is read whole."""
    with collect_warnings(silent=True):
        return next(read_chunks(path, 1, reading))


def _holds(path: Path, reading: Reading, name: str) -> bool:
    top = _top(path, reading)
    return has_header(top) and has_columns([name], list(top))
