"""Validating a model on test runs, or by leaving out each training run."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from gpframe.core import defaults
from gpframe.core.errors import DataError, InputError, collect_warnings, listing, suggest, warn
from gpframe.core.kinds.diagnostic import Diagnostic, Holdout, Score
from gpframe.core.results import Reportable, Section
from gpframe.core.specs import create, to_spec
from gpframe.core.types import Seed
from gpframe.workflow.columns import Columns, encode
from gpframe.workflow.model import Model
from gpframe.workflow.prepare import check_shapes, finished, outputs_of
from gpframe.workflow.summary import as_text

_FALSE_ALARMS = 0.05


@attrs.frozen(eq=False, repr=False)
class Validation(Reportable):
    """The verdict on a model, and each diagnostic's `Score` by name."""

    model: Model
    verdict: str
    scores: Mapping[str, Score]
    method: str
    warnings: tuple[str, ...]

    def __getitem__(self, name: str) -> Score:
        if name not in self.scores:
            raise KeyError(f"No diagnostic {name!r} was computed. {suggest(name, self.scores)}")
        return self.scores[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.scores)

    def sections(self) -> Sequence[Section]:
        scalars = [score for score in self.scores.values() if np.ndim(score.value) == 0]
        fields = ("name", "value", "expected", "low", "high", "p_value")
        table = {field: [getattr(score, field) for score in scalars] for field in fields}
        figures = {name: score.plot for name, score in self.scores.items()}
        text = [f"Verdict: {self.verdict}, by {self.method}."]
        return [Section("Validation", text, {"Diagnostics": table}, figures)]

    def __repr__(self) -> str:
        return as_text(self.sections())


def validate(
    model: Model,
    X: Any = None,
    y: Any = None,
    *,
    diagnostics: Sequence[object] = defaults.DIAGNOSTICS,
    simulations: int = 1000,
    seed: Seed = 0,
) -> Validation:
    """Check a model on test runs X and y, or without them by leave-one-out."""
    if (X is None) != (y is None):
        raise InputError("Give both X and y of the test runs, or neither for leave-one-out.")
    rng = np.random.default_rng(seed)
    chosen: list[Diagnostic] = [create("diagnostic", spec) for spec in diagnostics]
    with collect_warnings() as warnings:
        if X is None:
            observed, simulated = _leave_one_out(model, simulations, rng)
            chosen = [diagnostic for diagnostic in chosen if not diagnostic.joint]
        else:
            observed = _test_runs(model, X, y)
            simulated = attrs.evolve(observed, y=observed.prediction.sample(simulations, rng))
        scores = [_score(d, observed, simulated, exact=X is not None) for d in chosen]
    method = "leave-one-out" if X is None else f"{len(observed.y)} test runs"
    return Validation(model, _verdict(scores), {s.name: s for s in scores}, method, tuple(warnings))


def _test_runs(model: Model, X: Any, y: Any) -> Holdout:
    runs = model.runs
    inputs = encode(X, runs.space, model.named)
    outputs = outputs_of(Columns.of(y, "y").matching(runs.outputs, False, "y"), runs.outputs)
    check_shapes(inputs, outputs)
    rows = finished(inputs, outputs, model.recipe.drop_failed)
    seen = {tuple(row) for row in np.column_stack([runs.inputs, runs.y])}
    repeats = [k for k in rows if (*inputs[k], outputs[k]) in seen]
    if repeats:
        warn(f"Left out test rows {listing(np.add(repeats, 1))}, which repeat training runs.")
    if not len(rows := np.setdiff1d(rows, repeats)):
        raise DataError("Every test run repeats a training run. Give new runs, or none at all.")
    prediction = model.fitted.predict(runs.space.to_unit(inputs[rows]), True)
    return Holdout(prediction, outputs[rows], runs.y, inputs[rows])


def _leave_one_out(model: Model, size: int, rng: np.random.Generator) -> tuple[Holdout, Holdout]:
    runs = model.runs
    validator = model.fitted.cross_validator(list(np.arange(len(runs))[:, None]))
    if validator is None:
        raise DataError("This emulator has no closed-form leave-one-out. Give test runs.")
    order = np.argsort(runs.rows)
    observed, simulated = (
        Holdout(validator.predict(y).take(order), y[..., order], runs.y, runs.inputs[order])
        for y in (runs.y, validator.simulate(size, rng))
    )
    return observed, simulated


def _score(diagnostic: Diagnostic, observed: Holdout, simulated: Holdout, exact: bool) -> Score:
    value = np.asarray(diagnostic.statistic(observed))
    if exact and (reference := diagnostic.reference(observed.prediction)) is not None:
        p_value = 2 * min(reference.cdf(value), reference.sf(value))
        low, expected, high = reference.ppf([0.025, 0.5, 0.975])
    else:
        values = np.asarray(diagnostic.statistic(simulated))
        low, expected, high = np.quantile(values, [0.025, 0.5, 0.975], axis=0)
        size, sizes = (
            (np.abs(value).max(), np.abs(values).max(axis=1)) if value.ndim else (value, values)
        )
        tail = min(np.sum(sizes >= size), np.sum(sizes <= size))
        p_value = min(2 * (tail + 1) / (len(sizes) + 1), 1.0)
    spec = to_spec(diagnostic, strict=False)
    name = spec["name"] if isinstance(spec, Mapping) else spec
    return Score(name, value[()], float(p_value), expected, low, high, diagnostic, observed)


def _verdict(scores: Sequence[Score]) -> str:
    voting = [score for score in scores if score.diagnostic.large]
    found = set()
    for score in voting:
        if score.p_value < _FALSE_ALARMS / len(voting):
            large = np.max(np.abs(score.value)) > np.max(score.high)
            over = large == (score.diagnostic.large == "overconfident")
            found.add("overconfident" if over else "underconfident")
    return "valid" if not found else found.pop() if len(found) == 1 else "invalid"
