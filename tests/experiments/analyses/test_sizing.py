"""`flexloop size`, on sites whose best size can be worked out by hand."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from experiments import load_scenario
from experiments.analyses.designs import with_sizes
from experiments.analyses.size.compute import size_designs, size_site, sizing_scenario
from experiments.analyses.size.page import notes, size_answer
from experiments.cli.main import app
from experiments.closed_loop.simulation import Simulation
from experiments.workers.executor import Executor
from flexloop import run
from heated_sites import HOUSE, INVERTER, heated
from mpc.optimisation.program import SolveError
from mpc.sizing import optimum
from mpc.sizing.programme import best_design
from mpc.sizing.settings import SizeCost
from signals.errors import InputError
from sites import BATTERY, BOILER, load, series, site

DAY = series(np.tile([0] * 12 + [200] * 12, 3))
PUMP = {"kind": "heat_pump", "source": "ground", "heat_max_kw": 4, "cop": 4}


def sized(components, costs, signals=None, check=False, **sections):
    scenario = site(components, 24, signals, sizing={"costs": costs}, **sections)
    return size_site(sizing_scenario(scenario), Executor(), check)


def yearly(eur, **keys):
    return {"fee_eur_per_unit_year": eur, **keys}


def test_the_annuity_is_the_papers():
    cost = SizeCost(investment_eur_per_unit=385_000, lifetime_years=10)
    assert cost.eur_per_unit_year(0.04) == pytest.approx(47_467, abs=1)
    assert cost.eur_per_unit_year(0) == 38_500


@pytest.mark.parametrize(("eur_per_kwh", "capacity_kwh"), [(58, 12 / 0.8), (59, 0)])
def test_a_battery_is_bought_up_to_what_the_spread_pays(eur_per_kwh, capacity_kwh):
    # A kWh of capacity saves 0.8 × 0.2 EUR a day, or 58.4 a year, until it covers the dear hours.
    components, tariff = {"home": load(1), "battery": BATTERY}, {"export_factor": 0}
    (design,) = sized(
        components, {"battery": yearly(eur_per_kwh)}, {"spot": DAY}, True, tariff=tariff
    )
    assert design.design.sizes["battery"] == pytest.approx(capacity_kwh, abs=0.02)
    assert design.estimated_eur == pytest.approx(0 if capacity_kwh else 876, abs=1)
    assert design.closed_loop["cost_eur"] * 365 == pytest.approx(design.estimated_eur, abs=1)
    assert ("battery" in design.scenario.components) == bool(capacity_kwh)


def test_the_other_method_finds_the_size_where_the_first_fails(monkeypatch):
    failures = []

    def fail(*_):
        failures.append(SolveError("made to fail"))
        raise failures[-1]

    monkeypatch.setattr(optimum._ByCuts, "best_within", fail)
    components, tariff = {"home": load(1), "battery": BATTERY}, {"export_factor": 0}
    (design,) = sized(components, {"battery": yearly(30)}, {"spot": DAY}, tariff=tariff)
    assert failures
    assert design.design.sizes["battery"] == pytest.approx(12 / 0.8, abs=0.02)


@pytest.mark.parametrize(("boiler_fee_eur", "sizes_kw"), [(0, (2, 6)), (900, (8, 0))])
def test_the_dear_machine_takes_the_base_load_unless_the_other_has_a_fee(boiler_fee_eur, sizes_kw):
    # A kW of heat pump saves 0.075 EUR an hour: 657 a year on the base, 55 on the peak.
    components = {
        "heat": {"kind": "load", "carrier": "heat", "signal": "q"},
        "pump": PUMP,
        "boiler": BOILER,
    }
    costs = {"pump": yearly(150), "boiler": yearly(10, fee_eur_per_year=boiler_fee_eur)}
    signals = {"q": series([2] * 22 + [8] * 2)}
    (design,) = sized(components, costs, signals, tariff={"gas_eur_per_mwh": 96})
    assert tuple(design.design.sizes.values()) == pytest.approx(sizes_kw, abs=0.02)
    assert sum(design.fixed_eur.values()) == pytest.approx(
        150 * sizes_kw[0] + 10 * sizes_kw[1], abs=3
    )


def test_a_priced_power_is_chosen_apart_from_the_capacity():
    # 6 kW for two dear hours takes 6 kW and 12 / 0.8 kWh. The scenario's ratio would give 7.5 kW.
    costs = {"battery": yearly(20, investment_eur_per_kw=100, lifetime_years=10)}
    signals = {"spot": series(np.tile([0] * 22 + [400] * 2, 3))}
    (design,) = sized(
        {"home": load(6), "battery": BATTERY}, costs, signals, True, tariff={"export_factor": 0}
    )
    battery = design.scenario.components["battery"]
    assert (battery.capacity_kwh, battery.power_kw) == pytest.approx((15, 6), abs=0.02)
    assert design.fixed_eur["battery"] == pytest.approx(15 * 20 + 600 * 0.12329, abs=0.5)
    assert design.closed_loop["cost_eur"] == pytest.approx(0, abs=0.01)


def test_power_stays_within_the_connection_while_the_capacity_grows():
    # Twelve free hours at 5 kW store 54 kWh.
    grid = {"import_max_kw": 5, "export_max_kw": 5}
    (design,) = sized({"battery": BATTERY}, {"battery": yearly(20)}, {"spot": DAY}, grid=grid)
    battery = design.scenario.components["battery"]
    assert (battery.capacity_kwh, battery.power_kw) == pytest.approx((54, 5), abs=0.05)


def test_measured_pv_is_scaled():
    components = {"home": load(3), "pv": {"kind": "pv", "peak_kw": 2, "signal": "roof"}}
    signals = {"roof": series(([0] * 8 + [1] * 8 + [0] * 8) * 2)}
    (design,) = sized(components, {"pv": yearly(100)}, signals, True, tariff={"export_factor": 0})
    assert design.design.sizes["pv"] == pytest.approx(6, rel=2e-3)
    assert design.closed_loop["import_kwh"] == pytest.approx(3 * 16, abs=0.1)


def recommended(prices, forecast="perfect", days=1, **cost):
    scenario = site(
        {"home": load(1), "battery": BATTERY},
        24 * days,
        {"spot": prices},
        {"forecast": forecast, **({"horizon": "2h"} if forecast != "perfect" else {})},
        sizing={"costs": {"battery": yearly(30, **cost)}},
        tariff={"export_factor": 0},
    )
    found = size_designs(scenario, Executor())
    return found.summary, size_answer(found).text


def test_the_recommendation_stands_beside_the_design_given():
    # 5 kWh more save 5 × 58.4 EUR a year, and cost 150.
    summary, text = recommended(series(np.tile([0] * 12 + [200] * 12, 10)), days=7)
    assert summary["as_given"]["sizes"] == {"battery.capacity_kwh": 10, "battery.power_kw": 5}
    assert summary["recommended"] == "without_fcr"
    assert summary["lead"]["eur_per_year"] == pytest.approx(142, abs=2)
    assert text.startswith("Choose battery 15.0 kWh / 7.5 kW, which is 142 EUR a year ahead")


def test_the_design_given_is_kept_where_the_closed_loop_cannot_use_a_larger_one():
    # The load of one dear hour is all that a view of two hours ever charges for.
    summary, text = recommended(DAY, "persistence")
    assert summary["designs"]["without_fcr"]["sizes"]["battery.capacity_kwh"] > 14
    assert summary["recommended"] == "as_given"
    assert text.startswith("Too short for a verdict: over 24 hours the best is the design given")
    assert recommended(DAY, "persistence", min=12)[0]["recommended"] == "without_fcr"


def test_building_nothing_can_be_the_recommendation():
    scenario = site({"battery": BATTERY}, sizing={"costs": {"battery": yearly(30)}})
    found = size_designs(scenario, Executor())
    assert found.summary["lead"]["eur_per_year"] == pytest.approx(300)
    assert "the best is no battery" in size_answer(found).text


def test_a_tank_holds_the_dear_hours_heat():
    tank = {"kind": "tank", "volume_m3": 1, "layers": 1, "loss_w_per_k": 0}
    components = {"heat": load(2, "heat"), "pump": {**PUMP, "charges": "tank"}, "tank": tank}
    (design,) = sized(components, {"tank": yearly(50)}, {"spot": DAY})
    assert design.design.sizes["tank"] == pytest.approx(24 / (20 * 4.186 / 3.6), rel=2e-3)


def test_pv_and_the_grid_are_sized_too():
    weather = {"ghi": series([0] * 8 + [1000] * 8 + [0] * 8), "t_out": -6.4}  # cells at 25 °C
    components = {"home": load(3), "pv": {"kind": "pv", "peak_kw": 1, "losses": 0}}
    costs = {"pv": yearly(100), "grid": yearly(20)}
    (design,) = sized(
        components, costs, weather, grid={"import_max_kw": 9}, tariff={"export_factor": 0}
    )
    assert design.design.sizes == pytest.approx({"pv": 3, "grid": 3}, rel=2e-3)


def test_reserve_income_can_make_a_battery_pay():
    reserves = {"products": ["fcr_d_up"], "min_bid_kw": 0, "bid_step_kw": 0}
    components = {"home": load(50), "battery": {**BATTERY, "initial_soc": 0.5}}
    costs, signals = {"battery": yearly(100, max=40)}, {"frequency": 50, "fcr_d_up": 30}
    plain, selling = sized(components, costs, signals, check=True, reserves=reserves)
    assert (plain.design.sizes["battery"], selling.design.sizes["battery"]) == pytest.approx(
        (0, 40)
    )
    assert "largest size" in selling.notes[0]
    assert selling.design.reserve_income_eur == pytest.approx(20 * 0.030 * 24)
    assert selling.closed_loop["costs_eur"]["fcr_d_up"] == pytest.approx(-20 * 0.030 * 24, rel=0.05)


def test_a_design_that_fails_on_forecasts_gives_way_to_one_that_needs_no_store_for_the_peak():
    # The LP fills the tank for a 10 kW hour. Persistence does not see that hour coming.
    tank = {"kind": "tank", "volume_m3": 1, "layers": 1, "loss_w_per_k": 0, "initial_c": 45}
    heat = {"kind": "load", "carrier": "heat", "signal": "q"}
    components = {"heat": heat, "pump": {**PUMP, "charges": "tank"}, "tank": tank}
    signals = {"q": series([1] * 20 + [10] + [1] * 3), "spot": series(np.linspace(100, 90, 49))}
    costs, control = {"pump": yearly(100)}, {"forecast": "persistence", "horizon": "4h"}
    (lean,) = sized(components, costs, signals, control=control)
    (firm,) = sized(components, costs, signals, check=True, control=control)
    assert lean.design.sizes["pump"] == pytest.approx(33 / 24, abs=0.02)
    assert firm.design.sizes["pump"] == pytest.approx(10, abs=0.02)
    assert firm.unserved_kwh < 1
    assert "leaner design" in firm.notes[0]
    assert "not checked in closed loop" in notes([lean])[0]


def test_demand_that_the_largest_size_cannot_serve_is_told():
    components, costs = {"heat": load(5, "heat"), "pump": PUMP}, {"pump": yearly(100, max=4)}
    (design,) = sized(components, costs, check=True)
    assert "unserved: 24 kWh in closed loop and 24 kWh in the LP" in design.notes[-1]


def test_a_months_peak_charge_is_not_scaled_up_from_part_of_a_month():
    def scenario(start):
        period = {"start": start, "end": "2024-03-01", "timezone": "Europe/Oslo"}
        sizing, tariff = {"costs": {"battery": yearly(50)}}, {"peak_eur_per_kw": 5}
        return site({"battery": BATTERY}, period=period, sizing=sizing, tariff=tariff)

    assert sizing_scenario(scenario("2024-02-01")).steps == 29 * 24
    with pytest.raises(InputError, match="size on whole months"):
        sizing_scenario(scenario("2024-01-20"))


def test_a_market_party_pays_for_imbalance_without_fcr_too():
    components, costs = {"home": load(1), "battery": BATTERY}, {"battery": yearly(50)}
    (design,) = sized(components, costs, check=True, reserves={"day_ahead": True})
    assert "imbalance" in design.closed_loop["costs_eur"]


def test_a_design_without_its_tank_is_a_valid_site():
    designed = with_sizes(load_scenario("house"), {"tank": 0, "battery": 0, "heat_pump": 3})
    assert designed.components["heat_pump"].charges is None
    assert designed.components["heat_pump"].heat_max_kw == 3
    assert designed.reserves is None


@pytest.mark.parametrize(
    ("costs", "message"),
    [
        ({"batery": yearly(1)}, "Did you mean 'battery'"),
        ({"home": yearly(1)}, "no capacity that can be chosen"),
        ({"grid": yearly(1)}, "Set grid.import_max_kw"),
        ({"home": yearly(1, max_kw=3)}, "for a battery's power"),
        ({"battery": {"max": 3}}, "costs nothing"),
        ({"battery": {"investment_eur_per_unit": 3}}, "go together"),
    ],
)
def test_costs_that_cannot_be_used_are_refused(costs, message):
    with pytest.raises(InputError, match=message):
        sized({"home": load(1), "battery": BATTERY}, costs)


def test_a_scenario_without_costs_is_told_what_to_add():
    with pytest.raises(InputError, match=r"\[sizing.costs.battery\]"):
        sizing_scenario(load_scenario("battery"))


def test_the_command_writes_designs_that_can_be_loaded(tmp_path):
    arguments = [
        "size",
        "office",
        "--set",
        "sizing.duration=2d",
        "--workers",
        "1",
        "--out",
        str(tmp_path),
    ]
    done = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert "scaled to a year" in done.stderr
    design = json.loads((tmp_path / "summary.json").read_text())["designs"]["with_fcr"]
    pump = load_scenario(tmp_path / "with_fcr.toml").components["heat_pump"]
    assert pump.heat_max_kw == design["sizes"]["heat_pump.heat_max_kw"]
    assert design["closed_loop"]["reserve_delivery_ratio"] > 0.5
    assert "linearises" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_inverter_is_sized_for_its_capacity_in_the_cold_at_the_flow_that_is_needed():
    costs = {"hp": {"investment_eur_per_unit": 600, "lifetime_years": 15, "max": 12}}
    house = HOUSE | {"tau_1_h": 2, "max_c": 21.2}  # too light to ride anything out
    scenario = heated({"hp": INVERTER, "house": house}, -15, sizing={"costs": costs})
    simulation = Simulation(scenario)
    period = simulation.truth(scenario.step_s, scenario.steps)
    design = best_design(simulation.true_site, scenario.sizing, period, 1 / 365)
    flow_c = 21 + 22.5 * (5.4 / 7) ** (1 / 1.3) + 2.5 * 5.4 / 7
    share = 1 + 0.025 * (-15 + 7) - 0.0045 * (flow_c - 35)
    assert design.sizes["hp"] == pytest.approx(5.4 / share, rel=0.01)
    summary = run(with_sizes(scenario, design.sizes), "rule").summary
    assert design.operating_eur == pytest.approx(summary["cost_eur"], rel=0.03)
