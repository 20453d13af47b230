"""The monthly peak charge in the optimiser, and the memory of the peak so far."""

import math

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from mpc.models.base import Values
from mpc.models.capacity_steps import NO_CAP_KW, CapacitySteps
from mpc.models.margins import headroom_kw, price_risk
from mpc.models.months import month_shares, month_so_far, month_values, months_spanned, spread
from mpc.optimisation.problem import Problem, shifted
from plant.interface import PEAK_METER, Observation, Site
from plant.specs.base import Expr
from signals.contracts.brackets import METER_TOLERANCE_KW
from signals.settings import seconds
from signals.time.series import Array
from signals.time.wall_clock import wall_s
from signals.time.window import Window

MARGIN_PRICE_SHARE = 0.02
"""The price of using a later hour's margin, as a share of the peak's. It is small, as the plan is
made again before that hour, and the month's peak may well be passed anyway."""
_FREE_KW = 1e7
"""The level where no peak is charged: above every limit."""


class PeakModel:
    def __init__(self, site: Site) -> None:
        self._site = site
        # Power is planned flat within a step, so a longer step stands for each of its intervals.
        self._interval_s = max(seconds(site.tariff.peak_interval), site.step_s)
        self._lags = math.ceil(self._interval_s / site.step_s) + bool(
            self._interval_s % site.step_s
        )
        self.memory: dict[str, Array] = {}
        self.floors_kw: dict[int, float] = {}
        """By month number: a peak that will be reached anyway, for those who know."""
        self.foreseen_kw: dict[int, float] = {}
        """By day number: the same for each day's peak."""
        self.steps = CapacitySteps(site) if site.tariff.peak_steps else None
        self.sees_whole_run = False
        """Whether nothing is billed beyond the horizon."""

    def build(self, problem: Problem, import_kw: Expr) -> None:
        steps, lags = problem.steps, self._lags
        counts, flow_kw = problem.parameter("peak.counts") * problem.counted, import_kw
        if self._site.tariff.peak_counts_export:
            flow_kw = flow_kw + problem.outputs["grid.export_kw"]
        if shed := problem.variables.get("unserved.electricity_kw"):
            # Only the fuse sheds load, so a plan must not count on that to spare the peak.
            flow_kw = flow_kw + shed.symbol
        past_kw = ca.vertcat(problem.parameter("peak.recent_kw", lags), counts * flow_kw)
        weights = [problem.parameter(f"peak.weight_{lag}") for lag in range(lags)]
        # A far step is long enough to stand for its settlement intervals.
        weights = [w * problem.is_near for w in weights]
        weights[0] += 1 - problem.is_near
        running_kw = sum(
            w * past_kw[lags - lag : lags - lag + steps] for lag, w in enumerate(weights)
        )
        problem.outputs["peak.running_kw"] = running_kw
        peak_kw: Expr = _FREE_KW
        if self._site.tariff.charges_per_kw or self.sees_whole_run:
            peak_kw = self._priced_peak_kw(problem, running_kw * problem.parameter("peak.seen"))
            peak_kw = ca.if_else(problem.parameter("peak.priced") > 0, peak_kw, _FREE_KW)
        if self.steps and not self.sees_whole_run:
            peak_kw = ca.fmin(peak_kw, self.steps.cap(problem, running_kw))
        if problem.calm:
            aim_kw = self._priced_level_kw(problem, "aim_kw", "safe_kw", "margin_eur_per_kw")
            price = problem.parameters["peak.margin_eur_per_kw"]
            problem.totals["risk_eur"][0] += ca.dot(price, problem.variables["peak.aim_kw"].symbol)
            asked_kw = problem.parameter("peak.asked_margin_kw")
            guarded_kw = running_kw + counts * headroom_kw(problem, asked_kw)
            problem.at_most(guarded_kw * problem.parameter("peak.seen"), aim_kw)
        if problem.calm and self._site.tariff.charges_per_kw:
            # The margin's level may be high for a later hour, but an error now is billed for good.
            eur_per_kw = counts * weights[0] * problem.parameter("price.peak_eur_per_kw")
            over_kw = (running_kw - peak_kw) / weights[0]
            price_risk(problem, "peak", over_kw[0], eur_per_kw[0])
        level_kw = ca.fmin(peak_kw, flow_kw + (peak_kw - running_kw) / weights[0])
        charged = ca.logic_and(counts > 0, peak_kw < NO_CAP_KW)
        problem.outputs["peak.level_kw"] = ca.if_else(charged, level_kw, _FREE_KW)
        if self._site.tariff.peak_counts_export:
            problem.outputs["peak.export_max_kw"] = ca.fmax(
                problem.outputs["peak.level_kw"], flow_kw
            )

    def observe(self, observation: Observation, import_kw: float) -> None:
        site, measured = self._site, observation.measurements
        now_s, place = observation.time_s, (site.timezone, None)
        steps = Window(now_s - site.step_s, site.step_s, 2, *place, {})
        last_month, month = steps.month_numbers()
        if not self.memory:
            metered_kw = measured.get(PEAK_METER, 0.0) * (month == last_month)
            days_kw = np.full(site.tariff.peak_days, max(site.tariff.peak_so_far_kw, metered_kw))
            today_kw, recent_kw = 0.0, np.zeros(self._lags)
        else:
            export_kw = measured.get("grid.export_kw", 0.0)
            flow_kw = site.tariff.peak_flow_kw(np.array(import_kw), np.array(export_kw), steps)[0]
            recent_kw = np.append(self.memory["recent_kw"][1:], flow_kw)
            days_kw, today_kw = self._days_kw(steps, recent_kw, measured.get(PEAK_METER))
            days_kw, today_kw = days_kw * (month == last_month), today_kw * (month == last_month)
        self.memory = {"so_far_kw": days_kw, "recent_kw": recent_kw}
        if site.tariff.peak_days > 1:
            self.memory["today"] = np.array([steps.day_numbers()[1], today_kw])
        if self.steps:
            self.steps.observe(days_kw, today_kw if site.tariff.peak_days > 1 else days_kw[0])

    def forget_month(self) -> None:
        """For a controller that slept through the turn of the month."""
        self.memory["so_far_kw"] = np.zeros(self._site.tariff.peak_days)
        self.memory.pop("today", None)

    def values(self, observation: Observation, seen_steps: int | None = None) -> Values:
        """Beyond `seen_steps` the load is only supposed, so no peak is priced by the kW."""
        forecast, tariff = observation.forecast, self._site.tariff
        (months, shares), eur_per_kw = month_shares(forecast), observation.prices.peak_eur_per_kw
        seen = np.arange(forecast.count) < (seen_steps or forecast.count)
        prices = (shares * eur_per_kw).max(axis=1)
        floors_kw = np.array([self.floors_kw.get(int(month), 0.0) for month in months])
        foresees = self.sees_whole_run or bool(self.floors_kw)
        if not foresees:
            floors_kw += tariff.peak_expected_kw
            # At its full price, a glimpse of the next month would be worth raising this month's
            # peak for, only to lower one that the rest of the next month sets anyway.
            prices[1:] *= shares[1:, seen].mean(axis=1)
        floors_kw[0] = max(floors_kw[0], self.memory["so_far_kw"][0])
        values: Values = {
            "peak.so_far_kw": floors_kw,
            "peak.safe_kw": floors_kw,
            "peak.eur_per_kw": prices,
            "peak.asked_margin_kw": tariff.peak_margin * (floors_kw @ shares),
            "peak.margin_eur_per_kw": prices * (0 if foresees else MARGIN_PRICE_SHARE),
            # A peak is paid once, but demand shed to spare it is shed again every day of the month.
            "peak.shed_eur_per_kwh": (not foresees) * eur_per_kw / self._site.step_h,
            "peak.priced": ((eur_per_kw > 0) & seen).astype(float),
            "peak.counts": tariff.peak_share(forecast),
            "peak.seen": seen.astype(float),
            "peak.recent_kw": self.memory["recent_kw"],
            **{f"peak.weight_{lag}": row for lag, row in enumerate(self._weights(forecast))},
            **month_values(shares),
        }
        if tariff.peak_days > 1:
            values |= self._day_values(forecast, floors_kw @ shares)
        if self.steps and self.sees_whole_run:
            values |= self.steps.limit_values(forecast, {})
        elif self.steps:
            values |= self._step_values(self.steps, forecast, shares, values)
        return values

    def _priced_peak_kw(self, problem: Problem, running_kw: Expr) -> Expr:
        """What each step may reach, as paid for.

        The mean of the N highest days is the least, over all levels, of the level plus each day's
        excess over it divided by N. At the optimum the level is the lowest of those days.
        """
        level_kw = self._priced_level_kw(problem, "kw", "so_far_kw", "eur_per_kw")
        days, over_kw, excess_kw = self._site.tariff.peak_days, 0, 0
        if days > 1:
            over_kw = problem.variable("peak.over_kw", problem.parameter("peak.granted_kw"), ca.inf)
            ends_day = ca.vertcat(problem.parameter("peak.ends_day", over="max")[:-1], 1)
            problem.at_most(shifted(0, (1 - ends_day) * over_kw), over_kw)
            excess_kw = ends_day * over_kw / days
            problem.objective_eur += ca.dot(
                spread(problem, problem.parameters["peak.eur_per_kw"]), excess_kw
            )
        problem.at_most(running_kw, level_kw + over_kw)
        if self.steps and self.sees_whole_run:
            self.steps.limit_months(
                problem, level_kw + month_so_far(problem, "peak.excess_kw", excess_kw)
            )
        return level_kw + over_kw

    def _days_kw(
        self, steps: Window, recent_kw: Array, metered_kw: float | None
    ) -> tuple[Array, float]:
        """After the first of two steps: the month's highest days, rising, and today's peak.

        Where a single day sets the peak, today's is counted among them at once.
        """
        days_kw, days = self.memory["so_far_kw"], steps.day_numbers()
        day, today_kw = self.memory.get("today", (days[0], 0.0))
        if day != days[0]:  # it has missed some steps
            days_kw, today_kw = np.sort(np.append(days_kw, today_kw))[1:], 0.0
        today_kw = max(today_kw, float(self._weights(steps)[:, 0] @ recent_kw[::-1]))
        if metered_kw is not None and len(days_kw) == 1:
            return np.array([metered_kw]), 0.0
        if metered_kw is not None and metered_kw > days_kw.mean() + METER_TOLERANCE_KW:
            today_kw = len(days_kw) * metered_kw - days_kw[1:].sum()
        if days[1] != days[0] or len(days_kw) == 1:
            return np.sort(np.append(days_kw, today_kw))[1:], 0.0
        return days_kw, float(today_kw)

    def _day_values(self, forecast: Window, floors_kw: Array) -> Values:
        days = forecast.day_numbers()
        reached_kw = np.array([self.foreseen_kw.get(day, 0.0) for day in days.tolist()])
        reached_kw = np.maximum(
            reached_kw, self.memory["today"][1] * (days == self.memory["today"][0])
        )
        return {
            "peak.granted_kw": np.maximum(reached_kw - floors_kw, 0),
            "peak.ends_day": 1.0 * (np.diff(days, append=0) != 0),
        }

    def _step_values(
        self, steps: CapacitySteps, forecast: Window, shares: NDArray[np.bool_], own: Values
    ) -> Values:
        """The caps. A step is worth a margin and a reserve, as a priced kW is."""
        tariff = self._site.tariff
        if self.foreseen_kw:
            values = steps.foreseen_values(forecast, self.foreseen_kw)
        else:
            values = steps.values(forecast)
        breach_eur_per_kwh = values["steps.breach_eur_per_kwh"]
        values["peak.shed_eur_per_kwh"] = own["peak.shed_eur_per_kwh"] + breach_eur_per_kwh
        if not tariff.charges_per_kw:
            caps_kw = np.where(shares, values["steps.cap_kw"], NO_CAP_KW).min(axis=1)
            price = MARGIN_PRICE_SHARE * values["steps.reserve_eur_per_kwh"]
            values |= {
                "peak.safe_kw": caps_kw,
                "peak.margin_eur_per_kw": price * (caps_kw < NO_CAP_KW),
                "peak.asked_margin_kw": tariff.peak_margin
                * (caps_kw * (caps_kw < NO_CAP_KW))
                @ shares,
            }
        return values

    def _priced_level_kw(self, problem: Problem, name: str, floor: str, price: str) -> Expr:
        """A variable for each month, spread over the steps. The names are those under `peak.`."""
        months = months_spanned(problem.lengths.span, self._site.step_s)
        floors_kw = problem.parameter(f"peak.{floor}", months)
        levels_kw = problem.variable(f"peak.{name}", floors_kw, ca.inf, months)
        problem.objective_eur += ca.dot(problem.parameter(f"peak.{price}", months), levels_kw)
        return spread(problem, levels_kw)

    def _weights(self, steps: Window) -> Array:
        """A row for each lag: its share of the settlement interval in which each step starts."""
        opens_s = steps.times_s
        if self._interval_s > steps.step_s:
            opens_s = opens_s - wall_s(opens_s, steps.timezone) % self._interval_s
        starts_s = steps.times_s - steps.step_s * np.arange(self._lags)[:, None]
        ends_s = np.minimum(starts_s + steps.step_s, opens_s + self._interval_s)
        weights: Array = np.maximum(ends_s - np.maximum(starts_s, opens_s), 0) / self._interval_s
        return weights
