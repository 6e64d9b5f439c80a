"""Each diagnostic on the observed runs and on the simulations, as a whole and by groups."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import attrs
import numpy as np

from gpframe.core.errors import InputError, collect_warnings
from gpframe.core.kinds.diagnostic import Diagnostic, Holdout, Score
from gpframe.core.specs import create, options_of, to_spec
from gpframe.core.types import Array
from gpframe.model.summary import cell, name_of
from gpframe.validation.groups import Groups
from gpframe.validation.reference import Exact, locate
from gpframe.validation.trials import Trial

_Places: TypeAlias = dict[str | None, Array | None]
"""Where each group's runs are among those tested. All the runs together are None: None."""

_ByGroupAndName: TypeAlias = dict[tuple[str | None, str], Array]


@attrs.frozen(eq=False)
class RankedScore:
    """A score on the tested runs of one group, or of all if `group` is None, and its rarity."""

    group: str | None
    score: Score
    rarity: Array | None


def by_name(specs: Iterable[object]) -> dict[str, Diagnostic]:
    """Diagnostics that share a name are told apart by the options in which they differ."""
    chosen: list[Diagnostic] = []
    for spec in specs:
        diagnostic = create("diagnostic", spec)
        if diagnostic not in chosen:
            chosen.append(diagnostic)
    named: dict[str, Diagnostic] = {}
    for diagnostic in chosen:
        label = _label(diagnostic, chosen)
        if label in named:
            label = f"{label} {len(named) + 1}"
        named[label] = diagnostic
    return named


def _label(diagnostic: Diagnostic, among: Sequence[Diagnostic]) -> str:
    """Its name, with the options in which it differs from others of that name."""
    name = name_of(diagnostic)
    namesakes = [options_of(other) for other in among if name_of(other) == name]
    differing = [
        f"{key}={cell(to_spec(value, strict=False))}"
        for key, value in options_of(diagnostic).items()
        if any(other.get(key) != value for other in namesakes)
    ]
    return f"{name}({', '.join(differing)})" if differing else name


def gather_evidence(
    diagnostics: Mapping[str, Diagnostic],
    trial: Trial,
    batches: Iterable[Holdout],
    masks: Groups,
    exact: bool,
) -> list[RankedScore]:
    """Score the tested runs against the simulated batches, or if `exact`, any exact reference."""
    places: _Places = {None: None}
    for label, mask in masks.items():
        if mask[trial.index].any():
            places[label] = np.flatnonzero(mask[trial.index])
    observed = {group: _within(trial.tested, index) for group, index in places.items()}
    values = {
        (group, name): statistic(diagnostic, holdout)
        for group, holdout in observed.items()
        for name, diagnostic in diagnostics.items()
    }
    simulated = _simulate(diagnostics, batches, places, values)
    evidence = []
    for (group, name), value in values.items():
        diagnostic = diagnostics[name]
        holdout = observed[group]
        known = diagnostic.reference(holdout) if exact else None
        draws = simulated[group, name]
        evidence.append(ranked(group, name, diagnostic, holdout, value, draws, known))
    return evidence


def ranked(
    group: str | None,
    name: str,
    diagnostic: Diagnostic,
    holdout: Holdout,
    value: Array,
    simulated: Array,
    exact: Exact | None = None,
) -> RankedScore:
    """A value, placed among its simulations or in its exact distribution."""
    reference = locate(value, simulated, exact)
    score = Score(
        name,
        value[()],  # a scalar, if it has no axes
        p_value=reference.p_value,
        expected=reference.expected,
        low=reference.low,
        high=reference.high,
        simulated=simulated,
        diagnostic=diagnostic,
        holdout=holdout,
    )
    return RankedScore(group, score, reference.rarity)


def _simulate(
    diagnostics: Mapping[str, Diagnostic],
    batches: Iterable[Holdout],
    places: _Places,
    observed: _ByGroupAndName,
) -> _ByGroupAndName:
    """For each observed value, a row for each simulation; none if it ignores the outputs."""
    pieces = {key: [np.empty((0, *value.shape))] for key, value in observed.items()}
    wanted = {name: diagnostic for name, diagnostic in diagnostics.items() if diagnostic.simulated}
    vectorised = all(diagnostic.vectorised for diagnostic in wanted.values())
    with collect_warnings(silent=True):
        for batch in batches if wanted else ():
            if batch.y.ndim == 1:
                rows = [batch]
            elif vectorised:
                rows = []
            else:
                rows = [attrs.evolve(batch, y=y) for y in batch.y]
            for group, index in places.items():
                together = _within(batch, index)
                singly = [_within(row, index) for row in rows]
                for name, diagnostic in wanted.items():
                    shape = observed[group, name].shape
                    piece = _of_batch(name, diagnostic, together, singly, shape)
                    pieces[group, name].append(piece)
    return {key: np.concatenate(own) for key, own in pieces.items()}


def measure(name: str, diagnostic: Diagnostic, holdout: Holdout) -> Score:
    """A score with no reference."""
    value = statistic(diagnostic, holdout)
    no_simulations = np.empty((0, *value.shape))
    return ranked(None, name, diagnostic, holdout, value, no_simulations).score


def statistic(diagnostic: Diagnostic, holdout: Holdout) -> Array:
    """The diagnostic's value, as an array of floats."""
    return np.asarray(diagnostic.statistic(holdout), dtype=float)


def _within(holdout: Holdout, index: Array | None) -> Holdout:
    return holdout if index is None else holdout.take(index)


def _of_batch(
    name: str,
    diagnostic: Diagnostic,
    batch: Holdout,
    rows: Sequence[Holdout],
    shape: tuple[int, ...],
) -> Array:
    """The statistic of each simulation, from the whole batch if it can be, or else its rows."""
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
