"""`flexloop size`."""

from typing import Annotated

import typer

from experiments.cli.common import (
    OutOption,
    ScenarioArgument,
    SetOption,
    WorkersOption,
    load,
    naming,
    print_table,
    progress_bar,
    warn,
)
from experiments.headlines import synthetic_label
from experiments.output import check_writable, default_folder


def size(
    scenario: ScenarioArgument,
    settings: SetOption = None,
    out: OutOption = None,
    check: Annotated[bool, typer.Option(help="Run each design in closed loop under mpc.")] = True,
    workers: WorkersOption = None,
) -> None:
    """Choose capacities from their yearly costs, with and without reserve income."""
    loaded = load(scenario, settings)

    from experiments import sizing_report as report
    from experiments.executor import Executor
    from experiments.sizing import size_site, sizing_scenario
    from experiments.world import load_world

    title = f"{loaded.name}: sizing"
    folder = out or default_folder(title)
    check_writable(folder)
    with naming(scenario), progress_bar(title) as advance:
        loaded = sizing_scenario(loaded)
        world = load_world(loaded)
        designs = size_site(loaded, Executor(workers, advance), check, world)
    warn([*world.notes, *report.notes(designs)])
    print_table(title, report.header(designs), report.rows(loaded, designs))
    typer.echo("The LP foresees every hour and relaxes on/off choices; the report lists the rest.")
    if label := synthetic_label(world.synthetic):
        typer.echo(label)
    typer.echo(f"Report: {report.write_sizing(loaded, world, designs, folder)}")
