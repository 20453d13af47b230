import csv
import json
from datetime import datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest
from typer.testing import CliRunner

from experiments import run
from experiments.analyses.flexibility.charts import cost_chart
from experiments.analyses.flexibility.interval import Point, ShiftCurve, shift_curve
from experiments.analyses.flexibility.page import flexibility_answer, interval_tiles, season_block
from experiments.analyses.flexibility.profit import benefit_eur
from experiments.analyses.flexibility.question import Question
from experiments.analyses.flexibility.season import Cell, season_maps
from experiments.cli.main import app
from experiments.runs.cases import Case
from experiments.scenarios.files import to_toml
from experiments.scenarios.world import load_world
from experiments.workers.executor import Executor
from signals.contracts.programmes import Programme
from signals.errors import InputError
from sites import BATTERY, BOILER, BUILDING, HEAT_PUMP, START, TANK, load, series, site

PUMP = {"kind": "heat_pump", "heat_max_kw": 8, "cop": 4, "part_load_coefficient": 1}
HYBRID = {"pump": PUMP, "boiler": {**BOILER, "efficiency": 1}, "heat": load(8, "heat")}
CHP = {"kind": "chp", "output_max_kw": 10, "electric_efficiency": 0.4, "heat_efficiency": 0.5}
GAS = {"gas_eur_per_mwh": 80}


def evenings(*days, **keys):
    events = [{"start": f"2024-01-{d:02}T17:00", "end": f"2024-01-{d:02}T19:00"} for d in days]
    return Programme(events=events, baseline_share=0.5, **keys)


def case(scenario, controller="mpc"):
    return Case(scenario, load_world(scenario), controller)


def curve(scenario, hours=1, **options):
    return shift_curve(case(scenario), int(START.timestamp()), 3600 * hours, **options)


@pytest.mark.parametrize("controller", ["rule", "mpc", "oracle"])
def test_the_maps_of_a_site_solved_by_hand(controller):
    # The pump draws 2 kW. A kWh shed burns 4 of gas at 0.08 EUR, and saves the day's price.
    scenario = site(HYBRID, 48, {"spot": series([100] * 24 + [200] * 100)}, tariff=GAS)
    maps = season_maps(case(scenario, controller), evenings(8, 9), [0.25, 1], Executor())
    assert [(cell.day[-2:], cell.depth) for cell in maps.cells] == [
        ("08", 0.25),
        ("08", 1),
        ("09", 0.25),
        ("09", 1),
    ]
    assert [cell.shed_kwh for cell in maps.cells] == pytest.approx([1, 4, 1, 4])
    assert [c.specific_cost_eur_per_kwh for c in maps.cells] == pytest.approx(
        [0.22, 0.22, 0.12, 0.12]
    )
    assert [c.extra_primary_energy_kwh for c in maps.cells] == pytest.approx([2.5, 10, 2.5, 10])
    assert not maps.notes


def test_a_branch_costs_what_the_whole_run_with_the_event_does():
    components = {"pump": HEAT_PUMP, "tank": TANK, "boiler": BOILER, "heat": load(3, "heat")}
    signals = {"spot": {"synthetic": "italy_2017"}, "t_out": {"synthetic": "trieste"}}
    programme = evenings(9, component="pump", notice="3h")
    scenario = site(
        components,
        55,  # it ends with the branch
        signals,
        {"forecast": "realistic"},
        tariff={**GAS, "peak_eur_per_kw": 0.1},
        sensors={"tank": {"mean_c": {"noise": 0.2}}},
        programmes=[programme],
    )
    (cell,) = season_maps(case(scenario), programme, [0.5], Executor()).cells
    whole = run(scenario).summary["demand_response"]
    assert cell.shed_kwh > 0.5
    assert [cell.shed_kwh, cell.extra_cost_eur] == pytest.approx(
        [whole["shed_kwh"], whole["extra_cost_eur"]], abs=1e-4
    )


@pytest.mark.parametrize(("later_kw", "peak_eur"), [(4, 20), (5, 10), (9, 0)])
def test_a_day_pays_only_for_its_part_of_the_months_peak(later_kw, peak_eur):
    class Precharges:
        """It adds 2 kW in the hour before the event, and gives back 72 % of that."""

        def decide(self, observation):
            hour = observation.time_s // 3600 % 24
            return {"battery.power_kw": {16: 2, 17: -1.44}.get(hour, 0) * bool(observation.limits)}

    signals = {"power": series([4] * 40 + [later_kw] * 100)}
    components = {"battery": BATTERY, "power": {"kind": "load", "signal": "power"}}
    scenario = site(components, 48, signals, tariff={"peak_eur_per_kw": 10})
    (cell,) = season_maps(case(scenario, Precharges), evenings(8), [1], Executor()).cells
    assert cell.extra_cost_eur == pytest.approx(peak_eur + 0.1 * (2 - 1.44), abs=1e-3)


def test_the_notice_asked_for_overrides_that_of_a_listed_event():
    event = {"start": "2024-01-08T17:00", "end": "2024-01-08T19:00", "notice": "5h"}
    scenario = site(HYBRID, tariff=GAS, programmes=[{"events": [event], "limit_kw": 0}])
    (call,) = Question(notice=timedelta(0)).programme(scenario).listed_calls("UTC")
    assert call.announced_s == call.start_s


def test_a_controller_that_cannot_be_rewound_is_pointed_out():
    class Counting:
        calls = 0

        def decide(self, observation):
            self.calls += 1
            return {"pump.heat_kw": self.calls % 7}

    maps = season_maps(case(site(HYBRID, tariff=GAS), Counting), evenings(8), [1], Executor())
    assert "needs snapshot() and restore()" in maps.notes[0]


def test_a_battery_shifts_what_it_holds_and_pays_for_its_losses():
    # It saves its 4 kWh for the dear hour, and buys what it gave early at 100 / 0.9 / 0.8.
    battery = {**BATTERY, "capacity_kwh": 5, "initial_soc": 1, "power_kw": 10}
    spot = series([100, 100, 500] + [100] * 100)
    found = curve(site({"battery": battery, "power": load(6)}, 3, {"spot": spot}))
    assert [found.at_once_kwh, found.potential_kwh] == pytest.approx([4, 4], abs=1e-3)
    for point in found.points:
        assert point.extra_cost_eur == pytest.approx(point.shift_kwh * (0.1 / 0.72 - 0.1), abs=1e-3)
    assert not found.unreachable_kwh


def test_a_shift_leaves_sold_reserve_alone():
    battery = {**BATTERY, "capacity_kwh": 100, "initial_soc": 0.5}
    signals = {"spot": series([100, 500] + [100] * 100), "frequency": 50, "fcr_n": 10}

    def least_kwh(**sections):
        found = curve(site({"battery": battery, "power": load(6)}, 2, signals, **sections))
        return found.baseline_kwh - found.potential_kwh

    assert least_kwh() == pytest.approx(1, abs=1e-3)
    assert least_kwh(reserves={"sold_kw": {"battery": {"fcr_n": 2}}}) >= 3 - 1e-3


def test_a_minimum_load_leaves_a_gap_and_a_delay_shortens_the_shift():
    components = {
        "chp": {**CHP, "start_cost_eur": 1, "start_delay": "15min"},
        "boiler": {**BOILER, "heat_max_kw": 20, "efficiency": 1},
        "heat": load(20, "heat"),
        "power": load(30),
    }
    found = curve(site(components, 1, {"spot": 50}, tariff=GAS))
    assert found.at_once_kwh == pytest.approx(0, abs=1e-3)
    assert found.unreachable_kwh == [pytest.approx((0, 3.75), abs=1e-3)]
    deepest = found.points[-1]
    assert deepest.needs_start
    assert deepest.delivered_kwh == pytest.approx(7.5, abs=1e-3)
    assert deepest.extra_cost_eur == pytest.approx(1 + 7.5 * ((2.5 - 1.25) * 0.08 - 0.05), abs=1e-3)


def test_a_cost_that_rests_on_a_start_is_not_drawn_as_available_at_once():
    points = [Point(kwh, 1.0, kwh, 1.0, kwh > 1, {"chp": kwh}) for kwh in (0, 1, 2, 3)]
    found = ShiftCurve(0, 1.0, 5.0, 2.0, 3.0, [], points, (), ())
    bands = cost_chart(found).figure.axes[0].patches
    assert [(band.get_label(), band.get_x(), band.get_width()) for band in bands] == [
        ("Without a start", 0, 1),
        ("With a start", 1, 2),
    ]


def test_no_shift_comes_at_the_users_expense():
    assert curve(site({"pump": PUMP, "heat": load(8, "heat")}, 2)).potential_kwh < 1e-3

    def least_kwh(initial_c):
        room = {**BUILDING, "carrier": "electricity", "min_c": 20, "max_c": 23}
        signals = {"t_out": 0, "spot": series([10] + [300] * 100)}
        found = curve(site({"room": {**room, "initial_c": initial_c}}, 6, signals))
        return found.baseline_kwh - found.potential_kwh

    # A room at its limit keeps the 2.4 kW that it loses; a warm one may fall by 2.5 K.
    assert least_kwh(20) == pytest.approx(2.4, rel=0.05)
    kelvin_per_kw = (0.83 * -np.expm1(-1 / 32.7) + 0.17 * -np.expm1(-1 / 0.252)) / 0.12
    assert least_kwh(22.5) == pytest.approx(2.7 - 2.5 / kelvin_per_kw, rel=0.1)


def test_the_benefit_is_the_papers():
    # 72.1 kW at 0.05 a half hour, and 36.05 kWh at 0.117, less the extra cost.
    assert benefit_eur(36.05, 5.87, 100, 117) == pytest.approx(72.1 * 0.05 + 36.05 * 0.117 - 5.87)


@pytest.fixture
def command(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(to_toml(site(HYBRID, 48, tariff=GAS, programmes=[evenings(9)])))
    arguments = ["flexibility", str(path), "--out", str(tmp_path / "out"), "--workers", "1"]
    return lambda *more: CliRunner().invoke(app, [*arguments, *more], catch_exceptions=False)


def test_the_command_writes_maps_a_curve_and_a_report(command, tmp_path):
    assert "Shifting potential" in command("--depths", "0.5,1", "--duration", "2h").stdout
    out = tmp_path / "out"
    interval = json.loads((out / "summary.json").read_text())["interval"]
    assert interval["start"] == "2024-01-09T17:00:00Z"
    assert interval["potential_kwh"] == pytest.approx(4, abs=1e-3)
    assert interval["points"][-1]["break_even_eur_per_mwh"] == pytest.approx(220, rel=1e-3)
    rows = list(csv.DictReader((out / "maps.csv").read_text().splitlines()))
    assert np.array([row["extra_cost_eur"] for row in rows], float) == pytest.approx([0.44, 0.88])
    assert (out / "report.html").read_text().count("<svg") >= 4


def test_shedding_at_the_users_expense_is_said_to_be(command):
    # Without the boiler, the 16 kWh of heat in the event go unserved at 5 EUR each.
    said = command("--controller", "rule", "--depths", "1", "--set", "components.boiler=").stderr
    assert "of 79.60 EUR in all cells, 80.00 EUR are discomfort and unserved" in said


def test_an_interval_with_nothing_to_shift_is_said_to_be(command, tmp_path):
    command("--no-maps", "--set", "signals.spot=900", "--set", "signals.spare=1")
    report = (tmp_path / "out" / "report.html").read_text()
    assert "Nothing can be shifted" in report
    assert "signals.spare: nothing uses it" in report


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--depths 50", "above 0 and up to 1"),
        ("--depths half", "give numbers"),
        ("--at 2024-03-01T10:00", "whole interval between"),
        ("--at 2024-01-08T10:30", "control step of 1h"),
        ("--at noon", "not a date"),
        ("--duration 90min", "whole control steps"),
        ("--notice -1h", "--notice"),
        ("--component boiler", "cannot limit"),
        ("--order pump,pump", "twice"),
        ("--order pmup", "Did you mean 'pump'"),
        ("--no-maps --notice 1h", "only on the maps"),
        ("--controller http://127.0.0.1:1", "back in time"),
        ("--availability-fees nan", "from 0 up"),
    ],
)
def test_bad_options_are_refused(command, tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        command(*arguments.split())
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("planned_eur", "clear"), [(0.16, True), (0.32, False)])
def test_a_cost_below_its_own_error_gets_no_tile(planned_eur, clear):
    points = [Point(0, 0, 0, 0, False, {}), Point(2, 0.15, 2, planned_eur, False, {})]
    tiles = interval_tiles(ShiftCurve(0, 1, 2, 2, 2, (), points, (), ()), "EUR")
    assert ("Cost of all of it" in [tile.label for tile in tiles]) == clear


def test_empty_maps_are_explained_and_not_drawn():
    day = START.date()
    said = season_block([Cell(day.isoformat(), 0.5)], day, day, "EUR").text
    assert said == "There are no maps to draw: the site draws nothing during any event."


@pytest.mark.parametrize(
    ("delivered_kwh", "said"), [(3.9, "shift 4.00 kWh"), (3, "shift 3.00 kWh"), (-1, "nothing")]
)
def test_the_answer_promises_no_more_than_the_plant_delivered(delivered_kwh, said):
    points = [Point(0, 0, 0, 0, False, {}), Point(4, 1, delivered_kwh, 1, False, {})]
    curve = ShiftCurve(0, 1, 4, 4, 4, (), points, (), ())
    found = SimpleNamespace(curve=curve, cells=(), money="EUR", local=datetime.fromtimestamp)
    assert said in flexibility_answer(found).text
