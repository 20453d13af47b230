"""Comparisons: the order of the controllers, the regret's parts, and the intervals."""

import json

import pytest
from scipy import stats

from experiments import compare, load_scenario, run
from experiments.scenarios.files import overridden
from sites import BATTERY, BUILDING, load, scripted, series, site

PARTS = ("forecast_error_eur", "model_mismatch_eur", "finite_horizon_eur")


def flat(forecast="realistic", **sections):
    components = {"flat": BUILDING | {"carrier": "electricity"}, "battery": BATTERY}
    signals = {"spot": {"synthetic": "se3_2022"}, "t_out": {"synthetic": "oslo"}}
    return site(components, 36, signals, {"forecast": forecast, "horizon": "6h"}, **sections)


def test_on_the_house_the_mpc_beats_the_rule_with_no_worse_comfort():
    rule, mpc = (run("house", name).summary for name in ("rule", "mpc"))
    assert mpc["score_eur"] < rule["score_eur"] - 2
    assert mpc["discomfort_kh"] <= rule["discomfort_kh"]
    assert (mpc["solver_failures"], mpc["reserve_delivery_ratio"]) == (0, 1)
    assert mpc["events"][0]["breach_kwh"] < 0.01


def test_at_a_flat_price_a_battery_that_wears_is_used_and_not_hoarded():
    """Nothing beats self-consumption here, and 10 kWh in the cells deliver 8."""
    battery = BATTERY | {"initial_soc": 1, "ageing": "throughput", "wear_eur_per_kwh": 0.03}
    scenario = site({"battery": battery, "lights": load(1)}, 12, tariff={"export_factor": 0})
    rule, mpc = (run(scenario, name).summary for name in ("rule", "mpc"))
    assert rule["end_state_adjustment_eur"] == pytest.approx(8 * (0.1 - 0.03))
    assert mpc["score_eur"] == pytest.approx(rule["score_eur"]) == pytest.approx(12 * 0.1)


def test_the_regret_is_split_by_removing_one_handicap_at_a_time(tmp_path):
    scenario = flat(
        mismatch={"battery": {"capacity_kwh": 20}}, sensors={"flat": {"room_c": {"noise": 0.2}}}
    )
    comparison = compare(scenario, ["rule", "mpc", "oracle"])
    scores = {name: own["score_eur"] for name, own in comparison.summary["controllers"].items()}
    regret = comparison.summary["regret"]
    perfect_eur = run(overridden(scenario, {"control.forecast": "perfect"})).summary["score_eur"]
    assert scores["oracle"] < scores["mpc"] < scores["rule"]
    assert regret["forecast_error_eur"] == scores["mpc"] - perfect_eur
    assert regret["model_mismatch_eur"] > 0
    assert sum(regret[part] for part in PARTS) == pytest.approx(scores["mpc"] - scores["oracle"])
    share = (scores["rule"] - scores["mpc"]) / (scores["rule"] - scores["oracle"])
    assert comparison.summary["controllers"]["mpc"]["saving_share"] == pytest.approx(share)

    comparison.write(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["regret"] == regret
    assert json.loads((tmp_path / "mpc" / "summary.json").read_text())["score_eur"] == scores["mpc"]


def test_without_mismatch_and_with_perfect_forecasts_only_the_horizon_is_left():
    regret = compare(flat("perfect"), ["mpc", "oracle"]).summary["regret"]
    assert regret["forecast_error_eur"] == regret["model_mismatch_eur"] == 0
    assert regret["finite_horizon_eur"] == regret["total_eur"] > 0


@pytest.mark.parametrize(
    ("fault", "part"),
    [
        ({"kind": "prices_missing"}, "forecast_error_eur"),
        ({"kind": "sensor_stuck", "target": "battery.soe_kwh", "value": 10}, "model_mismatch_eur"),
    ],
)
def test_a_fault_that_the_oracle_escapes_is_not_blamed_on_the_horizon(fault, part):
    fault |= {"start": "2024-01-08T00:00:00", "end": "2024-01-08T06:00:00"}
    signals = {"spot": series([10] * 2 + [300] * 4 + [100] * 30)}
    scenario = site({"battery": BATTERY}, 6, signals, {"horizon": "6h"})
    faultless, faulty = (
        compare(overridden(scenario, keys), ["mpc", "oracle"]).summary["regret"]
        for keys in ({}, {"faults": [fault], "fault_costs": "none"})
    )
    assert faulty["finite_horizon_eur"] == faultless["finite_horizon_eur"]
    assert faulty[part] == pytest.approx(faulty["total_eur"] - faultless["total_eur"])
    assert faulty[part] > 0.1


def test_a_mismatch_that_is_none_costs_nothing():
    """The same, but through the extra run that a scenario with mismatch gets."""
    scenario = flat("perfect", mismatch={"battery": {"capacity_kwh": BATTERY["capacity_kwh"]}})
    assert compare(scenario, ["mpc", "oracle"]).summary["regret"]["model_mismatch_eur"] == 0


def test_seeds_give_a_student_interval_in_any_number_of_processes():
    scenario = site({"lights": load(1)}, signals={"spot": {"synthetic": "se3_2022"}})
    figures = compare(scenario, ["rule"], seeds=4, workers=2).summary["controllers"]["rule"]
    scores = [
        run(overridden(scenario, {"seed": seed}), "rule").summary["score_eur"] for seed in range(4)
    ]
    assert figures["by_seed"]["score_eur"] == scores
    assert figures["intervals"]["score_eur"] == pytest.approx(
        stats.ttest_1samp(scores, 0).confidence_interval()
    )


def test_a_controller_that_beats_the_oracle_is_named():
    """The oracle keeps the energy that sold reserve may need; this one gambles and sells it."""
    scenario = site(
        {"battery": BATTERY | {"initial_soc": 0.5}},
        hours=3,
        signals={"spot": series([500, 10, 10, 10]), "frequency": 50, "fcr_d_up": 1},
        reserves={"sold_kw": {"battery": {"fcr_d_up": 2}}},
    )
    gambler = scripted(lambda hours: {"battery.power_kw": -5 if hours < 1 else 5})
    scenario = overridden(scenario, {"components.battery.initial_soc": 0.3})
    summary = compare(scenario, ["oracle", gambler]).summary
    assert [case["controller"] for case in summary["beats_oracle"]] == ["Scripted"]


def test_the_rule_is_tuned_on_the_days_before_and_beats_the_plain_one(monkeypatch):
    monkeypatch.setattr("experiments.controllers.tuning.TRAINING_DAYS", 5)
    scenario = load_scenario("house", {"period.end": "2024-02-09", "control.step": "1h"})
    figures = compare(scenario, ["rule", "tuned-rule"]).summary["controllers"]
    assert figures["tuned-rule"]["score_eur"] < figures["rule"]["score_eur"]


def test_without_history_the_rule_says_that_it_is_not_tuned():
    summary = run(
        site({"battery": BATTERY}, signals={"spot": series([50] * 24)}), "tuned-rule"
    ).summary
    assert any("not tuned" in note for note in summary["notes"])
