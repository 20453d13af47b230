"""`flexloop flexibility`."""

from typing import Annotated

import typer

from experiments.cli.common import (
    ControllerOption,
    OutOption,
    ScenarioArgument,
    SchedulerOption,
    SetOption,
    WorkersOption,
    executing,
    load,
    names_in,
    naming,
    option,
    print_answer,
    print_table,
    warn,
)
from experiments.report.figures import synthetic_label
from experiments.storage.folders import check_writable, default_folder
from signals.errors import InputError


def flexibility(
    scenario: ScenarioArgument,
    controller: ControllerOption = "mpc",
    depths: Annotated[
        str | None, option("SHARES", "The cuts to map, from 0 to 1. Default: 0.25,0.5,0.75,1.")
    ] = None,
    component: Annotated[
        str | None,
        option("NAME", "What the maps' events limit. Default: the programme's, or the import."),
    ] = None,
    notice: Annotated[
        str | None,
        option("DURATION", "For the maps' events, such as 1h. Default: the programme's, or 24h."),
    ] = None,
    maps: Annotated[bool, typer.Option(help="Make the season maps.")] = True,
    at: Annotated[
        str | None,
        option("TIME", "The interval's start on the local clock. Default: the busiest event's."),
    ] = None,
    duration: Annotated[str, option("DURATION", "The interval's length.")] = "1h",
    order: Annotated[
        str | None, option("NAMES", "Components to use up one by one. Default: the cheapest mix.")
    ] = None,
    availability_fees: Annotated[
        str | None,
        option("FEES", "Up to three to draw maps for, in the scenario's currency per MW and hour."),
    ] = None,
    settings: SetOption = None,
    out: OutOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Map how much a site can shed, when, and at what price."""
    loaded = load(scenario, settings)

    from experiments.analyses.flexibility import page as report
    from experiments.analyses.flexibility.compute import analyse
    from experiments.analyses.flexibility.question import Question
    from experiments.analyses.flexibility.season import DEPTHS, work_count
    from experiments.closed_loop.simulation import Simulation
    from experiments.controllers.choice import controller_name
    from experiments.controllers.portable import carried
    from experiments.runs.cases import Case
    from experiments.scenarios.messages import parsed
    from signals.settings import Duration
    from signals.time.moments import Moment

    if not maps and (depths or component or notice):
        raise InputError("--depths, --component and --notice act only on the maps. Remove them.")
    shares = _numbers("--depths", depths)
    question = Question(
        depths=(shares or DEPTHS) if maps else (),
        component=component,
        notice=parsed("--notice", notice, Duration),
        at=parsed("--at", at, Moment),
        duration=parsed("--duration", duration, Duration),
        order=names_in(order) if order else (),
        availability_fees=_numbers("--availability-fees", availability_fees),
    )
    question.check(loaded, controller)
    title = f"{loaded.name}: flexibility under {controller_name(controller)}"
    folder = out or default_folder(f"{loaded.name} flexibility")
    check_writable(folder)
    with naming(scenario):
        simulation = Simulation(loaded)
    warn(simulation.notes)
    case = Case(loaded, simulation.world, carried(controller))
    total = None if scheduler else work_count(case, question.programme(loaded), workers)
    with executing(title, total, workers, scheduler) as executor:
        found = analyse(case, question, executor)
    warn(note for note in found.summary["notes"] if note not in simulation.notes)
    shown = found.for_display()
    print_answer(report.flexibility_answer(shown))
    if found.cells:
        print_table(
            f"{title}, summed over all days",
            report.depth_header(found.money),
            report.depth_rows(shown.cells),
        )
    rows = [
        [f"{tile.label}, {tile.unit}", tile.value]
        for tile in report.interval_tiles(shown.curve, found.money)
    ]
    rows.append(["Cannot be reached, kWh", report.unreachable_text(found.curve) or "–"])
    print_table(report.interval_title(found), ["", ""], rows)
    if label := synthetic_label(simulation.world.synthetic):
        typer.echo(label)
    typer.echo(f"Report: {found.write(folder)}")


def _numbers(option: str, text: str | None) -> list[float]:
    try:
        return sorted({float(part) for part in text.split(",")}) if text is not None else []
    except ValueError:
        raise InputError(f"{option} {text}: give numbers, with commas between.") from None
