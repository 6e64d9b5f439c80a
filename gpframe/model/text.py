"""Any result as plain text."""

import textwrap
from collections.abc import Iterable
from itertools import islice

import numpy as np

from gpframe.core.errors import listing
from gpframe.core.results import Section
from gpframe.core.types import Table

WARNING = "Warning: "
"""How a paragraph begins if a report is to set it apart."""

# What suits a terminal: characters in a line of text, rows of a table, and values in a cell.
_WIDTH = 80
_MOST_ROWS = 40
_MOST_VALUES = 8
# Numbers of this size are shown whole, where four figures would need an exponent and be no shorter.
_WHOLE_FROM = 1e4
_WHOLE_BELOW = 1e7


def is_numeric(column: Iterable[object]) -> bool:
    """Whether a column holds only numbers and gaps, and so is aligned to the right."""
    return all(value is None or isinstance(value, int | float | np.number) for value in column)


def cell(value: object) -> str:
    """A value as a table shows it."""
    if value is None:
        return ""
    if isinstance(value, np.ndarray | list | tuple):
        items = value if np.ndim(value) == 1 else np.ravel(value)
        return listing(map(cell, items), _MOST_VALUES)
    if isinstance(value, float | np.floating):
        return _number(float(value))
    return str(value)


def as_text(sections: Iterable[Section]) -> str:
    """The text and tables of these sections. Figures are left out."""
    return "\n\n".join(block for section in sections for block in _blocks(section))


def _number(value: float) -> str:
    if np.isnan(value):
        return ""
    if _WHOLE_FROM <= abs(value) < _WHOLE_BELOW:
        return f"{value:.0f}"
    return f"{value:.4g}"


def _blocks(section: Section) -> Iterable[str]:
    """The heading, each paragraph and each table."""
    if section.text or section.tables:
        rule = "-" * min(len(section.title), _WIDTH)
        yield f"{section.title}\n{rule}"
    for paragraph in section.text:
        laid_out = "\n" in paragraph
        yield paragraph if laid_out else textwrap.fill(paragraph, _WIDTH)
    for caption, table in section.tables.items():
        grid = _grid(table)
        yield grid if caption == section.title else f"{caption}\n{grid}"


def _grid(table: Table) -> str:
    columns = [_column(name, values) for name, values in table.items()]
    lines = [("  " + "  ".join(row)).rstrip() for row in zip(*columns, strict=True)]
    hidden = max(map(len, table.values()), default=0) - _MOST_ROWS
    if hidden > 0:
        lines.append(f"  and {hidden} more rows")
    return "\n".join(lines)


def _column(name: object, values: Iterable[object]) -> list[str]:
    """The heading and the first cells, padded to one width."""
    shown = list(islice(values, _MOST_ROWS))
    texts = [str(name), *map(cell, shown)]
    width = max(map(len, texts))
    pad = str.rjust if is_numeric(shown) else str.ljust
    return [pad(text, width) for text in texts]
