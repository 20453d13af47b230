"""The oracle's plan for the whole period, with the switches relaxed: stores' worth, and peaks."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mpc.models.holding import Trading
from mpc.models.plan import Hook
from mpc.models.site import SiteModel
from mpc.optimisation.linear import Point
from mpc.optimisation.patterns import runs
from mpc.optimisation.program import Program
from mpc.optimisation.relaxation import Relaxation
from plant.interface import Observation, Site
from signals.contracts.brackets import METER_TOLERANCE_KW
from signals.contracts.tariff import Prices
from signals.settings import DAY_S
from signals.time.series import Array, Signal

WHOLE_UP_TO_S = 45 * DAY_S
"""With a building, the time of one solve grows with the square of a longer period."""
LEAD_S = 3 * DAY_S
"""Lets the stores forget their assumed state before a month begins."""
TAIL_S = 7 * DAY_S
FULLER = 1e-3

Solve = Callable[[Mapping[int, int]], tuple[Point, dict[str, Array]]]
"""With the capacity steps of some months, by their numbers."""


@dataclass
class LongView:
    worth_eur: dict[str, Array]
    """By store: what one more unit in it is worth at the end of each step."""
    peaks_kw: dict[int, float] = field(default_factory=dict)
    """By month number: the lowest of the daily peaks that make up its peak."""
    days_kw: dict[int, float] = field(default_factory=dict)
    """By day number: the peak that it may reach."""
    steps: dict[int, tuple[int, float]] = field(default_factory=dict)
    """By month number: its capacity step, and the kW that its peak leaves of that."""
    bought_kw: Signal | None = None
    """Where the tariff has blocks."""

    def tell(self, model: SiteModel) -> None:
        if model.peak:
            model.peak.floors_kw, model.peak.foreseen_kw = self.peaks_kw, self.days_kw
            if model.peak.steps:
                model.peak.steps.foreseen = self.steps
        if model.blocks:
            model.blocks.foreseen_kw = self.bought_kw


def long_view(
    site: Site,
    period: Observation,
    trading: Trading,
    end_values_eur: Mapping[str, float],
    hook: Hook | None = None,
) -> LongView:
    """`period` has the state at the start, and the true signals for all the steps."""
    model = SiteModel(site, hook)
    model.observe(period, {})
    if model.peak:
        model.peak.sees_whole_run = True
    planner = _Planner(model, period, trading, end_values_eur)
    chosen = planner.cheapest_steps()
    view = planner.view(chosen)
    if model.blocks:  # only now is it known which blocks each month reaches
        model.blocks.foreseen_kw = view.bought_kw
        view = planner.view(chosen)
    return view


class _Planner:
    def __init__(
        self,
        model: SiteModel,
        period: Observation,
        trading: Trading,
        end_values_eur: Mapping[str, float],
    ) -> None:
        self._model, self._period, self._trading = model, period, trading
        self._end_values_eur, self._months = end_values_eur, period.forecast.month_numbers()
        self._steps = model.peak.steps if model.peak else None

    def cheapest_steps(self) -> dict[int, int]:
        """Month by month, each capacity step is tried from the highest down to one that fails."""
        steps, chosen = self._steps, dict[int, int]()
        if steps is None:
            return chosen
        for own, solved in self._parts(monthly=True):
            (_, solve), month = self._compiled(solved), int(self._months[own.start])
            at, step, costs_eur = month - self._months[solved.start], len(steps.limits_kw) - 1, {}
            while step >= 0:
                point, plan = solve(chosen | {month: step})
                if plan["steps.over_kw"][at] > METER_TOLERANCE_KW:
                    break
                peak_kw = plan["steps.peak_kw"][at] - METER_TOLERANCE_KW
                step = min(step, int(steps.sure_kw.searchsorted(peak_kw)))
                costs_eur[step] = point.cost_eur + steps.charges_eur[step]
                step -= 1
            chosen[month] = min(costs_eur, key=costs_eur.__getitem__)
        return chosen

    def view(self, chosen: dict[int, int]) -> LongView:
        model, forecast = self._model, self._period.forecast
        view = LongView({name: np.empty(forecast.count) for name in self._end_values_eur})
        bought_kwh = np.zeros(forecast.count)
        monthly = model.has_building and forecast.count * forecast.step_s > WHOLE_UP_TO_S
        for own, solved in self._parts(monthly):
            program, solve = self._compiled(solved)
            point, plan = solve(chosen)
            first = self._months[solved.start]
            # The months were tried apart. Together, a store may fall short of keeping a step.
            while (
                chosen and (over := np.flatnonzero(plan["steps.over_kw"] > METER_TOLERANCE_KW)).size
            ):
                chosen[first + over[0]] += 1
                point, plan = solve(chosen)
            part = slice(own.start - solved.start, own.stop - solved.start)
            for store in program.stores:
                prices_eur = point.worth_eur(store, program.steps - 1)
                # At its exact worth, a later plan might leave a store too low to keep a cap.
                prices_eur += bool(chosen) * FULLER * np.abs(prices_eur)
                worth_eur = np.append(prices_eur, self._end_values_eur[store.name])
                view.worth_eur[store.name][own] = worth_eur[part]
            if model.peak:
                self._note_peaks(view, own, plan["peak.running_kw"][part], chosen)
            if model.blocks:
                bought_kwh[own] = plan["blocks.bought_kwh"][part]
        if model.blocks:
            view.bought_kw = Signal.regular(
                forecast.start_s, forecast.step_s, bought_kwh / forecast.step_h
            )
        return view

    def _note_peaks(
        self, view: LongView, own: slice, running_kw: Array, chosen: Mapping[int, int]
    ) -> None:
        """A day may reach the lowest of its month's highest days, whatever the plan gave it."""
        tariff, months = self._model.site.tariff, self._months[own]
        days = self._period.forecast.day_numbers()[own]
        for month in np.unique(months).tolist():
            numbers, starts = np.unique(days[months == month], return_index=True)
            days_kw = np.maximum.reduceat(running_kw[months == month], starts)
            before_kw = np.full(
                tariff.peak_days, tariff.peak_so_far_kw * (month == self._months[0])
            )
            highest_kw = np.sort(np.append(before_kw, days_kw))[-tariff.peak_days :]
            view.peaks_kw[month] = float(highest_kw[0])
            if self._steps:
                spare_kw = self._steps.sure_kw[chosen[month]] - highest_kw.mean()
                view.steps[month] = chosen[month], float(spare_kw)
            allowed_kw = np.maximum(days_kw, highest_kw[0])
            view.days_kw |= dict(zip(numbers.tolist(), allowed_kw.tolist(), strict=True))

    def _compiled(self, solved: slice) -> tuple[Program, Solve]:
        model, part = self._model, _cut(self._period, solved)
        problem = model.build(solved.stop - solved.start, self._trading)
        program, values = Program(problem), model.values(part, problem)
        values |= {f"{name}.end_value_eur": eur for name, eur in self._end_values_eur.items()}
        relaxed, steps = Relaxation(program, interior_first=model.has_building), self._steps
        return program, lambda chosen: relaxed.solve(
            values | (steps.limit_values(part.forecast, chosen) if steps else {})
        )

    def _parts(self, monthly: bool) -> Iterator[tuple[slice, slice]]:
        """The steps that a solve is for, and those that it covers."""
        steps, step_s = self._period.forecast.count, self._period.forecast.step_s
        for start, end in runs(self._months.astype(float)) if monthly else [(0, steps)]:
            first, last = max(start - LEAD_S // step_s, 0), min(end + TAIL_S // step_s, steps)
            yield slice(start, end), slice(first, last)


def _cut(period: Observation, steps: slice) -> Observation:
    whole = period.forecast
    forecast = replace(
        whole,
        start_s=whole.start_s + steps.start * whole.step_s,
        count=steps.stop - steps.start,
        signals={name: values[steps] for name, values in whole.signals.items()},
    )
    return replace(
        period,
        time_s=forecast.start_s,
        forecast=forecast,
        prices=Prices(**{name: price[steps] for name, price in vars(period.prices).items()}),
        sold_kw={holding: kw[steps] for holding, kw in period.sold_kw.items()},
        position_kw=period.position_kw[steps],
    )
