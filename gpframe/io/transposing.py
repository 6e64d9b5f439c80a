"""Tables of text or cells whose runs are columns."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import dropwhile

from gpframe.core.errors import FormatError, listing, warn
from gpframe.io import limits
from gpframe.io.cells import readings
from gpframe.io.records import Record


def transposed(records: Iterable[Record], source: str, padded: bool) -> Iterator[Record]:
    """Each column as a row, whose line is its place. Rows that are `padded` may end early."""
    rows = [record for record in records if not record.comment]
    if not rows:
        return
    what = f"{source}, once transposed, has more than {{}} columns"
    limits.within(limits.COLUMNS, len(rows), what, "Check that its runs are columns.")
    [(width, _)] = Counter(_reach(row) for row in reversed(rows)).most_common(1)
    body = list(dropwhile(lambda row: _is_title(row, width), rows))
    titles = rows[: len(rows) - len(body)]
    if titles:
        warn(f"Skipped line {listing(row.line for row in titles)} of {source}, taken as a title.")
    width = max(map(_reach, body))
    for row in body:
        if len(row.cells) < width and not padded:
            raise FormatError(
                f"{source}, line {row.line}, has {len(row.cells)} cells, and others have {width}. "
                "Give each line a cell for every run."
            )
    for k in range(width):
        cells = [row.cells[k] if k < len(row.cells) else "" for row in body]
        if any(map(str.strip, cells)):
            yield Record(k + 1, cells)


def _reach(row: Record) -> int:
    """How many cells a row has, up to the last that holds something."""
    return max((k + 1 for k, cell in enumerate(row.cells) if cell.strip()), default=0)


def _is_title(row: Record, width: int) -> bool:
    """Whether a row is words that stop short of the table's last column."""
    last = row.cells[_reach(row) - 1].strip()
    return _reach(row) < width and not readings(last)
