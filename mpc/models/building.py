"""A building's thermal mass within soft comfort bounds."""

from collections.abc import Mapping
from dataclasses import replace

import casadi as ca
import numpy as np

from mpc.estimator import BuildingFilter, corrected
from mpc.models.base import Model, Step, Values
from mpc.problem import Problem, shifted
from plant.interface import Observation, Site
from plant.specs.building import THERMOSTAT_MARGIN_K, BuildingSpec
from plant.specs.thermal_network import INPUTS

AT_BOUND_K = 0.02


class BuildingModel(Model[BuildingSpec]):
    spec_class = BuildingSpec
    rank = 0

    def __init__(self, name: str, spec: BuildingSpec, site: Site) -> None:
        super().__init__(name, spec, site)
        self._filter = BuildingFilter(spec, site.step_h)

    def build(self, problem: Problem) -> None:
        spec, network = self.spec, self.spec.network
        total_kw = spec.heat_max_kw * spec.count
        heat_kw = self.variable(problem, "heat_kw", 0, total_kw)
        if spec.carrier == "heat":
            problem.take("heat", heat_kw)
            problem.totals["heat_demand_max_kw"] += total_kw
        else:
            problem.draw_power(self.name, heat_kw, total_kw)
        initial = self.parameter(problem, "initial", len(network.states))
        states = [self.variable(problem, name, -ca.inf, ca.inf) for name in network.states]
        before = ca.horzcat(*(shifted(initial[i], state) for i, state in enumerate(states)))
        inputs = ca.horzcat(heat_kw / spec.count, *(self.parameter(problem, n) for n in INPUTS[1:]))
        model = network.discrete(problem.step_h)
        following = before @ ca.DM(model.a.T) + inputs @ ca.DM(model.b.T)
        for i, name in enumerate(network.states):
            kwh_per_unit = spec.count * network.stored_kwh_per_state[i]
            problem.evolve(self.key(name), following[:, i], spec.carrier, kwh_per_unit)
        price = spec.count * self.site.scoring.discomfort_eur_per_kh
        lowest_c, highest_c = (self.parameter(problem, n) for n in ("end_min_c", "max_c"))
        outside_k = problem.penalise_excess(self.key("discomfort_k"), lowest_c - states[0], price)
        problem.at_most(states[0] - highest_c, outside_k)

    def observe(self, observation: Observation, expected: Mapping[str, float]) -> None:
        spec, measured = self.spec, observation.measurements
        drivers = spec.drivers(observation.forecast)
        if self.memory:
            heat_kw = self.reading("heat_kw", observation, expected) / spec.count
            inputs = np.array([heat_kw, *self.memory["weather"]])
            mean, covariance = self._filter.predicted(
                self.memory["mean"], self.memory["covariance"], inputs
            )
        else:
            assumed_c = spec.min_c if spec.initial_c is None else spec.initial_c
            room_c = self.reading("room_c", observation, {}, assumed_c)
            mean, covariance = self._filter.initial(room_c, drivers["t_out_c"][0])
        for i, name in enumerate(spec.network.states):
            if self.key(name) in measured:
                reading = measured[self.key(name)], self.noise_variance(name)
                mean, covariance = corrected(mean, covariance, i, *reading)
        # The coming step's forecast stands in for its weather: the offset takes up any bias.
        weather = np.array([drivers[name][0] for name in INPUTS[1:]])
        self.memory = {"mean": mean, "covariance": covariance, "weather": weather}

    def values(self, observation: Observation) -> Values:
        forecast = observation.forecast
        drivers = self.spec.drivers(forecast)
        min_c = self.spec.comfort_min_c(replace(forecast, count=forecast.count + 1))
        return {
            **drivers,
            "initial": self.memory["mean"][:-1],
            "mass_gain_kw": drivers["mass_gain_kw"] + self.memory["mean"][-1],
            "min_c": min_c[:-1] + THERMOSTAT_MARGIN_K,
            "end_min_c": np.maximum(min_c[:-1], min_c[1:]) + THERMOSTAT_MARGIN_K,
            "max_c": drivers["max_c"] - THERMOSTAT_MARGIN_K,
        }

    def setpoints(self, step: Step) -> dict[str, float]:
        heat_kw, room_c = step[self.key("heat_kw")], step[self.key("room_c")]
        setpoints = {
            "heat_kw": heat_kw,
            "min_c": step[self.key("min_c")],
            "max_c": step[self.key("max_c")],
        }
        if room_c < step[self.key("end_min_c")] + AT_BOUND_K:
            # On the lower bound the thermostat does better than any forecast of the heat needed.
            rising = step[self.key("end_min_c")] > step[self.key("min_c")]
            target_c = step[self.key("end_min_c")]
            short = room_c < target_c - AT_BOUND_K
            setpoints |= {
                "heat_kw": heat_kw if rising or short else 0.0,
                "min_c": min(target_c, room_c),
            }
        if self.spec.carrier == "electricity" and step.limited(self.name):
            own_limit_kw = step.get(f"limit.{self.name}.limit_kw", np.inf)
            setpoints["heat_max_kw"] = heat_kw + max(
                min(own_limit_kw - heat_kw, step["grid.spare_kw"]), 0
            )
        return setpoints
