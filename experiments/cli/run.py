"""`flexloop run`."""

from typing import Annotated

import typer

from experiments.cli.common import (
    OutOption,
    ScenarioArgument,
    SetOption,
    load,
    naming,
    print_table,
    progress_bar,
    warn,
)
from experiments.headlines import headline_rows, number, synthetic_label
from experiments.output import check_writable, default_folder


def run(
    scenario: ScenarioArgument,
    controller: Annotated[
        str, typer.Option(metavar="NAME", help="mpc, rule, tuned-rule, oracle or file.py:Class.")
    ] = "mpc",
    settings: SetOption = None,
    out: OutOption = None,
    minutes: Annotated[bool, typer.Option("--minutes", help="Also write minutes.csv.")] = False,
) -> None:
    """Run a scenario in closed loop, and write its results and report."""
    loaded = load(scenario, settings)

    from experiments.controllers import controller_name
    from experiments.demand_response import demand_response_rows
    from experiments.runner import run_simulation
    from experiments.simulation import Simulation

    title = f"{loaded.name}: {controller_name(controller)}"
    folder = out or default_folder(title)
    check_writable(folder)
    with naming(scenario):
        simulation = Simulation(loaded, keep_minutes=minutes)
    known = simulation.notes
    warn(known)
    with progress_bar(title, loaded.steps * (2 if loaded.programmes else 1)) as advance:
        result = run_simulation(simulation, controller, advance)
    summary = result.summary
    warn(note for note in summary["notes"] if note not in known)
    rows = headline_rows([summary])
    if summary["events"]:
        breach_kwh = sum(event["breach_kwh"] for event in summary["events"])
        rows.append(["Drawn above event limits, kWh", number(breach_kwh)])
    if summary["demand_response"]:
        rows += demand_response_rows(summary["demand_response"])
    if summary.get("lower_bound_eur") is not None:
        rows.append(["Proven lower bound on the score, EUR", number(summary["lower_bound_eur"])])
    print_table(
        title + (", with perfect foresight" if summary["sees_truth"] else ""), ["", ""], rows
    )
    if label := synthetic_label(summary["synthetic_signals"]):
        typer.echo(label)
    typer.echo(f"Report: {result.write(folder)}")
