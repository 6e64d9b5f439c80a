"""`gpframe fit`. What is heavy is imported inside the command, so that `--help` stays quick."""

from collections.abc import Container
from pathlib import Path
from typing import Annotated

import typer

from gpframe.cli.console import (
    DropFailed,
    Inputs,
    Json,
    Outputs,
    OutputsFile,
    Read,
    Settings,
    columns,
    protect,
    reading,
    show_json,
    tell,
)


def fit(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A table with a row for each run.")],
    model: Annotated[Path, typer.Option(metavar="FILE", help="Where to save the model.")],
    output: Outputs = None,
    inputs: Inputs = None,
    outputs_file: OutputsFile = None,
    read: Read = None,
    drop_failed: DropFailed = False,
    config: Annotated[
        Path | None, typer.Option(metavar="TOML", help="Keywords of gpframe.fit, or a study file.")
    ] = None,
    settings: Settings = None,
    bounds: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The range and nature of inputs, as TOML or CSV."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Fit an emulator to a table of runs, whose last column is usually the output, and save it."""
    import gpframe
    from gpframe.data.bounds import read_bounds
    from gpframe.data.data_files import RunFiles
    from gpframe.data.identifiers import is_identifier
    from gpframe.io.config import read_config, with_settings
    from gpframe.studies.study_file import fit_keywords

    protect(model, data, outputs_file, config)
    study = read_config(config) if config else {}
    keywords = with_settings(fit_keywords(study), settings or [])
    if drop_failed:
        keywords["drop_failed"] = True

    files = RunFiles(data, outputs_file, columns(inputs), tuple(output or ()), reading(read))
    X, y, noise = files.for_fit(keywords.pop("noise_variance", None))
    used = (name for name in X if X.settled or not is_identifier(name, X[name]))
    tell(f"Output: {gpframe.listing(y)}. Inputs: {gpframe.listing(used, 30)}.")
    for key in {"X", "y"} & keywords.keys():
        raise gpframe.SpecError(
            "No such option. Choose columns with --inputs and --output.", (key,)
        )

    declared = bounds or study.get("bounds")
    if config and isinstance(declared, str):
        declared = config.parent / declared
    if isinstance(declared, Path):
        protect(model, declared)
        declared = read_bounds(declared)
    if declared:
        columns_had = X if "simulator" in study and not bounds else None
        keywords["bounds"] = _declarations(declared, keywords.get("bounds"), columns_had)

    fitted = gpframe.fit(X, y, noise_variance=noise, **keywords)
    fitted.save(model)
    if as_json:
        fields = ("inputs", "outputs", "parameters", "warnings", "recipe")
        show_json({field: getattr(fitted, field) for field in fields})
    else:
        typer.echo(fitted)
    tell(f"Saved {model}")


def _declarations(
    from_file: object, from_settings: object, only: Container[object] | None
) -> object:
    """What a file declares, and then `--set`. A table may hold `only` some of a study's inputs."""
    from gpframe.core.errors import SpecError
    from gpframe.data.declarations import Declarations

    with SpecError.under("bounds"):
        declared = Declarations.of(from_file)
        for name in [name for name in declared if only is not None and name not in only]:
            del declared[name]
        declared.update(Declarations.of(from_settings))
    return declared
