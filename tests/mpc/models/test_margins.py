"""The reserve's arithmetic, the record of errors, and steps of unequal length."""

import numpy as np
import pytest

from experiments import run
from experiments.closed_loop.simulation import Simulation
from heated_sites import heated
from mpc.controllers.predictive import Mpc
from mpc.models.margins import needed_kwh
from mpc.optimisation.steps import Lengths, growing_steps
from signals.forecast.errors import ErrorRecord
from sites import BATTERY, BOILER, BUILDING, CHP, load, series, site


def test_the_reserve_is_what_a_store_needs_never_to_run_out():
    assert needed_kwh(np.array([-1.0, 2, -1, 3, -5, 1])).tolist() == [3, 4, 2, 3, 0, 1, 0]


def test_the_record_holds_the_error_of_the_forecast_made_six_hours_before():
    record = ErrorRecord(3600)
    for hour in range(49):
        record.hear(3600 * hour, 1 + 0.1 * np.arange(24), metered_kw=2.0)
    assert record.days[-1] == pytest.approx(np.full(24, 2 - 1.6))


def test_a_burst_within_a_step_is_seen_in_the_days_before():
    truth_kw = np.zeros((24, 4))
    truth_kw[7, 0] = 8
    record = ErrorRecord(3600)
    record.look_back(np.zeros(24), truth_kw.ravel(), days=1)
    assert (record.days[0, 7], record.surge_kw[7], record.surge_kwh[7]) == (2, 6, 1.5)


def test_far_steps_gather_their_control_steps():
    lengths, values = Lengths([1, 2, 3]), np.array([1.0, 2, 4, 9, 3, 6])
    found = [lengths.gathered(values, over).tolist() for over in ("mean", "min", "last")]
    assert found == [[1, 3, 6], [1, 2, 3], [1, 4, 6]]


def test_a_week_of_quarter_hours_takes_few_steps():
    near, far = growing_steps(900, 672, 86400)
    assert near + sum(far) >= 768
    assert near + len(far) < 100


def test_far_steps_hold_a_room_with_the_heat_that_it_loses():
    house = BUILDING | {"carrier": "electricity"}
    simulation = Simulation(site({"house": house}, 1, {"t_out": 0}, {"step": "15min"}))
    plan = Mpc(simulation.site).decide(simulation.observe()).plan
    assert plan["house.heat_kw"] == pytest.approx(np.full(96, 0.12 * 20.1), rel=1e-3)


def test_a_chp_with_no_tank_serves_showers_that_are_too_much_for_the_backup():
    showers_kw = np.zeros(2 * 96)
    showers_kw[[25, 77]] = 10
    components = {
        "taps": {"kind": "load", "carrier": "heat", "signal": "showers"},
        "chp": CHP,
        "backup": BOILER | {"heat_max_kw": 6},
    }
    signals = {"showers": series(showers_kw, "15min")}
    control = {"forecast": "realistic", "horizon": "6h"}
    result = run(site(components, 24, signals, control, tariff={"gas_eur_per_mwh": 120}))
    assert result.summary["unserved_kwh"] == pytest.approx(0, abs=0.01)


def test_a_battery_keeps_a_reserve_for_an_oven_behind_a_fuse_though_a_chp_stands_idle():
    components = {
        "home": load(0.5),
        "oven": load(7, hours="12:15-12:30"),
        "heat": load(1, "heat"),
        "chp": CHP,
        "backup": BOILER,
        "battery": BATTERY | {"initial_soc": 0.2},
    }
    signals = {"spot": series([200] * 14 + [100] * 24)}
    sections = {"tariff": {"gas_eur_per_mwh": 200}, "grid": {"import_max_kw": 6}}
    result = run(site(components, 14, signals, {"horizon": "6h"}, **sections))
    assert result.summary["unserved_kwh"] == pytest.approx(0, abs=0.01)


def test_a_water_heater_is_not_kept_above_its_thermostat_for_a_rare_day():
    taps = {"kind": "water_heater", "volume_m3": 0.15, "signal": "taps"}
    signals = {"taps": {"synthetic": "hot_water", "mean": 6.25}}
    result = run(heated({"taps": taps}, signals=signals, control={"forecast": "realistic"}))
    assert result.timeseries["taps.mean_c"].max() < result.scenario.components["taps"].target_c + 3
    assert result.summary["unserved_kwh"] == pytest.approx(0, abs=0.01)
