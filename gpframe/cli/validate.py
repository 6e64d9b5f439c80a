from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gpframe.cli.console import (
    NOT_VALID,
    DropFailed,
    Inputs,
    Json,
    ModelFile,
    Outputs,
    OutputsFile,
    Read,
    Seed,
    Strict,
    columns,
    protect,
    reading,
    show_json,
    tell,
)

if TYPE_CHECKING:
    from collections.abc import Mapping

    from gpframe import Score, Validation

_FIELDS = ("value", "p_value", "expected", "low", "high")


def validate(
    model: ModelFile,
    data: Annotated[
        Path | None, typer.Argument(metavar="[DATA]", help="Test runs; else cross-validation.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="HTML", help="Write a report with figures.")
    ] = None,
    diagnostic: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only these; repeat it for several.")
    ] = None,
    folds: Annotated[
        int | None, typer.Option(metavar="K", help="Folds for cross-validation.")
    ] = None,
    fresh_fits: Annotated[
        bool, typer.Option("--fresh-fits", help="Fit each fold from nothing.")
    ] = False,
    groups: Annotated[
        str | None, typer.Option(metavar="INPUT", help='Split by an input, or by "partition".')
    ] = None,
    simulations: Annotated[
        int | None, typer.Option(metavar="N", help="For the references; usually 1000.")
    ] = None,
    reestimate: Annotated[
        bool, typer.Option("--reestimate", help="Fit again in each simulation.")
    ] = False,
    output: Outputs = None,
    inputs: Inputs = None,
    outputs_file: OutputsFile = None,
    noise_variance: Annotated[
        str | None, typer.Option(metavar="COL", help="The test runs' column of known noise.")
    ] = None,
    read: Read = None,
    drop_failed: DropFailed = False,
    strict: Strict = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Check a model's accuracy and its uncertainty."""
    import gpframe
    from gpframe.data.data_files import RunFiles

    protect(report, model, data, outputs_file)
    emulator = gpframe.load(model)
    test: dict[str, Any] = {}
    if data:
        files = RunFiles(data, outputs_file, columns(inputs), tuple(output or ()), reading(read))
        names = emulator.inputs, emulator.outputs
        test = files.for_model(*names, emulator.named, noise_variance)._asdict()
    elif output or inputs or outputs_file or noise_variance:
        raise gpframe.InputError(
            "--inputs, --output, --outputs-file and --noise-variance describe DATA. Give it."
        )
    validation = gpframe.validate(
        emulator,
        **test,
        drop_failed=drop_failed,
        diagnostics=diagnostic or None,
        simulations=simulations,
        folds=folds,
        fresh_fits=fresh_fits,
        groups=groups,
        reestimate=reestimate,
        seed=seed,
    )
    if report:
        validation.save_html(report)
        tell(f"Saved {report}")
    conclude(validation, strict, as_json)


def conclude(validation: "Validation", strict: bool, as_json: bool, **more: object) -> None:
    """Print a validation, and under `strict` exit unless its verdict is valid."""
    if as_json:
        keys = ("verdict", "p_value", "method", "advice", "warnings")
        groups = {label: _plain(scores) for label, scores in validation.groups.items()}
        found = {"diagnostics": _plain(validation.scores), "groups": groups}
        show_json({key: getattr(validation, key) for key in keys} | found | more)
    else:
        typer.echo(validation)
    if strict and validation.verdict != "valid":
        raise typer.Exit(NOT_VALID)


def _plain(scores: "Mapping[str, Score]") -> dict[str, Any]:
    return {name: {key: getattr(score, key) for key in _FIELDS} for name, score in scores.items()}
