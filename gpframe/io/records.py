"""From lines of text to rows of cells, and finding which separator does that."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from gpframe.core.errors import FormatError
from gpframe.io import limits
from gpframe.io.cells import is_gap, readings
from gpframe.io.reading import Reading, settle

# How much of the top of a file decides its layout: more is surer, and slower. A wide table
# reaches the limit of cells first, but still gives the fewest rows.
SAMPLE_ROWS = 300
SAMPLE_CELLS = 20_000
FEWEST_SAMPLE_ROWS = 10

_SAMPLE_CHARACTERS = 10 * SAMPLE_CELLS  # the same limit, for lines that are not yet split
_SCORED_CELLS = 50  # of each row, so that a wide table is quick to try with every separator

_SPACES = " "
_ALIGNED = "  "  # two spaces or more, so that a cell may hold single ones
_SEPARATORS = ("\t", ";", "|", ",", _SPACES, _ALIGNED)
_COMMENT = re.compile(r"\s*(?:[#%!]+|//|```|(?=[-=+|: \t]*$)(?=.*(?:---|===)))")
_DECLARED = re.compile(r'"?sep=([^"\n])"?[,;\s]*', re.IGNORECASE)  # as Excel reads a first line
_FIELDS = {
    _SPACES: re.compile(r'"((?:[^"]|"")*)"(?!\S)|([^ \t\n]+)'),
    _ALIGNED: re.compile(r'"((?:[^"]|"")*)"(?!\S)|([^ \t\n]+(?: [^ \t\n]+)*)'),
}
_RUN_TOGETHER = re.compile(r"(?<=\d[EeDd][+-]\d\d)(?=-\d?\.\d)")  # Fortran's full fields
_SEVERAL_NUMBERS = re.compile(r"[-+.\d][-+.\deEdD]*(?:[,;|\s]+[-+.\d][-+.\deEdD]*)+[,;|]?")


class Record(NamedTuple):
    """A row of cells, and the line at which it starts, from 1."""

    line: int
    cells: list[str]
    comment: bool = False


def split(lines: Iterator[str], source: str, reading: Reading) -> tuple[Iterator[Record], str]:
    """The rows of a text, and its separator."""
    head = _head(lines)
    separator = reading.delimiter
    declared = _DECLARED.fullmatch(head[0]) if head else None
    if declared:
        head[0] = "\n"  # blank, so that the other lines keep their numbers
        separator = separator or declared[1]
    separator = separator or _separator(head, source, reading)
    records = _records(chain(head, lines), separator, source)
    return (_narrow(record, source) for record in records), separator


def _head(lines: Iterator[str]) -> list[str]:
    """Take enough lines to judge the separator by."""
    head = []
    rows = 0
    size = 0
    for line in lines:
        head.append(line)
        size += len(line)
        if line.strip() and not _COMMENT.match(line):
            rows += 1
        if rows >= SAMPLE_ROWS or (rows >= FEWEST_SAMPLE_ROWS and size > _SAMPLE_CHARACTERS):
            break
    return head


def _narrow(record: Record, source: str) -> Record:
    if len(record.cells) > limits.COLUMNS:
        what = f"{source}, line {record.line}, has more than {{}} columns"
        limits.within(limits.COLUMNS, len(record.cells), what, "Give it a row for each run.")
    return record


def _records(lines: Iterable[str], separator: str, source: str) -> Iterator[Record]:
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        comment = _COMMENT.match(line)
        if comment and _is_cell(line, separator):
            comment = None
        if comment:
            line = line[comment.end() :]
        if separator in _FIELDS:
            found = _FIELDS[separator].findall(_RUN_TOGETHER.sub("  ", line))
            cells = [bare or quoted.replace('""', '"') for quoted, bare in found]
        elif '"' not in line:
            cells = line.rstrip("\n").split(separator)
        else:
            rest = () if comment else (text for _, text in numbered)
            cells = _quoted(chain([line], rest, [None]), separator)
            if not cells and not comment:
                raise FormatError(
                    f"{source}, line {number}, opens a quotation mark that does not close. "
                    "Close or remove it."
                )
        if any(map(str.strip, cells)):
            yield Record(number, cells, bool(comment))


def _quoted(lines: Iterable[str | None], separator: str) -> list[str]:
    """The cells of one row, which may span lines; none if the text ends inside a quotation."""
    try:
        return next(csv.reader(lines, delimiter=separator, skipinitialspace=True))  # type: ignore[arg-type]
    except csv.Error:
        return []


def _is_cell(line: str, separator: str) -> bool:
    """Whether what starts as a comment does is a spreadsheet's error, or a column called #."""
    first = line.split(None if separator in _FIELDS else separator, 1)[0].strip()
    named = first == "#" and separator not in _FIELDS and separator in line
    return named or (first.startswith("#") and is_gap(first))


def _separator(head: Sequence[str], source: str, reading: Reading) -> str:
    """The one under which the most rows are alike, and then the one that splits the header too."""
    text = "".join(head)
    spaced = {_SPACES} if "\t" in text else set()
    candidates = [s for s in _SEPARATORS if s == "\t" or s in text or s in spaced]
    scores = {separator: _score(head, separator, source) for separator in candidates}
    best = max(scores, key=scores.__getitem__)
    rivals = [scores.get(separator, ())[:2] for separator in ("\t", ",", best)]
    if "\t" in text or not scores[best][0] or len(set(rivals)) > 1:
        return best
    # One column with decimal commas reads as well as two columns of whole numbers.
    if reading.mark:
        return "," if reading.mark == "." else "\t"
    for line, (cell,), _ in _rows(head, "\t", source):
        if "," in cell and readings(cell.strip()):
            raise FormatError(
                f"{source}, line {line}, column 1: {cell!r} could be one number or two. "
                + settle("decimal=comma", "separator=comma")
            )
    return "\t"


def _rows(head: Sequence[str], separator: str, source: str) -> list[Record]:
    rows: list[Record] = []
    try:
        for record in _records(head, separator, source):
            if not record.comment:
                rows.append(record)
    except FormatError:  # under the wrong separator, or where the sample cuts a quotation
        pass
    return rows


def _score(head: Sequence[str], separator: str, source: str) -> tuple[int, int, int]:
    """Rows of one width with numbers cleanly apart, names above them, and rows split at all."""
    clean: Counter[int] = Counter()
    widths: Counter[int] = Counter()
    worded = set()
    for record in _rows(head, separator, source):
        cells = [cell.strip() for cell in record.cells[:_SCORED_CELLS]]
        words = [cell for cell in cells if not readings(cell)]
        width = len(record.cells)
        if width > 1:
            widths[width] += 1
        if len(words) == len(cells):
            if not clean:
                worded.add(width)
        elif not any(map(_SEVERAL_NUMBERS.fullmatch, words)):
            clean[width] += 1
    width, rows = max(clean.items(), key=lambda item: item[::-1], default=(0, 0))
    names = width if width in worded else 0
    return rows, names, max(widths.values(), default=0)
