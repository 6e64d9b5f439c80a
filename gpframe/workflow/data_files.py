"""Which columns of which files are the inputs and the outputs."""

from pathlib import Path

import attrs

from gpframe.core.errors import DataError
from gpframe.core.types import Table
from gpframe.io.tables import read_table
from gpframe.workflow.columns import find_column


@attrs.frozen
class DataFiles:
    """The [data] table of a study. The output is the last column unless named."""

    train: Path
    test: Path | None = None
    output: str | tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()
    outputs_file: Path | None = None
    noise_variance: float | str | None = None

    def training(self) -> tuple[Table, Table, object]:
        """The inputs, the outputs and the known noise variance."""
        table = dict(read_table(self.train))
        noise: object = self.noise_variance
        if isinstance(noise, str):
            noise = _take(table, (noise,)).popitem()[1]
        source = table if self.outputs_file is None else dict(read_table(self.outputs_file))
        named = (self.output,) if isinstance(self.output, str) else self.output
        outputs = _take(source, named or tuple(source)[-1 if source is table else 0 :])
        if not table:
            raise DataError(f"{self.train} has no column left to be an input. Check its separator.")
        return _take(table, self.inputs or tuple(table)), outputs, noise


def held_out(path: Path, outputs: tuple[str, ...], named: bool) -> tuple[Table, Table]:
    """The inputs and outputs of test runs, for a model with these columns."""
    table = dict(read_table(path))
    y = _take(table, outputs if named else tuple(table)[-len(outputs) :])
    return table, y


def _take(table: dict[str, object], names: tuple[str, ...]) -> dict[str, object]:
    """Remove these columns from the table, and return them."""
    keys = [list(table)[find_column(name, list(table))] for name in names]
    return {key: table.pop(key) for key in dict.fromkeys(keys)}
