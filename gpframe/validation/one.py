"""The validation of one output: hold runs out, score them against simulations, and judge."""

from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from gpframe.core import defaults
from gpframe.core.errors import collect_warnings, listing, warn
from gpframe.core.kinds.diagnostic import Diagnostic, Holdout, Score
from gpframe.model.model import Model
from gpframe.numerics.runtime.threads import threads_for
from gpframe.validation import trials
from gpframe.validation.folds import cross_validation
from gpframe.validation.groups import Groups, divide
from gpframe.validation.request import Options, Request
from gpframe.validation.result import Validation
from gpframe.validation.scoring import Evidence, by_name, measure, weigh
from gpframe.validation.verdict import Judgement, judge


def validate_one(model: Model, request: Request) -> Validation:
    test, options, groups, rng = request.test, request.options, request.groups, request.generator()
    known: dict[str, Any] = {"draws": model.fitted.draws, "truth": request.truth}
    size = max(len(model.runs), len(test or ()))
    with collect_warnings() as warnings, threads_for(size):
        chosen = _applicable(request.diagnostics, joint=bool(test))
        trial: trials.Trial
        if test and (usable := request.usable(model.runs)):
            trial, given = trials.TestRuns(model, usable, rng, **known), len(test)
        else:
            trial = cross_validation(model, options, rng, **known)
            given = 0 if model.warnings else len(model.runs)  # rows may have been dropped
        masks = {} if groups is None else divide(groups, model, trial.observed, given)
        evidence, judgement, simulations = _test(chosen, trial, masks, options)
        scores = _scores(chosen, trial, masks, evidence)
    settings = attrs.asdict(options) | {
        "simulations": simulations if options.simulations is None else options.simulations,
        "diagnostics": None if request.diagnostics is None else list(chosen.values()),
        "groups": groups if isinstance(groups, str) else None,
        "seed": request.seed,
    }
    return Validation(
        model=model,
        method=trial.method,
        cross_validated=not test,
        holdout=trial.observed,
        scores=scores.pop(None),
        groups={str(group): found for group, found in scores.items()},
        judgement=judgement,
        settings=settings,
        warnings=tuple(warnings),
    )


def _applicable(specs: Sequence[object] | None, joint: bool) -> dict[str, Diagnostic]:
    chosen = by_name(defaults.DIAGNOSTICS if specs is None else specs)
    skipped = [name for name, diagnostic in chosen.items() if diagnostic.joint and not joint]
    if skipped and specs is not None:
        warn(f"Left out {listing(skipped)}: joint diagnostics need test runs.")
    return {name: diagnostic for name, diagnostic in chosen.items() if name not in skipped}


def _test(
    chosen: dict[str, Diagnostic], trial: trials.Trial, masks: Groups, options: Options
) -> tuple[list[Evidence], Judgement, int]:
    """The evidence, the judgement on it, and the number of simulations behind them."""
    if options.simulations == 0:
        joint = {name: diagnostic for name, diagnostic in chosen.items() if diagnostic.joint}
        evidence = weigh(joint, trial, (), masks, True) if joint and len(trial.index) else []
        return evidence, Judgement("untested"), 0
    if not len(trial.index):  # every prediction is exact, and claims to be
        return [], Judgement("valid"), 0
    if not any(diagnostic.large for diagnostic in chosen.values()):
        chosen = {n: d for n, d in _applicable(None, trial.joint).items() if d.large} | chosen
    size = options.simulations or trials.FEWEST_SIMULATIONS
    batches: Iterable[Holdout] | None = trial.reestimate(size) if options.reestimate else None
    exact = trial.joint and batches is None
    if batches is None:
        if options.reestimate:
            warn("Ignored reestimate: this emulator cannot simulate training runs to refit to.")
        batches = trial.simulate(size := options.simulations or trial.affordable)
    evidence = weigh(chosen, trial, batches, masks, exact)
    return evidence, judge(evidence, trial.caution), size


def _scores(
    chosen: dict[str, Diagnostic], trial: trials.Trial, masks: Groups, evidence: list[Evidence]
) -> dict[str | None, dict[str, Score]]:
    """Each group's scores. Values are of all its runs, even where only some were tested."""
    tested = {(e.group, e.score.name): e.score for e in evidence}
    holdouts: dict[str | None, Holdout] = {None: trial.observed}
    holdouts |= {group: trial.observed.take(np.flatnonzero(m)) for group, m in masks.items()}
    scores: dict[str | None, dict[str, Score]] = {group: {} for group in holdouts}
    for group, holdout in holdouts.items():
        for name, diagnostic in chosen.items():
            score = tested.get((group, name))
            if score is None and (holdout.joint or not diagnostic.joint):
                score = measure(name, diagnostic, holdout)
            elif score and len(score.holdout.y) < len(holdout.y) and not diagnostic.joint:
                value = measure(name, diagnostic, attrs.evolve(holdout, joint=False)).value
                if np.shape(value) == np.shape(score.value):
                    score = attrs.evolve(score, value=value)
            if score is not None:
                scores[group][name] = score
    return scores
