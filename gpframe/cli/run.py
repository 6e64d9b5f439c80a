import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from gpframe.cli.console import Json, Strict, tell
from gpframe.cli.validate import conclude


def run(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A TOML file.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the results; by default STUDY-results.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Keep the simulator's runs that DIR holds already.")
    ] = False,
    strict: Strict = False,
    as_json: Json = False,
) -> None:
    """Run a study: read or make the runs, fit, validate, analyse and report."""
    from gpframe.studies.study import REPORT, run_study
    from gpframe.studies.study_file import StudyFile

    out = out or Path(f"{study.stem}-results")
    with redirect_stdout(sys.stderr):  # whatever a simulator prints is no result
        result = run_study(StudyFile.read(study), out, resume=resume)
    if not as_json:
        typer.echo(f"{result.validation.model}\n")
    try:
        tables = {name: findings.tables() for name, findings in result.analyses.items()}
        conclude(result.validation, strict, as_json, analyses=tables)
    finally:
        if not as_json:
            for findings in result.analyses.values():
                typer.echo(f"\n{findings}")
        tell(f"\nThe results are in {out}. Start with the report: {out / REPORT}")
