"""Runs a site with and without a purchase, and turns the difference into a verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from experiments.accounts.gap import Gap
from experiments.analyses.batches.batch import Batch, Figures, Job
from experiments.analyses.batches.store import Store
from experiments.analyses.batches.values import Keys
from experiments.analyses.invest.finance import Terms
from experiments.analyses.invest.outcome import INVESTMENT_FORMAT, Investment
from experiments.analyses.invest.page import invest_report
from experiments.analyses.invest.periods import (
    months_billed,
    spread_months,
    spread_weeks,
    whole_year,
)
from experiments.analyses.invest.question import Question
from experiments.controllers.choice import ControllerChoice, controller_name
from experiments.controllers.portable import carried
from experiments.report.wording import YEAR_DAYS
from experiments.runs.cases import Case, run_case
from experiments.runs.saving import BASELINE, by_day, days_of, outlay_by_day_eur
from experiments.scenarios.files import ScenarioChoice, load_scenario
from experiments.scenarios.schema import Scenario
from experiments.scenarios.timing import Period
from experiments.scenarios.world import load_world
from experiments.workers.executor import Executor
from plant.specs.battery import BatterySpec
from signals.errors import InputError, RunError
from signals.time.moments import iso_utc

_SUMMED = (
    *("ageing_cost_eur", "end_state_adjustment_eur", "discomfort_cost_eur", "unserved_cost_eur"),
    *("discomfort_kh", "unserved_kwh", "import_kwh", "export_kwh", "co2_kg"),
)


def invest(
    scenario: ScenarioChoice,
    what: ControllerChoice | Sequence[ControllerChoice],
    *,
    price: float | None = None,
    size: float | None = None,
    years: float | None = None,
    interest: float | None = None,
    upkeep: float | None = None,
    controller: ControllerChoice | None = None,
    instead: Keys | None = None,
    weeks: int | None = None,
    cache: str | Path | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
) -> Investment:
    """Whether `what` pays: a component's name, a controller, or a list of them.

    The arguments are the options of `flexloop invest`. `price` and the yearly `upkeep` are in the
    scenario's currency. `cache`, `workers` and `scheduler` are as for `sweep`.
    """
    bought = [what] if isinstance(what, str) or callable(what) else list(what)
    question = Question(
        bought, size, price, upkeep, years, interest, controller, instead or {}, weeks
    )
    plan = InvestPlan(scenario, {}, question, None if cache is None else Store(Path(cache)))
    return plan.run(Executor(workers, scheduler=scheduler))


class InvestPlan:
    """The runs that the question needs. Making it checks all the input."""

    def __init__(
        self, scenario: ScenarioChoice, fixed: Keys, question: Question, store: Store | None
    ) -> None:
        given = load_scenario(scenario, fixed)
        question.check(given)
        site = question.site_with(given)
        without = question.site_without(load_scenario(scenario, {**fixed, **question.instead}))
        self.name, self._question, self._fixed = given.name, question, fixed
        self._terms, self._assumed = question.terms(given, site)
        self._notes: list[str] = []
        year = self._year(site)
        self._periods = self._stretches(site, year)
        self._whole_year = days_of(year) >= YEAR_DAYS
        sites = {"with": site, **({"without": without} if without else {})}
        self._sites = {side: own.changed(period=year) for side, own in sites.items()}
        self._choices = dict(zip(sites, question.controllers(given), strict=False))
        jobs = [
            Job(
                f"The site {side} it",
                {"side": side},
                own.changed(period=period, fault_costs="none" if own.faults else "each"),
                BASELINE if _nothing_to_control(own) else carried(self._choices[side]),
            )
            for side, own in sites.items()
            for period in self._periods
        ]
        self.batch = Batch(_run_figures, jobs, store)

    def run(self, executor: Executor) -> Investment:
        tally = self.batch.run(executor, lambda _, figures: figures, "run")
        for row in tally.rows:
            if row["error"]:
                raise RunError(f"The run {row['side']} it failed: {row['error']}")
        site = self._sites["with"]
        runs = {s: [row for row in tally.rows if row["side"] == s] for s in ("with", "without")}
        sides = {side: self._yearly(own) for side, own in runs.items()}
        # A battery's price pays for its wear, which must not be counted twice.
        bought = (site.components[name] for name in self._question.components(site))
        wear = not any(isinstance(spec, BatterySpec) for spec in bought)
        items = _saved_by_item(sides, wear)
        saving_eur = sum(items.values())
        error_eur = self._error_eur(runs, wear) if self._whole_year else None
        service_eur = sum(
            sides["without"][key] - sides["with"][key]
            for key in ("discomfort_cost_eur", "unserved_cost_eur")
        )
        head = tally.summary(self.name, self._fixed, (), self._notes)
        summary = {
            "format": INVESTMENT_FORMAT,
            **{key: head[key] for key in ("flexloop", "scenario", "set", "synthetic_signals")},
            "currency": site.currency.model_dump(),
            "what": self._question.label(site),
            "controllers": {side: controller_name(c) for side, c in self._choices.items()},
            "periods": [[iso_utc(p.start_s), iso_utc(p.end_s)] for p in self._periods],
            "days": sum(map(days_of, self._periods)),
            **asdict(self._terms),
            "assumed": self._assumed,
            "saving_eur_per_year": saving_eur,
            "error_eur_per_year": error_eur,
            "service_eur_per_year": service_eur,
            "payback_years": self._terms.payback_years(saving_eur),
            "net_present_value_eur": self._terms.net_present_value_eur(saving_eur),
            "break_even_price_eur": self._terms.break_even_eur(saving_eur),
            "pays": _pays(self._terms, saving_eur, error_eur, service_eur),
            "saved_eur_per_year": items,
            "counts_wear": wear,
            **sides,
            # What only the purchase uses is idle without it.
            "notes": [n for n in head["notes"] if not (n[:3] == "Run" and "nothing uses" in n)],
        }
        return Investment(summary, self._terms, self._sites, page=invest_report)

    def _year(self, site: Scenario) -> Period:
        """The scenario's own period if its data lasts for no year."""
        year = whole_year(site.period)
        if year == site.period:
            return year
        try:
            load_world(site.changed(period=year))
        except InputError as error:
            if self._question.weeks:
                raise InputError(f"weeks needs a year of data, but {error}") from None
            self._notes.append(f"A whole year could not be run: {error}")
            return site.period
        if site.events or site.faults:
            self._notes.append("Listed events and faults happen once in the year, on their dates.")
        return year

    def _stretches(self, site: Scenario, year: Period) -> list[Period]:
        if (weeks := self._question.weeks) is None:
            return [year]
        if not (site.tariff.charges_peak or site.tariff.blocks):
            return spread_weeks(year, weeks)
        self._notes.append("The tariff counts by the month, so months stand for the year.")
        return spread_months(year, weeks)

    def _yearly(self, runs: Sequence[Figures]) -> dict[str, Any]:
        scale = YEAR_DAYS / sum(map(days_of, self._periods))
        costs_eur = {
            item: sum(run["costs_eur"][item] for run in runs)
            * (12 / months_billed(self._periods) if item == "peak" else scale)
            for item in (runs[0]["costs_eur"] if runs else ())
        }
        sums = {key: scale * sum(run[key] for run in runs) for key in _SUMMED}
        return {"cost_eur": sum(costs_eur.values()), "costs_eur": costs_eur, **sums}

    def _error_eur(self, runs: Mapping[str, Sequence[Figures]], wear: bool) -> float:
        """Of the yearly saving, from how it varies between neighbouring weeks or months."""

        def spent_eur(run: Figures) -> Any:
            return np.array(run["outlay_by_day_eur"]) + wear * np.array(run["wear_by_day_eur"])

        saved = [-spent_eur(run) for run in runs["with"]]
        for days_eur, run in zip(saved, runs["without"], strict=False):
            days_eur += spent_eur(run)
        days = sum(map(days_of, self._periods))
        gap = (
            Gap.of_days(saved[0], days)
            if len(saved) == 1
            else Gap.of_seasons(np.array([days_eur.sum() for days_eur in saved]), days)
        )
        return (gap.error_eur or 0.0) * YEAR_DAYS / days


def _nothing_to_control(site: Scenario) -> bool:
    """Then every controller gives the same bill, and the rule gives it fastest."""
    return not site.reserves and all(spec.kind == "load" for spec in site.components.values())


def _run_figures(case: Case) -> Figures:
    result = run_case(case)
    wear_per_h = result.timeseries["site.ageing_eur_per_h"].to_numpy()
    return {
        **{
            key: result.summary[key]
            for key in (*_SUMMED, "costs_eur", "synthetic_signals", "notes")
        },
        "outlay_by_day_eur": outlay_by_day_eur(result).tolist(),
        "wear_by_day_eur": by_day(result, wear_per_h).tolist(),
    }


def _saved_by_item(sides: Mapping[str, Figures], wear: bool) -> dict[str, float]:
    before, after = (
        sides[side]["costs_eur"]
        | {"wear": wear * sides[side]["ageing_cost_eur"]}
        | {"stored_energy": sides[side]["end_state_adjustment_eur"]}
        for side in ("without", "with")
    )
    return {item: before.get(item, 0.0) - after.get(item, 0.0) for item in after | before}


def _pays(
    terms: Terms, saving_eur: float, error_eur: float | None, service_eur: float
) -> bool | None:
    """None if the noise, or a price on comfort and supply, could turn the verdict."""
    if terms.price_eur is None or error_eur is None:
        return None
    if terms.break_even_eur(saving_eur - error_eur + min(service_eur, 0)) > terms.price_eur:
        return True
    if terms.break_even_eur(saving_eur + error_eur + max(service_eur, 0)) <= terms.price_eur:
        return False
    return None
