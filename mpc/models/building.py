"""A building's thermal mass within soft comfort bounds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import casadi as ca
import numpy as np

from mpc.models import unaided
from mpc.models.base import Flow, Model, Step, Values
from mpc.models.caps import capped_kw
from mpc.models.estimator import BuildingFilter, corrected
from mpc.models.learning import HEAT_LOSS
from mpc.models.margins import HEADROOM_CHANCE
from mpc.models.water.circuit import most_emitted_kw, need_water
from mpc.optimisation.problem import Problem, shifted
from plant.interface import Observation, Site
from plant.specs.base import Expr
from plant.specs.building import THERMOSTAT_MARGIN_K, BuildingSpec, ThermalMassSpec
from plant.specs.thermal_network import INPUTS
from signals.time.series import Array

AT_BOUND_K = 0.02
LEAST_LIFT_K = 5.0
"""With the outdoors nearer to the room than this, the gains hide the heat loss."""
WARMTH_DOUBT_H, LEAST_WARMTH_SHARE = 6.0, 0.15
"""The price of a room that is too warm fades with the time until then, down to this share."""
CALM_EUR_PER_K = 0.003
"""For warming one building's room by a kelvin that its schedule does not ask for. An assumption."""


def price_swings(problem: Problem, name: str, rise_k: Expr, buildings: float) -> None:
    """Every swing has one rise, so only that is priced."""
    paid_k = problem.variable(name, 0, ca.inf, problem.near_steps)
    problem.at_most(problem.near(rise_k), paid_k)
    problem.pay_once(CALM_EUR_PER_K * buildings * paid_k)


Spec = TypeVar("Spec", bound=ThermalMassSpec)


class ThermalMassModel(Model[Spec]):
    """What the absolute form and the deviation form share."""

    rank = 0

    def heat_kw(self, problem: Problem, most_kw: Expr) -> Expr:
        heat_kw = self.variable(problem, "heat_kw", 0, most_kw)
        if self.spec.carrier == "heat":
            problem.take("heat", heat_kw)
            problem.totals["heat_demand_max_kw"] += most_kw
        else:
            problem.draw_power(self.name, heat_kw, most_kw)
        return heat_kw

    def add_dynamics(self, problem: Problem, names: Sequence[str], inputs: Expr) -> Expr:
        """`inputs` has a column for each of the first `INPUTS`. Returns the first state."""
        spec, network = self.spec, self.spec.network
        initial = self.parameter(problem, "initial", len(names))
        states = [self.variable(problem, name, -ca.inf, ca.inf) for name in names]
        before = ca.horzcat(*(shifted(initial[i], state) for i, state in enumerate(states)))

        def after(hours: float) -> Expr:
            model = network.discrete(hours)
            return before @ ca.DM(model.a.T) + inputs @ ca.DM(model.b.T[: inputs.size2()])

        following = problem.by_length(after)
        for i, name in enumerate(names):
            kwh_per_unit = spec.count * network.stored_kwh_per_state[i]
            problem.evolve(self.key(name), following[:, i], spec.carrier, kwh_per_unit)
        return states[0]

    def add_comfort(self, problem: Problem, room: Expr, lowest: str, highest: str) -> None:
        """Soft bounds, by the names of their parameters."""
        price = self.spec.count * self.site.scoring.discomfort_eur_per_kh
        below_k = self.parameter(problem, lowest) - room
        outside_k = problem.penalise_excess(self.key("discomfort_k"), below_k, price)
        above_k = room - self.parameter(problem, highest)
        if self.spec.carrier == "heat":  # a kW that is lacking cools the air against the mass
            cold = price / self.spec.count * self.spec.network.ladder[2]
            before = problem.outputs.get("rooms.cold_eur_per_kwh", 0)
            problem.outputs["rooms.cold_eur_per_kwh"] = ca.fmax(before, ca.SX(cold))
        if problem.calm:
            # Nobody sits in the cold now for fear of a warm afternoon that may not come.
            lead_h = ca.cumsum(problem.step_h) - problem.step_h
            above_k *= ca.fmax(ca.exp(-lead_h / WARMTH_DOUBT_H), LEAST_WARMTH_SHARE)
        problem.at_most(above_k, outside_k)
        if problem.margins and self.site.limit_targets:
            # Under a limit, the thermostat cannot make up for a demand above the forecast.
            k_per_kw = self.spec.network.discrete(self.site.step_h).b[0, 0] / self.spec.count
            margin_k = k_per_kw * self.parameter(problem, "capped_error_kw")
            risk_k = problem.near(below_k + margin_k - outside_k)
            problem.penalise_excess(self.key("risk_k"), risk_k, HEADROOM_CHANCE * price)
        if problem.calm:
            lowest_k, start = (
                self.parameter(problem, lowest),
                self.parameter(problem, "initial", len(self.spec.network.states))[0],
            )
            asked_k = ca.fmax(lowest_k - shifted(ca.fmin(start, lowest_k[0]), lowest_k), 0)
            price_swings(
                problem, self.key("rise_k"), room - shifted(start, room) - asked_k, self.spec.count
            )

    def cap(self, step: Step) -> dict[str, float]:
        """Under a limit or a peak, the thermostat may add only its share of the spare power."""
        if self.spec.carrier != "electricity" or not step.limited(self.name):
            return {}
        all_w_per_k = sum(
            spec.count * spec.u_tot_w_per_k
            for spec in self.site.components.values()
            if isinstance(spec, ThermalMassSpec) and spec.carrier == "electricity"
        )
        share = self.spec.count * self.spec.u_tot_w_per_k / all_w_per_k
        return {"heat_max_kw": capped_kw(step, self.name, step[self.key("heat_kw")], share)}


class BuildingModel(ThermalMassModel[BuildingSpec]):
    spec_class = BuildingSpec

    def __init__(self, name: str, spec: BuildingSpec, site: Site) -> None:
        super().__init__(name, spec, site)
        self._filter = BuildingFilter(spec, site.step_h)

    def build(self, problem: Problem) -> None:
        spec = self.spec
        law, components = spec.law, self.site.components
        most_kw = most_emitted_kw(law, spec.min_c, components) if law else spec.most_heat_kw()
        heat_kw = self.heat_kw(problem, most_kw)
        inputs = ca.horzcat(heat_kw / spec.count, *(self.parameter(problem, n) for n in INPUTS[1:]))
        if spec.cooling_max_kw:
            cooling_kw = self.variable(problem, "cooling_kw", 0, spec.cooling_max_kw * spec.count)
            problem.take("cooling", cooling_kw)
            problem.totals["cooling_demand_max_kw"] += spec.cooling_max_kw * spec.count
            problem.exclusive(self.key("heat_kw"), self.key("cooling_kw"), mild=True)
            inputs[:, 2] -= cooling_kw / spec.count
        room_c = self.add_dynamics(problem, spec.network.states, inputs)
        if law:
            start_c = shifted(self.parameter(problem, "initial")[0], room_c)
            need_water(problem, self.name, law, (start_c + room_c) / 2, heat_kw)
        self.add_comfort(problem, room_c, "end_min_c", "max_c")

    def observe(self, observation: Observation, expected: Mapping[str, float]) -> None:
        spec, measured = self.spec, observation.measurements
        drivers = spec.drivers(observation.forecast)
        if self.memory:
            heat_kw = self.reading("heat_kw", observation, expected) / spec.count
            inputs = np.array([heat_kw, *self.memory["weather"]])
            for removed in ("airing_kw", "cooling_kw"):
                inputs[2] -= self.reading(removed, observation, expected) / spec.count
            extra_kw = self._extra_loss_kw(inputs[1])
            mean, covariance = self._filter.predicted(
                self.memory["mean"], self.memory["covariance"], inputs - [0, 0, 0, extra_kw]
            )
        else:
            assumed_c = spec.min_c if spec.initial_c is None else spec.initial_c
            room_c = self.reading("room_c", observation, {}, assumed_c)
            mean, covariance = self._filter.initial(room_c, drivers["t_out_c"][0])
        for i, name in enumerate(spec.network.states):
            if self.key(name) in measured:
                reading = measured[self.key(name)], self.noise_variance(name)
                mean, covariance = corrected(mean, covariance, i, *reading)
        if self.memory:
            metered = self.key("heat_kw") in measured and self.key("room_c") in measured
            self.learn(HEAT_LOSS, *(self._losses_kw(inputs, mean) if metered else ()))
        # The coming step's forecast stands in for its weather: the offset takes up any bias.
        weather = np.array([drivers[name][0] for name in INPUTS[1:]])
        self.memory |= {"mean": mean, "covariance": covariance, "weather": weather}

    def _losses_kw(self, inputs: Array, mean: Array) -> tuple[float, ...]:
        """In the last step: the heat that went in and was not stored, and the datasheet's loss."""
        network, step_h, before = self.spec.network, self.site.step_h, self.memory["mean"][:-1]
        # The gains are only forecast, so the metered heat must outweigh them.
        if before[0] - inputs[1] < LEAST_LIFT_K or inputs[0] < inputs[2] + inputs[3]:
            return ()
        stored_kw = network.stored_kwh_per_state @ (mean[:-1] - before) / step_h
        foreseen_kw = network.discrete(step_h).loss @ np.append(before, inputs)
        return inputs[0] + inputs[2] + inputs[3] - stored_kw, float(foreseen_kw)

    def _extra_loss_kw(self, t_out_c: Expr) -> Expr:
        """What it has learned. Unlike the filter's offset, it grows as the weather gets colder."""
        kw_per_k = (HEAT_LOSS.factor(self.memory) - 1) * self.spec.u_tot_w_per_k / 1000
        return kw_per_k * (self.spec.min_c - t_out_c)

    def values(self, observation: Observation) -> Values:
        forecast = observation.forecast
        drivers = self.spec.drivers(forecast)
        min_c = self.spec.comfort_min_c(replace(forecast, count=forecast.count + 1))
        values = drivers | {
            "initial": self.memory["mean"][:-1],
            "mass_gain_kw": drivers["mass_gain_kw"]
            + self.memory["mean"][-1]
            - self._extra_loss_kw(drivers["t_out_c"]),
            "min_c": min_c[:-1] + THERMOSTAT_MARGIN_K,
            "end_min_c": np.maximum(min_c[:-1], min_c[1:]) + THERMOSTAT_MARGIN_K,
            "max_c": drivers["max_c"] - THERMOSTAT_MARGIN_K,
        }
        airing_kw = unaided.airing_kw(self.spec, values, self.site.step_h)
        values["airing_kw"] = self.spec.count * airing_kw
        return {**values, "air_gain_kw": values["air_gain_kw"] - airing_kw}

    def flow(self) -> Flow:
        return Flow(self.spec.carrier, fixed=False)

    def flow_kw(self, drivers: Mapping[str, Any]) -> Array:
        """What it would need if it had no mass."""
        spec = self.spec
        loss_kw = spec.u_tot_w_per_k / 1000 * (spec.min_c - drivers["t_out_c"])
        gains_kw = drivers["air_gain_kw"] + drivers["mass_gain_kw"]
        return np.asarray(spec.count * np.maximum(loss_kw - gains_kw, 0))

    def setpoints(self, step: Step) -> dict[str, float]:
        heat_kw, room_c = step[self.key("heat_kw")], step[self.key("room_c")]
        setpoints = {
            "heat_kw": heat_kw,
            "min_c": step[self.key("min_c")],
            "max_c": step[self.key("max_c")],
        }
        if self.spec.cooling_max_kw:  # on the upper bound the thermostat does it
            below = room_c < step[self.key("max_c")] - AT_BOUND_K
            setpoints["cooling_kw"] = below * step[self.key("cooling_kw")]
        # Heat that is given to slow emitters shows in the room only later.
        slow_steps = math.ceil(self.spec.emitter_lag_h / 2 / self.site.step_h) * bool(self.spec.law)
        later = step.later(slow_steps)
        if all(
            s[self.key("room_c")] < s[self.key("end_min_c")] + AT_BOUND_K for s in (step, later)
        ):
            # On the lower bound the thermostat does better than any forecast of the heat needed.
            rising = step[self.key("end_min_c")] > step[self.key("min_c")]
            target_c = step[self.key("end_min_c")]
            short = room_c < target_c - AT_BOUND_K
            setpoints |= {
                "heat_kw": heat_kw if rising or short else 0.0,
                "min_c": min(target_c, room_c),
            }
        return setpoints | self.cap(step)
