"""Small scenarios for tests."""

from pathlib import Path

import numpy as np
import pandas as pd

from experiments.scenarios.files import scenario_from_table

START = pd.Timestamp("2024-01-08", tz="UTC")  # a Monday

BATTERY = {
    "kind": "battery",
    "capacity_kwh": 10,
    "power_kw": 5,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.8,
    "soc_min": 0,
    "soc_max": 1,
    "initial_soc": 0,
    "ageing": "none",
    **dict.fromkeys(("fixed_loss_kw", "square_loss_share", "standby_kw"), 0),
}
TANK = {"kind": "tank", "volume_m3": 0.5, "layers": 1, "loss_w_per_k": 1.8}
HEAT_PUMP = {"kind": "heat_pump", "heat_max_kw": 4, "carnot_share": 0.33, "charges": "tank"}
BOILER = {"kind": "boiler", "heat_max_kw": 10, "efficiency": 0.96}
CHP = {"kind": "chp", "output_max_kw": 3, "electric_efficiency": 0.3, "heat_efficiency": 0.6}
BUILDING = {
    "kind": "building",
    "u_tot_w_per_k": 120,
    "tau_1_h": 32.7,
    "tau_2_h": 0.252,
    "alpha": 0.83,
    "heat_max_kw": 6,
}


def series(values, step="1h", start=START):
    """A signal. Its last value goes on for a step, so that a single one has a length."""
    values = np.append(values, values[-1]).astype(float)
    index = pd.date_range(start, periods=len(values), freq=step)
    return {"series": pd.Series(values, index), "check_plausibility": False}


def load(power_kw, carrier="electricity", **keys):
    return {"kind": "load", "power_kw": power_kw, "carrier": carrier, **keys}


def site(components, hours=24, signals=None, control=None, **sections):
    """In UTC, with perfect forecasts and a spot price of 100 EUR/MWh unless told otherwise."""
    end = START + pd.Timedelta(hours=hours)
    table = {
        "format": 1,
        "period": {"start": START.isoformat(), "end": end.isoformat(), "timezone": "UTC"},
        "control": {"forecast": "perfect", **(control or {})},
        "signals": {"spot": 100, **(signals or {})},
        "components": components,
        **sections,
    }
    return scenario_from_table(table, Path.cwd())


def scripted(setpoints):
    """A controller class that gives `setpoints(hours since the start)`, or a fixed dict."""

    class Scripted:
        needs_forecast = False

        def decide(self, observation):
            hours = (observation.time_s - START.timestamp()) / 3600
            return setpoints(hours) if callable(setpoints) else setpoints

    return Scripted
