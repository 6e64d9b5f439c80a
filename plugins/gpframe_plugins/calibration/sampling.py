"""Drawing from the posterior without calling the emulator at every step of a chain.

The sampler runs on a stand-in. The emulator is then asked about its draws, many in each call, and
they are resampled with weights p / p̃, which makes them draws from the posterior p itself.
"""

import numpy as np

from gpframe import Array, Draws, Sampler, collect_warnings, create, design, warn
from gpframe.numerics import check_convergence, progress_bar
from gpframe_plugins.calibration.posterior import FieldPosterior
from gpframe_plugins.calibration.stand_in import StandIn, Survey

_ROUNDS = 4
_GOOD, _USABLE = 0.4, 0.05  # effective shares of the weighted draws
_KEPT, _LONGEST_STRIDE = 3000, 10
_WANTED_ESS, _MOST_EXTENSION = 800, 12
_WANTED_R_HAT = 1.04


def draw(
    exact: FieldPosterior, sampler: Sampler | None, quick: bool, rng: np.random.Generator
) -> Draws:
    """Draws from `exact`: by way of a stand-in if `quick`, and if one can be found."""
    chosen = sampler or _chains(exact)
    if quick and chosen.fidelity == "exact" and not exact.response.parameters:
        if draws := _by_stand_in(exact, sampler, rng):
            return draws
        warn("No stand-in followed the emulator closely enough, so each step called the emulator.")
    return chosen.sample(exact, rng)


def _by_stand_in(
    exact: FieldPosterior, sampler: Sampler | None, rng: np.random.Generator
) -> Draws | None:
    p, field = len(exact.priors), exact.field
    points = np.tile(exact.start, (min(40 + 25 * p, 500), 1))
    points[:, :p] = design(
        "lhs", len(points), list(zip(exact.low[:p], exact.high[:p], strict=True)), seed=rng
    )
    surveys, extension = [Survey.of(exact, points)], 1.0
    count, best = min(80 + 15 * p, 300), None
    for left in reversed(range(_ROUNDS)):
        rough = exact.imitated(StandIn(surveys, field.scale[field.output], rng))
        draws = _quietly(sampler or _chains(rough, extension), rough, rng)
        # Chains that have not mixed would flatter the stand-in, by testing it in too few places.
        ess = np.inf if sampler else np.nanmin(np.array(draws.tables["Posterior"]["ess"]))
        if short := ess < _WANTED_ESS / 2 and extension < _MOST_EXTENSION:
            extension = min(extension * _WANTED_ESS / ess, _MOST_EXTENSION)
        trial = draws.pooled[np.linspace(0, len(draws.pooled) - 1, count, dtype=int)]
        surveys.append(Survey.of(exact, trial))
        share = _effective_share(surveys[-1].heights - rough.log_densities(trial))
        if share < (_GOOD if left else _USABLE) or (short and left):
            continue
        longest = _LONGEST_STRIDE if sampler else len(draws.pooled)
        stride = int(np.clip(len(draws.pooled) * min(share / _GOOD, 1) / _KEPT, 1, longest))
        if not (found := _corrected(exact, rough, draws.values[:, ::stride], rng)):
            continue
        if not best or _r_hat(found) < _r_hat(best):
            best = found
        if sampler or not left or _r_hat(best) < _WANTED_R_HAT:
            break
        # The draws that were repeated most lie where the stand-in gave too little weight.
        distinct, repeats = np.unique(found.pooled, axis=0, return_counts=True)
        missed = distinct[np.argsort(-repeats)[: count // 2]]
        surveys[-1] = Survey.of(exact, np.vstack([trial, missed]))
    if best:
        remedy = 'Ask for more, as with sampler={"name": "metropolis", "draws": 100000}.'
        check_convergence(exact.named(best.values), remedy)
    return best


def _r_hat(draws: Draws) -> float:
    return float(np.fmax.reduce(np.array(draws.tables["Posterior"]["r_hat"])))


def _corrected(
    exact: FieldPosterior, rough: FieldPosterior, values: Array, rng: np.random.Generator
) -> Draws | None:
    """Each chain is resampled in order, so that R-hat and the effective size show the repeats."""
    points, logs = values.reshape(-1, values.shape[2]), []
    with progress_bar("Checking draws against the emulator", len(points)) as advance:
        for x, moments in zip(points, exact.moments(points), strict=True):
            logs.append(exact.given(x, moments) - rough.log_density(x))
            advance(1)
    by_chain = np.reshape(logs, values.shape[:2])
    share = _effective_share(by_chain.ravel())
    if share < _USABLE or np.isneginf(by_chain).all(axis=1).any():
        return None
    chains = []
    for chain, own in zip(values, by_chain, strict=True):
        totals = np.exp(own - own.max()).cumsum()
        marks = (np.arange(len(chain)) + rng.random()) / len(chain) * totals[-1]
        chains.append(chain[np.searchsorted(totals, marks)])
    values = np.array(chains)
    with collect_warnings(silent=True):
        posterior = check_convergence(exact.named(values))
    tables: dict[str, dict[str, list[object]]] = {
        "Posterior": posterior,
        "Resampling": {"draws": [len(points)], "effective share": [share]},
    }
    return Draws(values, exact.names, tables)


def _chains(target: FieldPosterior, extension: float = 1.0) -> Sampler:
    draws = int((600 + 400 * len(target.start)) * extension)
    sampler: Sampler = create("sampler", "metropolis", draws=draws, starts=8)
    return sampler


def _quietly(sampler: Sampler, rough: FieldPosterior, rng: np.random.Generator) -> Draws:
    with collect_warnings(silent=True):  # only the final draws are judged
        return sampler.sample(rough, rng)


def _effective_share(logs: Array) -> float:
    """(Σw)² / nΣw² for n weights w, given by their logarithms."""
    if not np.isfinite(top := logs.max()):
        return 0.0
    weights = np.exp(logs - top)
    return float(weights.mean() ** 2 / np.mean(weights**2))
