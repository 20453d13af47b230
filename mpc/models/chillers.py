"""Electric and absorption chillers."""

from typing import Any

import casadi as ca

from mpc.models.base import NEGLIGIBLE_KW, Model, Step, Values, by_step
from mpc.models.caps import power_cap
from mpc.models.switching import free_switch
from mpc.optimisation.problem import Problem
from plant.interface import Observation
from plant.specs.base import Expr
from plant.specs.chillers import AbsorptionChillerSpec, ElectricChillerSpec
from plant.specs.heat_pump import HeatPumpSpec


def compressor_kw(
    model: Model[Any], problem: Problem, spec: HeatPumpSpec, carrier: str, available: Expr = None
) -> tuple[Expr, Expr]:
    """Adds the output `<carrier>_kw` on the curves of `spec`. Returns its power, and the most.

    It gets the switch `<carrier>_on` if running has a fixed cost, or if `available` is given.
    """
    cop = model.parameter(problem, f"{carrier}_cop")
    # The tighter this bound, the more a relaxed switch tells of a whole one.
    most_kw = ca.fmin(spec.heat_max_kw, problem.totals[f"{carrier}_demand_max_kw"])
    most_kw *= 1 if available is None else available
    output_kw = model.variable(problem, f"{carrier}_kw", 0, most_kw)
    on: Expr = 0
    if spec.part_load_coefficient < 1 or available is not None:
        on = free_switch(model, problem, f"{carrier}_on", f"{carrier}_kw", spec.heat_max_kw)
    problem.give(carrier, output_kw)
    problem.totals[f"compressor_{carrier}_kw"] += output_kw
    return spec.power_kw(output_kw, on, cop), spec.heat_max_kw / cop


def relaxed_compressor(
    model: Model[Any], problem: Problem, spec: HeatPumpSpec, carrier: str
) -> None:
    """Any power from that of the step's best COP without part-load loss, to that of its worst."""
    best, worst = (model.parameter(problem, f"{carrier}_{end}_cop") for end in ("best", "worst"))
    output_kw = model.variable(problem, f"{carrier}_kw", 0, spec.heat_max_kw)
    power_kw = model.variable(problem, f"{carrier}_power_kw", 0, spec.heat_max_kw / worst)
    problem.at_most(output_kw / best, power_kw)
    problem.give(carrier, output_kw)
    problem.take("electricity", power_kw)


def cop_ranges(model: Model[Any], minutes: Observation, step_minutes: int) -> Values:
    values: Values = {}
    for name, driver in model.spec.drivers(minutes.forecast).items():
        if name.endswith("_cop"):
            cops, carrier = by_step(driver, step_minutes), name.removesuffix("_cop")
            values[f"{carrier}_best_cop"] = cops.max(axis=1)
            values[f"{carrier}_worst_cop"] = cops.min(axis=1)
    return values


def cooling_setpoint_kw(model: Model[Any], step: Step) -> float:
    """The only compressor that runs takes the forecast's error, so that no second one starts."""
    cooling_kw = step[model.key("cooling_kw")]
    if cooling_kw < NEGLIGIBLE_KW:
        return 0.0
    alone = step["total.compressor_cooling_kw"] - cooling_kw < NEGLIGIBLE_KW
    return float(model.spec.cooling_max_kw) if alone else cooling_kw


def absorption_has_room(step: Step) -> bool:
    return step.get("total.heat_unused_kw") > NEGLIGIBLE_KW and bool(step.get("total.backup_count"))


class ElectricChillerModel(Model[ElectricChillerSpec]):
    spec_class = ElectricChillerSpec

    def build(self, problem: Problem) -> None:
        power_kw, most_kw = compressor_kw(self, problem, self.spec.compressor, "cooling")
        problem.draw_power(self.name, power_kw, most_kw)
        problem.outputs[self.key("power_kw")] = power_kw

    def relax(self, problem: Problem) -> bool:
        relaxed_compressor(self, problem, self.spec.compressor, "cooling")
        return True

    def relaxed_values(self, minutes: Observation, step_minutes: int) -> Values:
        return cop_ranges(self, minutes, step_minutes)

    def setpoints(self, step: Step) -> dict[str, float]:
        cap = power_cap(self, step, absorption_has_room(step), "cooling")
        return {"cooling_kw": cooling_setpoint_kw(self, step), **cap}


class AbsorptionChillerModel(Model[AbsorptionChillerSpec]):
    spec_class = AbsorptionChillerSpec
    rank = 0  # to a tank it is a load

    def build(self, problem: Problem) -> None:
        spec = self.spec
        cooling_kw = self.variable(problem, "cooling_kw", 0, spec.cooling_max_kw)
        problem.give("cooling", cooling_kw)
        problem.take("heat", cooling_kw / spec.cop)
        problem.totals["heat_demand_max_kw"] += spec.cooling_max_kw / spec.cop
        problem.totals["heat_unused_kw"] += (spec.cooling_max_kw - cooling_kw) / spec.cop
        problem.totals["absorption_kw"] += cooling_kw
        problem.outputs[self.key("heat_kw")] = cooling_kw / spec.cop

    def relax(self, problem: Problem) -> bool:
        self.build(problem)
        return True

    def setpoints(self, step: Step) -> dict[str, float]:
        cooling_kw = step[self.key("cooling_kw")]
        if cooling_kw < NEGLIGIBLE_KW:
            return {"cooling_kw": 0.0}
        others_kw = (
            step.get("total.compressor_cooling_kw") + step["total.absorption_kw"] - cooling_kw
        )
        return {"cooling_kw": self.spec.cooling_max_kw if others_kw < NEGLIGIBLE_KW else cooling_kw}
