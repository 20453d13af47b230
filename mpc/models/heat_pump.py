"""A heat pump whose COP depends on its load and on the tank that it charges."""

from collections.abc import Mapping

import casadi as ca
import numpy as np

from mpc.models.base import NEGLIGIBLE_KW, Model, Step, Values, by_step
from mpc.models.switching import OnOff
from mpc.models.tank import charging_bus
from mpc.problem import Problem
from plant.interface import Observation, Site
from plant.specs.heat_pump import HeatPumpSpec

HOTTEST_SINK_C = 100.0


class HeatPumpModel(Model[HeatPumpSpec]):
    spec_class = HeatPumpSpec

    def __init__(self, name: str, spec: HeatPumpSpec, site: Site) -> None:
        super().__init__(name, spec, site)
        self._switch = OnOff(self, spec.min_on, spec.min_off)
        self._bus = charging_bus(spec.charges) if spec.charges else "heat"
        self._lowest_sink_c = spec.lowest_sink_c(site.components)

    def build(self, problem: Problem) -> None:
        spec, source_c = self.spec, self.parameter(problem, "source_c")
        least_kw = spec.min_load * spec.heat_max_kw
        heat_kw, on = self._switch.build(problem, "heat_kw", least_kw, spec.heat_max_kw)
        sink_c = problem.outputs.get(f"{spec.charges}.condenser_c", self._lowest_sink_c)
        power_kw = spec.power_kw(heat_kw, on, spec.full_load_cop(sink_c, source_c, ca.fmax))
        hottest_c = max(HOTTEST_SINK_C, self._lowest_sink_c)
        most_kw = spec.heat_max_kw / spec.full_load_cop(hottest_c, source_c, ca.fmax)
        problem.give(self._bus, heat_kw)
        problem.draw_power(self.name, power_kw, most_kw)
        problem.outputs[self.key("power_kw")] = power_kw

    def observe(self, observation: Observation, expected: Mapping[str, float]) -> None:
        self._switch.observe(observation, expected)

    def values(self, observation: Observation) -> Values:
        drivers = self.spec.drivers(observation.forecast)
        return {"source_c": drivers["source_c"], **self._switch.values(drivers["available"])}

    def setpoints(self, step: Step) -> dict[str, float]:
        heat_kw = step[self.key("heat_kw")]
        runs = heat_kw > NEGLIGIBLE_KW
        # Where the plan leaves all the demand to it, it also takes the forecast's error.
        alone = step.get("total.backup_heat_kw") < NEGLIGIBLE_KW
        covers = alone and (runs or not step.get("total.backup_count"))
        setpoints = {"heat_kw": heat_kw if runs else 0.0, "cover_demand": float(covers)}
        if step.limited(self.name):
            own_limit_kw = step.get(f"limit.{self.name}.limit_kw", np.inf)
            spare_kw = min(own_limit_kw - step[self.key("power_kw")], step["grid.spare_kw"])
            setpoints["power_max_kw"] = step[self.key("power_kw")] + max(spare_kw, 0.0)
        return setpoints

    def relax(self, problem: Problem) -> bool:
        """No part-load loss, the step's best source, and the coolest useful sink."""
        heat_kw = self.variable(problem, "heat_kw", 0, self.parameter(problem, "heat_max_kw"))
        power_kw = self.variable(problem, "power_kw", 0, ca.inf)
        problem.at_most(heat_kw / self.parameter(problem, "cop"), power_kw)
        problem.give(self._bus, heat_kw)
        problem.take("electricity", power_kw)
        return True

    def relaxed_values(self, minutes: Observation, step_minutes: int) -> Values:
        drivers = self.spec.drivers(minutes.forecast)
        source_c = by_step(drivers["source_c"], step_minutes).max(axis=1)
        # The condenser sees the tank at the minute's start, one minute's heating short of useful.
        tank = self.site.components.get(self.spec.charges or "")
        lag_k = self.spec.heat_max_kw / getattr(tank, "flow_max_kw_per_k", np.inf)
        available = by_step(drivers["available"], step_minutes).mean(axis=1)
        return {
            "cop": self.spec.full_load_cop(self._lowest_sink_c - lag_k, source_c),
            "heat_max_kw": self.spec.heat_max_kw * available,
        }
