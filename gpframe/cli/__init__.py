"""The command line: argument parsing only.

Each command imports what it needs when it runs, so that `--help` stays quick.
"""

import sys
import warnings

import typer

from gpframe.cli import analyse, design, fit, plugins, predict, run, validate
from gpframe.cli.console import BAD_INPUT, show_warning

app = typer.Typer(
    help="Gaussian process emulators of expensive simulators, with checked uncertainty.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for _command in (
    run.run,
    fit.fit,
    predict.predict,
    validate.validate,
    design.design,
    analyse.analyse,
    plugins.plugins,
):
    app.command()(_command)


def main(arguments: list[str] | None = None) -> None:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_warning
            app(arguments, prog_name="gpframe")
    except ValueError as error:
        from gpframe.core.errors import InputError

        if not isinstance(error, InputError):
            raise
        typer.echo(f"Error: {error}", err=True)
        sys.exit(BAD_INPUT)
