"""Where a table starts among titles and comments, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Sequence

import attrs

from gpframe.core.errors import FormatError, listing, warn
from gpframe.io.cells import as_text, is_gap, readings
from gpframe.io.reading import settle
from gpframe.io.records import Record

ROW_NAME = "row_name"
"""The name of a first column that has none, as R and pandas write their row labels."""

_UNIT = re.compile(
    r"|[-–1%]|[\[(].*[\])]|.*[/°^²³·].*|units?|text|deg ?[CF]?|rad|bar|atm|psi|rpm|ppm|min|yr|days?"
    r"|[kMGcmµμun]?(m[23]?|g|s|Pa|N|J|Wh?|V|A|K|Hz|[lL]|mol|eV)|[CFh]"
)
_TIME = re.compile(r"\d+[-./:]\d+[-./:]\d")  # the start of a date or a duration, which is no unit


@attrs.frozen
class Layout:
    """`names` maps the place of each column to its name, or without a header to its index.

    `blank` are the places of columns without a name or values. The runs start at line `start`.
    `header` is the row of names as it was written.
    """

    names: dict[int, str | int]
    blank: list[int]
    start: int
    header: list[str] | None


def find_layout(sample: Sequence[Record], source: str, header: bool | int | None) -> Layout:
    """The layout of the table whose first rows these are."""
    rows = [Record(r.line, [cell.strip() for cell in r.cells], r.comment) for r in sample]
    if not any(not row.comment for row in rows):
        raise FormatError(f"{source} holds no table. Check that it was saved in full.")
    shape = _Shape.of([r for r in rows if not r.comment and r.line > (header or 0)] or rows)
    if header is None:
        names = _find_header(rows, shape, source)
    else:
        names = _given_header(rows, header, source)
    below = [row for row in rows if not row.comment and (not names or row.line > names.line)]
    skipped = []
    while len(below) > 1 and shape.is_preamble(below[0], bool(names)):
        skipped.append(below.pop(0))
    if not below:
        raise FormatError(f"{source} has no rows below its header. Check that it is complete.")
    if skipped:
        _account_for(skipped, below[0], source, asked=bool(names) or header is False)
    labels, blank = _columns(names, below, shape, source)
    if not labels:
        raise FormatError(f"{source} has nothing in its columns. Check that it is complete.")
    return Layout(labels, blank, below[0].line, names.cells if names else None)


@attrs.frozen
class _Shape:
    """What most rows look like. `labelled` says that the first column could be row names."""

    width: int
    numeric: frozenset[int]
    labelled: bool

    @classmethod
    def of(cls, rows: Sequence[Record]) -> "_Shape":
        places = [{k for k, cell in enumerate(row.cells) if readings(cell)} for row in rows]
        body = [pair for pair in zip(rows, places, strict=True) if pair[1]]
        widths = Counter(len(row.cells) for row in reversed([row for row, _ in body] or rows))
        width = widths.most_common(1)[0][0]
        body = [(row, found) for row, found in body if len(row.cells) == width]
        numbers = Counter(k for _, found in body for k in found)
        filled = Counter(k for row, _ in body for k, c in enumerate(row.cells) if not is_gap(c))
        first = [row.cells[0] for row, _ in body]
        labels = all(cell.isdigit() or not readings(cell) for cell in first)
        numeric = frozenset(k for k, count in numbers.items() if 2 * count >= filled[k])
        return cls(width, numeric, labels and len(set(first)) == len(first) > 0)

    def aligned(self, row: Record) -> list[str]:
        """A header's cells over their columns. R writes none above its row names."""
        last = self.width - 1
        ends_in_numbers = last > 0 and last in self.numeric
        if self.labelled and ends_in_numbers and len(row.cells) == last:
            return ["", *row.cells]
        return row.cells

    def tally(self, cells: Sequence[str]) -> tuple[int, int]:
        """How many words, and how many numbers, stand in the columns of numbers."""
        present = [cell for k, cell in enumerate(cells) if k in self.numeric and not is_gap(cell)]
        numbers = sum(bool(readings(cell)) for cell in present)
        return len(present) - numbers, numbers

    def spans(self, cells: Sequence[str]) -> bool:
        """Whether a row reaches every column of numbers, and has nothing beyond the table."""
        return len(cells) > max(self.numeric, default=0) and not any(cells[self.width :])

    def is_run(self, row: Record) -> bool:
        numbers = self.tally(row.cells)[1]
        return not row.comment and self.spans(row.cells) and numbers == len(self.numeric) > 0

    def is_preamble(self, row: Record, under_header: bool) -> bool:
        """Whether a row above the runs is a title or, under a header, a row of units."""
        words, numbers = self.tally(row.cells)
        if under_header and any(map(_TIME.match, row.cells)):
            return False
        if under_header:
            units = all(_UNIT.fullmatch(row.cells[k]) for k in self.numeric if k < len(row.cells))
            return words > numbers and (units or (words > 1 and not numbers))
        worded = any(not is_gap(cell) and not readings(cell) for cell in row.cells)
        return (worded and not self.spans(row.cells)) or (words > 0 and not numbers)


def _columns(
    header: Record | None, runs: Sequence[Record], shape: _Shape, source: str
) -> tuple[dict[int, str | int], list[int]]:
    """The `names` and the `blank` places of a layout."""
    used = sorted({k for row in runs for k, cell in enumerate(row.cells[: shape.width]) if cell})
    cells = shape.aligned(header) if header else []
    named = {k for k, cell in enumerate(cells) if cell}
    blank = sorted({*range(shape.width)} - {*used} - named)
    if _counts(cells):  # these are no names, and a column without one holds row labels
        used = [k for k in used if k in named or k >= len(cells)]
    elif cells:
        return dict(_names(cells, used, source).items()), blank
    return {place: index for index, place in enumerate(used)}, blank


def _given_header(rows: Sequence[Record], header: bool | int, source: str) -> Record | None:
    if header is False:
        return None
    for row in rows:
        found = not row.comment if header is True else row.line == header
        if found:
            return row
    raise FormatError(f"{source} has no names in line {header}. {settle('header=LINE')}")


def _find_header(rows: Sequence[Record], shape: _Shape, source: str) -> Record | None:
    """The row that names the columns, if there is one."""
    plain = [row for row in rows if not row.comment]
    if not shape.numeric:
        return next((row for row in plain if len(row.cells) == shape.width), plain[0])
    first = next((row for row in plain if shape.is_run(row)), plain[-1])
    above = [row for row in rows if row.line < first.line]
    worded = [row for row in above if _is_names(row, shape)]
    candidates = [row for row in worded if not row.comment]
    if candidates:
        return _choose(candidates, shape, source)
    for row in above:
        if not row.comment and _is_names_with_numbers(row, shape, source):
            return row
    if worded and worded[-1] is above[-1] and len(worded[-1].cells) == shape.width:
        return worded[-1]  # in a comment, as NumPy and gnuplot write it
    return first if first is plain[0] and _is_index(plain, source) else None


def _is_names_with_numbers(row: Record, shape: _Shape, source: str) -> bool:
    """Whether a row is a header although it holds numbers. Raise if it could as well be a run."""
    cells = shape.aligned(row)
    if not shape.spans(cells):
        return False
    if _counts(cells) and not cells[0]:
        return True
    words, numbers = shape.tally(cells)
    if not (words and numbers and all(cells[k] for k in shape.numeric if k)):
        return False
    places = sorted(shape.numeric)
    _, numbers_among_words = shape.tally(cells[: places[words - 1] + 1])
    if words > 1 and not numbers_among_words:
        return True  # inputs by name, then outputs by time or place
    k = next(k for k in places if cells[k] and not readings(cells[k]))
    raise FormatError(
        f"{source}, line {row.line}, has {cells[k]!r} in column {k + 1} beside numbers, so "
        f"it could be names or a run. {settle(f'header={row.line}', 'header=false')}"
    )


def _is_names(row: Record, shape: _Shape) -> bool:
    """Whether a row has words above most columns of numbers, and a number above none."""
    cells = shape.aligned(row)
    words, numbers = shape.tally(cells)
    needed = len(shape.numeric - ({0} if cells[0] == "" else set()))
    return shape.spans(cells) and not numbers and 2 * words > needed


def _choose(candidates: Sequence[Record], shape: _Shape, source: str) -> Record:
    """Of rows of words, the one with the most names: not a title, nor groups, nor units."""
    named = [row for row in candidates[1:] if not all(map(_UNIT.fullmatch, row.cells))]

    def count(row: Record) -> int:
        return len(set(shape.aligned(row)[1:]) - {""})

    *others, last = sorted([candidates[0], *named], key=count)
    rival = others[-1] if others else last
    alike = count(rival) == count(last) and len(rival.cells) == len(last.cells)
    if alike and rival.line == last.line - 1 and all(rival.cells) and rival.cells != last.cells:
        raise FormatError(
            f"{source}: line {rival.line} or line {last.line} could hold the names, such as "
            f"{rival.cells[0]!r} or {last.cells[0]!r} for column 1. "
            + settle(f"header={rival.line}", f"header={last.line}")
        )
    return last


def _counts(cells: Sequence[str]) -> bool:
    """Whether these are 0, 1, 2, ..., which pandas writes above columns that have no names."""
    cells = cells[1:] if cells and not cells[0] else cells
    return bool(cells) and all(cell == str(k) for k, cell in enumerate(cells))


def _is_index(rows: Sequence[Record], source: str) -> bool:
    """Whether a first row of 0, 1, 2, ... numbers the columns, with a warning if in doubt."""
    first, *rest = rows
    if not (_counts(first.cells) and rest) or any(row.cells[0].isdigit() for row in rest):
        return False
    taken = len(first.cells) > 2
    values = [min(readings(row.cells[0]).values(), default=0) for row in rows]
    if taken or values != sorted(values):
        warn(
            f"{source}, line {first.line}, could number the columns or be a run, and was taken as "
            f"{'their numbers' if taken else 'a run'}. "
            + settle(f"header={first.line}", "header=false")
        )
    return taken


def _account_for(skipped: Sequence[Record], first: Record, source: str, asked: bool) -> None:
    """Warn of the rows skipped above the first run, or raise if the last may be a header."""
    last = skipped[-1]
    width = len(first.cells)
    numbers = all(readings(cell) and cell.lstrip("+-").isdigit() for cell in first.cells)
    if not asked and numbers and 1 < len(last.cells) < width:
        raise FormatError(
            f"{source}, line {last.line}, has {len(last.cells)} names for the {width} columns of "
            f"line {first.line}. If commas are both separators and decimal marks, save it with "
            f"semicolons. If not, it may be a title. {settle('header=false')}"
        )
    warn(
        f"Skipped line {listing(row.line for row in skipped)} of {source}, taken as "
        + ("units or notes." if asked else f"a title, since it does not name {width} columns.")
    )


def _names(cells: Sequence[str], used: Sequence[int], source: str) -> dict[int, str]:
    """The name at each place that has one or is used, made up where the header has none."""
    names = {k: " ".join(as_text(cell).split()) for k, cell in enumerate(cells) if cell}
    for k in used:
        names.setdefault(k, ROW_NAME if k == used[0] else f"column_{k + 1}")
    for name, count in Counter(names.values()).items():
        if count > 1:
            places = listing(sorted(k + 1 for k in names if names[k] == name))
            raise FormatError(
                f"{source} calls columns {places} all {name!r}. Rename them, or if the names are "
                f"in another line, say so. {settle('header=LINE', 'header=false')}"
            )
    return dict(sorted(names.items()))
