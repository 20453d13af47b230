"""A combined heat and power unit, with its start delay and no heat dumped unless allowed."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mpc.models.base import NEGLIGIBLE_KW, TIE_BREAK_EUR_PER_KWH, Model, Step, Values
from mpc.models.switching import OnOff
from mpc.models.tank import SPILL_EUR_PER_KWH, charging_bus
from mpc.optimisation.problem import Problem, shifted
from plant.interface import Observation, Site
from plant.specs.backup_heat import backup_heat_kw
from plant.specs.base import Expr
from plant.specs.chp import ChpSpec
from plant.specs.tank import TankSpec
from signals.settings import HOUR_S
from signals.time.series import Array

HEADROOM_H = 3 / 60
"""While it runs, its tank keeps room for this long at the minimum load, or it would cut out."""


class ChpModel(Model[ChpSpec]):
    spec_class = ChpSpec

    def __init__(self, name: str, spec: ChpSpec, site: Site) -> None:
        super().__init__(name, spec, site)
        self._switch = OnOff(
            self, spec.start_delay + spec.min_on, spec.min_off, spec.start_cost_eur
        )
        self._delay_steps = spec.start_delay.total_seconds() / site.step_s
        self._bus = charging_bus(spec.charges) if spec.charges else "heat"

    def build(self, problem: Problem) -> None:
        spec = self.spec
        least_kw = 0 if spec.start_delay else spec.output_min_kw
        output_kw, on = self._switch.build(problem, "output_kw", least_kw, spec.output_max_kw)
        share, partial = on, None
        if spec.start_delay:
            share, partial = self._delivering_share(problem, on)
            self._within_loads(problem, output_kw, share)
        heat_kw = self._flows(problem, output_kw, share)
        problem.outputs[self.key("delivering_share")] = share
        stored = any(isinstance(c, TankSpec) for c in self.site.components.values())
        if problem.margins and "fixed_heat_kw" in problem.totals and not stored:
            problem.parameter("margin.heat.exposed")
        if spec.dump_heat:
            return
        self._keep_room(problem, on)
        if partial is not None:
            self._bridge_delay(problem, heat_kw, partial)

    def relax(self, problem: Problem) -> bool:
        """It may run for any share of a step, and starts at once and for free."""
        share = self.variable(problem, "delivering_share", 0, 1)
        output_kw = self.variable(problem, "output_kw", 0, self.spec.output_max_kw)
        self._within_loads(problem, output_kw, share)
        self._flows(problem, output_kw, share)
        return True

    def observe(self, observation: Observation, expected: Mapping[str, float]) -> None:
        self._switch.observe(observation, expected)

    def values(self, observation: Observation) -> Values:
        count, (on, since_h) = observation.forecast.count, self.memory["timer"]
        left_steps = on * (self._delay_steps - since_h * HOUR_S / self.site.step_s)
        warming = np.clip(left_steps - np.arange(count), 0, 1).round(6)
        return {"warming_share": warming, **self._switch.values(np.ones(count))}

    def supply_kw(self, values: Mapping[str, Any]) -> dict[str, Array | float]:
        """It keeps its set-point whatever is drawn, so its heat counts only with no backup."""
        heat_kw = 0.0 if backup_heat_kw(self.site.components) else self.spec.heat_max_kw
        return {"heat": heat_kw, "electricity": self.spec.output_max_kw}

    @property
    def prompt(self) -> bool:
        return False

    def setpoints(self, step: Step) -> dict[str, float]:
        if step.get("margin.heat.exposed"):  # only its own control follows the demand
            return {}
        if step[self.key("on")] < 0.5:
            return {"output_kw": 0.0}
        share = max(step[self.key("delivering_share")], NEGLIGIBLE_KW)
        output_kw = step[self.key("output_kw")] / share
        return {"output_kw": min(max(output_kw, self.spec.output_min_kw), self.spec.output_max_kw)}

    def _delivering_share(self, problem: Problem, on: Expr) -> tuple[Expr, Expr | None]:
        """The share of each step in which it delivers, and 1 where that is only a part."""
        before = shifted(self.parameter(problem, "was_on", 1), on)
        start = self.variable(problem, "start", 0, 1)
        problem.at_most(on - before, start)
        problem.at_most(start, on)
        problem.at_most(start, 1 - before)
        share, earlier = on - self.parameter(problem, "warming_share"), start
        for lag in range(math.ceil(self._delay_steps)):
            earlier = shifted(0, earlier) if lag else earlier
            share -= min(self._delay_steps - lag, 1) * earlier * problem.is_near
        return share, earlier * problem.is_near if self._delay_steps % 1 else None

    def _keep_room(self, problem: Problem, on: Expr) -> None:
        spec, tank = self.spec, self.site.components.get(self.spec.charges or "")
        if isinstance(tank, TankSpec):
            mean_c = problem.variables[f"{spec.charges}.mean_c"]
            headroom_k = spec.heat_min_kw * HEADROOM_H / tank.capacity_kwh_per_k
            headroom_k = min(headroom_k, (tank.max_c - tank.supply_min_c) / 4)
            problem.at_most(mean_c.symbol + headroom_k * on, mean_c.high)
            return
        # A minimum run may meet too little demand; the plant then cuts out.
        held = self.parameter(problem, "must_run")
        spill_kw = self.variable(problem, "spill_kw", 0, held * spec.heat_max_kw)
        problem.take("heat", spill_kw)
        problem.pay(SPILL_EUR_PER_KWH * spill_kw)

    def _bridge_delay(self, problem: Problem, heat_kw: Expr, partial: Expr) -> None:
        """Heat that comes late in a step cannot meet the demand of its beginning."""
        spec, tank = self.spec, self.site.components.get(self.spec.charges or "")
        taken_kw = problem.totals["heat_demand_max_kw"] - problem.totals["heat_unused_kw"]
        waiting = self._delay_steps % 1
        kept_kw, slack_kw = 0.0, spec.heat_max_kw
        if isinstance(tank, TankSpec):
            mean_c = problem.variables[f"{spec.charges}.mean_c"]
            floor_c = problem.parameter(f"{spec.charges}.floor_c")
            kw_per_k = tank.capacity_kwh_per_k / problem.step_h
            kept_kw = kw_per_k * (mean_c.symbol - floor_c)
            slack_kw += kw_per_k * (floor_c - mean_c.low)
            problem.totals["bridging_heat_kw"] += waiting * partial * taken_kw
        problem.at_most(heat_kw - (1 - waiting) * taken_kw, kept_kw + slack_kw * (1 - partial))

    def _within_loads(self, problem: Problem, output_kw: Expr, share: Expr) -> None:
        problem.at_most(output_kw, self.spec.output_max_kw * share)
        problem.at_most(self.spec.output_min_kw * share, output_kw)

    def _flows(self, problem: Problem, output_kw: Expr, share: Expr) -> Expr:
        spec = self.spec
        heat_kw = spec.heat_kw(output_kw, share)
        if spec.dump_heat:
            dumped_kw = self.variable(problem, "dumped_kw", 0, spec.heat_max_kw)
            problem.at_most(dumped_kw, heat_kw)
            problem.pay(TIE_BREAK_EUR_PER_KWH * dumped_kw)
            heat_kw = heat_kw - dumped_kw
        problem.give(self._bus, heat_kw)
        problem.take("gas", spec.gas_kw(output_kw, share))
        problem.draw_power(self.name, -output_kw, 0, least_kw=-spec.output_max_kw)
        problem.outputs[self.key("heat_kw")] = heat_kw
        return heat_kw
