"""Tables of runs, in and out. docs/tables.md lists the forms that are read."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from gpframe.core.errors import FormatError, listing, warn
from gpframe.core.types import Array, Table
from gpframe.io import binary, limits, text
from gpframe.io.atomic import replacing
from gpframe.io.cells import FORMULA, Numerals, readings
from gpframe.io.layout import Layout, find_layout
from gpframe.io.reading import AUTOMATIC, Reading
from gpframe.io.records import SAMPLE_CELLS, SAMPLE_ROWS, Record, split

_ENCODING_REMEDY = "name its encoding, as in --read encoding=cp1251 (in a study, [data.read])."
_NEEDS_QUOTES = re.compile(r'[",;|\t\n\r]|^\s*([#%!]|//|```|sep=)|---|===')


def read_table(path: str | os.PathLike[str], reading: Reading = AUTOMATIC) -> dict[Any, Array]:
    """The columns of a text file, workbook or array: by name, or without a header as 0, 1, ..."""
    chunks = list(_chunks(path, reading, 5000, whole=True))
    return {name: np.concatenate([chunk.pop(name) for chunk in chunks]) for name in list(chunks[0])}


def read_chunks(
    path: str | os.PathLike[str], rows: int, reading: Reading = AUTOMATIC
) -> Iterator[dict[Any, Array]]:
    """The same columns, so many rows at a time. A text file may be of any size."""
    return _chunks(path, reading, rows, whole=False)


def to_csv(table: Table, *, header: bool = True) -> str:
    """Numbers read back exactly, and text stays text in a spreadsheet."""
    columns = [_written(np.asarray(column)) for column in table.values()]
    rows = chain([[_cell(str(name)) for name in table]] * header, zip(*columns, strict=True))
    return "".join([f"{','.join(row) or 'NA'}\n" for row in rows])


def write_table(path: Path, table: Table | None) -> None:
    """Write a CSV file or, given no table, remove the one that an earlier study left."""
    if table is None:
        path.unlink(missing_ok=True)
        return
    with replacing(path) as file:
        file.write(to_csv(table).encode())


def _chunks(
    path: str | os.PathLike[str], reading: Reading, rows: int, whole: bool
) -> Iterator[dict[Any, Array]]:
    source = str(path)
    with text.opened(path) as file:
        start = file.peek(8)
        if whole or start.startswith(binary.NPY):
            what, size = f"{source} has more than {{}} bytes", os.fstat(file.fileno()).st_size
            limits.within(limits.TABLE_BYTES, size, what, "Use fewer rows.")
        if start.startswith(binary.NPY):
            table = binary.array_columns(file, source)
            for k in range(0, len(next(iter(table.values()))), rows):
                yield {name: column[k : k + rows] for name, column in table.items()}
            return
        if start.startswith(binary.ZIP):
            records, separator = binary.sheet_records(file, source, reading.sheet), ""
        else:
            lines = text.lines(file, source, reading.encoding, _ENCODING_REMEDY)
            records, separator = split(lines, source, reading)
        sample = _sample(records, reading.header or 0)
        if not separator:  # a sheet's rows end at their last value
            width = max((len(record.cells) for record in sample), default=0)
            for record in sample:
                record.cells.extend([""] * (width - len(record.cells)))
        layout = find_layout(sample, source, reading.header)
        runs = (r for r in sample if r.line >= layout.start and not r.comment)
        numerals = Numerals.of((cell.strip() for r in runs for cell in r.cells), separator)
        numerals = Numerals(reading.mark, True) if reading.mark else numerals
        body = _body(chain(sample, records), layout, source)
        while batch := list(islice(body, rows)):
            numbers, columns = [r.line for r in batch], list(zip(*(r.cells for r in batch)))  # noqa: B905
            yield {
                name: numerals.column(columns[k], numbers, source)
                for k, name in layout.names.items()
            }


def _sample(records: Iterator[Record], header: int) -> list[Record]:
    sample, rows, cells = [], 0, 0
    for record in records:
        sample.append(record)
        if not record.comment and record.line > header:
            rows, cells = rows + 1, cells + len(record.cells)
        if rows >= SAMPLE_ROWS or (rows >= 10 and cells > SAMPLE_CELLS):
            break
    return sample


def _body(records: Iterable[Record], layout: Layout, source: str) -> Iterator[Record]:
    """The runs, each with a cell for every column and nothing outside them."""
    width = max(layout.names) + 1
    unused = [k for k in layout.blank if k < width]
    commented = []
    for record in records:
        line, cells, comment = record
        if line < layout.start or (cells == layout.header and line > layout.start):
            continue  # files joined end to end repeat their header
        if comment:
            commented += [line] * (len(cells) == width and _has_number(cells))
            continue
        short, plain = len(cells) < width, len(cells) == width and not unused
        if not plain and (short or "".join([cells[k] for k in unused] + cells[width:]).strip()):
            raise FormatError(
                f"{source}, line {line}, does not have the table's {len(layout.names)} columns: it "
                f"holds {listing(map(repr, cells), 6):.200}. Correct or remove it, or if the file "
                "was split wrongly, name the separator, as in --read separator=tab."
            )
        yield record
    if commented:
        warn(f"Skipped line {listing(commented)} of {source}, which is marked as a comment.")


def _has_number(cells: Sequence[str]) -> bool:
    return any(readings(cell.strip()) for cell in cells)


def _written(column: Array) -> list[str]:
    if column.dtype.kind in "iu" or (column.dtype.kind == "f" and not np.isnan(column).any()):
        return list(map(repr, column.tolist()))
    return [_cell(item) for item in column.tolist()]


def _cell(item: object) -> str:
    if item is None or item != item:
        return ""
    if not isinstance(item, str | bytes):
        return str(item)
    cell = item.decode(errors="replace") if isinstance(item, bytes) else item
    if cell.lstrip("' ").startswith(FORMULA) and not readings(cell):
        cell = f"'{cell}"
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
