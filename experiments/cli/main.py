"""The `flexloop` command. Exit status: 0 done, 2 bad input, 1 anything else."""

import sys
from typing import Annotated

import typer

from experiments.cli.check import check
from experiments.cli.compare import compare
from experiments.cli.fleet import fleet
from experiments.cli.flexibility import flexibility
from experiments.cli.identify import identify
from experiments.cli.invest import invest
from experiments.cli.new import new
from experiments.cli.points import points
from experiments.cli.read import read
from experiments.cli.run import run
from experiments.cli.serve import serve
from experiments.cli.size import size
from experiments.cli.streams import keep_output_from_failing
from experiments.cli.study import study
from experiments.cli.sweep import sweep
from experiments.cli.trial import trial
from signals.errors import InputError, RunError

app = typer.Typer(
    help="Simulate a site's energy control in closed loop, and benchmark controllers on it.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    *(new, check, run, compare, read, identify, points, trial),
    *(invest, size, flexibility, study, sweep, fleet),
):
    app.command(short_help=command.__doc__)(command)  # or the list cuts it short
app.add_typer(serve, name="serve")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"flexloop {version('flexloop')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    keep_output_from_failing()
    try:
        app()
    except (InputError, RunError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
