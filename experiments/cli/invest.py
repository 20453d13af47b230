"""`flexloop invest`."""

from typing import Annotated

import typer

from experiments.cli.batches import CacheOption, FreshOption, case_store, finish, run_batch
from experiments.cli.common import (
    OutOption,
    ScenarioArgument,
    SchedulerOption,
    SetOption,
    WorkersOption,
    load,
    names_in,
    option,
    print_answer,
    print_table,
)
from experiments.storage.folders import default_folder


def invest(
    scenario: ScenarioArgument,
    what: Annotated[
        str,
        typer.Argument(
            metavar="WHAT", help="A component's name, a controller, or several: pv,battery,mpc."
        ),
    ],
    price: Annotated[
        float | None,
        option("MONEY", "Its whole price, in the scenario's currency. Default: from [sizing]."),
    ] = None,
    size: Annotated[
        float | None, option("NUMBER", "The component's size, in its own kWh, kW or m³.")
    ] = None,
    years: Annotated[float | None, option("N", "Its life. Default: [sizing]'s, or 15.")] = None,
    interest: Annotated[
        float | None, option("SHARE", "Above inflation. Default: [sizing]'s, or 0.04.")
    ] = None,
    upkeep: Annotated[float | None, option("MONEY", "What it costs to keep each year.")] = None,
    controller: Annotated[
        str | None,
        option("NAME", "What runs the site. Default: mpc, or rule if WHAT has a controller."),
    ] = None,
    instead: Annotated[
        list[str] | None, option("KEY=VALUE", "As --set, but only for the site without it.")
    ] = None,
    weeks: Annotated[
        int | None, option("N", "Run N weeks spread over the year. Default: the whole year.")
    ] = None,
    settings: SetOption = None,
    out: OutOption = None,
    cache: CacheOption = None,
    fresh: FreshOption = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Find whether a component or a controller pays, from a year with it and a year without."""
    load(scenario, settings)  # for its warnings

    from experiments.analyses.invest import page as report
    from experiments.analyses.invest.compute import InvestPlan
    from experiments.analyses.invest.question import Question
    from experiments.scenarios.files import parse_overrides

    names = names_in(what)
    others = parse_overrides(instead or ())
    question = Question(names, size, price, upkeep, years, interest, controller, others, weeks)
    store = case_store(cache, out, fresh)
    plan = InvestPlan(scenario, parse_overrides(settings or ()), question, store)
    found = run_batch(plan.name, plan.batch, store, plan.run, workers, scheduler)
    print_answer(report.invest_answer(found))
    print_table(plan.name, report.SIDES_HEADER, report.side_rows(found))
    finish(found, out or default_folder(f"{plan.name} invest"), (), "")
