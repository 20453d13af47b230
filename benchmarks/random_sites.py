"""The MPC against the rule on sites drawn at random, to find those where it loses or falls back.

python benchmarks/random_sites.py [--first N] [--sites N] [--forecast NAME] [--show]
"""

import argparse
import random
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments import run
from experiments.scenarios.files import overridden, scenario_from_table, to_toml
from experiments.scenarios.schema import Scenario

Table = dict[str, Any]
DAYS = 3
TOLERANCE = 0.02
"""A loss counts from this share of the rule's score, and from as many EUR a day."""
UNSERVED_TOLERANCE_KWH = 0.005


def heat_demand(draw: random.Random) -> Table:
    building = {"kind": "building", "preset": draw.choice(["tek87", "passive_house"])}
    building |= {"solar_aperture_m2": 3, "internal_gain_kw": 0.3}
    building |= draw.choice([{}, {"hours": "06:00-22:00", "setback_c": 17}])
    signature = {"kind": "energy_signature", "design_kw": 5, "design_c": -15, "off_c": 16}
    hot_water = {"kind": "load", "carrier": "heat", "power_kw": draw.choice([2, 4])}
    hot_water["hours"] = "07:00-08:00, 20:00-21:00"
    short = {"power_kw": 10, "hours": "07:00-07:15, 20:30-20:45"}
    hot_water = draw.choice(
        [hot_water, hot_water | short, {"kind": "load", "carrier": "heat", "signal": "showers"}]
    )
    return draw.choice(
        [
            {"building": building},
            {"space": signature},
            {"hot_water": hot_water},
            {"building": building, "hot_water": hot_water},
        ]
    )


def heat_supply(draw: random.Random) -> Table:
    pump: Table = {"kind": "heat_pump", "heat_max_kw": draw.choice([5, 8]), "carnot_share": 0.42}
    pump |= draw.choice([{}, {"source": "ground"}])
    chp = {"kind": "chp", "output_max_kw": 3, "electric_efficiency": 0.3, "heat_efficiency": 0.6}
    components: Table = {"generator": draw.choice([pump, pump, pump, chp])}
    has_tank = draw.random() < 0.75
    if has_tank:
        components["generator"] |= {"charges": "tank"}
        components["generator"] |= draw.choice([{}, {"min_load": 0.3, "min_on": "30min"}])
        components["tank"] = {"kind": "tank", "volume_m3": draw.choice([0.3, 1.0])}
        components["tank"] |= {"layers": draw.choice([1, 12]), "loss_w_per_k": 2}
    backups = [
        {"kind": "boiler", "heat_max_kw": 10, "efficiency": 0.92},
        {"kind": "district_heat", "heat_max_kw": 10},
        {"kind": "heat_pump", "heat_max_kw": 6, "cop": 1, "part_load_coefficient": 1},
    ]
    if components["generator"]["kind"] == "chp" or draw.random() < 0.6:
        components["backup"] = draw.choice(backups)
    return components


def water_circuits(draw: random.Random) -> Table:
    """The kinds of format 2."""
    building = {"kind": "building", "preset": draw.choice(["tek87", "passive_house"])}
    building |= {"heat_max_kw": 6, "solar_aperture_m2": 3, "internal_gain_kw": 0.3}
    building |= draw.choice([{}, {"emitters": "floor"}, {"hours": "06:00-22:00", "setback_c": 17}])
    pump: Table = {"kind": "heat_pump", "heat_max_kw": draw.choice([5, 8]), "scop": 4.5}
    pump |= draw.choice([{}, {"rod_kw": 3}, {"cooling_max_kw": 4, "cooling_cop": 3.5}])
    components: Table = {"building": building, "generator": pump}
    if draw.random() < 0.25:
        pump["charges"] = "tank"
        components["tank"] = {"kind": "buffer", "volume_m3": draw.choice([0.2, 0.5])}
    if draw.random() < 0.2:
        components["backup"] = {"kind": "boiler", "heat_max_kw": 10, "efficiency": 0.92}
    if kind := draw.choice([None, "cylinder", "cylinder", "water_heater"]):
        components["taps"] = {"kind": kind, "volume_m3": draw.choice([0.15, 0.25])}
        components["taps"] |= draw.choice([{"profile": "M"}, {"profile": "L"}, {"signal": "taps"}])
    return components


def showers(draw: random.Random, start: date, days_before: int) -> Table:
    """Two a day, of a quarter of an hour, which move and vary."""
    first, days = (
        pd.Timestamp(start, tz="UTC") - pd.Timedelta(days=days_before + 1),
        days_before + DAYS + 3,
    )
    power_kw = np.zeros((days, 96))
    for day in power_kw:
        for hour in (6, 19):
            day[4 * hour + draw.randint(-3, 3)] = draw.uniform(6, 12)
    index = pd.date_range(first, periods=power_kw.size, freq="15min")
    return {"series": pd.Series(power_kw.ravel(), index), "check_plausibility": False}


def start_cold(components: Table) -> None:
    for name, keys in (
        ("building", {"initial_c": 16}),
        ("tank", {"initial_c": 25}),
        ("taps", {"initial_c": 20}),
        ("battery", {"initial_soc": 0.1}),
    ):
        if name in components:
            components[name] |= keys


def complications(draw: random.Random, components: Table, start: date) -> Table:
    """Further sections of the scenario."""
    sections: Table = {}
    if draw.random() < 0.3:
        day = start + timedelta(1)
        event = {"start": f"{day}T17:00", "end": f"{day}T20:00", "limit_kw": 0.5}
        event |= {
            "penalty_eur_per_kwh": draw.choice([0.5, 10]),
            "notice": draw.choice(["1h", "24h"]),
        }
        sections["events"] = [event]
    if draw.random() < 0.3:
        sections["grid"] = {"import_max_kw": 6, "export_max_kw": draw.choice([0, 2])}
        if draw.random() < 0.6:
            hours = draw.choice(["18:00-18:30", "18:30-19:00", "12:15-12:30"])
            components["oven"] = {"kind": "load", "power_kw": 7, "hours": hours}
    if "building" in components and draw.random() < 0.5:
        sections["mismatch"] = {"building": {"u_tot_w_per_k": draw.choice([100, 140])}}
        sections["sensors"] = {"building": {"room_c": {"noise": 0.1}, "mass_c": {"missing": True}}}
    return sections


def cooling(draw: random.Random) -> Table:
    demand = {"kind": "energy_signature", "carrier": "cooling", "design_kw": 4}
    chiller = {"kind": "electric_chiller", "cooling_max_kw": 6, "carnot_share": 0.3}
    both = {"kind": "reversible_heat_pump", "heat_max_kw": 5, "cooling_max_kw": 6, "cop": 3}
    return {
        "cooling": demand | {"design_c": 30, "off_c": 10},
        "chiller": draw.choice([chiller, both | {"cooling_cop": 3}]),
    }


def random_site(number: int, forecast: str) -> Scenario:
    draw = random.Random(number)
    components: Table = {"household": {"kind": "load", "signal": "household"}}
    signals: Table = {"household": {"synthetic": "household", "mean": 0.5}}
    signals["spot"] = draw.choice([100, *[{"synthetic": "se3_2023"}] * 3])
    signals |= {name: {"synthetic": "oslo"} for name in ("t_out", "ghi")}
    scenario_format = draw.choice([1, 1, 2])
    if scenario_format == 2:
        components |= water_circuits(draw)
    elif draw.random() < 0.8:
        components |= heat_demand(draw) | heat_supply(draw)
    if draw.random() < 0.5:
        components["pv"] = {"kind": "pv", "peak_kw": 6}
    if draw.random() < 0.5 or "generator" not in components:
        components["battery"] = {"kind": "battery", "capacity_kwh": 10, "power_kw": 4}
    tariff: Table = {"import_fee_eur_per_mwh": 70, "vat": 0.25}
    tariff |= draw.choice([{}, {}, {"peak_eur_per_kw": 4}])
    kinds = {spec["kind"] for spec in components.values()}
    tariff |= {"gas_eur_per_mwh": draw.choice([50, 120])} if kinds & {"boiler", "chp"} else {}
    tariff |= {"district_heat_eur_per_mwh": 80} if "district_heat" in kinds else {}
    start = date(2024, 1, 1) + timedelta(draw.randrange(360))
    step = draw.choice(["30min", "1h", "1h"])
    if scenario_format == 1 and "generator" in components and draw.random() < 0.2:
        components |= cooling(draw)
    named = {spec.get("signal") for spec in components.values()}
    if "taps" in named:
        signals["taps"] = {"synthetic": "hot_water", "mean": 6.25}
    if "showers" in named:
        signals["showers"] = showers(draw, start, days_before=draw.choice([0, 28, 28]))
    if draw.random() < 0.2:
        start_cold(components)
    table = {
        "format": scenario_format,
        "seed": number,
        "period": {"start": start, "end": start + timedelta(DAYS), "timezone": "Europe/Oslo"},
        "location": {"latitude": 59.9, "longitude": 10.7},
        "control": {"step": step, "forecast": forecast},
        "signals": signals,
        "tariff": tariff,
        "components": components,
        **complications(draw, components, start),
    }
    return scenario_from_table(table, Path.cwd())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--sites", type=int, default=100)
    parser.add_argument("--forecast", default="perfect")
    parser.add_argument("--show", action="store_true", help="print the first site's scenario")
    options = parser.parse_args()
    if options.show:
        shown = random_site(options.first, options.forecast)
        if "showers" in shown.signals:  # a series has no form in TOML
            print("# The signal showers is drawn at random. Here a constant stands in for it.")
            shown = overridden(shown, {"signals.showers": 0.2})
        print(to_toml(shown))
        return
    losses = failures = fallbacks = 0
    for number in range(options.first, options.first + options.sites):
        scenario = random_site(number, options.forecast)
        rule, mpc = (run(scenario, name).summary for name in ("rule", "mpc"))
        margin_eur = TOLERANCE * max(abs(rule["score_eur"]), DAYS)
        lost = mpc["score_eur"] > rule["score_eur"] + margin_eur
        fails = mpc["unserved_kwh"] > rule["unserved_kwh"] + UNSERVED_TOLERANCE_KWH
        failures += fails
        losses, fallbacks = losses + lost, fallbacks + mpc["solver_failures"]
        print(
            f"{number:4} rule {rule['score_eur']:7.2f}  mpc {mpc['score_eur']:7.2f} EUR  "
            f"{mpc['unserved_kwh']:5.2f} kWh unserved  {mpc['discomfort_kh']:5.2f} K·h  "
            f"{mpc['solver_failures']} fallbacks{'  LOSES' * lost}{'  SERVES LESS' * fails}",
            flush=True,
        )
    print(
        f"Of {options.sites} sites, the MPC loses on {losses} and serves less on {failures}, "
        f"with {fallbacks} fallbacks."
    )


if __name__ == "__main__":
    main()
