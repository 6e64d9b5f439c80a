"""Options that are tables, however the user has them."""

from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from gpframe.core import containers
from gpframe.core.errors import DataError, SpecError
from gpframe.core.options import converter
from gpframe.core.space import Input
from gpframe.core.types import Array
from gpframe.data.columns import Columns, codes, find_column, has_columns, numbers


class DataTable(Mapping[str, Array]):
    """The type of an option that takes an array, a list, a mapping, a DataFrame or a file's path.

    It maps names to columns. Columns that came without names are "0", "1" and so on.

    Parameters
    ----------
    data : array_like, mapping, DataFrame or path
        The table, with at least one row. In a study file a path is relative to that file.

    Attributes
    ----------
    path : pathlib.Path or None
        The file that it was read from, if any.

    Examples
    --------
    >>> import gpframe
    >>> table = gpframe.DataTable({"height": [1, 2], "time": [0.45, 0.64]})
    >>> table.select(["time", "height"]).tolist()
    [[0.45, 1.0], [0.64, 2.0]]
    """

    def __init__(self, data: object) -> None:
        self.path: Path | None = None
        if isinstance(data, str | PathLike):
            from gpframe.io.tables import read_table

            self.path = converter.structure(data, Path)
            data = read_table(self.path)
        # A series whose index is text is one row, unless `select` finds that it labels the rows.
        is_series = containers.row_index(data) is not None and np.ndim(data) == 1  # type: ignore[arg-type]
        record = containers.as_record(data) if is_series else None
        self._series = Columns.of(data, "The table") if record else None
        columns = Columns.of(record or data, "The table")
        names = columns.names or _positions(len(columns.vectors))
        self._columns = dict(zip(names, map(np.array, columns.vectors), strict=True))
        if not self.rows:
            raise DataError("The table has no rows. Give at least one.")

    @property
    def named(self) -> bool:
        """Whether the columns came with names."""
        return tuple(self) != _positions(len(self))

    @property
    def rows(self) -> int:
        """The number of rows."""
        return len(next(iter(self.values())))

    def select(self, wanted: Sequence[str | Input], *, by_name: bool = True) -> Array:
        """Take some of the columns as numbers.

        They are found by name if the table has names, and else by position, when a flat list of
        the right length is one row.

        Parameters
        ----------
        wanted : sequence of str or Input
            The columns. For a categorical `Input`, labels are coded by their index in its levels.
        by_name : bool, default True
            Whether a table that has names must have these. If not, names that do not match are
            passed over, and the columns are taken by position.

        Returns
        -------
        ndarray of shape (rows, len(wanted))
            The values, with NaN for a gap.
        """
        names = [item if isinstance(item, str) else item.name for item in wanted]
        shape = (self.rows,) if len(self) == 1 else (self.rows, len(self))
        columns = Columns(list(self.values()), tuple(self) if self.named else None, shape)
        if self._series and not any(has_columns([name], list(self)) for name in names):
            columns = self._series
        pairs = zip(columns.matching(names, by_name, "The table"), wanted, strict=True)
        return np.column_stack(
            [numbers(v, item) if isinstance(item, str) else codes(v, item) for v, item in pairs]
        )

    def __getitem__(self, name: str) -> Array:
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DataTable) and _as_text(self) == _as_text(other)

    def __repr__(self) -> str:
        return f"DataTable({self.rows} rows of {list(self)})"


def index_of(key: str | int, names: Sequence[str], option: str) -> int:
    """Find the input or output that an option gives by name or by index.

    Parameters
    ----------
    key : str or int
        A name, in any letter case if that is unique, or an index from 0. A negative index counts
        from the end.
    names : sequence of str
        The names to choose among.
    option : str
        The name of the option, for the message of an error.

    Returns
    -------
    int
        The place among `names`, from 0.

    Raises
    ------
    SpecError
        If `key` means none of them.

    Examples
    --------
    >>> import gpframe
    >>> gpframe.index_of("Drag", ["lift", "drag"], "output")
    1
    """
    with SpecError.under(option):
        return find_column(key, names)


def _positions(count: int) -> tuple[str, ...]:
    return tuple(map(str, range(count)))


def _as_text(table: DataTable) -> list[tuple[str, str]]:
    return [(name, repr(column.tolist())) for name, column in table.items()]


def _structure(value: object, _: object) -> DataTable:
    if value is None or isinstance(value, bool) or callable(value):
        raise TypeError(value)
    with SpecError.under():  # so that a union of types reports it
        return value if isinstance(value, DataTable) else DataTable(value)


converter.register_structure_hook(DataTable, _structure)
