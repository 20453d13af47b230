"""What a solar home's battery does about errors in the forecasts of sun and load."""

import numpy as np
import pandas as pd
import pytest

from experiments import run
from sites import BATTERY, START, series, site

HOURS = np.arange(24)
SUN_KW = np.where((HOURS >= 8) & (HOURS < 16), 1.5, 0.0)
FIXED = {"spot_factor": 0, "export_factor": 0, "import_fee_eur_per_mwh": 100}


def battery_kw(load_kw, sun_kw, periods, battery):
    """On the last of 29 days, by the hour."""
    first = START - pd.Timedelta(days=28)
    scenario = site(
        {
            "home": {"kind": "load", "signal": "household"},
            "pv": {"kind": "pv", "peak_kw": 8, "signal": "sun"},
            "battery": BATTERY | battery,
        },
        signals={
            name: series(kw.ravel(), start=first)
            for name, kw in (("household", load_kw), ("sun", sun_kw))
        },
        control={"step": "1h", "forecast": "profile"},
        tariff=FIXED | {"periods": periods},
    )
    return run(scenario).timeseries["battery.power_kw"].to_numpy()


@pytest.mark.parametrize(("evening_eur_per_mwh", "expected_kw"), [(100, -0.5), (130, 0)])
def test_under_a_sudden_cloud_it_keeps_its_charge_for_a_dearer_evening(
    evening_eur_per_mwh, expected_kw
):
    """With losses of 28 %, a price of 130 does not pay for charging from the grid at 100."""
    load_kw, sun_kw = np.tile(np.where(HOURS >= 17, 2, 0.5), (29, 1)), np.tile(SUN_KW, (29, 1))
    sun_kw[-1, 12] = 0
    evening = [{"hours": "17:00-23:00", "import_fee_eur_per_mwh": evening_eur_per_mwh}]
    power_kw = battery_kw(load_kw, sun_kw, evening, {})
    assert power_kw[11:13] == pytest.approx([1, expected_kw], abs=1e-6)


def test_it_buys_more_at_night_for_a_morning_whose_load_is_in_doubt():
    def bought_kwh(error_kw):
        load_kw = np.tile(np.where((HOURS >= 6) & (HOURS < 8), 1.0, 0.0), (29, 1))
        load_kw[:24, 6:8] += error_kw * np.resize([1, -1], (24, 1))
        day = [{"hours": "06:00-24:00", "import_fee_eur_per_mwh": 600}]
        lossless = {"charge_efficiency": 1, "discharge_efficiency": 1}
        tariff = [*day, {"hours": "00:00-06:00", "import_fee_eur_per_mwh": 20}]
        return battery_kw(load_kw, np.tile(4 * SUN_KW, (29, 1)), tariff, lossless)[:6].sum()

    assert bought_kwh(0) == pytest.approx(2, abs=1e-3)
    assert bought_kwh(0.9) > 2.5
