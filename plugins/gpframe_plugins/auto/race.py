"""Fitting many kernels for little more than the price of the good ones."""

from collections.abc import Sequence

import numpy as np

from gpframe import Array, Budget, Emulator, Runs
from gpframe_plugins.auto.contender import Contender

_FIRST_ROUND = 250  # distinct runs
_GROWTH = 3
_PLACES = 4
_STEPS_ONWARD = 12  # from a mode on fewer runs, which is already near
_LEAD = 3.0  # in units of `temperature`: a candidate this far behind has under 5% of the weight


def temperature(n: int) -> float:
    """What differences in log evidence are divided by.

    No candidate is the true model, so such a difference is a sum of n noisy terms, and is worth
    believing only beyond about √n.
    """
    return float(np.sqrt(n))


def race(
    candidates: Sequence[Emulator], runs: Runs, sites: Array, rng: np.random.Generator
) -> tuple[list[Contender], list[tuple[Contender, int]]]:
    """Those still in contention on all the runs, best first; and each loser with the runs it saw.

    `sites` numbers the distinct inputs in a random order. Rounds take more and more of them.
    """
    count, losers = sites.max() + 1, []
    sizes = [count]
    while sizes[0] > 1.5 * _FIRST_ROUND:
        sizes.insert(0, max(sizes[0] // _GROWTH, _FIRST_ROUND))
    field: list[Contender] = []
    for size in sizes:
        some = runs.take(np.flatnonzero(sites < size))
        field = _round(field or candidates, some, rng)
        if not field[0].has_evidence:  # the mean fits exactly, so this round can tell nothing
            field = field if size == count else []
            continue
        lead = _LEAD * temperature(len(some))
        places = _PLACES if size == count or size * _GROWTH < 1500 else 2
        if size < count:  # the order may yet change, so the second place always goes on
            lead = max(lead, field[0].evidence - field[min(1, len(field) - 1)].evidence)
        kept = [c for c in field[:places] if c.evidence >= field[0].evidence - lead]
        losers += [(c, len(some)) for c in field[len(kept) :]]
        field = kept
    return field, losers


def _round(
    entries: Sequence[Contender | Emulator], runs: Runs, rng: np.random.Generator
) -> list[Contender]:
    """Fit each entry from its own last fit, or else from the best so far."""
    field: list[Contender] = []
    for entry in entries:
        floor = field[0].height - _LEAD * temperature(len(runs)) if field else -np.inf
        if isinstance(entry, Contender):
            budget = Budget(steps=_STEPS_ONWARD, floor=floor)
            field.append(Contender.of(entry.emulator, runs, rng, entry.fitted, budget))
        else:
            start = field[0].fitted if field else None
            budget = Budget(floor=floor, borrowed=True)
            field.append(Contender.of(entry, runs, rng, start, budget))
        if not field[-1].has_evidence:
            return field[-1:]
        field.sort(key=lambda contender: -contender.evidence)
    return field
