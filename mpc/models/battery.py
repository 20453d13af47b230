"""A battery that keeps headroom for the reserve that has been sold."""

from collections.abc import Mapping

import casadi as ca
import numpy as np

from mpc.models.base import NEGLIGIBLE_KW, NO_LIMIT_KW, TIE_BREAK_EUR_PER_KWH, Model, Step, Values
from mpc.models.estimator import corrected
from mpc.models.holding import (
    ACTIVATION_LOAD,
    Holder,
    Potential,
    held_key,
    offer_key,
    trusts_energy_management,
)
from mpc.optimisation.problem import Problem, shifted
from plant.interface import Observation
from plant.specs.ageing import calendar_lines, root_days
from plant.specs.base import Expr
from plant.specs.battery import BatterySpec
from signals.contracts.markets import PRODUCTS, WAYS

OUT_OF_BAND_EUR_PER_KWH_H = 1.0
"""Well above any price spread, so that it returns to its energy band at once."""
CLEAR_GAIN_EUR_PER_KWH = 100 * TIE_BREAK_EUR_PER_KWH
"""More than the prices that only settle ties add up to."""
SOE_DRIFT_PER_H = 0.01
"""How far the estimate strays in an hour, as a share of the capacity."""


class BatteryModel(Model[BatterySpec], Holder):
    spec_class = BatterySpec

    def build(self, problem: Problem) -> None:
        spec = self.spec
        charge_kw, discharge_kw = self._flows_kw(problem)
        problem.exclusive(self.key("charge_kw"), self.key("discharge_kw"))
        limits_kwh = (
            self.parameter(problem, n, over="last") for n in ("lowest_kwh", "highest_kwh")
        )
        soe_kwh = self.variable(problem, "soe_kwh", *limits_kwh)
        start_kwh = shifted(self.parameter(problem, "initial_kwh", 1), soe_kwh)
        following_kwh = self._following_kwh(problem, start_kwh, charge_kw, discharge_kw)
        problem.evolve(self.key("soe_kwh"), following_kwh, "electricity", spec.discharge_efficiency)
        capacity_kwh = self.parameter(problem, "capacity_kwh", 1)
        outside_kwh = problem.penalise_excess(
            self.key("outside_kwh"),
            spec.soc_min * capacity_kwh - soe_kwh,
            OUT_OF_BAND_EUR_PER_KWH_H,
        )
        problem.at_most(soe_kwh - spec.soc_max * capacity_kwh, outside_kwh)
        self._price_calendar(problem, (start_kwh + soe_kwh) / 2, spec.capacity_kwh)
        floor_kwh, full_kwh = spec.band_kwh(self.held_kw(problem), self.site.market, capacity_kwh)
        problem.hold_ready("electricity", (soe_kwh - floor_kwh) * spec.discharge_efficiency)
        problem.outputs[self.key("left_kwh")] = soe_kwh - floor_kwh
        problem.outputs[self.key("room_kwh")] = full_kwh - soe_kwh
        # Self-consumption acts at once. It also keeps a gain from being put off for ever.
        problem.prefer_early(charge_kw + discharge_kw)
        problem.totals["battery_charge_kw"] += charge_kw
        problem.totals["battery_discharge_kw"] += discharge_kw
        problem.totals["battery_count"] += 1
        moved_kw = problem.totals["battery_charge_kw"] + problem.totals["battery_discharge_kw"]
        problem.outputs[self.key("moved_so_far_kw")] = moved_kw

    def hold(self, problem: Problem) -> None:
        soe_kwh = problem.variables[self.key("soe_kwh")]
        start_kwh = shifted(self.parameter(problem, "initial_kwh", 1), soe_kwh.symbol)
        self._keep_rules(problem, start_kwh, soe_kwh.low, soe_kwh.high, self.spec.power_kw)

    def potential(self, plan: Values) -> Potential:
        spec, rules = self.spec, self.site.market.products["fcr_n"]
        power_kw, end_kwh = (np.asarray(plan[self.key(n)]) for n in ("power_kw", "soe_kwh"))
        start_kwh = np.append(plan[self.key("initial_kwh")], end_kwh[:-1])
        low_kwh, high_kwh = spec.band_kwh({}, self.site.market, plan[self.key("capacity_kwh")])
        up_kwh = (np.minimum(start_kwh, end_kwh) - low_kwh) / spec.cells_per_kwh("up")
        down_kwh = (high_kwh - np.maximum(start_kwh, end_kwh)) / spec.cells_per_kwh("down")
        return Potential(
            np.clip(up_kwh / rules.endurance_h, 0, (spec.power_kw + power_kw) / rules.power),
            np.clip(down_kwh / rules.endurance_h, 0, (spec.power_kw - power_kw) / rules.power),
            np.full(len(power_kw), spec.most_reserve_kw("fcr_n", self.site.market)),
        )

    @property
    def estimate(self) -> tuple[float, float, float]:
        """The stored energy, the capacity that is left, and the age in days."""
        capacity_kwh, age_days = self.memory["health"].tolist()
        return float(self.memory["mean"][0]), capacity_kwh, age_days

    def observe(self, observation: Observation, expected: Mapping[str, float]) -> None:
        spec, step_h = self.spec, self.site.step_h
        mean, variance = (
            np.array([spec.initial_soc * spec.capacity_kwh]),
            np.array([[spec.capacity_kwh**2]]),
        )
        if self.memory:
            charge_kw, discharge_kw = (
                self.reading(n, observation, expected) for n in ("charge_kw", "discharge_kw")
            )
            mean = (
                self.memory["mean"] * self._kept_share(step_h)
                + spec.gain_kw(charge_kw, discharge_kw) * step_h
            )
            variance = self.memory["variance"] + (SOE_DRIFT_PER_H * spec.capacity_kwh) ** 2 * step_h
        if (reading_kwh := observation.measurements.get(self.key("soe_kwh"))) is not None:
            mean, variance = corrected(
                mean, variance, 0, reading_kwh, self.noise_variance("soe_kwh")
            )
        known = self.memory.get("health", (spec.capacity_kwh, (spec.age_days or 0.0) - step_h / 24))
        health = [
            self.reading("capacity_kwh", observation, {}, known[0]),
            max(self.reading("age_days", observation, {}, known[1] + step_h / 24), 0.0),
        ]
        self.memory = {
            "mean": np.clip(mean, 0, spec.capacity_kwh),
            "variance": variance,
            "health": np.array(health),
        }

    def values(self, observation: Observation) -> Values:
        spec, forecast = self.spec, observation.forecast
        soe_kwh, capacity_kwh, age_days = self.estimate
        ends_h = forecast.step_h * np.arange(1, forecast.count + 1)
        values: Values = {
            "initial_kwh": soe_kwh,
            "capacity_kwh": capacity_kwh,
            "lowest_kwh": min(soe_kwh, spec.soc_min * capacity_kwh) * self._kept_share(ends_h),
            "highest_kwh": max(soe_kwh, spec.soc_max * capacity_kwh),
        }
        if spec.fades:
            ages_days = age_days + (ends_h - forecast.step_h) / 24
            values["root_days_per_h"] = root_days(ages_days, forecast.step_h) / forecast.step_h
        return values

    def setpoints(self, step: Step) -> dict[str, float]:
        """The planned power, and a band on the grid flow so that it takes up forecast errors."""
        power_kw = step[self.key("power_kw")]
        grid_kw = step["grid.import_kw"] - step["grid.export_kw"]
        setpoints = {"power_kw": power_kw}
        if step["grid.own_use_pays"]:
            others = {
                way: step[f"total.battery_{way}_kw"] - step[self.key(f"{way}_kw")] > NEGLIGIBLE_KW
                for way in ("charge", "discharge")
            }
            # Where the step fills or empties it anyway, there is nothing to keep it for.
            fills, empties = (
                step[self.key(name)] < NEGLIGIBLE_KW and not step["grid.capped"]
                for name in ("room_kwh", "left_kwh")
            )
            stores = grid_kw > -NEGLIGIBLE_KW or (fills and power_kw > -NEGLIGIBLE_KW)
            covers = grid_kw < NEGLIGIBLE_KW or (empties and power_kw < NEGLIGIBLE_KW)
            if abs(grid_kw) < NEGLIGIBLE_KW and step["total.battery_count"] > 1:
                # They act in turn. With a power of its own, one would be bent against another's.
                so_far_kw = step[self.key("moved_so_far_kw")]
                all_kw = step["total.battery_charge_kw"] + step["total.battery_discharge_kw"]
                yields = abs(power_kw) < NEGLIGIBLE_KW < all_kw - so_far_kw
                setpoints, others = {"power_kw": 0.0}, dict.fromkeys(others, yields)
            if stores and not others["discharge"]:
                setpoints["grid_min_kw"] = 0.0
            if covers and not others["charge"]:
                setpoints["grid_max_kw"] = 0.0
            if abs(grid_kw) < NEGLIGIBLE_KW < power_kw and self._worth_keeping(step):
                # It stores what surplus there is, and the grid makes up for a cloud.
                most_kw = min(self.site.grid.import_limit_kw, NO_LIMIT_KW)
                setpoints |= {"power_kw": 0.0, "grid_max_kw": most_kw}
        if step["grid.capped"] and "grid_max_kw" not in setpoints:
            setpoints["grid_max_kw"] = grid_kw + max(step["grid.below_cap_kw"], 0.0)
            if grid_kw > step.get("steps.cap_kw", np.inf) - NEGLIGIBLE_KW:
                # The plan would buy more if it could, so what the load leaves of the cap is stored.
                setpoints["grid_min_kw"] = setpoints["grid_max_kw"]
        if step.get(f"limit.{self.name}.active"):
            setpoints.pop("grid_min_kw", None)
        return setpoints

    def _worth_keeping(self, step: Step) -> bool:
        """Whether the plan has a better use for a stored kWh than to save buying one now."""
        if step.limited(self.name) or self.site.takes_position:
            return False  # an import may then cost more than its price
        spec, worth_eur = self.spec, step.get(self.key("soe_kwh.worth_eur"))
        cost_eur = worth_eur / spec.discharge_efficiency + spec.wear_eur_per_h(0.0, 1.0)
        return bool(cost_eur > step["price.import_eur_per_kwh"] + CLEAR_GAIN_EUR_PER_KWH)

    def relax(self, problem: Problem) -> bool:
        """It may charge and discharge within one step, as the plant can, and may leak nothing."""
        spec = self.spec
        if spec.fades or spec.self_discharge_per_h:
            return False
        if not spec.soc_min <= spec.initial_soc <= spec.soc_max:
            return False
        charge_kw, discharge_kw = self._flows_kw(problem)
        problem.at_most(charge_kw + discharge_kw, spec.power_kw)
        limits_kwh = (soc * spec.capacity_kwh for soc in (spec.soc_min, spec.soc_max))
        soe_kwh = self.variable(problem, "soe_kwh", *limits_kwh)
        initial_kwh = spec.initial_soc * spec.capacity_kwh
        gain_kw = spec.cells_kw(charge_kw, discharge_kw)
        if curves := spec.curves:  # between its best efficiency, and losing all that it moves
            into, out_of = (curve.best_efficiency for curve in curves)
            wasted_kw = self.variable(problem, "wasted_kw", 0, ca.inf)
            problem.at_most(wasted_kw, charge_kw + discharge_kw)
            gain_kw = charge_kw * into - discharge_kw / out_of - wasted_kw
        if spec.standby_kw:
            problem.take("electricity", self.variable(problem, "standby_kw", 0, spec.standby_kw))
        following_kwh = shifted(initial_kwh, soe_kwh) + gain_kw * problem.step_h
        problem.evolve(self.key("soe_kwh"), following_kwh, "electricity", spec.discharge_efficiency)
        return True

    def _flows_kw(self, problem: Problem) -> tuple[Expr, Expr]:
        most_kw, least_kw = self.spec.most_charge_kw, -self.spec.most_discharge_kw
        charge_kw = self.variable(problem, "charge_kw", 0, most_kw)
        discharge_kw = self.variable(problem, "discharge_kw", 0, -least_kw)
        problem.outputs[self.key("power_kw")] = charge_kw - discharge_kw
        problem.draw_power(self.name, charge_kw - discharge_kw, most_kw, least_kw)
        problem.pay(self.spec.wear_eur_per_h(charge_kw, discharge_kw))
        return charge_kw, discharge_kw

    def _following_kwh(
        self, problem: Problem, start_kwh: Expr, charge_kw: Expr, discharge_kw: Expr
    ) -> Expr:
        """The stored energy at each step's end. Activation's wear is paid for on the way."""
        spec, kept = self.spec, problem.by_length(self._kept_share)
        up_kw, down_kw = (self.activated_kw(problem, way) for way in WAYS)
        problem.pay(
            TIE_BREAK_EUR_PER_KWH * charge_kw + spec.wear_eur_per_h(down_kw, up_kw, ACTIVATION_LOAD)
        )
        cells_kw = spec.cells_kw(charge_kw + down_kw, discharge_kw + up_kw)
        return kept * start_kwh + cells_kw * problem.step_h * (1 + kept) / 2

    def _price_calendar(self, problem: Problem, soe_kwh: Expr, capacity_kwh: Expr) -> None:
        """On the convex hull of the law."""
        spec = self.spec
        if spec.fade_eur_per_kwh:
            rate_kwh = self.variable(problem, "calendar_rate_kwh", 0, ca.inf)
            for offset, slope in calendar_lines(spec.soc_min, spec.soc_max):
                problem.at_most(offset * capacity_kwh + slope * soe_kwh, rate_kwh)
            growth = self.parameter(problem, "root_days_per_h")
            problem.pay(spec.fade_eur_per_kwh * growth * rate_kwh)

    def _keep_rules(
        self, problem: Problem, start_kwh: Expr, low_kwh: Expr, high_kwh: Expr, most_kw: Expr
    ) -> None:
        """Power and endurance, as in eq. 25-29 of Mirzaei Alavijeh et al. (2025), with losses."""
        spec, market, held_kw = self.spec, self.site.market, self.held_kw(problem)
        charge_kw, discharge_kw = (
            problem.variables[self.key(name)].symbol for name in ("charge_kw", "discharge_kw")
        )
        # Where the rules leave no power for restoring the store, a cautious bid leaves today's.
        lacking = PRODUCTS["fcr_n"].power - market.products["fcr_n"].power
        most_kw = most_kw - problem.parameter("reserves.cautious") * lacking * held_kw.get(
            "fcr_n", 0
        )
        problem.at_most(market.held_kw(held_kw, "up") + discharge_kw - charge_kw, most_kw)
        problem.at_most(market.held_kw(held_kw, "down") + charge_kw - discharge_kw, most_kw)
        scale, short_kwh = 1 + problem.parameter("reserves.margin"), self._short_kwh(problem)
        # A bid has its full endurance. Once sold, activation may use it up as far as the rules let
        # it before they restore the store.
        within_h, offered = 1.0, any(offer_key(h) in problem.variables for h in self.site.holdings)
        if trusts_energy_management(self.site) and not offered:
            within_h = market.products["fcr_n"].normal_h[0]
        for hours in sorted({1.0, *(market.products[p].endurance_h for p in held_kw)}):
            trade_h = ca.fmin(self.parameter(problem, "trade_h"), hours)
            soe_kwh = start_kwh + spec.cells_kw(charge_kw, discharge_kw) * trade_h
            above_kwh, below_kwh = spec.band_kwh(held_kw, market, 0.0, min(hours, within_h))
            problem.at_most(low_kwh + scale * above_kwh - short_kwh, soe_kwh)
            problem.at_most(soe_kwh, high_kwh + scale * below_kwh + short_kwh)

    def _short_kwh(self, problem: Problem) -> Expr:
        """Endurance that activation has used up.

        Where the rules have energy management, that leaves the reserve available, but taking its
        power to restore the store does not. So power is dearer there, by two days of being short.
        """
        market, keys = (
            self.site.market,
            {p: held_key((self.name, p)) for p in self.held_kw(problem)},
        )
        if not all(market.products[product].restoring_power for product in keys):
            return 0.0
        sold_kw = {product: problem.parameter(f"{key}.sold") for product, key in keys.items()}
        most_kwh = (
            sum(market.held_kwh(sold_kw, way) for way in WAYS) / self.spec.discharge_efficiency
        )
        short_kwh = self.variable(problem, "short_kwh", 0, most_kwh)
        kept_kw = sum(problem.variables[f"{key}.kept"].symbol for key in keys.values())
        problem.pay(OUT_OF_BAND_EUR_PER_KWH_H * (short_kwh - 2 * 24 * kept_kw))
        return short_kwh

    def _kept_share(self, hours: Expr) -> Expr:
        return np.exp(-self.spec.self_discharge_per_h * hours)
