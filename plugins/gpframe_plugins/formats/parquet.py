"""Apache Parquet, by pyarrow."""

import re
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

import gpframe
from gpframe_plugins.formats.extras import library

_START = re.compile(rb"PAR1[\x0e-\x1f]")  # a control character follows, unlike a column so named
_BYTES_PER_VALUE = 8  # as a float, or a pointer to its text
_UNNAMED_INDEX = "__index_level_"  # how pandas stores an index that has no name
_ROW_LABELS = "row_name"  # what gpframe calls such an index in text, and leaves out


@attrs.frozen
class Parquet(gpframe.Format):
    """An Apache Parquet file. It needs the `parquet` extra.

    Nulls are gaps, a struct gives its fields, and lists of one length give a column for each
    place. A pandas index comes first, as it does in CSV.
    """

    def recognises(self, start: bytes) -> bool:
        return bool(_START.match(start))

    def read(self, file: gpframe.TableFile) -> dict[str, gpframe.Variable]:
        parquet = library("pyarrow.parquet", "parquet", file)
        arrow = library("pyarrow", "parquet", file)
        metadata = parquet.read_metadata(file.stream)
        file.require(_unpacked_size(metadata, file))
        # As dictionaries, or a long text that many rows share would be copied for each.
        leaves = (metadata.schema.column(k) for k in range(metadata.num_columns))
        texts = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
        reader = parquet.ParquetFile(file.stream, metadata=metadata, read_dictionary=texts)
        # A group at a time, since pyarrow cannot join the dictionaries within a struct.
        groups = [reader.read_row_group(k, use_threads=False) for k in range(reader.num_row_groups)]
        table = arrow.concat_tables(groups) if groups else reader.schema_arrow.empty_table()
        if table.num_rows != metadata.num_rows:
            raise ValueError(f"it has {table.num_rows} of its {metadata.num_rows} rows")
        columns = [
            pair
            for name, column in zip(table.column_names, table.columns, strict=True)
            for pair in _arrays(name, column.combine_chunks(), file)
        ]
        if len(dict(columns)) < len(columns):
            raise gpframe.FormatError(f"{file.name} repeats the name of a column. Rename one.")
        arrays = _index_first(dict(columns), table.schema.pandas_metadata or {}, table.num_rows)
        return {name: _by_row(array) for name, array in arrays.items()}


def _by_row(array: Any) -> gpframe.Variable:
    """An array whose first axis is known to count the runs."""
    axes = ("row", *[None] * (array.ndim - 1))
    return gpframe.Variable(array.shape, array.dtype, lambda: array, axes)


def _unpacked_size(metadata: Any, file: gpframe.TableFile) -> int:
    """The bytes that the footer declares, by pages or by values, whichever is more."""
    size = 0
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for k in range(group.num_columns):
            chunk = group.column(k)
            if chunk.file_path:
                raise gpframe.FormatError(
                    f"{file.name} only points to other files, which are never followed. Save the "
                    "table as one file."
                )
            width = max(metadata.schema.column(k).length, _BYTES_PER_VALUE)
            values = max(chunk.num_values, group.num_rows)
            size += max(chunk.total_uncompressed_size, values * width)
    return max(size, int(metadata.num_rows) * _BYTES_PER_VALUE)


def _arrays(name: str, column: Any, file: gpframe.TableFile) -> Iterator[tuple[str, Any]]:
    """A column as NumPy arrays: one, or one for each field of a struct."""
    from pyarrow import types

    kind = column.type
    if types.is_struct(kind):
        for field, child in zip(kind, column.flatten(), strict=True):
            yield from _arrays(f"{name}/{field.name}", child, file)
    elif types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        yield from _matrices(name, column, file)
    else:
        yield name, _vector(column)


def _matrices(name: str, column: Any, file: gpframe.TableFile) -> Iterator[tuple[str, Any]]:
    """Lists of one length as the rows of a matrix. A null list is a row of gaps."""
    lengths = set(column.value_lengths().to_pylist()) - {None}
    if len(lengths) != 1 or 0 in lengths:
        gpframe.warn(f"Left out {name!r} of {file.name}, whose lists are not of one length.")
        return
    [width] = lengths
    file.require(len(column) * width * _BYTES_PER_VALUE)
    present = column.is_valid().to_numpy(zero_copy_only=False)
    for inner, values in _arrays(name, column.flatten(), file):
        shape = (len(column), width, *values.shape[1:])
        matrix = np.ma.masked_array(np.zeros(shape, values.dtype), mask=True)
        matrix[present] = values.reshape(-1, *matrix.shape[1:])
        yield inner, matrix


def _vector(column: Any) -> Any:
    """Plain values, with NaN, NaT, None or a mask for nulls. pyarrow gives instants in UTC."""
    from pyarrow import types

    if types.is_dictionary(column.type):
        if not len(column.dictionary):
            return np.full(len(column), np.nan)
        values = _vector(column.dictionary)[column.indices.fill_null(0).to_numpy()]
        return np.ma.masked_array(values, column.is_null().to_numpy(zero_copy_only=False))
    if types.is_decimal(column.type):
        return np.array(column.to_pylist(), dtype=float)
    return column.to_numpy(zero_copy_only=False)


def _index_first(columns: dict[str, Any], pandas: dict[str, Any], rows: int) -> dict[str, Any]:
    """The columns with any pandas index before them. It is stored last, where an output is."""
    index = {}
    for level in pandas.get("index_columns", ()):
        if isinstance(level, dict):  # a range, which is described and not stored
            counts = range(level["start"], level["stop"], level["step"])
            if level["name"] and len(counts) == rows:
                index[str(level["name"])] = np.array(counts)
        elif level in columns:
            unnamed = level.startswith(_UNNAMED_INDEX) and _ROW_LABELS not in index
            index[_ROW_LABELS if unnamed else level] = columns.pop(level)
    return index | columns
