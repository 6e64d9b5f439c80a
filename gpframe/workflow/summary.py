"""A model's account of itself, and any result as plain text."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from gpframe.core.errors import listing
from gpframe.core.kinds.emulator import Fitted
from gpframe.core.results import Section
from gpframe.core.runs import Runs
from gpframe.core.specs import to_spec
from gpframe.core.types import Table
from gpframe.workflow.recipe import Recipe

WARNING = "Warning: "
"""How a paragraph begins if a report is to set it apart."""

_MOST_ROWS = 40


def describe(recipe: Recipe, runs: Runs, fitted: Fitted, warnings: Sequence[str]) -> Section:
    spec = to_spec(recipe.emulator, strict=False)
    name = spec["name"] if isinstance(spec, Mapping) else spec
    items, parameters = runs.space.inputs, dict(fitted.parameters)
    inputs: dict[str, Any] = {
        "input": runs.space.names,
        "range": [listing(i.levels) or f"{cell(i.low)} to {cell(i.high)}" for i in items],
    }
    for key, value in fitted.parameters.items():
        if key != "beta" and isinstance(value, np.ndarray) and value.shape == (len(items),):
            inputs[key] = parameters.pop(key)
    tables: dict[str, Table] = {"Inputs": inputs}
    if parameters:
        tables["Parameters"] = {"parameter": list(parameters), "value": list(parameters.values())}
    headline = f"{name} emulator of {listing(runs.outputs)}, fitted to {len(runs):,} runs."
    return Section("Emulator", [headline, *(WARNING + text for text in warnings)], tables)


def cell(value: Any) -> str:
    """A value as a table shows it."""
    if isinstance(value, np.ndarray | list | tuple):
        return listing(map(cell, value if np.ndim(value) == 1 else np.ravel(value)), 8)
    if isinstance(value, float | np.floating):
        value = float(value)
        return (
            "" if np.isnan(value) else f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"
        )
    return "" if value is None else str(value)


def as_text(sections: Iterable[Section]) -> str:
    parts = []
    for section in sections:
        parts += [text if "\n" in text else textwrap.fill(text, 100) for text in section.text]
        parts += [_grid(table) for table in section.tables.values()]
    return "\n\n".join(parts)


def _grid(table: Table) -> str:
    columns = [[name, *map(cell, values[:_MOST_ROWS])] for name, values in table.items()]
    widths = [max(map(len, column)) for column in columns]
    lines = [
        "  " + "  ".join(text.ljust(width) for text, width in zip(row, widths, strict=True))
        for row in zip(*columns, strict=True)
    ]
    hidden = max(map(len, table.values()), default=0) - _MOST_ROWS
    return "\n".join(map(str.rstrip, lines)) + (f"\n  and {hidden} more rows" if hidden > 0 else "")
