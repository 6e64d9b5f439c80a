from pathlib import Path
from typing import Annotated

import typer

from gpframe.cli.console import Json, ModelFile, Seed, Settings, protect, show_json, tell


def analyse(
    model: ModelFile,
    name: Annotated[str, typer.Argument(metavar="NAME", help="Such as sobol or next_runs.")],
    settings: Settings = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="A folder for the tables, or a .csv for the main one."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="HTML", help="Write a report with figures.")
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Put a question to a model: which inputs matter, which values fit, where to run next."""
    import gpframe
    from gpframe.analysis import csv_files, files_read
    from gpframe.io.config import with_settings

    analysis = gpframe.create("analysis", with_settings({"name": name}, settings or []))
    sources = (model, *files_read(analysis))
    for target in (out, report):
        protect(target, *sources)
    findings = gpframe.analyse(gpframe.load(model), analysis, seed)
    if as_json:
        show_json(findings.tables())
    else:
        typer.echo(findings)
    if out:
        for target in csv_files(findings, out):
            protect(target, *sources)
        tell(f"Wrote {gpframe.listing(findings.save_csv(out)) or 'nothing: there are no tables'}")
    if report:
        findings.save_html(report)
        tell(f"Saved {report}")
