"""`gpframe plugins`."""

from typing import Annotated

import typer

from gpframe.cli.console import Json, show_json


def plugins(
    kind: Annotated[str | None, typer.Argument(metavar="[KIND]", help="Such as kernel.")] = None,
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Such as matern.")] = None,
    as_json: Json = False,
) -> None:
    """List components with their providers, or show the options of one."""
    from gpframe.core.registry import registry
    from gpframe.report.catalogue import entries, listing_text

    found = entries(kind, name)
    if as_json:
        show_json({"components": found, "broken": registry.broken()})
    elif name:
        typer.echo(found[0].text())
    else:
        typer.echo(listing_text(found, registry.broken()))
