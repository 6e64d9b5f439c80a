"""Drawing from the posterior without calling the emulator at every step of a chain.

The sampler runs on a stand-in. The emulator is then asked about its draws, many in each call, and
they are resampled with weights p / p̃, which makes them draws from the posterior p itself.
"""

import sys
from typing import NamedTuple

import numpy as np

from gpframe import Array, Draws, Sampler, collect_warnings, create, design, warn
from gpframe.numerics import check_convergence, progress_bar
from gpframe_plugins.calibration.posterior import FieldPosterior
from gpframe_plugins.calibration.stand_in import StandIn, Survey

_ROUNDS = 4  # of sampling, each on a stand-in that has learnt from the rounds before

# Effective shares of the weighted draws: enough to stop refining, and enough to use at all.
_GOOD = 0.4
_USABLE = 0.05

_KEPT = 3000  # draws, if the stand-in is good; each costs a prediction by the emulator
_LONGEST_STRIDE = 10  # in thinning the draws of a sampler that the user chose
_WANTED_ESS = 800  # chains that give under half of this are lengthened to give it
_MOST_EXTENSION = 12  # times their first length
_WANTED_R_HAT = 1.04  # above this, the resampled chains are worth another round
_STARTS = 8  # searches for a mode; more would cost time, and miss fewer


class _Budget(NamedTuple):
    """A count that grows with the dimension. More costs time, and buys accuracy."""

    base: int
    each: int
    most: int = sys.maxsize

    def for_dimension(self, dimension: int) -> int:
        return min(self.base + self.each * dimension, self.most)


_FIRST_SURVEY = _Budget(base=40, each=25, most=500)  # points, over the whole of the prior
_LATER_SURVEY = _Budget(base=80, each=15, most=300)  # points, among a round's draws
_CHAIN_LENGTH = _Budget(base=600, each=400)  # draws


def draw(
    exact: FieldPosterior, sampler: Sampler | None, quick: bool, rng: np.random.Generator
) -> Draws:
    """Draws from `exact`: by way of a stand-in if `quick`, and if one can be found."""
    chosen = sampler or _chains(exact)
    if quick and chosen.fidelity == "exact" and not exact.response.parameters:
        draws = _by_stand_in(exact, sampler, rng)
        if draws is not None:
            return draws
        warn("No stand-in followed the emulator closely enough, so each step called the emulator.")
    return chosen.sample(exact, rng)


def _by_stand_in(
    exact: FieldPosterior, sampler: Sampler | None, rng: np.random.Generator
) -> Draws | None:
    """The best draws of a few rounds, or None if no stand-in was usable."""
    field = exact.field
    surveys = [_first_survey(exact, rng)]
    count = _LATER_SURVEY.for_dimension(len(exact.priors))
    extension = 1.0
    best: Draws | None = None
    for rounds_left in reversed(range(_ROUNDS)):
        rough = exact.imitated(StandIn(surveys, field.scale[field.output], rng))
        draws = _quietly(sampler or _chains(rough, extension), rough, rng)

        # Chains that have not mixed would flatter the stand-in, by testing it in too few places.
        ess = np.inf if sampler else _least_ess(draws)
        too_short = ess < _WANTED_ESS / 2 and extension < _MOST_EXTENSION
        if too_short:
            extension = min(extension * _WANTED_ESS / ess, _MOST_EXTENSION)

        # Try the stand-in at a few of its draws, which also teach the next one.
        trial = draws.pooled[np.linspace(0, len(draws.pooled) - 1, count, dtype=int)]
        surveys.append(Survey.of(exact, trial))
        share = _effective_share(surveys[-1].heights - rough.log_densities(trial))
        needed = _GOOD if rounds_left else _USABLE
        if share < needed or (too_short and rounds_left):
            continue

        longest = _LONGEST_STRIDE if sampler else len(draws.pooled)
        found = _corrected(exact, rough, _thinned(draws, share, longest), rng)
        if found is None:
            continue
        if best is None or _r_hat(found) < _r_hat(best):
            best = found
        if sampler or not rounds_left or _r_hat(best) < _WANTED_R_HAT:
            break

        # The draws that were repeated most lie where the stand-in gave too little weight.
        missed = _most_repeated(found, count // 2)
        surveys[-1] = Survey.of(exact, np.vstack([trial, missed]))
    if best is not None:
        remedy = 'Ask for more, as with sampler={"name": "metropolis", "draws": 100000}.'
        check_convergence(exact.named(best.values), remedy)
    return best


def _first_survey(exact: FieldPosterior, rng: np.random.Generator) -> Survey:
    """The emulator over a Latin hypercube of θ, with the other coordinates at their starts."""
    p = len(exact.priors)
    count = _FIRST_SURVEY.for_dimension(p)
    bounds = list(zip(exact.low[:p], exact.high[:p], strict=True))
    points = np.tile(exact.start, (count, 1))
    points[:, :p] = design("lhs", count, bounds, seed=rng)
    return Survey.of(exact, points)


def _thinned(draws: Draws, share: float, longest_stride: int) -> Array:
    """About `_KEPT` draws, or more in proportion as their effective share falls short of good."""
    stride = len(draws.pooled) * min(share / _GOOD, 1) / _KEPT
    return draws.values[:, :: int(np.clip(stride, 1, longest_stride))]


def _most_repeated(draws: Draws, count: int) -> Array:
    distinct, repeats = np.unique(draws.pooled, axis=0, return_counts=True)
    return np.asarray(distinct[np.argsort(-repeats)[:count]])


def _least_ess(draws: Draws) -> float:
    return float(np.nanmin(np.array(draws.tables["Posterior"]["ess"])))


def _r_hat(draws: Draws) -> float:
    return float(np.fmax.reduce(np.array(draws.tables["Posterior"]["r_hat"])))


def _corrected(
    exact: FieldPosterior, rough: FieldPosterior, values: Array, rng: np.random.Generator
) -> Draws | None:
    """Each chain is resampled in order, so that R-hat and the effective size show the repeats."""
    points = values.reshape(-1, values.shape[2])

    # ln w = ln p - ln p̃
    logs = []
    with progress_bar("Checking draws against the emulator", len(points)) as advance:
        for x, moments in zip(points, exact.moments(points), strict=True):
            logs.append(exact.given(x, moments) - rough.log_density(x))
            advance(1)
    by_chain = np.reshape(logs, values.shape[:2])
    share = _effective_share(by_chain.ravel())
    if share < _USABLE or np.isneginf(by_chain).all(axis=1).any():
        return None
    pairs = zip(values, by_chain, strict=True)
    values = np.array([_resampled(chain, own, rng) for chain, own in pairs])
    with collect_warnings(silent=True):
        posterior = check_convergence(exact.named(values))
    tables: dict[str, dict[str, list[object]]] = {
        "Posterior": posterior,
        "Resampling": {"draws": [len(points)], "effective share": [share]},
    }
    return Draws(values, exact.names, tables)


def _resampled(chain: Array, log_weights: Array, rng: np.random.Generator) -> Array:
    """Systematic resampling: evenly spaced marks, with one random offset, along the weights."""
    totals = np.exp(log_weights - log_weights.max()).cumsum()
    marks = (np.arange(len(chain)) + rng.random()) / len(chain) * totals[-1]
    return np.asarray(chain[np.searchsorted(totals, marks)])


def _chains(target: FieldPosterior, extension: float = 1.0) -> Sampler:
    """The default sampler, with chains `extension` times their usual length."""
    draws = int(_CHAIN_LENGTH.for_dimension(len(target.start)) * extension)
    sampler: Sampler = create("sampler", "metropolis", draws=draws, starts=_STARTS)
    return sampler


def _quietly(sampler: Sampler, rough: FieldPosterior, rng: np.random.Generator) -> Draws:
    with collect_warnings(silent=True):  # only the final draws are judged
        return sampler.sample(rough, rng)


def _effective_share(logs: Array) -> float:
    """(Σw)² / nΣw² for n weights w, given by their logarithms."""
    top = logs.max()
    if not np.isfinite(top):
        return 0.0
    weights = np.exp(logs - top)
    return float(weights.mean() ** 2 / np.mean(weights**2))
