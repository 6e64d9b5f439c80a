"""`gpframe new-plugin`."""

from pathlib import Path
from typing import Annotated

import typer

from gpframe.cli.console import tell


def new_plugin(
    kind: Annotated[str, typer.Argument(metavar="KIND", help="Such as kernel.")],
    name: Annotated[str, typer.Argument(metavar="NAME", help="Such as my_kernel.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to put it in.")] = Path(),
) -> None:
    """Write a small package with one working component, and its tests."""
    from gpframe.cli import scaffold

    folder = scaffold.new_plugin(kind, name, out)
    typer.echo(folder)
    tell(f'Install and test it with: pip install -e "{folder}[test]" && pytest {folder}')
