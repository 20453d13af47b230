"""A failed, slow or stuck solve leads to a fallback, and is counted."""

import json
import pickle
import threading
from dataclasses import replace

import numpy as np
import pytest

from experiments import load_scenario, run
from experiments.closed_loop.simulation import Simulation
from mpc.controllers.predictive import Mpc
from mpc.optimisation import solver
from mpc.optimisation.interior_point import InteriorPoint
from mpc.optimisation.program import SolveError
from mpc.optimisation.search import Search
from sites import BOILER, CHP, HEAT_PUMP, TANK, load, series, site


def small_house(hours=8):
    components = {"hp": HEAT_PUMP, "tank": TANK, "boiler": BOILER, "load": load(2, "heat")}
    signals = {"t_out": 5, "spot": series([50, 60, 70, 250, 260, 270] * 4)}
    return site(components, hours, signals, {"horizon": "6h"}, tariff={"gas_eur_per_mwh": 80})


def fail(*_):
    raise SolveError("made to fail")


def test_the_second_solver_takes_over_and_plans_as_well(monkeypatch):
    usual = run(small_house()).summary
    monkeypatch.setattr(Search, "run", fail)
    summary = run(small_house()).summary
    assert (summary["second_solver_steps"], summary["solver_failures"]) == (8, 0)
    assert summary["score_eur"] == pytest.approx(usual["score_eur"], rel=0.05)


def test_then_the_old_plan_acts_then_the_rule_and_the_warm_start_is_dropped(monkeypatch):
    starts, honest = [], Search.run

    def fail_from_the_second_to_the_sixth(search, warm):
        starts.append(warm)
        return fail() if 2 <= len(starts) <= 6 else honest(search, warm)

    monkeypatch.setattr(Search, "run", fail_from_the_second_to_the_sixth)
    monkeypatch.setattr(InteriorPoint, "solve", fail)
    result = run(small_house())
    assert result.timeseries["controller.status"].tolist() == [
        "ok",
        *["old_plan"] * 3,
        *["rule"] * 2,
        "ok",
        "ok",
    ]
    assert [warm is None for warm in starts] == [True, False, *[True] * 5, False]
    assert result.summary["solver_failures"] == 5
    assert result.summary["unserved_kwh"] == 0
    assert any("5 of 8" in note and "made to fail" in note for note in result.summary["notes"])


def test_a_solve_that_runs_out_of_time_falls_back():
    simulation = Simulation(small_house())
    decision = Mpc(simulation.site, time_limit_s=1e-9).decide(simulation.observe())
    assert decision.status == "rule"
    assert "time" in decision.reason


def test_a_stuck_solve_is_abandoned_and_the_next_one_works(monkeypatch):
    simulation, never = Simulation(small_house()), threading.Event()
    controller = Mpc(simulation.site, time_limit_s=0.01)
    with monkeypatch.context() as patch:
        patch.setattr(solver, "GRACE_S", 0.01)
        patch.setattr(Search, "run", lambda *_: never.wait())
        patch.setattr(InteriorPoint, "solve", lambda *_: never.wait())
        stuck = controller.decide(simulation.observe())
    controller._solver._time_limit_s = 30
    assert (stuck.status, "abandoned" in stuck.reason) == ("rule", True)
    assert controller.decide(simulation.observe()).status == "ok"
    never.set()


def test_a_nan_never_reaches_a_solver_or_stays_in_the_controller():
    simulation = Simulation(small_house())
    controller, observation = Mpc(simulation.site), simulation.observe()
    observation.forecast["t_out"][3] = np.nan
    decision = controller.decide(observation)
    assert decision.status == "rule"
    assert "t_out" in decision.reason
    simulation.apply(decision)
    observation = simulation.observe()
    blind = replace(observation, measurements=dict.fromkeys(observation.measurements, np.nan))
    assert controller.decide(blind).status == "ok"


def test_a_restored_controller_decides_exactly_as_the_unbroken_one():
    simulation = Simulation(load_scenario("house"))
    unbroken = Mpc(simulation.site)
    for _ in range(6):
        simulation.apply(unbroken.decide(simulation.observe()))
    restored = Mpc(simulation.site)
    restored.restore(json.loads(json.dumps(unbroken.snapshot())))
    for _ in range(12):
        decision = unbroken.decide(simulation.observe())
        assert restored.decide(simulation.observe()).setpoints == decision.setpoints
        simulation.apply(decision)


def test_a_controller_restored_without_its_cache_keeps_its_estimates():
    simulation = Simulation(load_scenario("house"))
    unbroken = Mpc(simulation.site)
    for _ in range(4):
        simulation.apply(unbroken.decide(simulation.observe()))
    saved = unbroken.snapshot()
    del saved["cache"]
    restored = Mpc(simulation.site)
    restored.restore(saved)
    assert restored.decide(simulation.observe()).status == "ok"
    unbroken.decide(simulation.observe())
    assert restored.snapshot()["estimates"] == unbroken.snapshot()["estimates"]


def test_an_old_plan_ends_where_it_runs_a_machine_for_a_share_of_the_time(monkeypatch):
    """The CHP's 2 kW are a third of its most, which rounded would stop it."""
    components = {"heat": load(2, "heat"), "chp": CHP | {"min_load": 0.1}}
    components["boiler"] = BOILER | {"efficiency": 0.1}  # too poor to be used
    control = {"forecast": "realistic", "step": "15min", "horizon": "6h"}
    first = iter([Search.run])
    monkeypatch.setattr(Search, "run", lambda *args: next(first, fail)(*args))
    monkeypatch.setattr(InteriorPoint, "solve", fail)
    result = run(site(components, 3, control=control, tariff={"gas_eur_per_mwh": 50}))
    assert (
        result.timeseries["controller.status"].tolist() == ["ok"] + ["old_plan"] * 5 + ["rule"] * 6
    )
    assert result.summary["unserved_kwh"] == pytest.approx(0, abs=1e-6)


def test_a_plan_is_pickled_as_a_dictionary():
    simulation = Simulation(small_house())
    decision = Mpc(simulation.site).decide(simulation.observe())
    plan = pickle.loads(pickle.dumps(decision)).plan
    assert type(plan) is dict
    assert len(plan["tank.mean_c"]) == 6
    np.testing.assert_equal(plan, dict(decision.plan))
