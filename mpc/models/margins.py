"""Margins against forecast errors. Each is soft, at the error's chance times what it would cost."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import Any

import casadi as ca
import numpy as np

from mpc.models.base import NEGLIGIBLE_KW, NO_LIMIT_KW, Model, Values
from mpc.models.uncertainty import HIGH_QUANTILE, SLIP_S, Outcomes, Own, Uncertainty, slipped
from mpc.optimisation.problem import Problem
from plant.interface import Observation, Site
from plant.specs.base import Expr
from signals.contracts.events import SITE
from signals.time.series import Array
from signals.time.window import Window

USUAL_QUANTILE, USUAL_CHANCE = 0.8, 0.5
"""The reserve that four days in five stay within, and the chance that a kWh of it is needed."""
WORST_FACTOR, WORST_CHANCE = 1.25, 0.05
"""The same for the reserve beyond that, up to somewhat more than the worst day needed."""
STEP_ERROR_FACTOR = 1.5
"""One bad day loses a capacity step for the month, and it may be worse than any on record."""
HEADROOM_CHANCE = 2 * (1 - HIGH_QUANTILE)
"""That a kW of headroom is needed, up to the error of one day in ten."""
RARE_FACTOR, RARE_CHANCE = 3.0, 0.02
"""The same for headroom beyond that, up to so many times the error."""
LASTING_H = 3.0
"""A store stands in for headroom as far as it could keep that up for so long."""
OTHER_WAY_CHANCE = 0.2
"""That sun and load together are off by more than their standard deviation, in one direction."""
BUFFER_CHANCE_PER_H = 0.08
"""That a stored kWh is needed in an hour, up to an hour's worth of that standard deviation."""


@dataclass(frozen=True)
class _Guard:
    """A reserve in the stores of a bus, for demand that exceeds its supply."""

    name: str
    bus: str


def needed_kwh(excess_kwh: Array) -> Array:
    """What a store must hold at each step's start and at the last one's end, never to run out."""
    total = np.zeros((*excess_kwh.shape[:-1], excess_kwh.shape[-1] + 1))
    np.cumsum(excess_kwh, axis=-1, out=total[..., 1:])
    return np.asarray(np.maximum.accumulate(total[..., ::-1], axis=-1)[..., ::-1] - total)


def headroom_kw(problem: Problem, asked_kw: Expr = 0) -> Expr:
    """How far to stay below a cap on import, less what the batteries could make up."""
    errors_kw = problem.parameter("margin.import_kw", over="max") if problem.margins else 0.0
    backed_kw = problem.held_kwh.get("electricity", 0) / LASTING_H * (errors_kw > asked_kw)
    return ca.fmax(errors_kw, asked_kw) - backed_kw


def price_risk(problem: Problem, name: str, over_kw: Expr, eur_per_kw: Expr) -> None:
    """Pay for the chance that an error takes the import over a cap, in the first steps."""
    steps = over_kw.numel()
    rare_kw = (RARE_FACTOR - 1) * problem.parameter("margin.import_kw", over="max")[:steps]
    over_kw = over_kw + headroom_kw(problem)[:steps] + rare_kw
    for tier, most_kw, chance in (
        ("rare", rare_kw, RARE_CHANCE),
        ("usual", ca.inf, HEADROOM_CHANCE),
    ):
        risk_kw = problem.variable(f"margin.{name}.{tier}_risk_kw", 0, most_kw, steps)
        problem.pay_once(chance * eur_per_kw * risk_kw)
        over_kw -= risk_kw
    problem.at_most(over_kw, 0)


class Margins:
    def __init__(self, site: Site, models: Sequence[Model[Any]]) -> None:
        self._site, self._models = site, models
        self.uncertainty = Uncertainty(models, site.step_s)
        flows = self.uncertainty.flows
        buses = dict.fromkeys(flow.bus for flow in flows.values() if flow.fixed and flow.sign > 0)
        self._guards = [_Guard(bus, bus) for bus in buses if bus != "electricity"]
        if "electricity" in buses:
            fused, limited = site.grid.import_max_kw is not None, SITE in site.limit_targets
            self._guards += [_Guard("fuse", "electricity")] * fused
            self._guards += [_Guard("event", "electricity")] * limited
            self._guards += [_Guard("step", "electricity")] * bool(site.tariff.peak_steps)
            self._guards += [_Guard("peak", "electricity")] * site.tariff.charges_per_kw
        self._electric = [model for model, flow in flows.items() if flow.bus == "electricity"]
        self._sunny = [model for model in self._electric if flows[model].sign < 0]
        self._fixed_loads = [m for m in self._electric if flows[m].sign > 0 and flows[m].fixed]

    def build(self, problem: Problem, import_kw: Expr, export_kw: Expr) -> None:
        for guard in self._guards:
            if guard.bus in problem.held_kwh:
                self._add_reserve(problem, guard)
        if SITE in self._site.limit_targets:
            limit_kw, price = (
                problem.parameter(f"limit.{SITE}.{name}") for name in ("limit_kw", "eur_per_kwh")
            )
            breach_kw = problem.variables[f"limit.{SITE}.breach_kw"].symbol
            over_kw, eur_per_kw = import_kw - limit_kw - breach_kw, price * problem.step_h
            price_risk(problem, "event", problem.near(over_kw), problem.near(eur_per_kw))
        if self._sunny and problem.stores and problem.calm:
            self._add_doubtful_exchange(problem, import_kw + export_kw)
            if "electricity" in problem.held_kwh:
                self._add_buffer(problem)

    def values(
        self, observation: Observation, problem: Problem, own: Own, values: Values
    ) -> Values:
        """`values` are the site's, for each control step."""
        window, uncertainty, found = observation.forecast, self.uncertainty, Values()
        near = problem.near_steps
        outcomes_of = cache(lambda bus: uncertainty.outcomes(bus, window, own))
        for guard in self._guards:
            if guard.bus in problem.held_kwh:
                found |= self._reserve(guard, observation, near, own, values, outcomes_of)
        if "margin.heat.exposed" in problem.parameters:
            found["margin.heat.exposed"] = self._exposed("heat", outcomes_of("heat"), own)
        if "margin.import_kw" in problem.parameters:
            errors_kw = [uncertainty.high_error_kw(model, window) for model in self._electric]
            found["margin.import_kw"] = np.sqrt(sum(kw**2 for kw in errors_kw), dtype=float)
        for model in uncertainty.flows:
            if (key := model.key("capped_error_kw")) in problem.parameters:
                capped = sum(values[f"limit.{name}.active"] for name in self._site.limit_targets)
                found[key] = uncertainty.high_error_kw(model, window) * (capped > 0)
        if "margin.spread_kw" in problem.parameters:
            # All arrays are under one sky, while loads err each on their own.
            sun_kw = sum(uncertainty.spread_kw(model, window) for model in self._sunny)
            loads_kw = (uncertainty.spread_kw(model, window) for model in self._fixed_loads)
            found["margin.spread_kw"] = spread_kw = reduce(np.hypot, loads_kw, np.asarray(sun_kw))
            spread_kw[0] = 0.0
        return found

    def _add_reserve(self, problem: Problem, guard: _Guard) -> None:
        near, key = problem.near_steps, f"margin.{guard.name}"
        worst_kwh, usual_kwh, worst_price, usual_price = (
            problem.parameter(f"{key}.{name}", near)
            for name in ("worst_kwh", "usual_kwh", "worst_eur_per_kwh_h", "usual_eur_per_kwh_h")
        )
        rare_kwh = problem.variable(f"{key}.rare_lack_kwh", 0, worst_kwh - usual_kwh, near)
        lack_kwh = problem.variable(f"{key}.lack_kwh", 0, ca.inf, near)
        problem.at_most(worst_kwh, problem.near(problem.held_kwh[guard.bus]) + rare_kwh + lack_kwh)
        risk_eur_per_h = worst_price * rare_kwh + usual_price * lack_kwh
        problem.pay(risk_eur_per_h)
        problem.totals["risk_eur"][:near] += risk_eur_per_h * self._site.step_h

    def _add_doubtful_exchange(self, problem: Problem, exchange_kw: Expr) -> None:
        """A later surplus may fail, and a later purchase may prove needless.

        So within the spread of the forecasts' errors, both are priced nearer to each other. The
        plan then stores the sun while it is certain, and leaves room for what may come.
        """
        bought, sold = (
            problem.parameter(f"price.{way}_eur_per_kwh") for way in ("import", "export")
        )
        gap = ca.fmax(bought - ca.fmax(sold, 0) * (self._site.grid.export_limit_kw > 0), 0)
        doubt_kw = problem.variable("margin.doubt_kw", 0, problem.parameter("margin.spread_kw"))
        problem.at_most(doubt_kw, exchange_kw + problem.totals["curtailed_kw"])
        problem.pay(-OTHER_WAY_CHANCE * gap * doubt_kw)

    def _add_buffer(self, problem: Problem) -> None:
        """A battery that enters a dear step empty leaves an error to be bought at that price.

        Only what that costs above the present price counts, so a flat price keeps nothing back.
        """
        bought = problem.parameter("price.import_eur_per_kwh")
        dearer, buffer_kwh = (
            problem.near(ca.vertcat(column[1:], 0))
            for column in (ca.fmax(bought - bought[0], 0), problem.parameter("margin.spread_kw"))
        )
        lack_kwh = problem.variable("margin.buffer_lack_kwh", 0, ca.inf, problem.near_steps)
        held_kwh = problem.near(problem.held_kwh["electricity"])
        problem.at_most(buffer_kwh * (dearer > 0), held_kwh + lack_kwh)
        problem.pay(BUFFER_CHANCE_PER_H * dearer * lack_kwh)

    def _reserve(
        self,
        guard: _Guard,
        observation: Observation,
        near: int,
        own: Own,
        values: Values,
        outcomes_of: Callable[[str], Outcomes],
    ) -> Values:
        site, window = self._site, observation.forecast
        eur_per_kwh, usual_chance = site.scoring.unserved_eur_per_kwh, USUAL_CHANCE
        supply_kw: Array | float = site.grid.import_limit_kw * (guard.bus == "electricity")
        if guard.name == "event":
            supply_kw = values[f"limit.{SITE}.limit_kw"]
            eur_per_kwh = float(np.max(values[f"limit.{SITE}.eur_per_kwh"]))
        elif guard.name == "step":
            supply_kw, eur_per_kwh = (
                values["steps.cap_kw"],
                float(values["steps.reserve_eur_per_kwh"]),
            )
        elif guard.name == "peak":
            # The peak so far may be passed anyway, so even the usual reserve seldom saves anything.
            supply_kw = np.where(
                values["peak.counts"], np.max(values["peak.so_far_kw"]), NO_LIMIT_KW
            )
            eur_per_kwh = float(observation.prices.peak_eur_per_kw[0]) / LASTING_H
            usual_chance = WORST_CHANCE
        supply_kw, prompt_kw = (supply_kw + kw for kw in self._supply_kw(guard.bus, own))
        usual_kwh = worst_kwh = np.zeros(near)
        local_kwh = cache(lambda: self._local_kwh(guard.bus, window, own))
        if self.uncertainty.unknown(guard.bus) and local_kwh():
            usual_kwh = worst_kwh = np.full(near, local_kwh())
        elif eur_per_kwh:
            outcomes = outcomes_of(guard.bus)
            if guard.name == "step":
                errors_kw = STEP_ERROR_FACTOR * (outcomes.paths_kw - outcomes.forecast_kw)
                outcomes = replace(outcomes, paths_kw=outcomes.forecast_kw + errors_kw)
            soon_kw = np.where(outcomes.surge_kw > NEGLIGIBLE_KW, prompt_kw, supply_kw)
            if (outcomes.paths_kw + outcomes.surge_kw > soon_kw).any():
                usual_kwh, worst_kwh = self._levels_kwh(guard, outcomes, supply_kw, soon_kw, near)
                if local_kwh():  # its owner has said what is enough for a rare day
                    worst_kwh = np.minimum(worst_kwh, np.maximum(usual_kwh, local_kwh()))
        # A lack is paid for in every step, but the demand goes unserved only once.
        worst_price, usual_price = (
            (kwh > 0) * (chance * eur_per_kwh / max(np.count_nonzero(kwh) * site.step_h, 1.0))
            for chance, kwh in ((WORST_CHANCE, worst_kwh), (usual_chance, usual_kwh))
        )
        key = f"margin.{guard.name}"
        return {
            f"{key}.worst_kwh": worst_kwh,
            f"{key}.usual_kwh": usual_kwh,
            f"{key}.worst_eur_per_kwh_h": worst_price,
            f"{key}.usual_eur_per_kwh_h": np.maximum(usual_price, worst_price),
        }

    def _supply_kw(self, bus: str, own: Own) -> tuple[Array | float, Array | float]:
        """Of all the sources, and of those that meet a burst as it comes."""
        given_kw = {model: model.supply_kw(own[model]).get(bus, 0.0) for model in self._models}
        return sum(given_kw.values()), sum(kw for model, kw in given_kw.items() if model.prompt)

    def _exposed(self, bus: str, outcomes: Outcomes, own: Own) -> Array:
        """1 in steps in which an unforeseen demand may be too much for the prompt sources."""
        foreseen_kw = np.maximum(self._supply_kw(bus, own)[1], outcomes.forecast_kw)
        over = outcomes.paths_kw.max(axis=0) + outcomes.surge_kw > foreseen_kw + NEGLIGIBLE_KW
        return slipped(1.0 * (over | self.uncertainty.unknown(bus)), SLIP_S // self._site.step_s)

    def _local_kwh(self, bus: str, window: Window, own: Own) -> float:
        held = (model.local_reserve_kwh(window, own[model]) for model in self._models)
        return sum(by_bus.get(bus, 0.0) for by_bus in held)

    def _levels_kwh(
        self, guard: _Guard, outcomes: Outcomes, supply_kw: Array | float, soon_kw: Array, near: int
    ) -> tuple[Array, Array]:
        """The usual and the worst need at the end of each near step, where the plan misses it."""
        step_h, electric = self._site.step_h, guard.bus == "electricity"
        demands_kw = np.concatenate((outcomes.forecast_kw[None], outcomes.paths_kw))
        # What lies beyond the near steps matters to them only through these needs.
        reach = min(near + 1 + SLIP_S // self._site.step_s, demands_kw.shape[1])
        needs_kwh = needed_kwh((demands_kw - supply_kw) * step_h)[:, : reach + 1]
        seen_kwh, after_kwh, needs_kwh = needs_kwh[0], needs_kwh[:, 1:], needs_kwh[:, :-1]
        erring = np.abs(demands_kw - outcomes.forecast_kw).max(axis=1) > NEGLIGIBLE_KW
        demands_kw, surge_kw = demands_kw[:, :reach], outcomes.surge_kw[:reach]
        supply_kw = supply_kw[:reach] if isinstance(supply_kw, np.ndarray) else supply_kw
        # The grid takes up a surprise at once. A generator waits until the store runs low.
        burst_h = outcomes.surge_kwh[:reach] / np.maximum(surge_kw, NEGLIGIBLE_KW)
        burst_kw, soon_kw = demands_kw + surge_kw, soon_kw[:reach]
        burst_kwh = (burst_kw > soon_kw) * (burst_kw - electric * soon_kw) * burst_h
        if not electric:
            surprise_kw = np.minimum(np.maximum(demands_kw - demands_kw[0], 0), supply_kw)
            needs_kwh = needs_kwh + (needs_kwh > 0) * surprise_kw * step_h
        needs_kwh = np.maximum(needs_kwh, (burst_kwh > 0) * (burst_kwh + after_kwh))
        unseen_kwh = np.maximum(needs_kwh - seen_kwh[:-1], 0)
        if guard.name != "event":  # an event keeps its time
            unseen_kwh[erring] = slipped(unseen_kwh[erring], SLIP_S // self._site.step_s)
        ends_kwh = np.zeros((len(unseen_kwh), near))
        ends_kwh[:, : reach - 1] = unseen_kwh[:, 1 : near + 1]
        if electric:  # a battery may be emptied in a step whose burst comes late
            ends_kwh = np.maximum(ends_kwh, burst_kwh[:, :near])
        certain_kwh, ranked_kwh = ends_kwh[0], np.sort(ends_kwh[1:], axis=0)
        usual_kwh = np.maximum(ranked_kwh[int(USUAL_QUANTILE * len(ranked_kwh))], certain_kwh)
        worst_kwh = certain_kwh + WORST_FACTOR * (ranked_kwh[-1] - certain_kwh)
        usual, worst = (
            (kwh > NEGLIGIBLE_KW) * (kwh + seen_kwh[1 : near + 1])
            for kwh in (usual_kwh, np.maximum(worst_kwh, usual_kwh))
        )
        return usual, worst
