"""Every table and report is in the scenario's currency, and every result file in EUR."""

import json
import re

import pytest
from typer.testing import CliRunner

from experiments.cli.main import app

SITE = """
format = 2
period = { start = 2024-01-08, end = 2024-01-09, timezone = "UTC" }
currency = { code = "NOK", per_eur = 10 }
control = { forecast = "perfect" }
signals = { spot = { value = 1, unit = "NOK/kWh" } }
components.home = { kind = "load", power_kw = 1 }

[components.battery]
kind = "battery"
capacity_kwh = 2
power_kw = 1
initial_soc = 0.1
standby_kw = 0

[sizing.costs.battery]
investment_nok_per_unit = 1e6
lifetime_years = 10

[[programmes]]
baseline_share = 0
payment_nok = 7
events = [{ start = 2024-01-08T12:00:00, end = 2024-01-08T13:00:00 }]
"""
DEAR_EVENING = '--set tariff.periods=[{hours="18:00-24:00",tax_nok_per_mwh=2000}]'
DEAR_EVENING += " --set components.battery.initial_soc=0.9"
TAXES = "--vary tariff.tax_nok_per_mwh=0,500"
NOON = "--at 2024-01-08T12:00 --availability-fees 70"
CAR = '--set components.car={kind="car",power_kw=2,sessions={hours="01:00-07:00",energy_kwh=4}}'


@pytest.mark.parametrize(
    ("command", "shown"),
    [
        ("run --controller rule", r"Electricity bought.*?24\.00"),
        ("compare --controllers rule,oracle --workers 1 --set programmes=", r"Bill, NOK.*?24\.00"),
        (f"sweep --controllers rule --workers 1 {TAXES} --set programmes=", "36.00"),
        ("size --no-closed-loop --workers 1 --set programmes=", "8,760"),
        (f"run --controller rule {CAR}", r"while charging, NOK/MWh.*?1,000"),
        (f"flexibility --workers 1 --depths 1 {NOON} {DEAR_EVENING}", "fee 70 NOK/MW an hour"),
    ],
)
def test_a_command_shows_kroner(command, shown, tmp_path):
    (tmp_path / "site.toml").write_text(SITE)
    name, *options = command.split()
    out = tmp_path / "out"
    done = CliRunner().invoke(app, [name, str(tmp_path / "site.toml"), *options, "--out", str(out)])
    assert done.exit_code == 0, done.output
    report = (out / "report.html").read_text(encoding="utf-8")
    for text in (done.stdout, report):
        assert "NOK" in text
        assert "EUR" not in text
    assert re.search(shown, report, re.S)
    if command == "run --controller rule":
        summary = json.loads((out / "summary.json").read_text())
        assert summary["costs_eur"]["import"] == pytest.approx(2.4, abs=1e-3)
        assert summary["currency"] == {"code": "NOK", "per_eur": 10}
        assert re.search(r"Programme payments, NOK +\d", done.stdout)
