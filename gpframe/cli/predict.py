from pathlib import Path
from typing import Annotated

import typer

from gpframe.cli.console import Json, ModelFile, protect, show_json, tell


def predict(
    model: ModelFile,
    points: Annotated[Path, typer.Argument(metavar="POINTS", help="A table of inputs.")],
    out: Annotated[
        Path | None, typer.Option(metavar="CSV", help="A file to write instead of printing.")
    ] = None,
    level: Annotated[float, typer.Option(help="The probability of the intervals.")] = 0.95,
    noise: Annotated[bool, typer.Option(help="Whether to include the nugget.")] = True,
    as_json: Json = False,
) -> None:
    """Predict at new points: the points, then mean, sd, lower and upper."""
    import gpframe
    from gpframe.io.atomic import replacing
    from gpframe.io.tables import read_table, to_csv

    protect(out, model, points)
    emulator, table = gpframe.load(model), read_table(points)
    prediction = emulator.predict(table, noise=noise)
    lower, upper = prediction.interval(level)
    result = {**table, "mean": prediction.mean, "sd": prediction.sd, "lower": lower, "upper": upper}
    if out:
        with replacing(out) as file:
            file.write(to_csv(result).encode())
        tell(f"Wrote {out}")
    if as_json:
        show_json(result)
    elif not out:
        typer.echo(to_csv(result), nl=False)
