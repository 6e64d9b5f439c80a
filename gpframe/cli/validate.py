from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gpframe.cli.console import NOT_VALID, Json, ModelFile, Seed, Strict, show_json

if TYPE_CHECKING:
    from gpframe.workflow.validation import Validation


def validate(
    model: ModelFile,
    data: Annotated[
        Path | None, typer.Argument(metavar="[DATA]", help="Test runs; else leave-one-out.")
    ] = None,
    strict: Strict = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Check a model's accuracy and its uncertainty."""
    import gpframe
    from gpframe.workflow.data_files import held_out

    emulator = gpframe.load(model)
    test = held_out(data, emulator.outputs, emulator.named) if data else (None, None)
    conclude(gpframe.validate(emulator, *test, seed=seed), strict, as_json)


def conclude(validation: "Validation", strict: bool, as_json: bool) -> None:
    if as_json:
        fields = ("value", "p_value", "expected", "low", "high")
        scores = {n: {f: getattr(s, f) for f in fields} for n, s in validation.scores.items()}
        show_json({"verdict": validation.verdict, "diagnostics": scores})
    else:
        typer.echo(validation)
    if strict and validation.verdict != "valid":
        raise typer.Exit(NOT_VALID)
