"""Sizes a scenario's site with and without reserve income, and runs each design in closed loop."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import numpy as np
from pydantic import ValidationError

from experiments.accounts.gap import Gap
from experiments.analyses.designs import position_only, with_sizes
from experiments.analyses.size.outcome import AS_GIVEN, SIZING_FORMAT, Designs, Sized
from experiments.analyses.size.page import notes, size_report
from experiments.closed_loop.simulation import Simulation
from experiments.runs.cases import Case, run_case
from experiments.runs.saving import days_of, score_by_day_eur
from experiments.scenarios.messages import describe
from experiments.scenarios.schema import Scenario
from experiments.scenarios.timing import Period
from experiments.scenarios.world import load_world
from experiments.workers.executor import Executor
from mpc.optimisation.program import SolveError
from mpc.sizing.programme import LINEARISATIONS, Design, best_design, firm_design
from mpc.sizing.settings import Sizing, given_sizes
from plant.specs.battery import BatterySpec
from signals.errors import InputError
from signals.settings import DAY_S, HOUR_S, seconds
from signals.time.schedule import month_numbers
from signals.time.wall_clock import into_interval_s
from signals.world import World

YEAR_H = (8760, 8784)
NEGLIGIBLE_KWH = 1.0
WHOLE_MONTHS_SHARE = 0.95
"""Of the months that the period touches: "365d" may lack a leap year's last day."""
_CHECKED = ("score_eur", "cost_eur", "unserved_kwh", "discomfort_kh", "reserve_delivery_ratio")


def size_designs(scenario: Scenario, executor: Executor, check: bool = True) -> Designs:
    """With `check`, each design and the one given are run in closed loop, and the best is named."""
    scenario = sizing_scenario(scenario)
    world = load_world(scenario)
    cases = [(AS_GIVEN, scenario, world, check), *_cases(scenario, world, check)]
    given, *designs = executor.map(_size, cases)
    summary = _summary(scenario, world, given, designs)
    return Designs(summary, scenario, designs, given, page=size_report)


def sizing_scenario(scenario: Scenario) -> Scenario:
    """Over the period that is to be sized on, and bidding for what it had sold beforehand."""
    if scenario.sizing is None:
        raise InputError(
            "there is nothing to size. Say what each size costs, as in [sizing.costs.battery] "
            "with investment_eur_per_unit = 385 and lifetime_years = 10."
        )
    period, reserves = scenario.period, scenario.reserves
    if scenario.sizing.duration:
        end_s = period.start_s + seconds(scenario.sizing.duration)
        period = period.model_copy(update={"end": datetime.fromtimestamp(end_s, UTC)})
    local = not reserves and not into_interval_s(period.start_s, HOUR_S, period.timezone)
    if (period.start_s % HOUR_S and not local) or (period.end_s - period.start_s) % HOUR_S:
        raise InputError("sizing goes by the hour. Start and end the period on whole hours.")
    if scenario.tariff.charges_peak:
        _check_whole_months(period)
    if reserves and reserves.sold_kw:
        changes: dict[str, Any] = {"products": reserves.traded, "sold_kw": {}}
        if reserves.products is None:
            changes |= {"components": tuple(reserves.sold_kw), "min_bid_kw": 0, "bid_step_kw": 0}
            changes["day_ahead"] = bool(reserves.day_ahead)
        reserves = reserves.model_copy(update=changes)
    return scenario.changed(period=period, reserves=reserves)


def size_site(
    scenario: Scenario, executor: Executor, check: bool = True, world: World | None = None
) -> list[Sized]:
    """`scenario` is from `sizing_scenario`. The design without reserve comes first."""
    return executor.map(_size, _cases(scenario, world or load_world(scenario), check))


def _cases(
    scenario: Scenario, world: World, check: bool
) -> list[tuple[str, Scenario, World, bool]]:
    variants = {"without_fcr": scenario.changed(reserves=position_only(scenario))}
    if scenario.reserves and scenario.reserves.products:
        variants["with_fcr"] = scenario
    return [(name, variant, world, check) for name, variant in variants.items()]


def _summary(
    scenario: Scenario, world: World, given: Sized, designs: Sequence[Sized]
) -> dict[str, Any]:
    def figures(sized: Sized) -> dict[str, Any]:
        return {
            "sizes": sized.sizes_by_key(scenario),
            "fixed_eur_per_year": dict(sized.fixed_eur),
            "estimated_operation_eur_per_year": sized.estimated_eur,
            "simulated_operation_eur_per_year": sized.simulated_eur,
            "total_eur_per_year": sized.total_eur,
            "closed_loop": sized.closed_loop and {k: sized.closed_loop[k] for k in _CHECKED},
        }

    return {
        "format": SIZING_FORMAT,
        "flexloop": version("flexloop"),
        "scenario": scenario.name,
        "years": given.years,
        "synthetic_signals": list(world.synthetic),
        **_recommendation(scenario, given, designs),
        AS_GIVEN: figures(given),
        "designs": {sized.name: figures(sized) for sized in designs},
        "linearisations": list(LINEARISATIONS),
        "notes": [*world.notes, *notes([*designs, given])],
    }


def _recommendation(scenario: Scenario, given: Sized, designs: Sequence[Sized]) -> dict[str, Any]:
    """The lowest total in closed loop, and its lead on the design given or, for that, the next."""
    tried = sorted((s for s in designs if s.total_eur is not None), key=lambda s: s.total_eur or 0)
    if given.total_eur is None or not tried:
        return {"recommended": None if given.total_eur is None else AS_GIVEN, "lead": None}
    best, other = tried[0], given
    if not _breaches(scenario, given.design) and given.total_eur <= (best.total_eur or 0):
        best, other = other, best
    saved_eur = np.asarray(other.total_by_day_eur - best.total_by_day_eur)
    gap = Gap.of_days(saved_eur, days_of(scenario.period))
    lead = {
        "over": other.name,
        "eur_per_year": gap.saving_eur / given.years,
        "error_eur_per_year": gap.error_eur and gap.error_eur / given.years,
    }
    return {"recommended": best.name, "lead": lead}


def _breaches(scenario: Scenario, design: Design) -> list[str]:
    assert scenario.sizing is not None
    return [
        name
        for name, cost in scenario.sizing.costs.items()
        if not cost.min <= design.sizes[name] <= (cost.max or np.inf)
        or design.powers_kw.get(name, 0) > (cost.max_kw or np.inf)
    ]


def _check_whole_months(period: Period) -> None:
    """Part of a month pays a whole month's peak, which scaling to a year would multiply."""
    times_s = np.arange(period.start_s - 31 * DAY_S, period.end_s + 31 * DAY_S, HOUR_S)
    months = month_numbers(times_s, period.timezone)
    own = months[(period.start_s <= times_s) & (times_s < period.end_s)]
    if len(own) < WHOLE_MONTHS_SHARE * np.isin(months, own).sum():
        raise InputError(
            "the peak charge is due for each month that the period touches, so parts of months "
            "would overstate it. Start on the first of a month, and size on whole months."
        )


def _size(case: tuple[str, Scenario, World, bool]) -> Sized:
    name, scenario, world, check = case
    assert scenario.sizing is not None
    hours = (world.end_s - world.start_s) // HOUR_S
    years = 1.0 if hours in YEAR_H else hours / YEAR_H[0]
    if name == AS_GIVEN:
        return _as_given(years, scenario, world, check)
    simulation = Simulation(scenario, world)
    period = simulation.truth(HOUR_S, hours)
    # Activation cannot be planned on, so the programme is not told it.
    signals = {
        key: values for key, values in period.forecast.signals.items() if key in world.signals
    }
    period = replace(period, forecast=replace(period.forecast, signals=signals))
    site = replace(simulation.site, step_s=HOUR_S, horizon_steps=hours)
    try:
        design = best_design(site, scenario.sizing, period, years)
        sized = _tried(name, design, years, scenario, world, check)
        if sized.unserved_kwh > design.unserved_kwh + NEGLIGIBLE_KWH and (
            firm := firm_design(site, scenario.sizing, period, years, design)
        ):
            sized = _better(sized, _tried(name, firm, years, scenario, world, check), scenario)
    except SolveError as error:
        raise InputError(f"no design was found ({error}). Widen min and max in [sizing].") from None
    return sized.noting(*_shortfall(sized, scenario))


def _as_given(years: float, scenario: Scenario, world: World, check: bool) -> Sized:
    """The programme has no estimate of it."""
    assert scenario.sizing is not None
    sizes = given_sizes(scenario.components, scenario.grid)
    batteries = {n: s for n, s in scenario.components.items() if isinstance(s, BatterySpec)}
    powers_kw = {n: spec.power_kw for n, spec in batteries.items() if n in scenario.sizing.costs}
    design = Design({n: sizes[n] for n in scenario.sizing.costs}, (), None, None, 0.0, powers_kw)
    sized = Sized(AS_GIVEN, design, years, fixed_costs_eur(scenario.sizing, design), scenario)
    if outside := _breaches(scenario, design):
        sized = sized.noting(
            f"{', '.join(outside)} is outside its min and max, so this is not recommended."
        )
    return _run(sized, scenario.changed(sizing=None), world, check)


def _tried(
    name: str, design: Design, years: float, scenario: Scenario, world: World, check: bool
) -> Sized:
    assert scenario.sizing is not None
    at_largest = tuple(
        f"{key} is at the largest size allowed. Raise sizing.costs.{key}.max to let it grow."
        for key in design.at_largest
    )
    fixed_eur = fixed_costs_eur(scenario.sizing, design)
    sized = Sized(name, design, years, fixed_eur, None, notes=at_largest)
    if all(design.sizes.get(key) == 0 for key in scenario.components):
        nothing_eur = np.zeros(max(int(days_of(scenario.period)), 1)) if check else None
        sized = replace(sized, score_by_day_eur=nothing_eur)
        return sized.noting("Nothing is worth buying, so there is no site.")
    try:
        designed = with_sizes(scenario, design.sizes, design.powers_kw)
        if name == "with_fcr" and not (designed.reserves and designed.reserves.products):
            sized = sized.noting(
                "The design is too small to bid, so it is simulated without reserve."
            )
        return _run(sized, designed, world, check)
    except (InputError, ValidationError) as error:
        reason = describe(error) if isinstance(error, ValidationError) else str(error)
        return sized.noting(f"The design cannot be simulated: {reason}")


def _run(sized: Sized, designed: Scenario, world: World, check: bool) -> Sized:
    sized = replace(sized, scenario=designed)
    if not check:
        return sized
    result = run_case(Case(designed, world, "mpc"))
    if failures := result.summary["solver_failures"]:
        sized = sized.noting(f"In closed loop mpc fell back on {failures:,} steps.")
    return replace(sized, closed_loop=result.summary, score_by_day_eur=score_by_day_eur(result))


def _better(lean: Sized, firm: Sized, scenario: Scenario) -> Sized:
    """By the closed loop, with a word on the other."""
    if lean.total_eur is None or firm.total_eur is None:
        return lean
    kept, other, what = firm, lean, "A leaner design, which counts on its stores for the peaks,"
    if lean.total_eur < firm.total_eur:
        kept, other, what = lean, firm, "A larger design, which meets the peaks without its stores,"
    total = scenario.currency.text(other.total_eur or 0.0, ",.0f")
    return kept.noting(
        f"{what} was tried and dropped: in closed loop it left {other.unserved_kwh:,.0f} kWh "
        f"unserved and cost {total} a year in all."
    )


def _shortfall(sized: Sized, scenario: Scenario) -> Iterator[str]:
    planned_kwh = sized.design.unserved_kwh
    price = scenario.currency.text(scenario.scoring.unserved_eur_per_kwh, "g")
    if max(sized.unserved_kwh, planned_kwh) > NEGLIGIBLE_KWH:
        found = f"{planned_kwh:,.0f} kWh in the LP"
        if sized.closed_loop:
            found = f"{sized.unserved_kwh:,.0f} kWh in closed loop and {found}"
        yield (
            f"This design leaves demand unserved: {found}, priced at {price}/kWh. To serve "
            "it all, give the backup or the grid a min in [sizing.costs] that covers the peak."
        )


def fixed_costs_eur(sizing: Sizing, design: Design) -> dict[str, float]:
    return {
        name: cost.investment_eur(design.sizes[name], design.powers_kw.get(name, 0.0))
        * cost.annuity(sizing.interest)
        + cost.fees_eur_per_year(design.sizes[name])
        for name, cost in sizing.costs.items()
    }
