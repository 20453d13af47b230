"""Options and terminal output that the commands share."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table

from signals.errors import InputError

if TYPE_CHECKING:
    from experiments.scenario import Scenario

ScenarioArgument = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A TOML file, or a bundled scenario such as house."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key. An empty value removes it."),
]
OutOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where results go. Default: a new folder in results/."),
]
WorkersOption = Annotated[
    int | None, typer.Option(min=1, help="Processes to use. Default: one for each core.")
]


def load(scenario: str, settings: list[str] | None) -> "Scenario":
    from experiments.scenario_file import load_scenario, parse_overrides

    return load_scenario(scenario, parse_overrides(settings or ()))


@contextmanager
def naming(scenario: str) -> Iterator[None]:
    """Puts the scenario's file before the message of any bad input found in its data."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{scenario}: {error}") from None


@contextmanager
def progress_bar(label: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """Yields a function that counts one piece of work as done. Silent off a terminal."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(
        *columns,
        TimeRemainingColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    ) as progress:
        task = progress.add_task(label, total=total)
        yield lambda: progress.advance(task)


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        typer.echo(f"Note: {note}", err=True)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """The first column holds names and the others figures."""
    table = Table(box=box.SIMPLE_HEAD, show_header=any(header), pad_edge=False)
    for index, heading in enumerate(header):
        table.add_column(heading, justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    typer.echo(title)
    console = Console(markup=False, highlight=False, emoji=False)
    console.width = console.width if console.is_terminal else 200
    console.print(table)
