"""What the commands share: results to standard output, all else to standard error."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

BAD_INPUT, NOT_VALID = 2, 3

ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="A saved model.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Seed = Annotated[int, typer.Option(min=0, help="The seed of the random numbers.")]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with 3 unless the verdict is valid.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="An option, such as kernel.nu=1.5."),
]


def tell(message: str) -> None:
    typer.echo(message, err=True)


def show_warning(message: object, *_: object, **__: object) -> None:
    tell(f"Warning: {message}")


def show_json(value: Any) -> None:
    """Strict JSON, in which a number that is not finite is null."""
    from gpframe.core.specs import to_spec

    text = json.dumps(to_spec(value, strict=False))
    typer.echo(json.dumps(json.loads(text, parse_constant=lambda _: None), indent=1))


def protect(output: Path | None, *inputs: Path | None) -> None:
    """Refuse to write over a file that the command reads."""
    from gpframe.core.errors import InputError

    for source in inputs:
        if output and source and output.exists() and source.exists() and output.samefile(source):
            raise InputError(f"{output} is an input of this command. Write to another file.")
