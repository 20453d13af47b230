"""A heat pump whose COP depends on its load and on the tank that it charges."""

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from mpc.models.base import NEGLIGIBLE_KW, Model, Step, Values, by_step
from mpc.models.caps import must_serve, power_cap
from mpc.models.holding import Holder, Potential
from mpc.models.learning import POWER, power_evidence
from mpc.models.switching import OnOff
from mpc.models.tank import charging_bus
from mpc.optimisation.problem import Problem
from plant.interface import Observation, Site
from plant.specs.backup_heat import backup_heat_kw
from plant.specs.base import Expr
from plant.specs.heat_pump import MIN_LIFT_K, HeatPumpSpec
from plant.specs.tank import TankSpec
from signals.contracts.markets import WAYS, Way
from signals.time.series import Array

HOTTEST_SINK_C = 100.0
LASTING_H = 0.5
"""The tank and the backup must be able to take up full activation for this long."""
CAUTION_H = 4.0
"""A cautious bid allows this much longer, for errors in the forecast of the demand."""


class HeatPumpModel(Model[HeatPumpSpec], Holder):
    spec_class = HeatPumpSpec

    def __init__(self, name: str, spec: HeatPumpSpec, site: Site) -> None:
        super().__init__(name, spec, site)
        self._switch = OnOff(self, spec.min_on, spec.min_off, buffered=bool(spec.charges))
        self._bus = charging_bus(spec.charges) if spec.charges else "heat"
        # A stratified tank's usable heat is only estimated, so it may run out when planned not to.
        self._layered = getattr(site.components.get(spec.charges or ""), "layers", 1) > 1
        self._backup_kw = backup_heat_kw(site.components)
        self._lowest_sink_c = spec.lowest_sink_c(site.components)

    def build(self, problem: Problem) -> None:
        spec, source_c = self.spec, self.parameter(problem, "source_c")
        least_kw = spec.min_load * spec.heat_max_kw
        if least_kw or spec.part_load_coefficient < 1:
            taken_kw = ca.inf if spec.charges else problem.totals["heat_demand_max_kw"]
            heat_kw, on = self._switch.build(
                problem, "heat_kw", least_kw, spec.heat_max_kw, taken_kw
            )
        else:  # running costs nothing in itself, so there is nothing to switch
            on = self.parameter(problem, "may_run")
            heat_kw = self.variable(problem, "heat_kw", 0, on * spec.heat_max_kw)
        sink_c = problem.outputs.get(f"{spec.charges}.condenser_c", self._lowest_sink_c)
        power_kw = spec.power_kw(heat_kw, on, spec.full_load_cop(sink_c, source_c, ca.fmax))
        hottest_c = max(HOTTEST_SINK_C, self._lowest_sink_c)
        most_kw = spec.heat_max_kw / spec.full_load_cop(hottest_c, source_c, ca.fmax)
        factor = self.parameter(problem, "power_factor", 1)
        power_kw, most_kw = factor * power_kw, factor * most_kw
        problem.give(self._bus, heat_kw)
        problem.draw_power(self.name, power_kw, most_kw)
        problem.outputs[self.key("power_kw")] = power_kw

    def hold(self, problem: Problem) -> None:
        spec = self.spec
        heat_kw, switch = (
            problem.variables[self.key("heat_kw")],
            problem.variables.get(self.key("on")),
        )
        on = switch.symbol if switch else self.parameter(problem, "may_run")
        heat_per_kw = self._heat_per_kw(self.parameter(problem, "source_c"))
        up_kw, down_kw = (self.swing_kw(problem, way) for way in WAYS)
        problem.at_most(spec.min_load * spec.heat_max_kw * on + up_kw, heat_kw.symbol)
        problem.at_most(heat_kw.symbol + down_kw, spec.heat_max_kw * on)
        less_kw, more_kw = (self.activated_kw(problem, way) * heat_per_kw for way in WAYS)
        problem.give(self._bus, more_kw - less_kw)
        lasting_h = LASTING_H * (1 + problem.parameter("reserves.margin"))
        lasting_h += CAUTION_H * problem.parameter("reserves.cautious")
        stored_kwh, room_kwh = self._tank_kwh(problem)
        spare_kw = self._backup_kw - problem.totals.get("backup_heat_kw", 0)
        problem.at_most((up_kw - spare_kw) * lasting_h, stored_kwh)
        problem.at_most(down_kw * lasting_h, room_kwh)

    def swing_kw(self, problem: Problem, way: Way) -> Expr:
        """How far full activation moves its heat."""
        full_kw = self.site.market.full_kw(self.held_kw(problem), way)
        return full_kw * self._heat_per_kw(self.parameter(problem, "source_c"))

    def potential(self, plan: Values) -> Potential:
        spec, heat_kw = self.spec, np.asarray(plan[self.key("heat_kw")])
        heat_per_kw = self._heat_per_kw(np.asarray(plan[self.key("source_c")]), np.maximum)
        on = np.asarray(plan.get(self.key("on"), plan[self.key("may_run")])) > 0.5
        up_kw = on * np.maximum(heat_kw - spec.min_load * spec.heat_max_kw, 0) / heat_per_kw
        down_kw = on * (spec.heat_max_kw - heat_kw) / heat_per_kw
        return Potential(up_kw, down_kw, (up_kw + down_kw) / 2)

    def _heat_per_kw(self, source_c: Expr, maximum: Any = ca.fmax) -> Expr:
        """What a kW of activation changes, at the best COP, where that is most."""
        cop = self.spec.full_load_cop(self._lowest_sink_c, source_c, maximum)
        return cop / self.spec.part_load_coefficient

    def _tank_kwh(self, problem: Problem) -> tuple[Expr, Expr]:
        """The heat that its tank holds at each step's end, and the room that is left."""
        name = self.spec.charges
        if f"{name}.room_kwh" in problem.outputs:  # its size is being chosen
            return problem.outputs[f"{name}.held_kwh"], problem.outputs[f"{name}.room_kwh"]
        tank, mean_c = self.site.components[name or ""], problem.variables[f"{name}.mean_c"]
        assert isinstance(tank, TankSpec)
        above_k = mean_c.symbol - problem.parameter(f"{name}.floor_c")
        stored_kwh = (
            above_k * tank.capacity_kwh_per_k + problem.variables[f"{name}.deficit_kwh"].symbol
        )
        return stored_kwh, (mean_c.high - mean_c.symbol) * tank.capacity_kwh_per_k

    def observe(self, observation: Observation, expected: Mapping[str, float]) -> None:
        self._switch.observe(observation, expected)
        self.learn(
            POWER,
            *power_evidence(self.name, self.spec.heat_max_kw, observation.measurements, expected),
        )

    def values(self, observation: Observation) -> Values:
        drivers = self.spec.drivers(observation.forecast)
        return {
            "source_c": drivers["source_c"],
            "power_factor": POWER.factor(self.memory),
            **self._switch.values(drivers["available"]),
        }

    def supply_kw(self, values: Mapping[str, Any]) -> dict[str, Array | float]:
        return {"heat": self.spec.heat_max_kw * values["may_run"]}

    def setpoints(self, step: Step) -> dict[str, float]:
        heat_kw = step[self.key("heat_kw")]
        runs = heat_kw > NEGLIGIBLE_KW
        # Where the plan leaves all the demand to it, it also takes the forecast's error.
        alone = step.get("total.backup_heat_kw") < NEGLIGIBLE_KW
        backed = (
            step.get("total.backup_count") and step.get("total.fixed_heat_kw") <= self._backup_kw
        )
        covers = alone and (runs or self._layered or not backed)
        setpoints = {"heat_kw": heat_kw if runs else 0.0, "cover_demand": float(covers)}
        if must_serve(self, step, "heat") and not covers:
            setpoints["last_resort"] = 1.0
        return setpoints | power_cap(self, step, bool(backed), "heat")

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
        # Below the least lift, a warmer sink raises the COP.
        sink_c = np.maximum(self._lowest_sink_c - lag_k, source_c + MIN_LIFT_K)
        return {
            "cop": self.spec.full_load_cop(sink_c, source_c),
            "heat_max_kw": self.spec.heat_max_kw * available,
        }
