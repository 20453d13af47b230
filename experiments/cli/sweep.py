"""`flexloop sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli.batches import CacheOption, FreshOption, case_store, finish, run_batch
from experiments.cli.common import (
    OutOption,
    ScenarioArgument,
    SchedulerOption,
    SeedsOption,
    SetOption,
    WorkersOption,
    names_in,
    print_answer,
    print_table,
)
from experiments.storage.folders import default_folder
from signals.errors import InputError


def sweep(
    scenario: ScenarioArgument,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES", help="A,B,C or LOW..HIGH:STEP. Several keys make a grid."
        ),
    ] = None,
    cases: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A CSV list: keys in the header, a row for each case."),
    ] = None,
    controllers: Annotated[
        str | None,
        typer.Option(
            metavar="A,B,C",
            help="Any of mpc (the default), rule, tuned-rule, oracle and file.py:Class.",
        ),
    ] = None,
    seeds: SeedsOption = 1,
    settings: SetOption = None,
    out: OutOption = None,
    cache: CacheOption = None,
    fresh: FreshOption = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Run a grid or list of variants, controllers and seeds, and give one table."""
    if not (vary or cases or controllers or seeds > 1):
        raise InputError(
            "There is nothing to sweep. Add --vary KEY=A,B, --cases, --controllers or --seeds."
        )

    from experiments.analyses.batches.values import Between, parse_values, read_list
    from experiments.analyses.sweep.compute import SweepPlan
    from experiments.analyses.sweep.means import means, ranking
    from experiments.analyses.sweep.page import MAX_ROWS, failure_lines, sweep_answer
    from experiments.report.money import currency_of
    from experiments.scenarios.files import parse_overrides

    grid = {}
    for key, values in parse_values("--vary", vary or ()).items():
        if isinstance(values, Between):
            raise InputError(f"--vary {key}: a range needs its step. Write LOW..HIGH:STEP.")
        grid[key] = values
    names = None if controllers is None else names_in(controllers)
    listed, fixed = read_list(cases) if cases else None, parse_overrides(settings or ())
    store = case_store(cache, out, fresh)
    plan = SweepPlan(scenario, fixed, grid, listed, names, seeds, store)
    result = run_batch(plan.name, plan.batch, store, plan.run, workers, scheduler)
    summary = result.summary
    currency = currency_of(summary)
    found = means(summary, currency)
    header, rows = ranking(summary["keys"], found, currency.code)
    title = f"{plan.name}: the {MAX_ROWS} lowest scores" if len(rows) > MAX_ROWS else plan.name
    if len(summary["cases"]) > len(found):
        title += " (means over the seeds, ± 95 % intervals)"
    print_answer(sweep_answer(summary))
    print_table(title, header, rows[:MAX_ROWS])
    error = f"{summary['failed']} of {len(summary['cases'])} cases failed. The rest are kept."
    finish(result, out or default_folder(f"{plan.name} sweep"), failure_lines(summary), error)
