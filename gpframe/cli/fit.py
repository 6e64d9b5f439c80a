from pathlib import Path
from typing import Annotated

import typer

from gpframe.cli.console import Json, Settings, protect, show_json, tell


def fit(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A table with a row for each run.")],
    model: Annotated[Path, typer.Option(metavar="FILE", help="Where to save the model.")],
    output: Annotated[
        list[str] | None, typer.Option(metavar="COL", help="An output; by default the last column.")
    ] = None,
    inputs: Annotated[
        str | None, typer.Option(metavar="A,B", help="The inputs; by default the other columns.")
    ] = None,
    outputs_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A second table that holds the outputs.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="TOML", help="Keywords of gpframe.fit, or a study file.")
    ] = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Fit an emulator to a table of runs, and save it."""
    import gpframe
    from gpframe.io.config import read_config, with_settings
    from gpframe.workflow.data_files import DataFiles
    from gpframe.workflow.study_file import fit_keywords

    protect(model, data, outputs_file, config)
    keywords = with_settings(fit_keywords(read_config(config)) if config else {}, settings or [])
    names = tuple(name.strip() for name in inputs.split(",")) if inputs else ()
    noise = keywords.pop("noise_variance", None)
    X, y, noise = DataFiles(data, None, tuple(output or ()), names, outputs_file, noise).training()
    tell(f"Output: {gpframe.listing(y)}. Inputs: {gpframe.listing(X, 30)}.")
    fitted = gpframe.fit(X, y, noise_variance=noise, **keywords)
    fitted.save(model)
    if as_json:
        fields = ("inputs", "outputs", "parameters", "warnings", "recipe")
        show_json({field: getattr(fitted, field) for field in fields})
    else:
        typer.echo(fitted)
    tell(f"Saved {model}")
