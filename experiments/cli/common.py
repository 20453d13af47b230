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

from experiments.output import check_writable
from signals.errors import InputError

if TYPE_CHECKING:
    from experiments.executor import Executor
    from experiments.scenario import Scenario
    from experiments.sweeps.store import Store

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
SchedulerOption = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Use the Dask cluster at tcp://HOST:PORT instead."),
]
CacheOption = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="Where finished cases are kept. Default: cases/ in --out, or in results/.",
    ),
]
FreshOption = Annotated[bool, typer.Option("--fresh", help="Run kept cases again.")]


def load(scenario: str, settings: list[str] | None) -> "Scenario":
    from experiments.scenario_file import load_scenario, parse_overrides

    return load_scenario(scenario, parse_overrides(settings or ()))


def case_store(cache: Path | None, out: Path | None, fresh: bool) -> "Store":
    from experiments.sweeps.store import Store

    folder = cache or (out or Path("results")) / "cases"
    check_writable(folder)
    return Store(folder, fresh)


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


@contextmanager
def executing(
    label: str, total: int | None, workers: int | None, scheduler: str | None
) -> Iterator["Executor"]:
    """The executor that --workers and --scheduler ask for, with a progress bar."""
    from experiments.executor import Executor
    from experiments.workers.attempt import WorkError
    from experiments.workers.cluster import count_workers

    if scheduler is not None:
        if workers:
            raise InputError("--workers counts local processes. Remove it, or --scheduler.")
        workers = count_workers(scheduler)
    try:
        with progress_bar(label, total) as advance:
            yield Executor(workers, advance, scheduler)
    except WorkError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(1) from None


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
