"""`flexloop compare`."""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

from experiments.cli.common import (
    OutOption,
    PlantOption,
    ScenarioArgument,
    SchedulerOption,
    SeedsOption,
    SetOption,
    WorkersOption,
    address_of,
    executing,
    load,
    names_in,
    naming,
    print_answer,
    print_table,
    warn,
)
from experiments.report.figures import number, synthetic_label, with_interval
from experiments.storage.folders import check_writable, default_folder


def compare(
    scenario: ScenarioArgument,
    controllers: Annotated[
        str | None,
        typer.Option(
            metavar="A,B,C",
            help="Any of mpc, rule, tuned-rule, oracle and file.py:Class. Default: the first "
            "four, less the oracle with --plant.",
        ),
    ] = None,
    settings: SetOption = None,
    out: OutOption = None,
    seeds: SeedsOption = 1,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    plant: PlantOption = None,
) -> None:
    """Benchmark controllers between the rule and a perfect-foresight oracle."""
    loaded = load(scenario, settings)

    from experiments.analyses.compare.compute import Benchmark
    from experiments.report.money import in_currency

    folder = out or default_folder(f"{loaded.name} compare")
    check_writable(folder)
    names = None if controllers is None else names_in(controllers)
    address = address_of(plant)
    with naming(scenario):
        benchmark = Benchmark(loaded, names, seeds, address)
    with executing(loaded.name, len(benchmark.cases), workers, scheduler) as executor:
        comparison = benchmark.run(executor)
    warn(comparison.summary["notes"])
    _print(in_currency(comparison.summary, loaded.currency), loaded.currency.code)
    typer.echo(f"Report: {comparison.write(folder)}")


def _print(summary: Mapping[str, Any], money: str) -> None:
    from experiments.analyses.compare.answer import comparison_answer
    from experiments.analyses.compare.page import REGRET_PARTS, comparison_rows

    figures, seeds = summary["controllers"], len(summary["seeds"])
    rows = comparison_rows(summary, all_intervals=False)
    rows = [[cell.replace(" ±", "\n±") for cell in row] for row in rows]  # to fit 80 columns
    means = f": means of {seeds} seeds, ± 95 % intervals" if seeds > 1 else ""
    print_answer(comparison_answer(summary))
    print_table(summary["scenario"] + means, ["", *figures], rows)
    if regret := summary["regret"]:
        rows = [[label, with_interval(regret, key)] for key, label in REGRET_PARTS.items()]
        print_table(f"What mpc loses to the oracle, {money}", ["", ""], rows)
    if (bound_eur := figures.get("oracle", {}).get("lower_bound_eur")) is not None:
        gap_eur = figures["oracle"]["gap_to_bound_eur"]
        typer.echo(
            f"Proven lower bound: {number(bound_eur)} {money}, {number(gap_eur)} below the oracle."
        )
    for case in summary["beats_oracle"]:
        typer.echo(
            f"{case['controller']} beats the oracle by {number(case['by_eur'])} {money} with seed "
            f"{case['seed']}: the oracle is a good plan, not a bound."
        )
    if label := synthetic_label(summary["synthetic_signals"]):
        typer.echo(label)
