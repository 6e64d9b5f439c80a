from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from gpframe.cli.console import (
    Inputs,
    Json,
    ModelFile,
    Read,
    columns,
    protect,
    reading,
    show_json,
    tell,
)


def predict(
    model: ModelFile,
    points: Annotated[Path, typer.Argument(metavar="POINTS", help="A table of inputs.")],
    out: Annotated[
        Path | None, typer.Option(metavar="CSV", help="A file to write instead of printing.")
    ] = None,
    level: Annotated[float, typer.Option(help="The probability of the intervals.")] = 0.95,
    noise: Annotated[bool, typer.Option(help="Whether to include the nugget.")] = True,
    inputs: Inputs = None,
    read: Read = None,
    as_json: Json = False,
) -> None:
    """Predict at new points: the points, then mean, sd, lower and upper."""
    import numpy as np

    import gpframe
    from gpframe.io.atomic import replacing
    from gpframe.io.tables import to_csv
    from gpframe.model.predictions import predict_file

    protect(out, model, points)
    protect(Path("/dev/stdout"), points)  # or `>> POINTS` would be read back without end
    chunks: Iterable[dict[str, Any]] = predict_file(
        gpframe.load(model), points, reading(read), columns(inputs), level, noise
    )
    if as_json:
        chunks = kept = list(chunks)
        show_json({key: np.concatenate([c[key] for c in kept]).tolist() for key in kept[0]})
    pieces = (to_csv(chunk, header=k == 0).encode() for k, chunk in enumerate(chunks))
    if out:
        with replacing(out) as file:
            file.writelines(pieces)
        tell(f"Wrote {out}")
    elif not as_json:
        for piece in pieces:
            typer.echo(piece, nl=False)
