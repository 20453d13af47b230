"""A reversible heat pump: in each step it heats or cools."""

from collections.abc import Mapping
from typing import Any

import casadi as ca

from mpc.models.base import NEGLIGIBLE_KW, Model, Step, Values
from mpc.models.caps import power_cap
from mpc.models.chillers import (
    absorption_has_room,
    compressor_kw,
    cooling_setpoint_kw,
    cop_ranges,
    relaxed_compressor,
)
from mpc.optimisation.problem import Problem
from plant.interface import Observation
from plant.specs.reversible_heat_pump import ReversibleHeatPumpSpec
from signals.time.series import Array


class ReversibleHeatPumpModel(Model[ReversibleHeatPumpSpec]):
    spec_class = ReversibleHeatPumpSpec

    def build(self, problem: Problem) -> None:
        spec, available = self.spec, self.parameter(problem, "heat_available")
        heating_kw, heating_max_kw = compressor_kw(self, problem, spec.heating, "heat", available)
        cooling_kw, cooling_max_kw = compressor_kw(
            self, problem, spec.cooling.compressor, "cooling"
        )
        # Heating overrules the other switch, so that the search can flip either by itself.
        cooling, heats = (problem.variables[self.key(name)] for name in ("cooling_kw", "heat_on"))
        problem.at_most(cooling.symbol, cooling.high * (1 - heats.symbol))
        power_kw = heating_kw + cooling_kw
        problem.draw_power(self.name, power_kw, ca.fmax(heating_max_kw, cooling_max_kw))
        problem.outputs[self.key("power_kw")] = power_kw

    def relax(self, problem: Problem) -> bool:
        """It may heat and cool at once, in any weather."""
        relaxed_compressor(self, problem, self.spec.heating, "heat")
        relaxed_compressor(self, problem, self.spec.cooling.compressor, "cooling")
        return True

    def relaxed_values(self, minutes: Observation, step_minutes: int) -> Values:
        return cop_ranges(self, minutes, step_minutes)

    def supply_kw(self, values: Mapping[str, Any]) -> dict[str, Array | float]:
        return {"heat": self.spec.heat_max_kw * values["heat_available"]}

    def setpoints(self, step: Step) -> dict[str, float]:
        heat_kw, has_backup = step[self.key("heat_kw")], bool(step.get("total.backup_count"))
        cooling_kw = cooling_setpoint_kw(self, step)
        if heat_kw < NEGLIGIBLE_KW:
            cap = power_cap(self, step, absorption_has_room(step), "cooling")
            if cooling_kw or has_backup:
                return {"heat_kw": 0.0, "cooling_kw": cooling_kw, **cap}
            # Nothing else would meet a demand that was not forecast.
            return cap and power_cap(self, step, False, "heat")
        # It comes before tanks and boilers, so it takes the forecast's error only if they idle.
        others_kw = step.get("total.backup_heat_kw") + step["total.compressor_heat_kw"] - heat_kw
        if others_kw < NEGLIGIBLE_KW and "total.spare_heat_kwh" not in step.values:
            heat_kw = self.spec.heat_max_kw
        return {"heat_kw": heat_kw, "cooling_kw": 0.0, **power_cap(self, step, has_backup, "heat")}
