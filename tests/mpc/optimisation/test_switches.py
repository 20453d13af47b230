"""Where a plan's machines are on or off, and what the search does when a pattern has no outlet."""

import math

import casadi as ca
import pytest

from experiments.closed_loop.simulation import Simulation
from mpc.controllers.predictive import Mpc
from mpc.optimisation.linear import LinearModel
from mpc.optimisation.problem import Problem, Switch
from mpc.optimisation.program import Program
from mpc.optimisation.search import Search
from sites import BOILER, CHP, load, site


@pytest.mark.parametrize(
    ("step", "chp", "exact", "backed", "whole_steps"),
    [
        ("15min", {}, False, True, 6),  # an hour and a half
        ("1h", {}, False, True, 3),
        ("1h", {"min_on": "2h"}, False, True, 4),
        ("1h", {"min_on": "4h"}, False, True, 6),  # the whole horizon
        ("1h", {"start_cost_eur": 1}, False, True, 6),
        ("1h", {}, True, True, 6),
        ("1h", {}, False, False, 6),
    ],
)
def test_a_machine_is_on_or_off_at_first_and_then_runs_for_a_share(
    step, chp, exact, backed, whole_steps
):
    components = {"heat": load(2, "heat"), "chp": CHP | {"min_load": 0.1} | chp}
    if backed:  # by a boiler too poor to be used
        components["boiler"] = BOILER | {"efficiency": 0.1}
    control, tariff = {"step": step, "horizon": "6h"}, {"gas_eur_per_mwh": 50}
    simulation = Simulation(site(components, 1, control=control, tariff=tariff))
    on = Mpc(simulation.site, exact=exact).decide(simulation.observe()).plan["chp.on"]
    assert on[:whole_steps] == pytest.approx(1)
    assert (on[whole_steps:] < 0.9).all()


def test_a_machine_stops_if_only_a_broken_either_or_could_take_its_least_load():
    """Running earns money, but a full battery takes power only by charging and discharging."""
    problem = Problem(1, 1.0)
    on, output_kw = problem.variable("on", 0, 1), problem.variable("output_kw", 0, 3)
    charge_kw, discharge_kw = (problem.variable(name, 0, 10) for name in ("charge", "discharge"))
    problem.at_most(output_kw, 3 * on)
    problem.at_most(2 * on, output_kw)
    problem.equal(output_kw, charge_kw - discharge_kw)
    problem.equal(0.5 * charge_kw, discharge_kw)
    problem.exclusive("charge", "discharge")
    problem.pay(-output_kw)
    problem.switches.append(Switch("on", "output_kw", 3, 0, 0, 0.0, ca.SX(0)))
    program = Program(problem)
    p = program.pack({"counted": 1.0})
    point, _ = Search(program, LinearModel(program), p, 2, math.inf).run(None)
    assert point.x == pytest.approx(0)
