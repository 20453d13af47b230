"""`flexloop trial`."""

from typing import Annotated

import typer

from experiments.cli.common import (
    OutOption,
    PlantOption,
    ScenarioArgument,
    SetOption,
    load,
    names_in,
    naming,
    print_answer,
    print_table,
    progress_bar,
    warn,
)
from experiments.report.figures import synthetic_label
from experiments.storage.folders import check_writable, default_folder


def trial(
    scenario: ScenarioArgument,
    plant: PlantOption,
    controllers: Annotated[
        str, typer.Option(metavar="A,B", help="Any of mpc, rule, tuned-rule and file.py:Class.")
    ] = "rule,mpc",
    log_days: Annotated[
        int,
        typer.Option(
            min=0, max=365, metavar="N", help="Days to log before the period. 0 fits nothing."
        ),
    ] = 21,
    settings: SetOption = None,
    out: OutOption = None,
) -> None:
    """Identify and control an outside building, and set the promised saving beside the real."""
    loaded = load(scenario, settings)

    from experiments.analyses.trial import compute, page
    from experiments.report.money import in_currency
    from plant.outside.link import Address

    address, folder = Address.of(plant or ""), out or default_folder(f"{loaded.name} trial")
    check_writable(folder)
    names = names_in(controllers)
    steps = compute.trial_steps(loaded, len(names), log_days)
    with naming(scenario), progress_bar(loaded.name, steps) as advance:
        found = compute.trial(loaded, address, names, log_days, advance)
    summary = in_currency(found.summary, loaded.currency)
    warn([*summary["notes"], *page.warnings(found)])
    columns, rows = page.table(summary, page.is_clear(found))
    print_answer(page.trial_answer(found))
    print_table(f"{loaded.name}: trial", ["", *(f"{n}\n{side}" for n, side in columns)], rows)
    if label := synthetic_label(summary["synthetic_signals"]):
        typer.echo(label)
    typer.echo(f"Report: {found.write(folder)}")
