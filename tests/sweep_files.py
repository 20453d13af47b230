"""A small site in files, with a bill that can be worked out by hand."""

import csv
import sys

import pytest

from experiments.cli.main import main

SCENARIO = """
format = 1
period = { start = 2024-01-08T00:00:00, end = 2024-01-08T04:00:00, timezone = "UTC" }
control = { forecast = "perfect", horizon = "2h" }
signals = { spot = { file = "prices.csv" } }
components.house = { kind = "load", power_kw = 1 }

[components.battery]
kind = "battery"
capacity_kwh = 100
power_kw = 5
initial_soc = 0.1
"""
CHARGER = """
from {helper} import POWER_KW

class Charger:
    def __init__(self, site):
        self.house_kw = site.components["house"].power_kw

    def decide(self, observation):
        {extra}
        return {{"battery.power_kw": POWER_KW}}
"""


def write_site(folder, price=100):
    """Four hours, so that each kW drawn costs 0.4 EUR at the usual price."""
    rows = "".join(f"2024-01-08T{hour:02}:00Z,{price}\n" for hour in range(24))
    (folder / "prices.csv").write_text("time,spot_eur_per_mwh\n" + rows)
    (folder / "site.toml").write_text(SCENARIO)
    return folder / "site.toml"


def write_charger(folder, power_kw, extra="pass", helper="charger_power"):
    """A controller whose power stands in a file beside it."""
    (folder / f"{helper}.py").write_text(f"POWER_KW = {power_kw}\n")
    (folder / "charger.py").write_text(CHARGER.format(helper=helper, extra=extra))
    return f"{folder / 'charger.py'}:Charger"


def write_archive(folder, name, value):
    rows = "".join(f"2024-01-08T{hour:02}:00Z,2024-01-07T00:00Z,{value}\n" for hour in range(24))
    (folder / "archive.csv").write_text(f"time,available_at,{name}\n" + rows)


def flexloop(*arguments):
    """Runs the command in this process, and returns its exit status."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", ["flexloop", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
    return stopped.value.code


def read_rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))
