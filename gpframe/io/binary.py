"""Tables that are not text: workbooks (.xlsx) and NumPy arrays (.npy)."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import IO, Any

import numpy as np

from gpframe.core.errors import FormatError, InputError, listing, suggest
from gpframe.core.types import Array
from gpframe.io import limits
from gpframe.io.cells import readings, spelt
from gpframe.io.reading import settle
from gpframe.io.records import SAMPLE_ROWS, Record

# The bytes with which each sort of file begins.
ZIP = b"PK\x03\x04"
NPY = b"\x93NUMPY"

_SHEET_ROWS = 2**20  # the most that a sheet can have


def seekable(file: IO[bytes]) -> IO[bytes]:
    return file if file.seekable() else io.BytesIO(file.read(limits.TABLE_BYTES))


def check_unpacked(archive: zipfile.ZipFile, source: str) -> None:
    """Refuse by the sizes that a zip declares, which are also the most that zipfile unpacks."""
    size = sum(member.file_size for member in archive.infolist())
    what = f"{source} unpacks to more than {{}} bytes"
    limits.within(limits.UNPACKED_BYTES, size, what, "Check where it came from.")


def read_array(file: IO[bytes], size: int) -> Array:
    """An array without pickles, from a file of `size` bytes, whose header may claim more."""
    first = np.lib.format.read_magic(file) == (1, 0)
    header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
    shape, _, dtype = header(file)
    if dtype.hasobject:
        raise ValueError("it holds Python objects, which are never unpickled")
    if math.prod(shape) * max(dtype.itemsize, 1) > size:
        raise ValueError(f"an array of shape {shape} is cut short")
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def array_columns(file: IO[bytes], source: str) -> dict[Any, Array]:
    """The fields of a structured array by name, or the columns of a plain one by index."""
    with _parsing(source, "NumPy array"):
        file = seekable(file)
        size = file.seek(0, io.SEEK_END)
        file.seek(0)
        array = read_array(file, size)
    if not array.size or array.ndim not in (1, 2):
        raise FormatError(f"{source} has shape {array.shape}. Give it a row for each run.")
    what = f"{source} has more than {{}} columns"
    limits.within(limits.COLUMNS, array[0].size, what, "Give it a row for each run.")
    if array.dtype.names:
        table: dict[Any, Array] = {name: array[name] for name in array.dtype.names}
    else:
        table = dict(enumerate(array.reshape(len(array), -1).T))
    if any(column.ndim != 1 or column.dtype.kind not in "biufUS" for column in table.values()):
        raise FormatError(f"{source} holds {array.dtype}. Save real numbers or text.")
    return table


def sheet_records(file: IO[bytes], source: str, sheet: str | int | None) -> Iterator[Record]:
    """The rows of the sheet that was asked for, or of the only one that holds numbers."""
    import openpyxl

    with _parsing(source, "workbook (.xlsx)"):
        file = seekable(file)
        check_unpacked(zipfile.ZipFile(file), source)
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it drops
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = {page.title: page for page in book.worksheets}
        yield from _rows(sheets[_choose(sheets, sheet, source)])


def _choose(sheets: dict[str, Any], sheet: str | int | None, source: str) -> str:
    titles = list(sheets)
    if sheet is None:
        filled = [title for title in titles if _holds_runs(sheets[title])]
        if len(filled) > 1:
            choices = (f"sheet={title!r}" for title in filled[:2])
            raise FormatError(
                f"{source} has tables in sheets {listing(filled)}. {settle(*choices)}"
            )
        return (filled or titles)[0]
    for title in titles:
        if title.casefold() == str(sheet).casefold():
            return title
    if isinstance(sheet, int) and 1 <= sheet <= len(titles):
        return titles[sheet - 1]
    raise FormatError(f"{source} has no sheet {sheet!r}. {suggest(sheet, titles)}")


def _holds_runs(page: Any) -> bool:
    rows = islice(_rows(page), SAMPLE_ROWS)
    return page.sheet_state == "visible" and sum(any(map(readings, r.cells)) for r in rows) > 1


def _rows(page: Any) -> Iterator[Record]:
    page.reset_dimensions()  # some programs write wrong ones
    width = 0
    for line, values in enumerate(islice(page.iter_rows(values_only=True), _SHEET_ROWS), 1):
        cells = [_cell(value) for value in values]
        if any(map(str.strip, cells)):
            width = max(width, len(cells))
            yield Record(line, cells + [""] * (width - len(cells)))


def _cell(value: object) -> str:
    if value is None:
        return ""
    return spelt(value) if isinstance(value, float) else str(value)


@contextmanager
def _parsing(source: str, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the parsers promise no narrower class for a damaged file
        raise FormatError(
            f"{source} is damaged, or is no {kind}: {error}. Save it again, or as CSV."
        ) from error
