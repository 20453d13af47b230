"""When a machine's power is capped to keep a peak or an event's limit."""

import pytest

from experiments import run
from experiments.closed_loop.simulation import Simulation
from heated_sites import HOUSE, INVERTER
from mpc.controllers.predictive import Mpc
from sites import load, site

PUMP = {"kind": "heat_pump", "heat_max_kw": 6, "cop": 3}
CHILLER = {"kind": "electric_chiller", "cooling_max_kw": 6, "cop": 3}


@pytest.mark.parametrize(("scenario_format", "pump"), [(1, PUMP), (2, INVERTER)])
def test_a_room_is_not_kept_cold_to_spare_a_peak(scenario_format, pump):
    """The house loses far more than is believed, so each plan's peak is too low."""
    scenario = site(
        {"house": HOUSE | {"u_tot_w_per_k": 60}, "pump": pump},
        12,
        {"t_out": 0},
        {"horizon": "6h"},
        format=scenario_format,
        tariff={"peak_eur_per_kw": 4},
        mismatch={"house": {"u_tot_w_per_k": 150}},
        sensors={"house": {"mass_c": {"missing": True}}},
    )
    assert run(scenario).summary["discomfort_kh"] < 0.5


@pytest.mark.parametrize(("machine", "carrier"), [(PUMP, "heat"), (CHILLER, "cooling")])
@pytest.mark.parametrize(("penalty_eur_per_kwh", "cap_kw"), [(1, None), (50, 1.5)])
def test_a_lone_machine_is_capped_only_if_the_penalty_is_dearer_than_unserved_demand(
    machine, carrier, penalty_eur_per_kwh, cap_kw
):
    event = {"start": "2024-01-08T00:00", "end": "2024-01-08T02:00", "limit_kw": 1.5}
    event |= {"penalty_eur_per_kwh": penalty_eur_per_kwh}
    components = {"demand": load(3, carrier), "machine": machine}
    simulation = Simulation(site(components, 2, {"t_out": 15}, {"horizon": "2h"}, events=[event]))
    setpoints = Mpc(simulation.site).decide(simulation.observe()).setpoints
    assert setpoints.get("machine.power_max_kw") == pytest.approx(cap_kw, abs=0.01)
