"""Each diagnostic on the observed runs and on the simulations, as a whole and by groups."""

from collections.abc import Iterable, Mapping, Sequence

import attrs
import numpy as np

from gpframe.core.errors import InputError, collect_warnings
from gpframe.core.kinds.diagnostic import Diagnostic, Holdout, Score
from gpframe.core.specs import create, options_of, to_spec
from gpframe.core.types import Array
from gpframe.model.summary import cell, name_of
from gpframe.validation.groups import Groups
from gpframe.validation.reference import locate
from gpframe.validation.trials import Trial


@attrs.frozen(eq=False)
class Evidence:
    """A score on the tested runs of one group, or of all if `group` is None."""

    group: str | None
    score: Score
    rarity: Array | None


def by_name(specs: Iterable[object]) -> dict[str, Diagnostic]:
    """Diagnostics that share a name are told apart by the options in which they differ."""
    chosen: list[Diagnostic] = []
    for diagnostic in (create("diagnostic", spec) for spec in specs):
        if diagnostic not in chosen:
            chosen.append(diagnostic)
    named: dict[str, Diagnostic] = {}
    for diagnostic in chosen:
        name = name_of(diagnostic)
        others = [options_of(other) for other in chosen if name_of(other) == name]
        differing = [
            f"{key}={cell(to_spec(value, strict=False))}"
            for key, value in options_of(diagnostic).items()
            if any(other.get(key) != value for other in others)
        ]
        label = f"{name}({', '.join(differing)})" if differing else name
        named[f"{label} {len(named) + 1}" if label in named else label] = diagnostic
    return named


def weigh(
    diagnostics: Mapping[str, Diagnostic],
    trial: Trial,
    batches: Iterable[Holdout],
    masks: Groups,
    exact: bool,
) -> list[Evidence]:
    """Score the tested runs against the simulated batches."""
    groups: dict[str | None, Array | None] = {None: None}
    groups |= {g: np.flatnonzero(m[trial.index]) for g, m in masks.items() if m[trial.index].any()}
    observed = {group: _within(trial.tested, index) for group, index in groups.items()}
    values = {
        (group, name): statistic(diagnostic, holdout)
        for group, holdout in observed.items()
        for name, diagnostic in diagnostics.items()
    }
    simulated = {key: [np.empty((0, *value.shape))] for key, value in values.items()}
    wanted = {name: diagnostic for name, diagnostic in diagnostics.items() if diagnostic.simulated}
    one_by_one = not all(diagnostic.vectorised for diagnostic in wanted.values())
    with collect_warnings(silent=True):
        for batch in batches if wanted else ():
            rows = [batch] if batch.y.ndim == 1 else trial.split(batch) if one_by_one else []
            for group, index in groups.items():
                together, singly = _within(batch, index), [_within(row, index) for row in rows]
                for name, diagnostic in wanted.items():
                    new = _simulated(name, diagnostic, together, singly, values[group, name].shape)
                    simulated[group, name].append(new)
    evidence = []
    for (group, name), value in values.items():
        diagnostic, holdout = diagnostics[name], observed[group]
        draws = np.concatenate(simulated[group, name])
        found = locate(value, draws, diagnostic.reference(holdout) if exact else None)
        numbers = (value[()], found.p_value, found.expected, found.low, found.high)
        evidence.append(
            Evidence(group, Score(name, *numbers, draws, diagnostic, holdout), found.rarity)
        )
    return evidence


def measure(name: str, diagnostic: Diagnostic, holdout: Holdout) -> Score:
    """A score with no reference."""
    value = statistic(diagnostic, holdout)
    unknown, none = np.full(value.shape, np.nan)[()], np.empty((0, *value.shape))
    return Score(name, value[()], np.nan, unknown, unknown, unknown, none, diagnostic, holdout)


def statistic(diagnostic: Diagnostic, holdout: Holdout) -> Array:
    return np.asarray(diagnostic.statistic(holdout), dtype=float)


def _within(holdout: Holdout, index: Array | None) -> Holdout:
    return holdout if index is None else holdout.take(index)


def _simulated(
    name: str,
    diagnostic: Diagnostic,
    batch: Holdout,
    rows: Sequence[Holdout],
    shape: tuple[int, ...],
) -> Array:
    if batch.y.ndim == 1 or not diagnostic.vectorised:
        # A new fit can change the rank of the covariance, and so the number of whitened errors.
        return np.array([np.resize(statistic(diagnostic, row), shape) for row in rows])
    values = statistic(diagnostic, batch)
    if values.shape != (len(batch.y), *shape):
        raise InputError(
            f"The diagnostic {name!r} says it is vectorised, but gave shape {values.shape} for "
            f"{len(batch.y)} simulations. Reduce over axis=-1 only, or set vectorised = False."
        )
    return values
