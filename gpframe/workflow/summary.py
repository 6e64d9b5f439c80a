"""A model's account of itself, and any result as plain text."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from gpframe.core.errors import listing
from gpframe.core.kinds.emulator import Fitted
from gpframe.core.results import Section
from gpframe.core.runs import Runs
from gpframe.core.specs import to_spec
from gpframe.core.types import Table
from gpframe.workflow.plots import slices
from gpframe.workflow.recipe import Recipe

WARNING = "Warning: "
"""How a paragraph begins if a report is to set it apart."""

_MOST_ROWS = 40
_WIDTH = 80


def describe(recipe: Recipe, runs: Runs, fitted: Fitted, warnings: Sequence[str]) -> Section:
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
    outputs = listing(runs.outputs)
    headline = f"{name_of(recipe.emulator)} emulator of {outputs}, fitted to {len(runs):,} runs."
    text = [headline, *(WARNING + text for text in warnings)]
    return Section(f"Emulator of {outputs}", text, tables, slices(runs, fitted))


def name_of(component: object) -> str:
    """Its registered name, or else that of its class."""
    spec = to_spec(component, strict=False)
    return str(spec["name"] if isinstance(spec, Mapping) else spec)


def is_numeric(column: Iterable[object]) -> bool:
    return all(value is None or isinstance(value, int | float | np.number) for value in column)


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
        if section.text or section.tables:
            parts.append(f"{section.title}\n{'-' * min(len(section.title), _WIDTH)}")
        parts += [text if "\n" in text else textwrap.fill(text, _WIDTH) for text in section.text]
        for caption, table in section.tables.items():
            parts.append(_grid(table) if caption == section.title else f"{caption}\n{_grid(table)}")
    return "\n\n".join(parts)


def _grid(table: Table) -> str:
    columns = []
    for name, values in table.items():
        shown = list(islice(values, _MOST_ROWS))
        texts, pad = [str(name), *map(cell, shown)], str.rjust if is_numeric(shown) else str.ljust
        columns.append([pad(text, max(map(len, texts))) for text in texts])
    lines = [("  " + "  ".join(row)).rstrip() for row in zip(*columns, strict=True)]
    hidden = max(map(len, table.values()), default=0) - _MOST_ROWS
    return "\n".join(lines) + (f"\n  and {hidden} more rows" if hidden > 0 else "")
