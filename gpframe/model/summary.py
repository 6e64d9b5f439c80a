"""A model's account of itself."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from gpframe.core.errors import listing
from gpframe.core.kinds.emulator import Fitted
from gpframe.core.results import Section
from gpframe.core.runs import Runs
from gpframe.core.specs import name_of
from gpframe.core.types import Table
from gpframe.model.layers.independent import one_output
from gpframe.model.layers.joint import JointFit
from gpframe.model.plots import Drawing, slices
from gpframe.model.recipe import Recipe
from gpframe.model.text import WARNING, as_text, cell, is_numeric
from gpframe.numerics.distributions.vector import VectorFitted

__all__ = ["WARNING", "as_text", "cell", "describe", "is_numeric", "name_of"]

# Parameters whose last axis is the outputs, if there are several.
_PER_OUTPUT = ("beta", "sigma2")
# Parameters that can have as many entries as there are inputs by mere chance.
_NOT_PER_INPUT = ("beta", "explained", "loadings")
# A title counts the outputs if there are more than this to name.
_MOST_NAMED = 3


def describe(recipe: Recipe, runs: Runs, fitted: Fitted, warnings: Sequence[str]) -> Section:
    """What was fitted to what, with the warnings, the parameters and slices through the fit."""
    count = len(runs.outputs)
    outputs = listing(runs.outputs) if count <= _MOST_NAMED else f"{count:,} outputs"
    headline = f"{name_of(recipe.emulator)} emulator of {outputs}, fitted to {len(runs):,} runs"
    if count > 1:
        how = fitted.method.phrase if isinstance(fitted, JointFit) else "each output by itself"
        headline += f", {how}"
    text = [f"{headline}.", *(WARNING + warning for warning in warnings)]
    return Section(f"Emulator of {outputs}", text, _tables(runs, fitted), _figures(runs, fitted))


@attrs.frozen
class _Placed:
    """The parameters, each under the table that will show it."""

    by_input: dict[str, object] = attrs.Factory(dict)
    by_output: dict[str, object] = attrs.Factory(dict)
    by_fit: dict[str, Mapping[str, object]] = attrs.Factory(dict)
    others: dict[str, object] = attrs.Factory(dict)


def _place(runs: Runs, fitted: Fitted) -> _Placed:
    several = len(runs.outputs) > 1
    inputs = len(runs.space.inputs)
    placed = _Placed()
    for key, value in fitted.parameters.items():
        one_for_each_input = isinstance(value, np.ndarray) and value.shape == (inputs,)
        if several and isinstance(value, Mapping):  # those of one output or component
            placed.by_fit[key] = value
        elif several and key in _PER_OUTPUT:
            placed.by_output[key] = list(np.transpose(value))
        elif one_for_each_input and key not in _NOT_PER_INPUT:
            placed.by_input[key] = value
        elif isinstance(value, Mapping):
            placed.others[key] = "; ".join(f"{name}: {cell(item)}" for name, item in value.items())
        else:
            placed.others[key] = value
    return placed


def _tables(runs: Runs, fitted: Fitted) -> dict[str, Table]:
    placed = _place(runs, fitted)
    ranges = [
        listing(item.levels) or f"{cell(item.low)} to {cell(item.high)}"
        for item in runs.space.inputs
    ]
    tables: dict[str, Table] = {
        "Inputs": {"input": runs.space.names, "range": ranges, **placed.by_input}
    }
    if len(runs.outputs) > 1:
        ends = {"lowest": runs.y.min(axis=0), "highest": runs.y.max(axis=0)}
        tables["Outputs"] = {"output": runs.outputs, **ends, **placed.by_output}
    if placed.others:
        others = placed.others
        tables["Parameters"] = {"parameter": list(others), "value": list(others.values())}
    if any(placed.by_fit.values()):
        tables["Parameters of each fit"] = _side_by_side(placed.by_fit)
    return tables


def _side_by_side(fits: Mapping[str, Mapping[str, object]]) -> Table:
    """A row for each fit, and a column for each parameter that is a single value in all of them."""
    keys = dict.fromkeys(key for parameters in fits.values() for key in parameters)
    columns = {key: [parameters.get(key) for parameters in fits.values()] for key in keys}
    narrow = {key: values for key, values in columns.items() if all(map(_is_brief, values))}
    return {"fit": list(fits), **narrow}


def _is_brief(value: object) -> bool:
    return value is None or isinstance(value, str | int | float | np.number)


def _figures(runs: Runs, fitted: Fitted) -> dict[str, Drawing]:
    """Slices through the output, or through the first of several."""
    if not isinstance(fitted, VectorFitted):
        return slices(runs, fitted)
    first = slices(one_output(runs, 0), fitted.output(0))
    return {f"{runs.outputs[0]}: {caption}": draw for caption, draw in first.items()}
