"""Excel workbooks."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

import attrs

import gpframe
from gpframe_plugins.formats.arrays import holds_arrays

if TYPE_CHECKING:
    from gpframe_plugins.formats.sheet_survey import Survey

_ZIP = b"PK\x03\x04"
_SHEET_ROWS = 2**20  # the most that a sheet can have
_SAMPLE_ROWS = 300  # among which a sheet must have numbers, to be taken for a table
_BYTES_PER_CELL = 8  # even an empty one takes a pointer
_NUMBER = re.compile(r"\s*[-+−]?[.,]?\d[\d.,'\s]*([eEdD][-+]?\d+)?\s*")
_BOOK = "xl/workbook.xml"
_STALE = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_IN_A_STUDY = "(in a study, under [data.read])"


@attrs.frozen
class Workbook(gpframe.Format):
    """An Excel workbook (.xlsx): the sheet that is asked for, or the visible one with numbers.

    Formulas give the values that were last calculated, and are refused if there are none. Hidden
    rows and columns are read, with a warning.
    """

    def recognises(self, start: bytes) -> bool:
        return start.startswith(_ZIP) and not holds_arrays(start)

    def read(self, file: gpframe.TableFile) -> Iterator[Sequence[object]]:
        import openpyxl

        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it drops
            book = openpyxl.load_workbook(
                file.stream, read_only=True, data_only=True, keep_links=False
            )
        sheets = {page.title: page for page in book.worksheets}
        if file.sheet is not None:
            title = _asked_for(sheets, file)
            sheets = {title: sheets[title]}
        surveys = {title: _survey(page, file) for title, page in sheets.items()}
        if file.sheet is None:
            title = _found(sheets, file)
        _check(sheets[title], surveys[title], file)
        return _rows(sheets[title])


def _found(sheets: dict[str, Any], file: gpframe.TableFile) -> str:
    """The title of the only visible sheet that holds a table, or failing that, a row of numbers."""
    counts = {title: _rows_of_numbers(page) for title, page in sheets.items()}
    visible = [title for title, page in sheets.items() if page.sheet_state == "visible"]
    tables = [title for title in visible if counts[title] > 1]
    if len(tables) > 1:
        raise gpframe.FormatError(
            f"{file.name} has tables in sheets {gpframe.listing(tables)}. Say which with --read "
            f"sheet={tables[0]!r} or --read sheet={tables[1]!r} {_IN_A_STUDY}."
        )
    filled = tables or [title for title in visible if counts[title]]
    hidden = [title for title in sheets if title not in visible and (counts[title] or not visible)]
    if hidden and not filled:
        raise gpframe.FormatError(
            f"{file.name} has numbers only in the hidden sheet {hidden[0]!r}. If the visible ones "
            "hold formulas, recalculate and save it. To use the hidden one, give --read "
            f"sheet={hidden[0]!r} {_IN_A_STUDY}."
        )
    return (filled or visible)[0]


def _asked_for(sheets: dict[str, Any], file: gpframe.TableFile) -> str:
    titles = list(sheets)
    for title in titles:
        if title.casefold() == str(file.sheet).casefold():
            return title
    if isinstance(file.sheet, int) and 1 <= file.sheet <= len(titles):
        return titles[file.sheet - 1]
    raise gpframe.FormatError(
        f"{file.name} has no sheet {file.sheet!r}. Choose from: {gpframe.listing(titles)}."
    )


def _rows_of_numbers(page: Any) -> int:
    rows = islice(filter(None, _rows(page)), _SAMPLE_ROWS)
    return sum(any(map(_is_number, row)) for row in rows)


def _is_number(value: object) -> bool:
    return value is not None and bool(_NUMBER.fullmatch(str(value)))


def _rows(page: Any) -> Iterator[Sequence[object]]:
    """Every row from the first. One that holds nothing has no cells."""
    page.reset_dimensions()  # some programs write wrong ones
    for row in islice(page.iter_rows(values_only=True), _SHEET_ROWS):
        yield row if row.count(None) < len(row) else ()


def _survey(page: Any, file: gpframe.TableFile) -> "Survey":
    """What a sheet holds, if that is not too much. openpyxl fills in the cells that it omits."""
    from gpframe_plugins.formats.sheet_survey import Survey  # which imports openpyxl

    with zipfile.ZipFile(file.stream).open(page._worksheet_path) as xml:  # it has no public name
        survey = Survey.of(xml)
    file.require(max(survey.rows * survey.columns * _BYTES_PER_CELL, survey.spanned))
    return survey


def _check(page: Any, survey: "Survey", file: gpframe.TableFile) -> None:
    """Refuse a sheet that was never calculated, and tell of what it hides."""
    archive = zipfile.ZipFile(file.stream)
    # Some programs store 0 for every formula, and ask Excel to calculate them on opening.
    stale = _BOOK in archive.namelist() and _STALE.search(archive.read(_BOOK))
    only_zeros = stale and not survey.has_results
    uncalculated = survey.without_value or (survey.zeros if only_zeros else [])
    where = f"Sheet {page.title!r} of {file.name}"
    if uncalculated:
        raise gpframe.FormatError(
            f"{where} has formulas that were never calculated, in {gpframe.listing(uncalculated)}. "
            "Open it in a spreadsheet program, recalculate it and save it."
        )
    if page.sheet_state != "visible":
        gpframe.warn(f"{where} is hidden, and was read as asked.")
    for what, hidden in (("rows", survey.hidden_rows), ("columns", survey.hidden_columns)):
        if hidden:
            gpframe.warn(
                f"{where} hides {what} {gpframe.listing(hidden)}, which were read like the others. "
                "Delete them if they do not belong to the table."
            )
