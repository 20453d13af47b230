"""The estimators against the plant's true state."""

import numpy as np
import pytest

from experiments import load_scenario
from experiments.closed_loop.simulation import Simulation
from mpc.controllers.rule import Rule
from mpc.models.site import SiteModel
from sites import BUILDING, site


def watch(scenario):
    """Runs the rule, and yields the models' memories beside the truth at each step."""
    simulation = Simulation(scenario)
    rule, model = Rule(simulation.site), SiteModel(simulation.site)
    while not simulation.done:
        observation = simulation.observe()
        model.observe(observation, {})
        yield model.memories(), simulation.plant.measure(), observation
        simulation.apply(rule.decide(observation))


def test_the_tank_and_the_mass_are_recovered_from_three_noisy_sensors():
    scenario = load_scenario("house", {"mismatch.building": None, "period.end": "2024-02-09"})
    errors = []
    for memories, truth, observation in watch(scenario):
        assert (
            not {"building.mass_c", "tank.mean_c", "tank.layer_5_c"}
            & observation.measurements.keys()
        )
        layers_c = np.array([truth[f"tank.layer_{i}_c"] for i in range(1, 13)])
        sensors_c = [observation.measurements[f"tank.layer_{i}_c"] for i in (2, 10)]
        errors.append(
            [
                abs(memories["building"]["mean"][1] - truth["building.mass_c"]),
                abs(memories["tank"]["mean"][0] - truth["tank.mean_c"]),
                np.abs(memories["tank"]["profile_c"] - layers_c).mean(),
                np.abs(np.interp(np.arange(12), [1, 9], sensors_c) - layers_c).mean(),
            ]
        )
    mass_k, mean_k, profile_k, straight_line_k = np.mean(errors[24:], axis=0)
    assert mass_k < 0.3
    assert mean_k < 0.5
    assert profile_k < straight_line_k


def test_a_wrong_heat_loss_leaves_no_steady_offset():
    """The plant loses 30 W/K more than believed over 20 K: 0.6 kW, which the filter must find."""
    scenario = site(
        {"house": BUILDING | {"carrier": "electricity"}},
        hours=240,
        signals={"t_out": 0.1},
        mismatch={"house": {"u_tot_w_per_k": 150}},
        sensors={"house": {"mass_c": {"missing": True}}},
    )
    *_, (memories, truth, _) = watch(scenario)
    network, (room_c, mass_c, offset_kw) = (
        scenario.components["house"].network,
        memories["house"]["mean"],
    )
    model = network.discrete(1.0)
    predicted_c = model.a @ [room_c, mass_c] + model.b @ [truth["house.heat_kw"], 0.1, 0, offset_kw]
    assert truth["house.heat_kw"] == pytest.approx(3.0)
    assert predicted_c[0] == pytest.approx(truth["house.room_c"], abs=0.01)
    assert offset_kw == pytest.approx(
        -0.6 / 0.83, rel=0.05
    )  # the mass is behind the air's resistance
