"""Carrying out a study: runs, then a fit, validation, analyses and a report."""

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from gpframe.analysis import Findings, analyse, csv_files, numbered
from gpframe.core.errors import InputError
from gpframe.core.results import Reportable, Section
from gpframe.core.specs import options_of
from gpframe.core.types import Table
from gpframe.data.columns import encode
from gpframe.data.data_files import Tables
from gpframe.data.failures import failed_at, together
from gpframe.io.tables import write_table
from gpframe.model.model import Model
from gpframe.model.predictions import with_predictions
from gpframe.model.summary import WARNING, name_of
from gpframe.studies.source import Gathered, Sample
from gpframe.studies.study_file import StudyFile
from gpframe.validation import Validation, validate

MODEL = "model.gpf"
PREDICTIONS = "predictions.csv"
REPORT = "report.html"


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
        study = self.study
        keywords = options_of(study.recipe)
        del keywords["bounds"]  # the file has them already, as they were written
        return dict(study.config) | keywords | study.source.spelt_out()


def run_study(study: StudyFile, folder: Path, *, resume: bool = False) -> StudyResult:
    """Write each result to `folder` as soon as it exists, so that a later failure spares it."""
    folder = folder.resolve()
    _check_folder(study, folder)
    gathered = study.source.gather(folder, study.recipe.seed, resume)
    model = _fit(study, gathered)
    model.save(folder / MODEL)
    test = gathered.sample.test
    write_table(folder / PREDICTIONS, _predictions(model, test) if test else None)
    validation = _validate(study, model, gathered.sample)
    analyses, sections, failures = _analyse(study, model, folder)
    result = StudyResult(study, validation, [*sections, *gathered.sections], analyses)
    result.save_html(folder / REPORT)
    if failures:
        raise InputError(f"{' '.join(failures)} The rest of the study is in {folder / REPORT}.")
    return result


def _fit(study: StudyFile, gathered: Gathered) -> Model:
    """The model, which also keeps the warnings about its runs, and where any failed."""
    drop_failed = study.recipe.drop_failed or gathered.gaps
    model = gathered.sample.fit(attrs.evolve(study.recipe, drop_failed=drop_failed))
    if gathered.failed:
        dropped = together([model._dropped, failed_at(gathered.failed, model._given)])
        model = attrs.evolve(model, dropped=dropped)
    return attrs.evolve(model, warnings=(*gathered.warnings, *model.warnings))


def _validate(study: StudyFile, model: Model, sample: Sample) -> Validation:
    """On the test runs if there are any, and otherwise by cross-validation."""
    checks = options_of(study.validation)
    if checks["seed"] is None:
        checks["seed"] = study.recipe.seed
    test = sample.test._asdict() if sample.test else {}
    return validate(model, **test, **checks, truth=sample.truth)


def _analyse(
    study: StudyFile, model: Model, folder: Path
) -> tuple[dict[str, Findings], list[Section], list[str]]:
    """The findings by name, their sections, and the errors: one that fails spares the others."""
    found: dict[str, Findings] = {}
    sections: list[Section] = []
    failures: list[str] = []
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
    """Refuse to write over a file that the study reads."""
    for target in targets:
        if target.exists() and any(f.exists() and target.samefile(f) for f in study.reads):
            raise InputError(f"{target} is an input of this study. Write to another folder.")


def _check_folder(study: StudyFile, folder: Path) -> None:
    """Find out before any run is made whether the results can be written."""
    names = (*study.source.writes, MODEL, PREDICTIONS, REPORT)
    _protect(study, (folder / name for name in names))
    try:
        existing = next(place for place in (folder, *folder.parents) if place.exists())
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another.") from error


def _predictions(model: Model, test: Tables) -> Table:
    """The test runs, then the mean, sd and 95% interval of each output."""
    points = encode(test.X, model.runs.space, model.named)
    usable = np.flatnonzero(np.isfinite(points).all(axis=1))
    X, y, _ = test.take(usable)
    shown = {**X} | {f"{name}_observed" if name in X else name: y[name] for name in y}
    return with_predictions(model, points[usable], shown)
