"""A grid battery's profit in Sweden's day-ahead and FCR markets, by year and controller.

python benchmarks/battery_years.py --data DIR [--years 2024] [--controllers tuned-rule mpc]

The battery is that of `flexloop study battery-fcr`, without ageing. DIR holds se3_hourly_YEAR.csv
and frequency_3min_2023.csv.gz, whose frequency stands in for every year's. No run has data from
before its year.
"""

import argparse
from datetime import date
from pathlib import Path
from typing import Any

from experiments import run
from experiments.scenarios.files import overridden
from experiments.scenarios.schema import Scenario
from experiments.studies.base import Setup
from experiments.studies.battery_fcr import battery_scenario

YEARS = (2022, 2023, 2024)
CONTROLLERS = ("rule", "tuned-rule", "mpc", "oracle")


def battery_in(data: Path, year: int) -> Scenario:
    setup, start = Setup(data), date(year, 1, 1)
    scenario = battery_scenario(setup)
    changes: dict[str, Any] = {
        f"signals.{name}.file": setup.file(f"se3_hourly_{year}.csv")
        for name in scenario.signals
        if name != "frequency"
    }
    changes |= {
        "period.start": start,
        "period.end": date(year + 1, 1, 1),
        "signals.frequency.shift": f"{(start - date(2023, 1, 1)).days}d",
        "components.battery.ageing": "none",
        "components.battery.age_days": None,
    }
    return overridden(scenario, changes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("data"))
    parser.add_argument("--years", nargs="+", type=int, choices=YEARS, default=YEARS)
    parser.add_argument("--controllers", nargs="+", choices=CONTROLLERS, default=CONTROLLERS)
    options = parser.parse_args()
    for year in options.years:
        scenario = battery_in(options.data, year)
        summaries = {name: run(scenario, name).summary for name in options.controllers}
        keur = {name: -summary["cost_eur"] / 1000 for name, summary in summaries.items()}
        for name, summary in summaries.items():
            line = f"{year}  {name:10}  {keur[name]:6.1f} kEUR"
            line += f"  delivered {summary['reserve_delivery_ratio']:.5f}"
            if {"rule", "oracle"} <= keur.keys() and name not in ("rule", "oracle"):
                share = (keur[name] - keur["rule"]) / (keur["oracle"] - keur["rule"])
                line += f"  {share:.0%} of the gap from rule to oracle"
            print(line, flush=True)


if __name__ == "__main__":
    main()
