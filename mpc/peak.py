"""The monthly peak charge in the optimiser, and the memory of the peak so far."""

import casadi as ca
import numpy as np

from mpc.models.base import Values
from mpc.problem import Problem
from plant.interface import Observation, Site
from plant.specs.base import Expr
from signals.schedule import month_numbers
from signals.series import Array
from signals.settings import DAY_S, seconds


class PeakModel:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._interval_steps = max(seconds(site.tariff.peak_interval) // site.step_s, 1)
        self.memory: dict[str, Array] = {}
        self.floors_kw: dict[int, float] = {}
        """By month number: a peak that will be reached anyway, for those who know."""

    def build(self, problem: Problem, import_kw: Expr) -> None:
        months, width = self._months(problem.steps), self._interval_steps
        peaks_kw = problem.variable(
            "peak.kw", problem.parameter("peak.so_far_kw", months), ca.inf, months
        )
        problem.objective_eur += ca.dot(problem.parameter("peak.eur_per_kw", months), peaks_kw)
        shares = [problem.parameter(f"peak.month_{month}") for month in range(months)]
        peak_kw = sum(share * peaks_kw[month] for month, share in enumerate(shares))
        past_kw = ca.vertcat(problem.parameter("peak.recent_kw", width), import_kw)
        mean_kw = sum(past_kw[lag + 1 : lag + 1 + problem.steps] for lag in range(width)) / width
        closes = problem.parameter("peak.closes_interval") * problem.counted
        problem.at_most(closes * mean_kw, peak_kw)
        problem.outputs["peak.level_kw"] = peak_kw

    def observe(self, observation: Observation, import_kw: float) -> None:
        now_s, site = observation.time_s, self._site
        month = float(month_numbers(np.array([now_s]), site.timezone)[0])
        if not self.memory:
            so_far_kw, recent_kw = site.tariff.peak_so_far_kw, np.zeros(self._interval_steps)
        else:
            last_month, so_far_kw = self.memory["peak"]
            recent_kw = np.append(self.memory["recent_kw"][1:], import_kw)
            if now_s % (self._interval_steps * site.step_s) == 0:
                so_far_kw = max(so_far_kw, recent_kw.mean())
            so_far_kw *= month == last_month
        self.memory = {"peak": np.array([month, so_far_kw]), "recent_kw": recent_kw}

    def values(self, observation: Observation) -> Values:
        forecast, (this_month, so_far_kw) = observation.forecast, self.memory["peak"]
        months = this_month + np.arange(self._months(forecast.count))
        shares = forecast.month_numbers() == months[:, None]
        floors_kw = np.array([self.floors_kw.get(int(month), 0.0) for month in months])
        floors_kw[0] = max(floors_kw[0], so_far_kw)
        interval_s = self._interval_steps * forecast.step_s
        return {
            "peak.so_far_kw": floors_kw,
            "peak.eur_per_kw": (shares * observation.prices.peak_eur_per_kw).max(axis=1),
            "peak.recent_kw": self.memory["recent_kw"],
            "peak.closes_interval": 1.0 * ((forecast.times_s + forecast.step_s) % interval_s == 0),
            **{f"peak.month_{month}": 1.0 * share for month, share in enumerate(shares)},
        }

    def _months(self, steps: int) -> int:
        """The most calendar months that a horizon can touch."""
        return steps * self._site.step_s // (28 * DAY_S) + 2
