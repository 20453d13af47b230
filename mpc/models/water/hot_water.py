"""A cylinder or a water heater, kept warm enough for its taps.

No layer is warmer than the top. So while the mean is above the taps' temperature the top is too,
however the water is layered, and the plan needs no model of the layers.
"""

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from mpc.models.base import LEAST_UNSERVED_EUR_PER_KWH, NEGLIGIBLE_KW, Flow, Step, Values
from mpc.models.caps import capped_kw
from mpc.models.water.circuit import COIL
from mpc.models.water.vessel import VesselModel
from mpc.optimisation.problem import Problem
from plant.interface import Observation, Site
from plant.specs.backup_heat import backup_heat_kw
from plant.specs.base import Expr
from plant.specs.hot_water import FILL_HYSTERESIS_K, CylinderSpec, TapWaterSpec
from plant.specs.inverter import InverterSpec
from signals.time.series import Array
from signals.time.window import Window

READY_K = 2.0
"""The mean is kept this far above the taps, as a draw also mixes the water that it leaves."""
SURE_SHARE = 1 / 3
"""So much of a stratified vessel can be drawn before the cold water comes near its top."""
BATCH_SHARE = 0.5
"""Once it heats, it adds at least this share of what its own thermostat would."""


class TapWaterModel(VesselModel[TapWaterSpec]):
    spec_class = TapWaterSpec
    rank = 0

    def __init__(self, name: str, spec: TapWaterSpec, site: Site) -> None:
        super().__init__(name, spec, site)
        self._coiled = isinstance(spec, CylinderSpec)
        self.meters = {"power_kw": 1, "tap_kw": -1} | ({"heat_kw": 1} if self._coiled else {})
        specs = site.components.values()
        self._pumps = [c for c in specs if isinstance(c, InverterSpec)] if self._coiled else []
        self._reach_c = spec.max_c
        if isinstance(spec, CylinderSpec) and self._pumps:
            coil = spec.coil_conductance_kw_per_k
            reach_c = max(pump.flow_max_c - pump.least_coil_kw / coil for pump in self._pumps)
            self._reach_c = min(reach_c - FILL_HYSTERESIS_K, spec.max_c)
        self._floor_c = min(spec.tap_c + READY_K, spec.max_c)
        self._sure_k = SURE_SHARE * (spec.tap_c - spec.cold_c) * (1 - 1 / spec.layers)
        self._taps = self.key("taps")

    def build(self, problem: Problem) -> None:
        spec, demand_kw = self.spec, self.parameter(problem, "demand_kw")
        power_kw = self.variable(problem, "power_kw", 0, self.parameter(problem, "element_kw"))
        problem.draw_power(self.name, power_kw, spec.element_kw)
        heat_kw = power_kw + (self._coil_kw(problem) if self._coiled else 0)
        tap_kw = self.variable(problem, "tap_kw", 0, demand_kw)
        problem.pay(self._unserved_eur_per_kwh * (demand_kw - tap_kw))
        problem.outputs[self.key("added_kw")] = heat_kw
        self._keep_warm(problem, heat_kw - tap_kw)

    def start_c(self, observation: Observation) -> float:
        return self.spec.start_c

    def values(self, observation: Observation) -> Values:
        spec, window, mean_c = self.spec, observation.forecast, float(self.memory["mean"][0])
        drivers, span_k = spec.drivers(window), spec.tap_c - spec.cold_c
        demand_kw = drivers["demand_kw"]
        # The plant runs the cycle in any case. The plan may do the heating for it in good time.
        due = drivers["legionella"] > np.concatenate(([1.0], drivers["legionella"][:-1]))
        k_per_kw = window.step_h / spec.capacity_kwh_per_k
        next_kw = np.concatenate((demand_kw[1:], demand_kw[:1]))
        dip_k = np.minimum(demand_kw * k_per_kw, self._sure_k)
        dip_k = np.maximum(dip_k - next_kw * k_per_kw, 0)  # the next draw needs its share
        # What a kelvin would cost if the water were mixed. Draws off a schedule come at any time.
        at_risk_kw = np.maximum(demand_kw, next_kw)
        at_risk_kw = np.maximum(at_risk_kw, demand_kw.mean() * bool(spec.signal))
        at_risk_kw = np.maximum(at_risk_kw, due * spec.capacity_kwh_per_k * span_k / window.step_h)
        element = due | ~self._coil_serves(window)
        return {
            "initial_c": mean_c,
            "demand_kw": demand_kw,
            "element_kw": spec.element_kw * element,
            "floor_c": np.where(due, spec.legionella_c, self._floor_c - dip_k),
            "cold_eur_per_k_h": self._unserved_eur_per_kwh * at_risk_kw / span_k,
            "lowest_c": min(mean_c, spec.cold_c, spec.ambient_c),
            "highest_c": self._highest_c(mean_c, element, window.step_h),
        }

    def flow(self) -> Flow:
        return Flow(self._taps, ("demand_kw",), erratic=bool(self.spec.signal))

    def flow_kw(self, drivers: Mapping[str, Any]) -> Array:
        return np.asarray(drivers["demand_kw"])

    def supply_kw(self, values: Mapping[str, Any]) -> dict[str, Array | float]:
        """Near the top of its range, a heat pump gives the coil only its least load."""
        if not self._coiled:
            return {self._taps: self.spec.element_kw}
        sources_kw = sum(pump.least_coil_kw for pump in self._pumps)
        return {self._taps: sources_kw or backup_heat_kw(self.site.components)}

    def local_reserve_kwh(self, window: Window, values: Mapping[str, Any]) -> dict[str, float]:
        spec = self.spec
        usual_c = spec.target_c - spec.batch_k / 2
        return {self._taps: spec.capacity_kwh_per_k * max(usual_c - spec.tap_c + self._sure_k, 0)}

    def setpoints(self, step: Step) -> dict[str, float]:
        spec, fill_c = self.spec, self.spec.cold_c
        added_k = step[self.key("added_kw")] * self.site.step_h / spec.capacity_kwh_per_k
        before_c = step[self.key("mean_c")] - added_k
        hottest_c = spec.max_c if step[self.key("power_kw")] > NEGLIGIBLE_KW else self._reach_c
        batch_k = BATCH_SHARE * spec.batch_k
        # A top-up of a full vessel is not worth a start.
        worth_it = hottest_c - before_c > batch_k / 2 or before_c < self._floor_c
        if added_k > FILL_HYSTERESIS_K / 2 and worth_it:
            fill_c = min(before_c + max(added_k, batch_k), hottest_c)
        setpoints = {"fill_c": fill_c}
        if spec.element_kw and step.limited(self.name):
            setpoints["power_max_kw"] = capped_kw(step, self.name, step[self.key("power_kw")])
        return setpoints

    def _keep_warm(self, problem: Problem, net_kw: Expr) -> None:
        start_c, end_c = self.mean_c(problem, net_kw, self.spec.stores_as)
        problem.at_most(self.parameter(problem, "lowest_c"), end_c)
        cold_k = self.parameter(problem, "floor_c", over="max") - end_c
        problem.penalise_excess(
            self.key("cold_k"), cold_k, self.parameter(problem, "cold_eur_per_k_h")
        )
        ready_k = end_c - (self.spec.tap_c - self._sure_k)
        problem.hold_ready(self._taps, self.spec.capacity_kwh_per_k * ready_k)
        if self._coiled:
            problem.outputs[f"{COIL}.water_c"] = (start_c + end_c) / 2

    def _coil_kw(self, problem: Problem) -> Expr:
        """From the heat pumps, or else from the boilers' and district heat's share of the bus."""
        if self._pumps:
            heat_kw = self.variable(problem, "heat_kw", 0, ca.inf)
            problem.take(COIL, heat_kw)
            return heat_kw
        heat_kw = self.variable(problem, "heat_kw", 0, backup_heat_kw(self.site.components))
        problem.take("heat", heat_kw)
        return heat_kw

    @property
    def _unserved_eur_per_kwh(self) -> float:
        """The plant serves the taps whenever it can, so a plan must gain nothing by less."""
        return max(self.site.scoring.unserved_eur_per_kwh, LEAST_UNSERVED_EUR_PER_KWH)

    def _coil_serves(self, window: Window) -> NDArray[np.bool_]:
        """The steps in which the coil can do all that is needed, so that the element rests."""
        if not self._pumps or self._reach_c < self._floor_c:
            return np.full(window.count, self._coiled and not self._pumps)
        return np.asarray(np.any([p.drivers(window)["available"] for p in self._pumps], axis=0))

    def _highest_c(self, mean_c: float, element: NDArray[np.bool_], step_h: float) -> Array:
        """What can be reached in each step, or is left of what was reached before."""
        spec = self.spec
        kept = self.kept_share(step_h * np.arange(1, len(element) + 1))
        reached_k = np.where(element, spec.max_c, self._reach_c) - spec.ambient_c
        # Each is taken back to now, so that the highest so far is a running maximum.
        highest_k = np.maximum.accumulate(reached_k / np.maximum(kept, 1e-200))
        left_k = kept * np.maximum(highest_k, mean_c - spec.ambient_c)
        return np.asarray(spec.ambient_c + np.maximum(left_k, reached_k))
