"""Options and terminal output that the commands share."""

import textwrap
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from shutil import get_terminal_size
from typing import TYPE_CHECKING, Annotated, Any

import typer

from signals.errors import InputError

if TYPE_CHECKING:
    from experiments.report.blocks import Answer
    from experiments.scenarios.schema import Scenario
    from experiments.workers.executor import Executor
    from plant.outside.link import Address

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
ControllerOption = Annotated[
    str, typer.Option(metavar="NAME", help="mpc, rule, tuned-rule, oracle or file.py:Class.")
]
PlantOption = Annotated[
    str | None,
    typer.Option(
        metavar="FILE|URL",
        help="An EnergyPlus model, an FMU or a BOPTEST server, for the scenario's [plant].",
    ),
]
SeedsOption = Annotated[
    int,
    typer.Option(min=1, metavar="N", help="Repeat with N seeds, counted up from the scenario's."),
]
WorkersOption = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Processes to use. Default: one for each core."),
]
SchedulerOption = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Use the Dask cluster at tcp://HOST:PORT instead."),
]


def option(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning)


def names_in(text: str) -> list[str]:
    """Of a list with commas between."""
    return [name.strip() for name in text.split(",") if name.strip()]


def load(scenario: str, settings: list[str] | None) -> "Scenario":
    from experiments.scenarios.files import load_scenario, parse_overrides

    overrides = parse_overrides(settings or ())
    _show_size_warnings()
    loaded = load_scenario(scenario, overrides)
    warn(
        f"components.{key} changes only what controllers believe. The plant has {value}, "
        f"from mismatch.{key}: set that too, or remove it."
        for key, value in mismatched(loaded).items()
        if f"components.{key}" in overrides and f"mismatch.{key}" not in overrides
    )
    return loaded


def _show_size_warnings() -> None:
    """As notes, and each only once, though a scenario is checked again whenever it is changed."""
    from experiments.scenarios.size_limit import SizeWarning

    show_others, shown = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
        if category is not SizeWarning:
            show_others(message, category, *rest, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            warn([str(message)])

    warnings.showwarning = show


def address_of(plant: str | None) -> "Address | None":
    from plant.outside.link import Address

    return None if plant is None else Address.of(plant)


def mismatched(scenario: "Scenario") -> dict[str, object]:
    """The plant's own values, by COMPONENT.KEY."""
    return {
        f"{name}.{key}": value
        for name, changes in scenario.mismatch.items()
        for key, value in changes.items()
    }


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
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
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
    from experiments.workers.cluster import count_workers
    from experiments.workers.executor import Executor

    if scheduler is not None:
        if workers:
            raise InputError("--workers counts local processes. Remove it, or --scheduler.")
        workers = count_workers(scheduler)
    with progress_bar(label, total) as advance:
        yield Executor(workers, advance, scheduler)


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        typer.echo(f"Note: {note}", err=True)


def print_answer(answer: "Answer") -> None:
    """The first line of the output, whole, and then how sure it is."""
    typer.echo(answer.text)
    typer.echo(textwrap.fill(answer.sureness, min(get_terminal_size().columns, 100)) + "\n")


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """The first column holds names and the others figures."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_header=any(header), pad_edge=False)
    for index, heading in enumerate(header):
        table.add_column(heading, justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    typer.echo(title)
    console = Console(markup=False, highlight=False, emoji=False)
    console.width = console.width if console.is_terminal else 200
    console.print(table)
