"""The estimators against the plant's true state."""

import numpy as np
import pytest

from experiments import load_scenario
from experiments.closed_loop.simulation import Simulation
from mpc.controllers.rule import Rule
from mpc.models.estimator import BuildingFilter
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


def test_the_filter_lets_go_of_a_lasting_error_sooner_than_a_plain_one(monkeypatch):
    """The plant loses three times the heat that is believed."""
    scenario = site(
        {"house": BUILDING | {"carrier": "electricity", "u_tot_w_per_k": 50}},
        signals={"t_out": 0},
        mismatch={"house": {"u_tot_w_per_k": 150}},
        sensors={"house": {"mass_c": {"missing": True}}},
    )
    predicted = BuildingFilter.predicted

    def error_k(heeds_surprise):
        predicted_c = []

        def noted(self, mean, covariance, inputs, surprise_k):
            found = predicted(self, mean, covariance, inputs, surprise_k * heeds_surprise)
            predicted_c.append(found[0][0])
            return found

        monkeypatch.setattr(BuildingFilter, "predicted", noted)
        rooms_c = [truth["house.room_c"] for _, truth, _ in watch(scenario)]
        return np.abs(np.subtract(predicted_c, rooms_c[1:]))[6:].mean()

    assert error_k(True) < 0.5 * error_k(False)
