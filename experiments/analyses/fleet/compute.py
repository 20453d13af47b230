"""Draws the sites of a fleet, runs them, and sums them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from experiments.analyses.batches.batch import Batch, Figures, Job, mismatch_notes
from experiments.analyses.batches.store import Store
from experiments.analyses.batches.tables import Row, cells
from experiments.analyses.batches.values import Between, Keys, check_given_once, described, shown
from experiments.analyses.fleet.curve import bid_curve, fleet_sizes, share_left_out
from experiments.analyses.fleet.draws import (
    Ranges,
    check_own,
    drawn,
    load_signals,
    pooled,
    with_own_loads,
)
from experiments.analyses.fleet.outcome import FLEET_FORMAT, Fleet
from experiments.analyses.fleet.page import fleet_report
from experiments.analyses.fleet.site import FIGURES, HOURLY, run_site
from experiments.controllers.choice import ControllerChoice, controller_name
from experiments.controllers.portable import carried
from experiments.scenarios.files import ScenarioChoice, load_scenario
from experiments.scenarios.schema import Scenario
from experiments.scenarios.sessions import cars
from experiments.workers.executor import Executor
from signals.contracts.markets import MARKETS, PRODUCTS, ProductName
from signals.errors import InputError, RunError, suggest
from signals.settings import HOUR_S
from signals.synthetic import SyntheticSource
from signals.time.moments import iso_utc
from signals.time.series import Array, grid_s

MAX_SITES = 10_000
SHARES = (0.5, 0.9, 0.95, 0.99)


@dataclass(frozen=True)
class Question:
    """How many sites like these make the bid in this share of hours?"""

    sites: int
    ranges: Ranges = field(default_factory=dict)
    types: Sequence[Keys] = ()
    controller: ControllerChoice = "mpc"
    product: str | None = None
    """Default: the scenario's first, or FCR-N."""
    bid_kw: float | None = None
    """Default: the market's least."""
    share: float = 0.95


class FleetPlan:
    """The sites of a fleet. Making it checks all the input."""

    def __init__(
        self, scenario: ScenarioChoice, fixed: Keys, question: Question, store: Store | None
    ) -> None:
        if not 2 <= question.sites <= MAX_SITES:
            raise InputError(f"--sites is how many to simulate. Give 2 to {MAX_SITES:,}.")
        self._question, self.base = question, load_scenario(scenario, fixed)
        base, typed = self.base, [key for own in question.types for key in own]
        self._keys = list(dict.fromkeys([*typed, *question.ranges]))
        check_own(self._keys)
        check_given_once([fixed, typed, question.ranges])
        self._product, self._bid_kw = _terms(base, question)
        controller, market = carried(question.controller), pooled(base, self._product)
        self._fixed = fixed
        jobs = []
        for number in range(1, question.sites + 1):
            keys = drawn(base.seed, number, question.ranges, question.types)
            label = f"Site {number}" + (f" ({described(keys)})" if keys else "")
            try:
                site = load_scenario(scenario, {**fixed, **keys, **market})
                _check_site(site)
            except InputError as error:
                raise InputError(f"{label}: {error}") from None
            row = {"site": number, **cells(keys)}
            jobs.append(Job(label, row, site, controller, partial(with_own_loads, number)))
        self._notes = self._input_notes()
        self.batch = Batch(run_site, jobs, store)

    def run(self, executor: Executor) -> Fleet:
        question, period = self._question, self.base.period
        hours = (period.end_s - period.start_s) // HOUR_S
        kw = np.zeros((len(HOURLY), question.sites, hours))

        def figures(index: int, outcome: Figures) -> Row:
            kw[:, index] = [outcome[name] for name in HOURLY]
            return _means(kw[:, index]) | {key: outcome[key] for key in FIGURES}

        tally = self.batch.run(executor, figures, "site")
        rows = tally.rows
        done = [row["status"] == "ok" for row in rows]
        if sum(done) < 2:
            cause = next(row["error"] for row in rows if row["error"])
            raise RunError(f"{tally.failed} of {len(done)} sites failed. The first: {cause}")
        kw = kw[:, done]
        curve, needed = self._answer(*(kw[HOURLY.index(n)] for n in ("offered_kw", "held_kw")))
        times = pd.to_datetime(grid_s(period.start_s, HOUR_S, hours), unit="s", utc=True)
        hourly = pd.DataFrame(kw.sum(axis=1).T, times.rename("time"), list(HOURLY))
        peaks_kw = kw[HOURLY.index("load_kw")].max(axis=1)
        summary = {
            "format": FLEET_FORMAT,
            **tally.summary(self.base.name, self._fixed, self._keys, self._notes),
            "controller": controller_name(question.controller),
            "start": iso_utc(period.start_s),
            "end": iso_utc(period.end_s),
            "seed": self.base.seed,
            "currency": self.base.currency.model_dump(),
            "product": self._product,
            "bid_kw": self._bid_kw,
            "share": question.share,
            "draws": {key: _range_text(values) for key, values in question.ranges.items()},
            "simulated": sum(done),
            "needed": needed,
            "total": {
                **_means(kw.sum(axis=1)),
                "peak_kw": float(hourly["load_kw"].max()),
                "sum_of_peaks_kw": float(peaks_kw.sum()),
                "hours_without_reserve": int((hourly["held_kw"] == 0).sum()),
            },
            "sites": rows,
        }
        return Fleet(summary, hourly, curve, period.timezone, page=fleet_report)

    def _answer(self, offered_kw: Array, held_kw: Array) -> tuple[pd.DataFrame, list[Row]]:
        bid_kw, seed, simulated = self._bid_kw, self.base.seed, len(held_kw)
        sizes = fleet_sizes(offered_kw, held_kw, bid_kw)
        held, offered = (bid_curve(kw, bid_kw, sizes, seed) for kw in (held_kw, offered_kw))
        curve = pd.DataFrame(
            {
                "sites": sizes,
                "share": held.share,
                "share_sure": held.share_sure,
                "share_offered": offered.share,
                "extrapolated": (sizes > simulated).astype(int),
            }
        )
        needed = []
        for share in sorted({*SHARES, self._question.share}):
            sites, sure = held.sites_for(share)
            needed.append(
                {
                    "share": share,
                    "sites": sites,
                    "sites_sure": sure,
                    "sites_offered": offered.sites_for(share)[0],
                    "share_left_out": share_left_out(held_kw, bid_kw, share),
                    "extrapolated": sites is None or sites > simulated,
                }
            )
        return curve, needed

    def _input_notes(self) -> list[str]:
        base, notes = self.base, mismatch_notes(self.base, self._keys)
        if base.reserves and (base.reserves.sold_kw or base.reserves.traded != (self._product,)):
            notes.append(
                f"Each site bids {self._product} hour by hour, in place of what the scenario sells."
            )
        if base.faults and not any(key.startswith("faults") for key in self._keys):
            notes.append("Every site has the same faults at the same time, unless you draw them.")
        for name in load_signals(base):
            own = any(key.startswith(f"signals.{name}") for key in self._keys)
            if not own and not isinstance(base.signals[name], SyntheticSource):
                notes.append(
                    f"Every site follows the same signals.{name}, so their peaks coincide. Draw "
                    "it from several files, or use a synthetic preset."
                )
        for name, car in cars(base).items():
            own = any(key.startswith(f"components.{name}.sessions") for key in self._keys)
            if not own and not car.sessions.synthetic:
                notes.append(
                    f"Every site has the same components.{name}.sessions, so all cars arrive at "
                    "once. Draw them from several users, or use synthetic ones."
                )
        return notes


def _terms(base: Scenario, question: Question) -> tuple[ProductName, float]:
    reserves = base.reserves
    market = MARKETS[reserves.rules if reserves else "sweden"]
    name = question.product or next(iter(reserves.traded if reserves else ()), "fcr_n")
    product = next((p for p in PRODUCTS if p == name and p in market.products), None)
    if product is None:
        raise InputError(f"The market has no product '{name}'. {suggest(name, market.products)}")
    presets = {"frequency": "nordic", product: "se3_2023"}
    if missing := [name for name in presets if name not in base.signals]:
        lines = " and ".join(f'{name} = {{ synthetic = "{presets[name]}" }}' for name in missing)
        raise InputError(
            f"A fleet sells {product}, which needs the grid's frequency and a price. Under "
            f"[signals], add your own files, or {lines}."
        )
    bid_kw = market.min_bid_kw[product] if question.bid_kw is None else question.bid_kw
    if not 0 < bid_kw < np.inf:
        raise InputError("--bid-kw must be above 0. For 0.1 MW, give 100.")
    if not 0 < question.share <= 1:
        raise InputError("--share-of-hours must be above 0 and up to 1. For 95 %, give 0.95.")
    if base.period.start_s % HOUR_S or base.period.end_s % HOUR_S:
        raise InputError(
            "period: reserve is sold by the hour. Start and end on whole hours of UTC."
        )
    return product, bid_kw


def _check_site(site: Scenario) -> None:
    if site.programmes:
        raise InputError("a fleet takes events, but no programmes. Add --set programmes=")


def _means(kw: Array) -> Row:
    return {f"mean_{name}": float(own.mean()) for name, own in zip(HOURLY, kw, strict=True)}


def _range_text(values: Sequence[Any] | Between) -> str:
    if isinstance(values, Between):
        return f"evenly from {shown(values.low)} to {shown(values.high)}"
    return f"one of {', '.join(map(shown, values))}"
