"""One fit and its scores: the unit of work, and of storage."""

import platform
import time
from collections.abc import Iterator, Mapping
from functools import cache, partial
from importlib import metadata
from typing import Any

import attrs
import numpy as np

from gpframe.core import defaults
from gpframe.core.errors import DataError, FormatError, InputError, collect_warnings
from gpframe.core.kinds.diagnostic import Diagnostic, Holdout, Score
from gpframe.core.specs import create
from gpframe.core.types import Table
from gpframe.model.model import Model
from gpframe.model.recipe import Recipe
from gpframe.numerics.distributions.chunked import Chunked
from gpframe.numerics.runtime.threads import threads_for
from gpframe.studies.comparison.identity import digest, seed_of
from gpframe.studies.source import Population, Sample
from gpframe.validation import validate
from gpframe.validation.scoring import by_name, measure

Record = dict[str, Any]
"""What came of a cell, as it is stored."""

TIMES = ["fit_seconds", "score_seconds"]

# Stored cells have these folds, and so must any that are added to them.
_FEW_FOLDS = 5
_FEW_FOLDS_FROM = 50  # runs


@attrs.frozen(eq=False)
class Cell:
    """A method on one replicate of one problem, design and size. All specs are plain data.

    `labels` are the user's names for these, which play no part in the result. Each of `tests` is
    a number of test runs to score the fit on, or 0 for cross-validation.
    """

    labels: Mapping[str, str]
    source: Population
    design: Mapping[str, Any]
    runs: int
    tests: tuple[int, ...]
    method: Mapping[str, Any]
    checks: Mapping[str, Any]
    seed: int
    replicate: int = 1

    @property
    def sample_seed(self) -> int:
        """The method has no say in this, so all methods see the same runs."""
        return seed_of(self.seed, self.source.identity, self.design, self.runs, self.replicate)

    @property
    def fit_seed(self) -> int:
        return seed_of(self.sample_seed, self.method)

    @property
    def key(self) -> str:
        return digest(self.fit_seed, self.tests, self.checks)


def evaluate(cell: Cell) -> Record:
    """Fit and score. A failure is part of the record, unless it is the worker that is at fault."""
    recipe, diagnostics = _load(cell)
    record: Record = {"key": cell.key, "release": release()}
    # One thread, since the number of threads would change the rounding.
    with collect_warnings(silent=True) as warnings, threads_for(0):
        try:
            sample = cell.source.sample(cell.design, cell.runs, max(cell.tests), cell.sample_seed)
            began = time.perf_counter()
            model = sample.fit(attrs.evolve(recipe, seed=cell.fit_seed))
            record["fit_seconds"] = time.perf_counter() - began
            record["scores"] = [_score(cell, model, sample, n, diagnostics) for n in cell.tests]
        except (Exception, SystemExit) as error:
            record["error"] = f"{type(error).__name__}: {error}"
    return record | {"warnings": warnings}


@cache
def release() -> str:
    return metadata.version(defaults.PROVIDER)


def _load(cell: Cell) -> tuple[Recipe, list[Diagnostic]]:
    """The cell's components. One that is missing ends the study, rather than failing the cell."""
    try:
        cell.source.check(cell.design)
        diagnostics = [create("diagnostic", spec) for spec in cell.checks["diagnostics"].values()]
        return Recipe.of(cell.method), diagnostics
    except FormatError as error:
        raise FormatError(f"On {platform.node()}: {error} The finished cells are kept.") from None
    except InputError as error:
        raise InputError(
            f"A worker on {platform.node()} lacks part of this study. {error} Every worker needs "
            "the same plugins installed, and the same files; gpframe.register does not reach "
            "other processes. The finished cells are kept."
        ) from None


def _score(
    cell: Cell, model: Model, sample: Sample, tests: int, diagnostics: list[Diagnostic]
) -> dict[str, object]:
    """The scores on so many test runs, or by cross-validation for none."""
    if len(model.outputs) > 1:
        raise DataError("A problem has one output. Name it with `output`.")
    if tests and sample.test is None:
        raise DataError("Every test run failed, which leaves nothing to score.")
    test = sample.test.take(slice(tests)) if tests and sample.test else None
    if not test and any(cell.tests):  # joint diagnostics are meant for the other tests
        diagnostics = [diagnostic for diagnostic in diagnostics if not diagnostic.joint]
    began = time.perf_counter()
    simulations = cell.checks["simulations"]
    verdict = {}
    if test and not simulations and not any(diagnostic.simulated for diagnostic in diagnostics):
        holdout = _unpredicted(model, test.X, test.y, sample.truth or {})
        scores = [measure(name, each, holdout) for name, each in by_name(diagnostics).items()]
    else:
        held_out = test._asdict() if test else _folds(cell, len(model.runs))
        validation = validate(
            model,
            **held_out,
            diagnostics=diagnostics,
            simulations=simulations,
            truth=sample.truth,
            seed=cell.sample_seed,  # so that all methods get the same folds
        )
        scores = list(validation.scores.values())
        if simulations:
            verdict["verdict"] = validation.verdict
    numbers = {name: value for score in scores for name, value in _numbers(score)}
    return {**numbers, **verdict, "score_seconds": time.perf_counter() - began}


def _folds(cell: Cell, runs: int) -> dict[str, Any]:
    """The keywords of `validate` that say how to cross-validate."""
    fresh = cell.checks["fresh_fits"]
    default = _FEW_FOLDS if fresh and runs >= _FEW_FOLDS_FROM else None
    return {"folds": cell.checks["folds"] or default, "fresh_fits": fresh}


def _unpredicted(model: Model, X: Table, y: Table, truth: Mapping[str, object]) -> Holdout:
    """For diagnostics that ignore the outputs: a prediction that is made only if they ask."""
    inputs = model.encode(X)
    (outputs,) = map(np.asarray, y.values())
    predict = partial(model.fitted.predict, noise=True)
    prediction = Chunked(predict, model.runs.space.to_unit(inputs), len(inputs))
    return Holdout(prediction, outputs, model.runs.y, inputs, draws=model.fitted.draws, truth=truth)


def _numbers(score: Score) -> Iterator[tuple[str, float]]:
    """A vector, such as a set of errors, stands as its mean and standard deviation."""
    if np.ndim(score.value):
        with np.errstate(invalid="ignore"):
            yield f"{score.name}.mean", float(np.mean(score.value))
            yield f"{score.name}.sd", float(np.std(score.value))
    else:
        yield score.name, float(score.value)
    if score.diagnostic.large and not np.isnan(score.p_value):
        yield f"{score.name}.p", float(score.p_value)
