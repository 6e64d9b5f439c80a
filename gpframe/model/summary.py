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
from gpframe.model.layers.choice import Together
from gpframe.model.layers.independent import one_output
from gpframe.model.plots import slices
from gpframe.model.recipe import Recipe
from gpframe.numerics.distributions.vector import VectorFitted

WARNING = "Warning: "
"""How a paragraph begins if a report is to set it apart."""

_MOST_ROWS = 40
_WIDTH = 80
_PER_OUTPUT, _NOT_PER_INPUT = ("beta", "sigma2"), ("beta", "explained", "loadings")
_METHODS = {
    "independent": ", each output by itself",
    "shared": ", with shared correlation parameters",
    "pca": ", through principal components",
}


def describe(recipe: Recipe, runs: Runs, fitted: Fitted, warnings: Sequence[str]) -> Section:
    items, parameters = runs.space.inputs, dict(fitted.parameters)
    inputs: dict[str, Any] = {
        "input": runs.space.names,
        "range": [listing(i.levels) or f"{cell(i.low)} to {cell(i.high)}" for i in items],
    }
    each = {key: parameters.pop(key) for key, v in dict(parameters).items() if _of_a_part(v, runs)}
    several = len(runs.outputs) > 1
    by_output: dict[str, Any] = {}
    for key, value in dict(parameters).items():
        if several and key in _PER_OUTPUT:
            by_output[key] = list(np.transpose(parameters.pop(key)))
        elif (
            key not in _NOT_PER_INPUT
            and isinstance(value, np.ndarray)
            and value.shape == (len(items),)
        ):
            inputs[key] = parameters.pop(key)
    tables: dict[str, Table] = {"Inputs": inputs}
    if several:
        ends = {"lowest": runs.y.min(axis=0), "highest": runs.y.max(axis=0)}
        tables["Outputs"] = {"output": runs.outputs, **ends, **by_output}
    if parameters:
        tables["Parameters"] = {"parameter": list(parameters), "value": list(parameters.values())}
    if keys := dict.fromkeys(key for own in each.values() for key in own):
        columns = {key: [own.get(key) for own in each.values()] for key in keys}
        narrow = {key: v for key, v in columns.items() if all(map(_is_brief, v))}
        tables["Parameters of each fit"] = {"fit": list(each), **narrow}
    outputs = listing(runs.outputs) if len(runs.outputs) <= 3 else f"{len(runs.outputs):,} outputs"
    how = _METHODS[fitted.method if isinstance(fitted, Together) else "independent"] * several
    headline = (
        f"{name_of(recipe.emulator)} emulator of {outputs}, fitted to {len(runs):,} runs{how}."
    )
    text = [headline, *(WARNING + text for text in warnings)]
    return Section(f"Emulator of {outputs}", text, tables, _figures(runs, fitted))


def _of_a_part(value: object, runs: Runs) -> bool:
    """Whether these are the parameters of one output or component among several."""
    return runs.y.ndim > 1 and isinstance(value, Mapping)


def _is_brief(value: object) -> bool:
    return value is None or isinstance(value, str | int | float | np.number)


def _figures(runs: Runs, fitted: Fitted) -> dict[str, Any]:
    """Slices through the output, or through the first of several."""
    if not isinstance(fitted, VectorFitted):
        return slices(runs, fitted)
    first = slices(one_output(runs, 0), fitted.output(0))
    return {f"{runs.outputs[0]}: {caption}": draw for caption, draw in first.items()}


def name_of(component: object) -> str:
    """Its registered name without the provider, or else that of its class."""
    spec = to_spec(component, strict=False)
    return str(spec["name"] if isinstance(spec, Mapping) else spec).rpartition(":")[2]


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
