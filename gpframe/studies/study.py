"""Carrying out a study: runs, then a fit, validation, analyses and a report."""

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from gpframe.analysis import Findings, analyse, csv_files, numbered
from gpframe.core.errors import InputError, collect_warnings
from gpframe.core.results import Reportable, Section
from gpframe.core.specs import options_of, to_spec
from gpframe.core.types import Table
from gpframe.data.columns import encode
from gpframe.data.data_files import Tables
from gpframe.experiments import run_files
from gpframe.experiments.experiment import Experiment
from gpframe.experiments.function import Function
from gpframe.io.tables import write_table
from gpframe.model.model import Model, fit
from gpframe.model.predictions import with_predictions
from gpframe.model.summary import WARNING, name_of
from gpframe.numerics.runtime.progress import progress_bar
from gpframe.studies.study_file import Simulation, StudyFile
from gpframe.validation import Validation, validate

MODEL, PREDICTIONS, REPORT = "model.gpf", "predictions.csv", "report.html"


@attrs.frozen(eq=False, repr=False)
class StudyResult(Reportable):
    """`further` is what the report shows after the validation, and `analyses` is by name."""

    study: StudyFile
    validation: Validation
    further: Sequence[Section]
    analyses: Mapping[str, Findings] = attrs.field(factory=dict)

    def sections(self) -> Sequence[Section]:
        return [*self.validation.sections(), *self.further]

    def report(self) -> Sequence[Section]:
        return [*self.validation.report(), *self.further]

    def configuration(self) -> Mapping[str, Any]:
        """The file, with the defaults spelt out that a later version might change."""
        spelt_out = dict(self.study.config) | options_of(self.study.recipe)
        if isinstance(source := self.study.source, Simulation):
            plan = to_spec(source.design, strict=False)
            spelt_out |= {"simulator": source.simulator, "design": plan.pop("design") | plan}
        return spelt_out


def run_study(study: StudyFile, folder: Path, *, resume: bool = False) -> StudyResult:
    """Write each result to `folder` as soon as it exists, so that a later failure spares it."""
    folder, source = folder.resolve(), study.source
    _check_folder(study, folder)
    truth, further = None, []
    warnings: list[str] = []
    X: Table
    if isinstance(source, Simulation):
        experiment = _make_runs(study, source, folder, resume)
        with collect_warnings() as warnings:
            experiment.check()
        further.append(_account(source, experiment))
        (X, y, noise), test = experiment.training, experiment.test
        truth = None if isinstance(source.simulator, Function) else source.simulator.truth
    else:
        with collect_warnings() as warnings:
            X, y, noise = source.training()
            test = source.testing(X, y)
    model = fit(X, y, noise_variance=noise, **options_of(study.recipe))
    model = attrs.evolve(model, warnings=(*warnings, *model.warnings))
    model.save(folder / MODEL)
    write_table(folder / PREDICTIONS, test and _predictions(model, test))
    checks = options_of(study.validation) | {"truth": truth}
    if checks["seed"] is None:
        checks["seed"] = study.recipe.seed
    validation = validate(model, **(test._asdict() if test else {}), **checks)
    analyses, sections, failures = _analyse(study, model, folder)
    result = StudyResult(study, validation, [*sections, *further], analyses)
    result.save_html(folder / REPORT)
    if failures:
        raise InputError(f"{' '.join(failures)} The rest of the study is in {folder / REPORT}.")
    return result


def _analyse(
    study: StudyFile, model: Model, folder: Path
) -> tuple[dict[str, Findings], list[Section], list[str]]:
    """The findings by name, their sections, and the errors: one that fails spares the others."""
    found, sections, failures = {}, [], []
    names = numbered(map(name_of, study.analyses))
    for name, analysis in zip(names, study.analyses, strict=True):
        try:
            found[name] = analyse(model, analysis, study.recipe.seed)
            sections += found[name].report()
            files = csv_files(found[name], folder / "analyses" / name)
            _protect(study, files)
            for path, table in files.items():
                write_table(path, table)
        except InputError as error:
            failures.append(f"The analysis {name} failed. {error}")
            sections.append(Section(f"Analysis: {name}", [WARNING + failures[-1]]))
    return found, sections, failures


def _protect(study: StudyFile, targets: Iterable[Path]) -> None:
    for target in targets:
        if target.exists() and any(f.exists() and target.samefile(f) for f in study.reads):
            raise InputError(f"{target} is an input of this study. Write to another folder.")


def _check_folder(study: StudyFile, folder: Path) -> None:
    runs = run_files.RUN_FILES if isinstance(study.source, Simulation) else ()
    _protect(study, (folder / name for name in (*runs, MODEL, PREDICTIONS, REPORT)))
    try:
        existing = next(place for place in (folder, *folder.parents) if place.exists())
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another.") from error


def _make_runs(study: StudyFile, source: Simulation, folder: Path, resume: bool) -> Experiment:
    simulator, seed = source.simulator, study.recipe.seed
    outputs = simulator.outputs if isinstance(simulator, Function) else ()
    experiment = Experiment.of(source.design, source.bounds, seed, outputs)
    if resume:
        run_files.restore_runs(experiment, folder)
    if not (left := len(experiment.X) - len(experiment.results)):
        return experiment
    if isinstance(simulator, Function):
        rows = experiment.run_each(simulator.load(study.path.parent, source.bounds.names))
    else:
        rows = experiment.run_all(simulator, seed)
    with progress_bar("Simulating", left) as advance, run_files.saving(experiment, folder) as ran:
        for _ in rows:
            ran()
            advance(1)
    return experiment


def _account(source: Simulation, experiment: Experiment) -> Section:
    """Where the runs came from, and which failed."""
    n, plan, simulator = experiment.training_size, source.design, source.simulator
    name = simulator.function if isinstance(simulator, Function) else name_of(simulator)
    text = f"Simulator: {name}. Design: {n:,} runs by {name_of(plan.design)}"
    if plan.test_runs:
        second = plan.design if isinstance(plan.test_design, str) else plan.test_design
        text += f", and {plan.test_runs:,} test runs by {name_of(second)}"
    tables = {"Failed runs": experiment.failures} if experiment.errors else {}
    return Section("Runs", [f"{text}."], tables)


def _predictions(model: Model, test: Tables) -> Table:
    """The test runs, then the mean, sd and 95% interval of each output."""
    points = encode(test.X, model.runs.space, model.named)
    usable = np.flatnonzero(np.isfinite(points).all(axis=1))
    X, y, _ = test.take(usable)
    shown = {**X} | {f"{name}_observed" if name in X else name: y[name] for name in y}
    return with_predictions(model, points[usable], shown)
