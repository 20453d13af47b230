"""A tank as one state, its mean temperature. Stratification enters through limits and the COP."""

import math
from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from mpc.models.base import NEGLIGIBLE_KW, TIE_BREAK_EUR_PER_KWH, Model, Values
from mpc.models.estimator import TANK_DRIFT_K, corrected, tank_mean_reading, tank_profile_c
from mpc.optimisation.problem import Problem, shifted
from plant.interface import Observation
from plant.specs.base import Expr
from plant.specs.heat_pump import HeatPumpSpec
from plant.specs.tank import TankSpec
from signals.time.series import Array
from signals.time.window import Window

SPILL_EUR_PER_KWH = 10.0
"""Keeps the problem feasible when a minimum run meets a full tank; the plant then cuts out."""
THERMOCLINE = 2.25
"""Its share of the height is this over the root of the layers. Set where the plant's tank, cycled
in small batches, stops running out before the plan says so."""
LUKEWARM_LEVERAGE = 1.5
"""Charging makes this many times its own heat usable, as it passes lukewarm water to the top."""
READY_K = 0.5
"""The top is kept this far above `supply_min_c` for a draw: it also loses heat downwards."""


def charging_bus(tank: str) -> str:
    return f"{tank}.charge"


class TankModel(Model[TankSpec]):
    spec_class = TankSpec
    rank = 5
    _reheats = False
    """Whether a problem has asked what it takes to make a stale top layer usable."""

    def build(self, problem: Problem) -> None:
        spec, capacity = self.spec, self.spec.capacity_kwh_per_k
        initial_c = self.parameter(problem, "initial_c", 1)
        floor_c, lowest_c = (
            self.parameter(problem, name, over="last") for name in ("floor_c", "lowest_c")
        )
        mean_c = self.variable(
            problem, "mean_c", lowest_c - 1, self.parameter(problem, "highest_c", over="last")
        )
        most_kw = ca.fmin(problem.totals["heat_demand_max_kw"], spec.port_max_kw)
        discharge_kw = self.variable(problem, "discharge_kw", 0, most_kw)
        charge_kw = self.variable(problem, "charge_kw", 0, ca.inf)
        spill_kw = self.variable(problem, "spill_kw", 0, ca.inf)
        problem.take(charging_bus(self.name), charge_kw)
        problem.give("heat", discharge_kw)
        problem.pay(SPILL_EUR_PER_KWH * spill_kw)

        start_c, kept = shifted(initial_c, mean_c), problem.by_length(self._kept_share)
        rate = spec.loss_w_per_k / 1000 / capacity
        gain_k_per_kw = ((1 - kept) / rate if rate else problem.step_h) / capacity
        following_c = spec.ambient_c + kept * (start_c - spec.ambient_c)
        following_c += gain_k_per_kw * (charge_kw - discharge_kw - spill_kw)
        problem.evolve(self.key("mean_c"), following_c, "heat", capacity)

        # It either delivers, or is allowed below the temperature at which it can.
        deficit_kwh = self.variable(
            problem, "deficit_kwh", 0, capacity * ca.fmax(floor_c - lowest_c, 0)
        )
        problem.at_most(capacity * (floor_c - mean_c), deficit_kwh)
        problem.exclusive(self.key("discharge_kw"), self.key("deficit_kwh"), mild=True)
        problem.pay(TIE_BREAK_EUR_PER_KWH * deficit_kwh)
        if spec.layers > 1:
            # Lukewarm water raises the mean, but is of no use until it has been charged again.
            usable_kwh = self.variable(problem, "usable_kwh", 0, ca.inf)
            gained_kwh = (LUKEWARM_LEVERAGE * charge_kw - discharge_kw) * problem.step_h
            before_kwh = shifted(self.parameter(problem, "initial_usable_kwh", 1), usable_kwh)
            problem.equal(usable_kwh, before_kwh + gained_kwh)
        if "fixed_heat_kw" in problem.totals:
            problem.hold_ready("heat", capacity * (mean_c - floor_c))
            self._keep_ready(problem, charge_kw, deficit_kwh)
        problem.totals["spare_heat_kwh"] += capacity * ca.fmax(mean_c - floor_c, 0)
        problem.outputs[self.key("condenser_c")] = self._condenser_c((start_c + mean_c) / 2)

    def _keep_ready(self, problem: Problem, charge_kw: Expr, deficit_kwh: Expr) -> None:
        """A draw that nothing else can serve needs a warm tank as its step begins, not just after.

        About as much goes unserved as the heat that is lacking then.
        """
        others = (spec for spec in self.site.components.values() if "heat" in spec.gives())
        direct = (spec for spec in others if not getattr(spec, "charges", None))
        direct_kw = sum(getattr(spec, "heat_max_kw", 0.0) for spec in direct)
        draws_next = ca.vertcat(problem.totals["fixed_heat_kw"], 0)[1:] > direct_kw + NEGLIGIBLE_KW
        draws_next *= problem.is_near
        eur_per_kwh_h = draws_next * self.site.scoring.unserved_eur_per_kwh / problem.step_h
        if self.spec.layers == 1:
            problem.pay(eur_per_kwh_h * deficit_kwh)
            return
        self._reheats = True
        charged_kwh = self.variable(problem, "charged_kwh", 0, ca.inf)
        problem.equal(charged_kwh, shifted(0, charged_kwh) + charge_kw * problem.step_h)
        lacking_kwh = self.parameter(problem, "reheat_kwh", over="last") - charged_kwh
        problem.penalise_excess(self.key("stale_kwh"), lacking_kwh, eur_per_kwh_h)

    def values(self, observation: Observation) -> Values:
        spec, forecast = self.spec, observation.forecast
        mean_c = float(self.memory["mean"][0])
        ends_h: Array = forecast.step_h * np.arange(1, forecast.count + 1, dtype=float)
        floor_c, full_c = np.full(forecast.count, spec.supply_min_c), spec.max_c
        usable_kwh = 0.0
        if spec.layers > 1:
            # The load cannot use the thermocline, which spreads as layers mix.
            thickness = min(THERMOCLINE / math.sqrt(spec.layers), 1.0)
            typical_c = spec.cold_c + thickness * (spec.supply_min_c - spec.cold_c)
            profile_c = self.memory["profile_c"]
            usable_k = np.mean((profile_c - spec.cold_c) * (profile_c >= spec.supply_min_c))
            usable_kwh = (1 - thickness / 4) * usable_k * spec.capacity_kwh_per_k
            floor_c = np.full(forecast.count, typical_c)
            full_c = max(spec.max_c - spec.rise_k / 2, spec.charge_min_c)
        kept = self._kept_share(ends_h)
        coldest_c = min(mean_c, floor_c.min())
        return {
            "initial_c": mean_c,
            "floor_c": floor_c,
            "initial_usable_kwh": usable_kwh,
            "reheat_kwh": self._reheat_kwh(ends_h) if self._reheats else 0.0,
            "lowest_c": np.minimum(spec.ambient_c + (coldest_c - spec.ambient_c) * kept, coldest_c),
            "highest_c": np.maximum(spec.ambient_c + (mean_c - spec.ambient_c) * kept, full_c),
        }

    def local_reserve_kwh(self, window: Window, values: Mapping[str, Any]) -> dict[str, float]:
        """What its heat pump's thermostat would fill it to, or else half of its range."""
        spec, specs = self.spec, self.site.components.values()
        targets_c = [
            float(pump.heating_curve(spec).target_c(pump.drivers(window)["coldness"][0]))
            for pump in specs
            if isinstance(pump, HeatPumpSpec) and pump.charges == self.name
        ]
        target_c = max(targets_c, default=(spec.supply_min_c + spec.max_c) / 2)
        return {"heat": spec.capacity_kwh_per_k * (target_c - values["floor_c"][0])}

    def observe(self, observation: Observation, expected: Mapping[str, float]) -> None:
        spec, measured = self.spec, observation.measurements
        names = {layer: f"layer_{layer + 1}_c" for layer in range(spec.layers)}
        readings_c = {i: measured[self.key(n)] for i, n in names.items() if self.key(n) in measured}
        mean, variance = self._predicted(observation, expected)
        if self.key("mean_c") in measured:
            reading = measured[self.key("mean_c")], self.noise_variance("mean_c")
            mean, variance = corrected(mean, variance, 0, *reading)
        elif readings_c:
            reading_c, spread = tank_mean_reading(spec, readings_c)
            noise = sum(self.noise_variance(names[i]) for i in readings_c) / len(readings_c) ** 2
            mean, variance = corrected(mean, variance, 0, reading_c, spread + noise)
        self.memory = {"mean": mean, "variance": variance}
        if spec.layers > 1:
            self.memory["profile_c"] = tank_profile_c(spec, readings_c, float(mean[0]))

    def relax(self, problem: Problem) -> bool:
        """A mixed tank's heat above `supply_min_c`, with no loss.

        Heat put in below that temperature is dropped, with its cost, which needs prices >= 0.
        """
        spec = self.spec
        initial_c = spec.supply_min_c if spec.initial_c is None else spec.initial_c
        if spec.layers > 1 or not spec.ambient_c <= spec.supply_min_c <= initial_c <= spec.max_c:
            return False
        mean_c = self.variable(problem, "mean_c", spec.supply_min_c, spec.max_c)
        charge_kw, discharge_kw, loss_kw = (
            self.variable(problem, name, 0, ca.inf)
            for name in ("charge_kw", "discharge_kw", "loss_kw")
        )
        problem.take(charging_bus(self.name), charge_kw)
        problem.give("heat", discharge_kw)
        gained_k = (charge_kw - discharge_kw - loss_kw) * problem.step_h / spec.capacity_kwh_per_k
        following_c = shifted(initial_c, mean_c) + gained_k
        problem.evolve(self.key("mean_c"), following_c, "heat", spec.capacity_kwh_per_k)
        return True

    def _predicted(
        self, observation: Observation, expected: Mapping[str, float]
    ) -> tuple[Array, Array]:
        spec, step_h = self.spec, self.site.step_h
        if not self.memory:
            initial_c = spec.supply_min_c if spec.initial_c is None else spec.initial_c
            return np.array([initial_c]), np.array([[100.0]])
        net_kw = self.reading("charge_kw", observation, expected)
        net_kw -= self.reading("discharge_kw", observation, expected)
        mean = spec.ambient_c + (self.memory["mean"] - spec.ambient_c) * self._kept_share(step_h)
        k_per_kw = step_h / spec.capacity_kwh_per_k
        meters = (
            self.noise_variance("charge_kw") + self.noise_variance("discharge_kw")
        ) * k_per_kw**2
        return mean + net_kw * k_per_kw, self.memory["variance"] + TANK_DRIFT_K**2 * step_h + meters

    def _reheat_kwh(self, hours: Array) -> Array:
        """What makes the top layer usable again after it has stood for so long."""
        spec, profile_c = self.spec, self.memory["profile_c"]
        kept = np.exp(-spec.layer_losses_kw_per_k()[0] / spec.layer_kwh_per_k * hours)
        below_k = spec.charge_min_c - spec.ambient_c - (profile_c[0] - spec.ambient_c) * kept
        # Each layer's volume that passes through closes 1 - 1/e of the gap to the inlet.
        volumes = np.log(np.maximum(below_k / (spec.charge_min_c - spec.supply_min_c - READY_K), 1))
        rise_k = max(spec.charge_min_c - profile_c[-1], spec.rise_k)
        reheat_kwh: Array = volumes * spec.layer_kwh_per_k * rise_k
        return reheat_kwh

    def _kept_share(self, hours: Expr) -> Expr:
        return np.exp(-self.spec.loss_w_per_k / 1000 / self.spec.capacity_kwh_per_k * hours)

    def _condenser_c(self, mean_c: Expr) -> Expr:
        spec = self.spec
        if spec.layers == 1:
            return mean_c
        # The least charging temperature while cold water is left, then the bottom plus the rise.
        above_k = mean_c + spec.rise_k / 2 - spec.charge_min_c
        return spec.charge_min_c + (above_k + ca.sqrt(above_k**2 + 4)) / 2
