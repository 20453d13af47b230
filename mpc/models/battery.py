"""A battery that keeps headroom for the reserve that has been sold."""

from collections.abc import Mapping

import casadi as ca
import numpy as np

from mpc.estimator import corrected
from mpc.models.base import NEGLIGIBLE_KW, TIE_BREAK_EUR_PER_KWH, Model, Step, Values
from mpc.problem import Problem, shifted
from plant.interface import Observation
from plant.specs.base import Expr
from plant.specs.battery import BatterySpec
from signals.markets import ProductName, net_activation

OUT_OF_BAND_EUR_PER_KWH_H = 1.0
"""Well above any price spread, so that it returns to its energy band at once."""
MISSED_ACTIVATION_EUR_PER_KWH = 10.0
SOE_DRIFT_PER_H = 0.01
"""How far the estimate strays in an hour, as a share of the capacity."""


class BatteryModel(Model[BatterySpec]):
    spec_class = BatterySpec

    @property
    def products(self) -> list[ProductName]:
        holdings = self.site.reserves.holdings if self.site.reserves else ()
        return [product for name, product in holdings if name == self.name]

    def build(self, problem: Problem) -> None:
        spec = self.spec
        charge_kw, discharge_kw = self._flows_kw(
            problem, *(self.parameter(problem, f"{way}_max_kw") for way in ("charge", "discharge"))
        )
        problem.exclusive(self.key("charge_kw"), self.key("discharge_kw"))
        problem.pay(TIE_BREAK_EUR_PER_KWH * charge_kw)
        cells_kw = self._cells_kw(charge_kw, discharge_kw)
        if self.products:
            foreseen_kw = self.parameter(problem, "activation_cells_kw")
            missed = self.variable(problem, "missed_share", 0, 1)
            problem.pay(MISSED_ACTIVATION_EUR_PER_KWH * ca.fabs(foreseen_kw) * missed)
            cells_kw += foreseen_kw * (1 - missed)
        limits_kwh = (self.parameter(problem, name) for name in ("lowest_kwh", "highest_kwh"))
        soe_kwh = self.variable(problem, "soe_kwh", *limits_kwh)
        kept = self._kept_share(problem.step_h)
        following_kwh = kept * shifted(self.parameter(problem, "initial_kwh", 1), soe_kwh)
        following_kwh += cells_kw * problem.step_h * (1 + kept) / 2
        problem.evolve(self.key("soe_kwh"), following_kwh, "electricity", spec.discharge_efficiency)
        below_kwh = self.parameter(problem, "band_min_kwh") - soe_kwh
        outside_kwh = problem.penalise_excess(
            self.key("outside_kwh"), below_kwh, OUT_OF_BAND_EUR_PER_KWH_H
        )
        problem.at_most(soe_kwh - self.parameter(problem, "band_max_kwh"), outside_kwh)

    def observe(self, observation: Observation, expected: Mapping[str, float]) -> None:
        spec, step_h = self.spec, self.site.step_h
        mean, variance = (
            np.array([spec.initial_soc * spec.capacity_kwh]),
            np.array([[spec.capacity_kwh**2]]),
        )
        if self.memory:
            flows_kw = (
                self.reading(n, observation, expected) for n in ("charge_kw", "discharge_kw")
            )
            mean = (
                self.memory["mean"] * self._kept_share(step_h) + self._cells_kw(*flows_kw) * step_h
            )
            variance = self.memory["variance"] + (SOE_DRIFT_PER_H * spec.capacity_kwh) ** 2 * step_h
        if (reading_kwh := observation.measurements.get(self.key("soe_kwh"))) is not None:
            mean, variance = corrected(
                mean, variance, 0, reading_kwh, self.noise_variance("soe_kwh")
            )
        self.memory = {"mean": np.clip(mean, 0, spec.capacity_kwh), "variance": variance}

    def values(self, observation: Observation) -> Values:
        spec, forecast, soe_kwh = self.spec, observation.forecast, float(self.memory["mean"][0])
        sold_kw = {product: observation.sold_kw[self.name, product] for product in self.products}
        room, steady = spec.headroom(sold_kw), np.ones(forecast.count)
        band_min_kwh, band_max_kwh = room.soe_min_kwh * steady, room.soe_max_kwh * steady
        upward_kw = sum(
            (kw * net_activation(forecast.signals, p) for p, kw in sold_kw.items()), 0 * steady
        )
        kept = self._kept_share(forecast.step_h * np.arange(1, forecast.count + 1))
        return {
            "initial_kwh": soe_kwh,
            "lowest_kwh": min(soe_kwh, spec.soc_min * spec.capacity_kwh) * kept,
            "highest_kwh": max(soe_kwh, spec.soc_max * spec.capacity_kwh),
            # A step's end is also the start of the next, which may hold more.
            "band_min_kwh": np.maximum(band_min_kwh, np.append(band_min_kwh[1:], band_min_kwh[-1])),
            "band_max_kwh": np.minimum(band_max_kwh, np.append(band_max_kwh[1:], band_max_kwh[-1])),
            "charge_max_kw": np.maximum(room.charge_max_kw, 0),
            "discharge_max_kw": np.maximum(room.discharge_max_kw, 0),
            "activation_cells_kw": self._cells_kw(
                np.maximum(-upward_kw, 0), np.maximum(upward_kw, 0)
            ),
        }

    def setpoints(self, step: Step) -> dict[str, float]:
        """The planned power, and a band on the grid flow so that it takes up forecast errors."""
        power_kw = step[self.key("power_kw")]
        grid_kw = step["grid.import_kw"] - step["grid.export_kw"]
        setpoints = {"power_kw": power_kw}
        if step["price.export_eur_per_kwh"] < step["price.import_eur_per_kwh"]:
            if grid_kw > -NEGLIGIBLE_KW:
                setpoints["grid_min_kw"] = 0.0
            if grid_kw < NEGLIGIBLE_KW:
                setpoints["grid_max_kw"] = 0.0
        if step["grid.capped"] and "grid_max_kw" not in setpoints:
            setpoints["grid_max_kw"] = grid_kw + max(step["grid.spare_kw"], 0.0)
        if step.get(f"limit.{self.name}.active"):
            setpoints.pop("grid_min_kw", None)
        return setpoints

    def relax(self, problem: Problem) -> bool:
        """It may charge and discharge within one step, as the plant can, and may leak nothing."""
        spec = self.spec
        if (
            self.products
            or spec.self_discharge_per_h
            or not spec.soc_min <= spec.initial_soc <= spec.soc_max
        ):
            return False
        charge_kw, discharge_kw = self._flows_kw(problem, spec.power_kw, spec.power_kw)
        problem.at_most(charge_kw + discharge_kw, spec.power_kw)
        limits_kwh = (soc * spec.capacity_kwh for soc in (spec.soc_min, spec.soc_max))
        soe_kwh = self.variable(problem, "soe_kwh", *limits_kwh)
        initial_kwh = spec.initial_soc * spec.capacity_kwh
        following_kwh = (
            shifted(initial_kwh, soe_kwh) + self._cells_kw(charge_kw, discharge_kw) * problem.step_h
        )
        problem.evolve(self.key("soe_kwh"), following_kwh, "electricity", spec.discharge_efficiency)
        return True

    def _flows_kw(
        self, problem: Problem, charge_max_kw: Expr, discharge_max_kw: Expr
    ) -> tuple[Expr, Expr]:
        charge_kw = self.variable(problem, "charge_kw", 0, charge_max_kw)
        discharge_kw = self.variable(problem, "discharge_kw", 0, discharge_max_kw)
        problem.outputs[self.key("power_kw")] = charge_kw - discharge_kw
        problem.draw_power(self.name, charge_kw - discharge_kw, charge_max_kw, -discharge_max_kw)
        problem.pay(self.spec.discharge_wear_eur_per_kwh * discharge_kw)
        return charge_kw, discharge_kw

    def _cells_kw(self, charge_kw: Expr, discharge_kw: Expr) -> Expr:
        return (
            charge_kw * self.spec.charge_efficiency - discharge_kw / self.spec.discharge_efficiency
        )

    def _kept_share(self, hours: Expr) -> Expr:
        return np.exp(-self.spec.self_discharge_per_h * hours)
