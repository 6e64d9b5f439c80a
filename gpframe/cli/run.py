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
    strict: Strict = False,
    as_json: Json = False,
) -> None:
    """Run a study: fit, then validate."""
    from gpframe.workflow.study import run_study

    out = out or Path(f"{study.stem}-results")
    validation = run_study(study)
    validation.model.save(out / "model.gpf")
    tell(f"Saved {out / 'model.gpf'}")
    if not as_json:
        typer.echo(f"{validation.model}\n")
    conclude(validation, strict, as_json)
