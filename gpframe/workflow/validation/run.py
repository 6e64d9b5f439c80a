"""From a model and the user's options to a validation."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from gpframe.core import defaults
from gpframe.core.distributions import Distribution
from gpframe.core.errors import DataError, InputError, SpecError, collect_warnings, listing, warn
from gpframe.core.kinds.diagnostic import Diagnostic, Holdout, Score
from gpframe.core.options import build
from gpframe.core.types import Array, Seed
from gpframe.numerics.progress import progress_bar
from gpframe.numerics.threads import threads_for
from gpframe.numerics.vector import SideBySide
from gpframe.workflow.columns import Columns, encode
from gpframe.workflow.model import Model
from gpframe.workflow.outputs.independent import warn_by_output
from gpframe.workflow.prepare import check_shapes, finished, noise_of, outputs_of
from gpframe.workflow.validation import several, trials
from gpframe.workflow.validation.groups import Groups, divide
from gpframe.workflow.validation.noise import with_noise
from gpframe.workflow.validation.result import Validation
from gpframe.workflow.validation.scoring import Evidence, by_name, measure, weigh
from gpframe.workflow.validation.stacked import Transposed
from gpframe.workflow.validation.verdict import Judgement, judge

_FEWEST_SIMULATIONS = 20  # with fewer, no result is as rare as one in twenty


@attrs.frozen
class Options:
    simulations: int | None = attrs.field()
    folds: int | None = attrs.field()
    reestimate: bool

    @simulations.validator
    def _enough(self, _: object, count: int | None) -> None:
        if count and count < _FEWEST_SIMULATIONS:
            advice = f"Give at least {_FEWEST_SIMULATIONS}, or 0 for no tests, not {count}."
            raise SpecError(advice, ("simulations",))

    @folds.validator
    def _several(self, _: object, count: int | None) -> None:
        if count is not None and count < 2:
            raise SpecError(f"Give at least 2, not {count}.", ("folds",))


def validate(
    model: Model,
    X: Any = None,
    y: Any = None,
    *,
    noise_variance: Any = None,
    diagnostics: Sequence[object] | None = None,
    simulations: int | None = None,
    folds: int | None = None,
    groups: Any = None,
    reestimate: bool = False,
    truth: Mapping[str, Any] | None = None,
    seed: Seed = 0,
) -> Validation:
    """Check a model on test runs X and y, or without them by cross-validation.

    noise_variance: the known noise of the test runs. By default that of the training runs, if they
        all have the same.
    diagnostics: specs. By default, all the built-in ones that apply.
    simulations: of the reference: 1,000, or as few as 200 where they are dear. 0 tests nothing.
    folds: how many. By default leave-one-out, or 5 to 10 folds if each needs a refit.
    groups: a label for each run, the name of an input, or "partition" for the emulator's own.
    reestimate: fit again in each simulation, to allow for the error in estimated parameters.
    truth: the true values of parameters, by name, for diagnostics that compare draws with them.
    """
    if not isinstance(model, Model):
        raise InputError(f"validate needs a model from fit or load, not {type(model).__name__}.")
    if (X is None) != (y is None):
        raise InputError("Give both X and y of the test runs, or neither for cross-validation.")
    if X is None and noise_variance is not None:
        raise InputError("noise_variance is that of test runs. Give them too, or leave it out.")
    if X is not None and folds is not None:
        raise InputError("Give test runs or folds, not both: folds divide the training runs.")
    options = build(Options, {"simulations": simulations, "folds": folds, "reestimate": reestimate})
    if isinstance(diagnostics, str | Mapping | Diagnostic):
        diagnostics = [diagnostics]
    if not isinstance(seed, int | np.integer):
        seed = int(np.random.default_rng(seed).integers(2**63))
    test = None if X is None else _read(model, X, y, noise_variance)
    check = _validate_output if len(model.outputs) == 1 else _validate_several
    return check(model, test, diagnostics, options, groups, truth or {}, int(seed))


class _Test(NamedTuple):
    inputs: Array
    y: Array
    noise: Array | None


def _read(model: Model, X: Any, y: Any, noise_variance: Any) -> _Test:
    inputs = encode(X, model.runs.space, model.named)
    outputs = outputs_of(Columns.of(y, "y").matching(model.outputs, False, "y"), model.outputs)
    check_shapes(inputs, outputs)
    if noise_variance is None and (known := model.runs.noise) is not None:
        if np.ptp(known) == 0:
            noise_variance = known[0]
        else:
            warn("The test runs are taken to be free of noise. If not, give their noise_variance.")
    return _Test(inputs, outputs, noise_of(noise_variance, len(outputs)))


def _validate_output(
    model: Model,
    test: _Test | None,
    specs: Sequence[object] | None,
    options: Options,
    groups: Any,
    truth: Mapping[str, Any],
    seed: int,
) -> Validation:
    """The validation of a model that has one output."""
    # A stream of its own: users often draw their test data with the same seed.
    rng = np.random.default_rng([seed, 1])
    known: dict[str, Any] = {"draws": model.fitted.draws, "truth": truth}
    size = max(len(model.runs), 0 if test is None else len(test.y))
    with collect_warnings() as warnings, threads_for(size):
        chosen = _applicable(specs, test is not None)
        if test is None:
            trial = trials.cross_validation(model, options.folds, rng, **known)
            given = None if model.warnings else len(model.runs)  # rows may have been dropped
        else:
            rows, given = _new_rows(model, test.inputs, test.y), len(test.y)
            noise = None if test.noise is None else test.noise[rows]
            inputs, y = test.inputs[rows], test.y[rows]
            trial = trials.TestRuns(model, inputs, y, rows, noise, rng, **known)
        masks = {} if groups is None else divide(groups, model, trial.observed, given)
        evidence, judgement, simulations = _test(chosen, trial, masks, options)
        scores = _scores(chosen, trial, masks, evidence)
    settings = attrs.asdict(options) | {
        "simulations": simulations if options.simulations is None else options.simulations,
        "diagnostics": None if specs is None else list(chosen.values()),
        "groups": groups if isinstance(groups, str) else None,
        "seed": seed,
    }
    whole = scores.pop(None)
    by_group = {str(group): found for group, found in scores.items()}
    return Validation(
        model,
        trial.method,
        test is None,
        trial.observed,
        whole,
        by_group,
        judgement,
        settings,
        tuple(warnings),
    )


def _validate_several(
    model: Model,
    test: _Test | None,
    specs: Sequence[object] | None,
    options: Options,
    groups: Any,
    truth: Mapping[str, Any],
    seed: int,
) -> Validation:
    def one(k: int) -> Validation:
        own = None if test is None else test._replace(y=test.y[:, k])
        return _validate_output(model.output(k), own, specs, options, groups, truth, seed)

    runs, tested, chosen = model.runs, {}, several.to_test(len(model.outputs))
    with collect_warnings() as warnings, threads_for(len(runs)):
        rows = np.argsort(runs.rows) if test is None else _new_rows(model, test.inputs, test.y)
        with collect_warnings(silent=True), progress_bar("Validating", len(chosen)) as advance:
            for k in chosen:
                tested[k] = one(k)
                advance(1)
        said = {
            model.outputs[k]: [text for text in own.warnings if text not in warnings]
            for k, own in tested.items()
        }
        warn_by_output(said)
        inputs, y = (test or runs).inputs[rows], (test or runs).y[rows]
        prediction: Distribution
        if test is not None:
            prediction = model.fitted.predict(runs.space.to_unit(inputs), True)
            noise = None if test.noise is None else test.noise[rows]
            prediction = Transposed(with_noise(prediction, noise))
            method = f"{len(y):,} test run{'s' * (len(y) > 1)}"
        elif len(tested) == len(model.outputs):
            prediction = Transposed(SideBySide([own.holdout.prediction for own in tested.values()]))
            method = Counter(own.method for own in tested.values()).most_common(1)[0][0]
        else:
            rng = np.random.default_rng([seed, 1])
            prediction, method = trials.refitted_outputs(model, options.folds, rng)
        holdout = Holdout(
            prediction, y.T, runs.y.T, inputs, rows if test else runs.rows[rows], False
        )
        diagnostics = by_name(defaults.DIAGNOSTICS if specs is None else specs)
        scores = several.stack_scores(tested, diagnostics, holdout)
    settings = {**tested[0]._settings, "simulations": options.simulations}
    found = (model, method, test is None, holdout, scores)
    judged = (several.judge_all(tested), settings, tuple(warnings))
    return several.SeveralValidations(*found, {}, *judged, tested, one)


def _applicable(specs: Sequence[object] | None, joint: bool) -> dict[str, Diagnostic]:
    chosen = by_name(defaults.DIAGNOSTICS if specs is None else specs)
    skipped = [name for name, diagnostic in chosen.items() if diagnostic.joint and not joint]
    if skipped and specs is not None:
        warn(f"Left out {listing(skipped)}: joint diagnostics need test runs.")
    return {name: diagnostic for name, diagnostic in chosen.items() if name not in skipped}


def _new_rows(model: Model, inputs: Array, y: Array) -> Array:
    runs = model.runs
    rows = finished(inputs, y, model.recipe.drop_failed)
    seen = {row.tobytes() for row in np.column_stack([runs.inputs, runs.y]) + 0.0}
    repeat = np.array([row.tobytes() in seen for row in np.column_stack([inputs, y])[rows] + 0.0])
    if repeat.all():
        raise DataError("Every test run repeats a training run. Give new runs, or none at all.")
    if repeat.any():
        warn(f"Left out test rows {listing(rows[repeat] + 1)}, which repeat training runs.")
    return np.asarray(rows[~repeat])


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
