from pathlib import Path
from typing import Annotated

import typer

from gpframe.cli.console import Json, Read, Seed, Settings, protect, reading, show_json, tell


def design(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Such as maximin_lhs.")],
    n: Annotated[int, typer.Option("-n", "--runs", min=1, help="The number of points.")],
    bounds: Annotated[
        Path, typer.Option(metavar="FILE", help="The values of each input, as TOML or CSV.")
    ],
    training: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Runs already made: a table, or a model (.gpf)."),
    ] = None,
    constraint: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT", help='A linear relation, such as "a + b <= 1"; repeatable.'),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="CSV", help="A file to write instead of printing.")
    ] = None,
    read: Read = None,
    settings: Settings = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Choose points at which to run a simulator."""
    import gpframe
    from gpframe.data.bounds import Bounds, read_bounds
    from gpframe.io.config import with_settings
    from gpframe.io.tables import read_table, to_csv, write_table

    protect(out, bounds, training)
    how = reading(read)
    spec = with_settings({"name": name}, settings or [])
    declared = Bounds.of(read_bounds(bounds, how))
    runs = None
    if training:
        runs = gpframe.load(training) if training.suffix == ".gpf" else read_table(training, how)
    points = gpframe.design(spec, n, declared, seed, training=runs, constraints=constraint or None)
    table = declared.table(declared.coded(list(points.T)))
    if out:
        write_table(out, table)
        tell(f"Wrote {out}")
    if as_json:
        show_json(table)
    elif not out:
        typer.echo(to_csv(table).encode(), nl=False)
