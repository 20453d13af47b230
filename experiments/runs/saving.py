"""What one run saves against another of the same period."""

from collections.abc import Sequence
from dataclasses import asdict
from statistics import fmean
from typing import Any

import numpy as np

from experiments.accounts.gap import Gap
from experiments.runs.result import Result
from experiments.scenarios.timing import Period
from signals.contracts.tariff import KWH_PER_MWH
from signals.settings import DAY_S, HOUR_S
from signals.time.schedule import month_numbers
from signals.time.series import Array

BASELINE = "rule"
_STORES = {"stored": 1.0, "needed": -1.0}
"""By role: what a battery holds, and what a car has still to charge."""


def days_of(period: Period) -> float:
    """Whole days count as such, though the clock changes."""
    length_s = period.end_s - period.start_s
    days = round(length_s / DAY_S)
    return days if days > 1 and abs(length_s - days * DAY_S) <= HOUR_S else length_s / DAY_S


def by_day(result: Result, per_h: Array) -> Array:
    """The sum of a rate over each 24 hours. What is left over counts to the last of them."""
    scenario = result.scenario
    firsts = np.arange(max(int(days_of(scenario.period)), 1)) * (DAY_S // scenario.step_s)
    return np.asarray(np.add.reduceat(per_h, firsts) * scenario.step_s / HOUR_S)


def bill_per_h(result: Result) -> Array:
    costs = [column.name for column in result.columns if column.role == "cost"]
    return np.asarray(result.timeseries[costs].to_numpy().sum(axis=1))


def outlay_by_day_eur(result: Result, used_per_h: Array | None = None) -> Array:
    """The bill and the stored energy used up, each on the day that it belongs to.

    The bill charges a month's peak as it comes, and a battery's filling to the day before its use.
    Left there, both would look like noise. Moving them changes no sum.
    `used_per_h` is the worth of all stored energy used in each step, where the caller knows it.
    """
    series, summary, period = result.timeseries, result.summary, result.scenario.period
    times_s = period.start_s + result.scenario.step_s * np.arange(len(series))
    peak = series["cost.peak_eur_per_h"]
    even = peak.groupby(month_numbers(times_s, period.timezone)).transform("mean")
    signs = {c.name: _STORES[c.role] for c in result.columns if c.role in _STORES}
    stored_kwh = series[list(signs)].to_numpy() @ np.array(list(signs.values()))
    used_kw = -np.diff(stored_kwh, append=stored_kwh[-1]) * HOUR_S / result.scenario.step_s
    if used_per_h is None:
        used_per_h = used_kw * series["price.import_eur_per_mwh"].mean() / KWH_PER_MWH
    days_eur = by_day(result, bill_per_h(result) + (even - peak).to_numpy() + used_per_h)
    days_eur[-1] += summary["cost_eur"] + summary["end_state_adjustment_eur"] - days_eur.sum()
    return days_eur


def score_by_day_eur(result: Result) -> Array:
    """They add up to the score."""
    series, prices = result.timeseries, result.scenario.scoring
    beyond_the_bill = (
        series["site.ageing_eur_per_h"]
        + series["site.discomfort_k"] * prices.discomfort_eur_per_kh
        + series["site.unserved_kw"] * prices.unserved_eur_per_kwh
    )
    return outlay_by_day_eur(result) + by_day(result, beyond_the_bill.to_numpy())


def saving(pairs: Sequence[tuple[Result, Result]]) -> dict[str, Any]:
    """For a summary. Each pair is a baseline and a run with one seed; the figures are means."""
    saved_eur = np.mean([score_by_day_eur(a) - score_by_day_eur(b) for a, b in pairs], axis=0)
    baseline = pairs[0][0]
    return {
        "against": baseline.summary["controller"],
        **asdict(Gap.of_days(saved_eur, days_of(baseline.scenario.period))),
        "bill_saving_eur": fmean(a.summary["cost_eur"] - b.summary["cost_eur"] for a, b in pairs),
        "peak_saving_eur": fmean(
            a.summary["costs_eur"]["peak"] - b.summary["costs_eur"]["peak"] for a, b in pairs
        ),
        "baseline_score_eur": fmean(a.summary["score_eur"] for a, _ in pairs),
    }
