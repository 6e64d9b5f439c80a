"""What openpyxl does not tell of a sheet that it streams: formulas, and what is hidden."""

import string
from typing import IO, Self
from xml.parsers import expat

import attrs
from openpyxl.utils import column_index_from_string, get_column_letter

_TRUE = ("1", "true")


@attrs.define
class Survey:
    """The findings of one pass through a sheet's XML.

    `rows` and `columns` count only what holds something, and `spanned` counts the cells up to the
    last that each row mentions. Of the cells with formulas, `without_value` have no stored result
    and `zeros` have 0. Others show that the sheet `has_results`.
    """

    rows: int = 0
    spanned: int = 0
    without_value: list[str] = attrs.Factory(list)
    zeros: list[str] = attrs.Factory(list)
    has_results: bool = False
    hidden_rows: list[int] = attrs.Factory(list)

    _filled_columns: set[int] = attrs.Factory(set)
    _hidden_spans: list[range] = attrs.Factory(list)
    _row: int = 0
    _row_is_hidden: bool = False
    _row_is_filled: bool = False
    _column: int = 0
    _is_text: bool = False
    _is_formula: bool = False
    _in_value: bool = False
    _value: str = ""

    @classmethod
    def of(cls, xml: IO[bytes]) -> Self:
        survey = cls()
        parser = expat.ParserCreate()
        parser.StartElementHandler = survey._start
        parser.CharacterDataHandler = survey._text
        parser.EndElementHandler = survey._end
        parser.ParseFile(xml)
        return survey

    @property
    def columns(self) -> int:
        return max(self._filled_columns, default=0)

    @property
    def hidden_columns(self) -> list[str]:
        filled = sorted(self._filled_columns)
        return [
            get_column_letter(k) for k in filled if any(k in span for span in self._hidden_spans)
        ]

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "c":
            letters = attributes.get("r", "").rstrip(string.digits)
            self._column = column_index_from_string(letters) if letters else self._column + 1
            self._is_text = attributes.get("t") == "str"
            self._is_formula = False
            self._value = ""
        elif tag in ("v", "t"):
            self._in_value = True
        elif tag == "f":
            self._is_formula = True
        elif tag == "row":
            self._row = int(float(attributes.get("r", self._row + 1)))
            self._row_is_hidden = attributes.get("hidden") in _TRUE
            self._row_is_filled = False
            self._column = 0
        elif tag == "col" and attributes.get("hidden") in _TRUE:
            self._hidden_spans.append(range(int(attributes["min"]), int(attributes["max"]) + 1))

    def _text(self, text: str) -> None:
        if self._in_value:
            self._value += text

    def _end(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        self._in_value = False
        if tag == "c":
            self._end_cell()
        elif tag == "row":
            self._end_row()

    def _end_row(self) -> None:
        self.spanned += self._column
        if self._row_is_filled:
            self.rows += 1
            if self._row_is_hidden:
                self.hidden_rows.append(self._row)

    def _end_cell(self) -> None:
        if self._value:
            self._row_is_filled = True
            self._filled_columns.add(self._column)
        if not self._is_formula:
            return
        cell = f"{get_column_letter(self._column)}{self._row}"
        if self._value == "0":
            self.zeros.append(cell)
        elif self._value:
            self.has_results = True
        elif not self._is_text:  # a formula may well have given empty text
            self.without_value.append(cell)
