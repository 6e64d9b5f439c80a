"""The validation of several outputs: each by itself, and a summary of them all."""

from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import attrs
import numpy as np

from gpframe.core import defaults
from gpframe.core.distributions import Distribution
from gpframe.core.errors import collect_warnings
from gpframe.core.kinds.diagnostic import Diagnostic, Holdout, Score
from gpframe.core.runs import Runs
from gpframe.core.types import Array
from gpframe.model.layers.independent import warn_by_output
from gpframe.model.model import Model
from gpframe.numerics.distributions.noisy import with_noise
from gpframe.numerics.distributions.vector import SideBySide
from gpframe.numerics.runtime.progress import progress_bar
from gpframe.numerics.runtime.threads import threads_for
from gpframe.validation.folds import refitted_outputs
from gpframe.validation.one import validate_one
from gpframe.validation.request import Request
from gpframe.validation.result import Validation
from gpframe.validation.scoring import by_name, statistic
from gpframe.validation.several_result import SeveralValidations, faulty
from gpframe.validation.transposed import Transposed
from gpframe.validation.verdict import Judgement

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TESTED, _SAMPLED = 20, 10  # outputs that are all tested, and how many of more


def validate_several(model: Model, request: Request) -> Validation:
    def one(k: int) -> Validation:
        return validate_one(model.output(k), request.of_output(k))

    tested, chosen, specs = {}, _to_test(len(model.outputs)), request.diagnostics
    with collect_warnings() as warnings, threads_for(len(model.runs)):
        test = request.usable(model.runs)
        with collect_warnings(silent=True), progress_bar("Validating", len(chosen)) as advance:
            for k in chosen:
                tested[k] = one(k)
                advance(1)
        said = {
            model.outputs[k]: [text for text in own.warnings if text not in warnings]
            for k, own in tested.items()
        }
        warn_by_output(said)
        prediction, method = _predicted(model, request, test, tested)
        held = test or model.runs.take(np.argsort(model.runs.rows))
        holdout = Holdout(prediction, held.y.T, model.runs.y.T, held.inputs, held.rows, False)
        diagnostics = by_name(defaults.DIAGNOSTICS if specs is None else specs)
        scores = _stack_scores(tested, diagnostics, holdout)
    return SeveralValidations(
        model=model,
        method=method,
        cross_validated=not test,
        holdout=holdout,
        scores=scores,
        groups={},
        judgement=_judge_all(tested),
        settings={**tested[0]._settings, "simulations": request.options.simulations},
        warnings=tuple(warnings),
        tested=tested,
        validate=one,
    )


def _predicted(
    model: Model, request: Request, test: Runs | None, tested: Mapping[int, Validation]
) -> tuple[Distribution, str]:
    """Every output at the held-out runs, (outputs, runs), and how they were held out."""
    if test:
        prediction = model.fitted.predict(test.X, True)
        method = f"{len(test.y):,} test run{'s' * (len(test.y) > 1)}"
        return Transposed(with_noise(prediction, test.noise)), method
    if len(tested) < len(model.outputs):
        return refitted_outputs(model, request.options, request.generator())
    method = Counter(own.method for own in tested.values()).most_common(1)[0][0]
    return Transposed(SideBySide([own.holdout.prediction for own in tested.values()])), method


def _to_test(count: int) -> list[int]:
    """Which of so many outputs get a full validation at once."""
    spaced = np.linspace(0, count - 1, count if count <= _MOST_TESTED else _SAMPLED)
    return [round(k) for k in spaced]


def _judge_all(tested: Mapping[int, Validation]) -> Judgement:
    """Bonferroni's bound keeps false alarms about as rare as they are for one output."""
    if all(own.verdict == "untested" for own in tested.values()):
        return Judgement("untested")
    faults = {tested[k].verdict for k in faulty(tested)}
    verdict = "valid" if not faults else faults.pop() if len(faults) == 1 else "invalid"
    least = np.fmin.reduce([own.p_value for own in tested.values()])
    return Judgement(verdict, float(np.minimum(least * len(tested), 1.0)))


def _stack_scores(
    tested: Mapping[int, Validation], chosen: Mapping[str, Diagnostic], holdout: Holdout
) -> dict[str, Score]:
    """Values for every output where they come cheaply, and the rest for those that were tested."""
    scores, count = {}, len(holdout.y)
    for name, diagnostic in chosen.items():
        own = {k: v.scores[name] for k, v in tested.items() if name in v.scores}
        if len(shapes := {np.shape(score.value) for score in own.values()}) != 1:
            continue
        stack = partial(_stack, own, (count, *shapes.pop()))
        value = stack("value")
        if len(tested) < count and value.ndim == 1 and diagnostic.vectorised > diagnostic.joint:
            value = np.where(np.isnan(value), statistic(diagnostic, holdout), value)
        p_value = _stack(own, (count,), "p_value")
        ranges = stack("expected"), stack("low"), stack("high")
        none, plain = np.empty((0, *value.shape)), _ByOutput(diagnostic)
        scores[name] = Score(name, value, p_value, *ranges, none, plain, holdout)  # type: ignore[arg-type]
    return scores


@attrs.frozen
class _ByOutput(Diagnostic):
    """A diagnostic that is drawn against the number of the output."""

    diagnostic: Diagnostic

    def statistic(self, holdout: Holdout) -> Array | float:
        return self.diagnostic.statistic(holdout)

    def plot(self, ax: "Axes", score: Score) -> None:
        ax.plot(np.arange(1, len(score.value) + 1), score.value, "o", color="C0", markersize=4)
        ax.set_xlabel("output")
        ax.set_ylabel(score.name, parse_math=False)


def _stack(scores: Mapping[int, Score], shape: tuple[int, ...], field: str) -> Array:
    values = np.full(shape, np.nan)
    for k, score in scores.items():
        values[k] = getattr(score, field)
    return values
