"""The `flexloop` command. Exit status: 0 done, 2 bad input, 1 anything else."""

import sys
from importlib import import_module
from importlib.util import find_spec

import typer

from experiments.output import OutputError
from signals.errors import InputError

COMMANDS = (
    "new",
    "check",
    "run",
    "compare",
    "read",
    "identify",
    "size",
    "flexibility",
    "study",
    "sweep",
    "fleet",
    "serve",
)

app = typer.Typer(
    help="Simulate a site's energy control in closed loop, and benchmark controllers on it.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for name in COMMANDS:
    if find_spec(f"experiments.cli.{name}"):
        command = getattr(import_module(f"experiments.cli.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)


def main() -> None:
    try:
        app()
    except (InputError, OutputError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
