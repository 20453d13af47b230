"""The optimiser under a peak charge, on cases solved by hand."""

from dataclasses import replace

import pandas as pd
import pytest

from experiments import run
from experiments.closed_loop.simulation import Simulation
from mpc.models.peak import PeakModel
from plant.interface import PEAK_METER
from sites import BATTERY, load, series, site

LOSSLESS = BATTERY | {"charge_efficiency": 1, "discharge_efficiency": 1, "power_kw": 20}


def shaved(
    use_kw, battery=LOSSLESS, step="1h", start="2024-01-08", control=None, by="mpc", **tariff
):
    """A run with this load, whose last value goes on beyond the end."""
    first = pd.Timestamp(start, tz="UTC")
    end = first + len(use_kw) * pd.Timedelta(step)
    tail = [use_kw[-1]] * (pd.Timedelta("48h") // pd.Timedelta(step))
    scenario = site(
        {"load": {"kind": "load", "signal": "use"}, "battery": battery},
        signals={"use": series([*use_kw, *tail], step, first)},
        period={"start": first.isoformat(), "end": end.isoformat(), "timezone": "UTC"},
        control={"horizon": "6h", **(control or {})},
        tariff={"peak_eur_per_kw": 10, "export_factor": 0, **tariff},
    )
    return run(scenario, by)


@pytest.mark.parametrize("step", ["1h", "20min", "15min"])
@pytest.mark.parametrize("by", ["mpc", "oracle"])
def test_a_store_levels_the_load(step, by):
    # 16 kWh are needed by the end of the fourth hour.
    result = shaved([2, 2, 2, 10, 2, 2], control={"step": step}, by=by)
    assert result.summary["peak_kw"] == pytest.approx(4, abs=1e-3)


def test_no_effort_goes_into_staying_below_a_peak_that_is_already_paid():
    result = shaved([2, 2, 2, 7, 2, 2], BATTERY, peak_so_far_kw=8)
    assert result.timeseries["battery.discharge_kw"].max() == pytest.approx(0, abs=1e-6)
    assert result.summary["costs_eur"]["peak"] == pytest.approx(80)


@pytest.mark.parametrize("key", ["peak_so_far_kw", "peak_expected_kw"])
def test_a_higher_load_is_shaved_to_that_peak_and_no_further(key):
    result = shaved([2, 2, 2, 10, 2, 2], BATTERY, **{key: 8})
    assert result.timeseries["grid.import_kw"].max() == pytest.approx(8, abs=1e-3)
    assert result.summary["energy_kwh"]["battery.discharge"] == pytest.approx(2, abs=1e-3)


def test_a_plan_never_counts_on_shedding_load_to_spare_the_peak():
    # Unserved energy is priced at 5 EUR/kWh, and this battery's wear at 6: below the peak's 10.
    dear = LOSSLESS | {"ageing": "throughput", "wear_eur_per_kwh": 6}
    assert shaved([2, 2, 2, 10, 2, 2], dear).summary["peak_kw"] == pytest.approx(4, abs=1e-3)


def test_an_expected_peak_is_not_billed():
    summary = shaved([2, 2], BATTERY, peak_expected_kw=8).summary
    assert summary["costs_eur"]["peak"] == pytest.approx(20)


def test_a_margin_keeps_the_plan_below_the_peak_so_far():
    result = shaved([2, 2, 2, 7, 2, 2], BATTERY, peak_so_far_kw=8, peak_margin=0.25)
    assert result.timeseries["grid.import_kw"].max() == pytest.approx(6, abs=1e-3)


def test_a_peak_set_during_the_run_is_remembered_beyond_the_horizon():
    result = shaved([8, *[2] * 10, 7, 2], BATTERY)
    assert result.summary["energy_kwh"]["battery.discharge"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("step", ["5min", "10min", "15min"])
def test_a_spike_that_the_interval_averages_out_is_left_alone(step):
    # The half hour at 6 kW is 4 kW over its hour, as the first hour already was.
    result = shaved([4, 4, 2, 2, 6, 2, 2, 2], BATTERY, "30min", control={"step": step})
    assert result.summary["energy_kwh"]["battery.discharge"] == pytest.approx(0, abs=1e-6)
    assert result.summary["peak_kw"] == pytest.approx(4, abs=1e-3)


def test_a_step_longer_than_the_interval_learns_the_peak_from_the_meter():
    # The first hour's mean is 3.5 kW, but its first quarter has cost 8.
    quarters_kw = [8, *[2] * 11, *[7] * 4, *[2] * 4]
    result = shaved(quarters_kw, BATTERY, "15min", control={"horizon": "2h"}, peak_interval="15min")
    assert result.summary["peak_kw"] == pytest.approx(8, abs=1e-3)
    assert result.summary["energy_kwh"]["battery.discharge"] == pytest.approx(0, abs=1e-6)


def test_a_controller_that_starts_within_a_month_reads_the_peak_from_the_meter():
    simulation = Simulation(site({"load": load(1)}, tariff={"peak_eur_per_kw": 10}))
    peak, observation = PeakModel(simulation.site), simulation.observe()
    peak.observe(replace(observation, measurements={PEAK_METER: 8.0}), 0.0)
    assert peak.values(observation)["peak.so_far_kw"][0] == 8


def test_steps_that_straddle_the_intervals_are_shared_between_them():
    # Steps of 20 minutes under half-hour intervals: the load can still be levelled exactly.
    result = shaved([2, 2, 2, 10, 2, 2], control={"step": "20min"}, peak_interval="30min")
    assert result.summary["peak_kw"] == pytest.approx(4, abs=1e-3)


def test_the_old_month_s_peak_is_used_to_prepare_for_the_new_one():
    result = shaved([2, 2, 6, 2, 2, 2], start="2024-01-31 22:00", peak_so_far_kw=8)
    import_kw = result.timeseries["grid.import_kw"]
    assert import_kw[:2].max() <= 8 + 1e-3
    assert result.timeseries["battery.soe_kwh"].iloc[2] == pytest.approx(10, abs=1e-3)
    assert import_kw[2:].max() < 2


def test_a_glimpse_of_the_next_month_does_not_raise_this_month_s_peak():
    # One more kW for five hours would empty February's first hour, but not its peak.
    result = shaved([5] * 5, start="2024-01-31 19:00")
    assert result.timeseries["grid.import_kw"].iloc[0] == pytest.approx(5, abs=1e-3)
    assert result.summary["peak_kw"] == pytest.approx(5, abs=1e-3)


def test_charging_outside_the_peak_hours_is_free():
    result = shaved([2, 8, 2, 2], peak_hours="01:00-03:00")
    assert result.summary["costs_eur"]["peak"] == pytest.approx(0, abs=1e-3)


def test_pv_is_curtailed_where_its_export_would_cost_more_than_it_earns():
    scenario = site(
        {"load": load(1), "pv": {"kind": "pv", "peak_kw": 6, "signal": "sun"}},
        hours=3,
        signals={"sun": series([0, 6, 0])},
        control={"horizon": "3h"},
        tariff={"peak_eur_per_kw": 10, "peak_counts_export": True},
    )
    summary = run(scenario).summary
    assert (summary["peak_kw"], summary["export_kwh"]) == pytest.approx((1, 1), abs=1e-3)
