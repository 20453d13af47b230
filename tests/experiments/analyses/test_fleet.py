import json

import numpy as np
import pytest
from scipy.stats import binom
from sweep_files import flexloop, read_rows

from experiments.analyses.batches.values import Between
from experiments.analyses.fleet.compute import FleetPlan, Question
from experiments.analyses.fleet.curve import bid_curve, fleet_sizes, share_left_out
from experiments.analyses.fleet.draws import drawn, with_own_loads
from experiments.analyses.fleet.page import answer, fleet_report
from experiments.scenarios.files import to_toml
from experiments.scenarios.world import load_world
from experiments.workers.executor import Executor
from mpc.controllers.rule import Rule
from signals.errors import InputError
from sites import BATTERY, BUILDING, START, load, site

POWER = "components.battery.power_kw"
LARGE = BATTERY | {"capacity_kwh": 100, "initial_soc": 0.5, "power_kw": 6.7}
MARKET = {"frequency": 50, "fcr_n": 30}


def run_fleet(scenario, **question):
    question = Question(**{"sites": 2, "controller": "rule"} | question)
    return FleetPlan(scenario, {}, question, None).run(Executor())


def needed(fleet, share):
    return next(row for row in fleet.summary["needed"] if row["share"] == share)


def test_equal_batteries_by_hand(tmp_path):
    """FCR-N needs 1.34 kW for each kW sold, so 6.7 kW holds 5 kW and 20 sites make 100 kW."""
    scenario = site({"battery": LARGE, "house": load(2)}, 3, MARKET)
    (tmp_path / "site.toml").write_text(to_toml(scenario))
    options = "--sites", 3, "--controller", "rule", "--workers", 1, "--out", tmp_path
    assert flexloop("fleet", tmp_path / "site.toml", *options) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    for row in summary["needed"]:
        assert (row["sites"], row["sites_sure"]) == (20, 20)
        assert row["extrapolated"]
    for hour in read_rows(tmp_path / "timeseries.csv"):
        # The battery covers the house as far as its reserve lets it, which is not at all.
        figures = [float(hour[key]) for key in ("load_kw", "up_kw", "down_kw", "held_kw")]
        assert figures == pytest.approx([3 * 2, 3 * 6.7, 3 * 6.7, 3 * 5], abs=1e-4)
    report = (tmp_path / "report.html").read_text()
    assert "20 sites hold 100 kW of FCR-N" in report
    assert "Extrapolated: 3 sites were simulated" in report


def test_each_site_holds_what_its_own_power_and_energy_allow():
    """An hour each way takes 1 / 0.8 + 0.9 kWh of the cells for each kW."""
    ranges = {POWER: Between(2, 8), "components.battery.capacity_kwh": [4.3, 100]}
    fleet = run_fleet(site({"battery": LARGE}, 2, MARKET), sites=6, ranges=ranges, bid_kw=5)
    by_hand = [
        min(row[POWER] / 1.34, row["components.battery.capacity_kwh"] / 2.15)
        for row in fleet.summary["sites"]
    ]
    assert len(set(by_hand)) > 2
    assert min(by_hand) <= 2 + 1e-9
    held = [row["mean_held_kw"] for row in fleet.summary["sites"]]
    assert held == pytest.approx(by_hand, abs=1e-4)
    assert list(fleet.hourly["held_kw"]) == pytest.approx([sum(by_hand)] * 2, abs=1e-3)
    assert not needed(fleet, 0.95)["extrapolated"]


class Faltering(Rule):
    """For one quarter of the second hour it charges with half of the power that it has sold."""

    def setpoints(self, observation):
        return {"battery.power_kw": 3.35 * (observation.time_s == START.timestamp() + 4500)}


def test_a_bid_must_hold_for_the_whole_hour():
    scenario = site({"battery": LARGE, "house": load(1)}, 4, MARKET, {"step": "15min"})
    fleet = run_fleet(scenario, controller=Faltering)
    assert list(fleet.hourly["held_kw"]) == pytest.approx([10, 5, 10, 10], abs=1e-3)
    assert list(fleet.hourly["offered_kw"]) == pytest.approx([10] * 4, abs=1e-3)
    assert needed(fleet, 0.5)["sites"] == 20
    assert (needed(fleet, 0.9)["sites"], needed(fleet, 0.9)["sites_offered"]) == (40, 20)


def test_the_mpc_holds_nothing_where_it_does_not_pay_and_no_fleet_is_enough():
    scenario = site({"battery": LARGE, "house": load(1)}, 2, MARKET | {"fcr_n": -30})
    fleet = run_fleet(scenario, controller="mpc")
    assert needed(fleet, 0.5)["sites"] is None
    assert "In 2 of 2 hours, no simulated site held any" in answer(fleet)
    assert answer(fleet) in fleet_report(fleet)


@pytest.mark.parametrize(("band", "sheds"), [({"min_c": 20}, False), ({"min_c": 5}, True)])
def test_heating_is_flexible_only_within_comfort(band, sheds):
    class Warm(Rule):
        def setpoints(self, observation):
            return {"building.min_c": 20.5}

    building = BUILDING | {"carrier": "electricity", "initial_c": 20.5, "max_c": 24} | band
    scenario = site({"battery": LARGE, "building": building}, 3, MARKET | {"t_out": -10})
    last = run_fleet(scenario, controller=Warm).hourly.iloc[-1] / 2
    assert last["load_kw"] > 3
    if sheds:
        assert last["up_kw"] == pytest.approx(6.7 + last["load_kw"], abs=1e-3)
    else:
        assert last["up_kw"] == pytest.approx(6.7, abs=0.3)


def test_a_failed_site_is_left_out_and_named(tmp_path, capsys):
    (tmp_path / "site.toml").write_text(to_toml(site({"battery": LARGE}, 1, MARKET)))
    (tmp_path / "types.csv").write_text(
        f"{POWER},components.battery.capacity_kwh\n1.34,50\n2.68,60"
    )
    (tmp_path / "picky.py").write_text(
        "from mpc.controllers.rule import Rule\n"
        "class Picky(Rule):\n"
        "    def setpoints(self, observation):\n"
        "        assert self.site.components['battery'].capacity_kwh == 60\n"
        "        return {}\n"
    )
    options = "--types", tmp_path / "types.csv", "--controller", f"{tmp_path}/picky.py:Picky"
    more = "--sites", 8, "--workers", 1, "--out", tmp_path
    assert flexloop("fleet", tmp_path / "site.toml", *options, *more) == 1
    rows = read_rows(tmp_path / "sites.csv")
    assert {(row[POWER], row["status"]) for row in rows} == {("1.34", "failed"), ("2.68", "ok")}
    printed = capsys.readouterr()
    assert "50 sites hold" in printed.out
    assert "sites failed and are left out" in printed.err


def test_sites_share_the_weather_but_not_their_loads():
    signals = {"home": {"synthetic": "household", "mean": 0.5}, "t_out": {"synthetic": "oslo"}}
    scenario = site({"house": {"kind": "load", "signal": "home"}}, 24 * 60, signals)
    world = load_world(scenario)
    first, second = (with_own_loads(number, scenario, world).signals for number in (1, 2))
    assert first["t_out"] is second["t_out"] is world.signals["t_out"]
    assert np.corrcoef(first["home"].values, second["home"].values)[0, 1] < 0.6
    assert first["home"].values.mean() == pytest.approx(second["home"].values.mean(), rel=0.3)


def test_draws_are_even_independent_and_left_alone_by_other_keys():
    ranges = {"a": Between(2, 4), "b": Between(2, 4)}
    a, b = np.transpose([list(drawn(1, n, ranges, ()).values()) for n in range(500)])
    assert np.quantile(a, [0, 0.25, 0.75, 1]) == pytest.approx([2, 2.5, 3.5, 4], abs=0.1)
    assert abs(np.corrcoef(a, b)[0, 1]) < 0.15
    assert drawn(1, 7, {"b": Between(2, 4)}, [{"c": 1}]) == {"c": 1, "b": b[7]}
    assert drawn(2, 7, ranges, ())["b"] != b[7]


def test_independent_sites_give_the_binomial_share_and_their_copies_err_high():
    kw = 1.0 * (np.random.default_rng(0).random((20, 2000)) < 0.7)
    sizes = np.arange(8, 60)
    curve = bid_curve(kw, 10, sizes, seed=0)
    simulated = sizes <= 20
    assert curve.share[simulated] == pytest.approx(binom.sf(9, sizes[simulated], 0.7), abs=0.02)
    exact = sizes[binom.sf(24, sizes, 0.7) >= 0.95][0]
    assert exact <= bid_curve(kw, 25, sizes, seed=0).sites_for(0.95)[0] <= 1.15 * exact


def test_sites_that_fail_together_do_not_cover_for_each_other():
    kw = np.tile(np.repeat([1.0] * 7 + [0.0] * 3, 24), (5, 1))
    curve = bid_curve(kw, 10, fleet_sizes(kw, kw, 10), seed=0)
    assert curve.sites_for(0.7) == (10, 10)
    assert curve.sites_for(0.9) == (None, None)
    assert share_left_out(kw, 10, 0.9) is None


def test_a_fleet_sized_on_six_days_fails_on_a_seventh_that_is_worse():
    kw = np.tile(np.repeat([5.0, 4, 3, 1, 2, 6, 7], 24), (2, 1))
    assert bid_curve(kw, 100, np.arange(90, 110), seed=0).sites_for(0.99)[0] == 100
    assert share_left_out(kw, 100, 0.99) == pytest.approx(6 / 7)
    assert share_left_out(kw[:, :24], 100, 0.99) is None


def test_the_sure_number_is_enough_for_new_fleets_from_the_true_population():
    rng, enough = np.random.default_rng(0), []
    for seed in range(60):
        kw = rng.uniform(1, 4, (20, 1))
        _, sure = bid_curve(kw, 100, np.arange(25, 80), seed).sites_for(0.95)
        enough.append(np.mean(rng.uniform(1, 4, (500, sure)).sum(axis=1) >= 100))
    assert 0.92 <= np.mean(enough) <= 0.99


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--draw", "signals.spot.mean=30..60"], "cannot differ between sites"),
        (["--draw", "reserves.rules=sweden,finland"], "cannot differ between sites"),
        (["--draw", f"{POWER}=-5..-1"], f"Site 1 ({POWER}=-"),
        (["--product", "fcr"], "Did you mean 'fcr_n'"),
        (["--product", "fcr_d_up"], "fcr_d_up = { synthetic"),
        (["--share-of-hours", "95"], "give 0.95"),
        (["--bid-kw", "0"], "above 0"),
        (["--set", "period.start=2024-02-05T00:30"], "whole hours"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, capsys, arguments, message):
    assert flexloop("fleet", "house", *arguments, "--out", tmp_path / "out") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_site_with_no_reserve_is_told_which_signals_to_add():
    with pytest.raises(InputError, match=r'frequency = { synthetic = "nordic" } and fcr_n = '):
        FleetPlan("home", {}, Question(2), None)
