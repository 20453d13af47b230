"""`flexloop fleet`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli.batches import CacheOption, FreshOption, case_store, finish, run_batch
from experiments.cli.common import (
    ControllerOption,
    OutOption,
    ScenarioArgument,
    SchedulerOption,
    SetOption,
    WorkersOption,
    print_answer,
    print_table,
)
from experiments.storage.folders import default_folder


def fleet(
    scenario: ScenarioArgument,
    draw: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=RANGE", help="LOW..HIGH, LOW..HIGH:STEP or A,B,C, for each site."
        ),
    ] = None,
    types: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A CSV list of keys that go together; a site gets a row."
        ),
    ] = None,
    sites: Annotated[int, typer.Option(metavar="N", help="How many to simulate.")] = 20,
    controller: ControllerOption = "mpc",
    product: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="fcr_n, fcr_d_up or fcr_d_down. Default: the scenario's."
        ),
    ] = None,
    bid_kw: Annotated[
        float | None,
        typer.Option(metavar="KW", help="The bid to reach. Default: the market's least."),
    ] = None,
    share_of_hours: Annotated[
        float, typer.Option(metavar="SHARE", help="In how many to reach it, up to 1.")
    ] = 0.95,
    settings: SetOption = None,
    out: OutOption = None,
    cache: CacheOption = None,
    fresh: FreshOption = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Sum many sites, and find how many make a reserve bid and how surely."""
    from experiments.analyses.batches.values import parse_values, read_list
    from experiments.analyses.fleet import page as report
    from experiments.analyses.fleet.compute import FleetPlan, Question
    from experiments.scenarios.files import parse_overrides

    ranges, listed = parse_values("--draw", draw or ()), read_list(types) if types else ()
    question = Question(sites, ranges, listed, controller, product, bid_kw, share_of_hours)
    store = case_store(cache, out, fresh)
    plan = FleetPlan(scenario, parse_overrides(settings or ()), question, store)
    name = plan.base.name
    found = run_batch(name, plan.batch, store, plan.run, workers, scheduler)
    summary = found.summary
    rows = [[f"{tile.label}, {tile.unit}", tile.value] for tile in report.total_tiles(summary)]
    print_answer(report.fleet_answer(found))
    print_table(
        f"{name}: {summary['simulated']} sites under {summary['controller']}", ["", ""], rows
    )
    print_table("Sites needed", report.NEEDED_HEADER, report.needed_rows(found))
    error = f"{summary['failed']} of {sites} sites failed and are left out of the figures."
    finish(found, out or default_folder(f"{name} fleet"), report.failure_lines(summary), error)
