"""A site in its world, seen from a controller's side: observe, then apply."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np

from experiments.accounts.book import Book
from experiments.accounts.ledger import Ledger
from experiments.accounts.scoring import score
from experiments.closed_loop.outside import couple, plant_notes, unread_columns
from experiments.scenarios.contract_notes import coarse_position_notes
from experiments.scenarios.heat_notes import heat_notes
from experiments.scenarios.rating_notes import rating_notes
from experiments.scenarios.schema import Scenario
from experiments.scenarios.world import load_world
from plant.interface import PEAK_METER, Decision, Gate, Observation, Site
from plant.outside.link import Address
from plant.simulator.assembly import Assembly
from plant.simulator.faults import FEED, of_kind
from plant.simulator.sensors import Sensors
from plant.simulator.site import Plant
from plant.specs.pv import pv_peaks_kw
from plant.specs.valuation import stored_values
from signals.contracts.events import Limit, known_limits
from signals.contracts.markets import market_of
from signals.contracts.tariff import Prices
from signals.forecast import Forecaster
from signals.forecast.publication import SETTLED_AFTERWARDS
from signals.quantities import CAPACITY_PRICE, ENERGY_PRICE
from signals.settings import DAY_S, HOUR_S, MINUTE_S, seconds
from signals.time.series import Array
from signals.time.window import Window
from signals.world import World

NO_PRICES = Prices(*[np.empty(0)] * 5)
OUTLOOK_TAIL_S = 6 * HOUR_S
"""A gate's outlook goes on past the hours on sale, so that bids can allow for what follows."""


class Simulation:
    def __init__(
        self,
        scenario: Scenario,
        world: World | None = None,
        keep_minutes: bool = False,
        more_limits: tuple[Limit, ...] = (),
        address: Address | None = None,
    ) -> None:
        """With the `address` of an outside plant, that starts now and runs until `close`."""
        self.scenario, self.address = scenario, address
        self.keeps_plans = False
        self.world = world = world or load_world(scenario)
        self.limits = scenario.limits + more_limits
        self.book = Book(scenario, world.signals)
        holdings, market = self.book.holdings, market_of(scenario.reserves)
        faults, true = scenario.timed_faults, scenario.true_components
        self.outside = couple(address, scenario, world, holdings) if address else None
        self.plant = Plant(
            true, scenario.grid, world, scenario.step_s, holdings, market, faults, self.outside
        )
        self.ledger = Ledger(scenario, world, self.plant.columns, self.limits, keep_minutes)
        unread = unread_columns(scenario, holdings)
        columns = list(dict.fromkeys([*(c.name for c in self.plant.columns), *unread]))
        self.sensors = Sensors(scenario.sensors, columns, scenario.seed, faults, unread)
        self.sensed = frozenset(self.sensors.names)
        self._silences = of_kind(faults, ["controller_silent"])
        self._outages = []
        for fault in of_kind(faults, FEED):
            priced = fault.spec.kind == "prices_missing"
            names = [
                name
                for name in world.signals
                if (world.quantities[name] in (ENERGY_PRICE, CAPACITY_PRICE)) == priced
            ]
            what = "price" if priced else "forecast of weather or load"
            self._outages.append((fault, fault.targets(names, what)))
        own = None
        if world.forecaster is not None:
            from signals.forecast.own import OwnForecaster  # pandas is slow to import

            own = OwnForecaster(world.forecaster, world.timezone, world.quantities).issue
        self._forecaster = Forecaster(
            world.signals,
            world.quantities,
            scenario.control.forecast,
            scenario.forecast,
            world.timezone,
            scenario.seed,
            (world.start_s, world.end_s),
            world.archives,
            pv_peaks_kw(scenario.components),
            own,
        )
        believed = (
            Assembly(scenario.components, scenario.grid, holdings, market)
            if scenario.mismatch
            else self.plant
        )
        self.site = Site(
            components=MappingProxyType(dict(scenario.components)),
            grid=scenario.grid,
            tariff=scenario.tariff,
            reserves=scenario.reserves and scenario.reserves.model_copy(deep=True),
            scoring=scenario.scoring,
            timezone=world.timezone,
            step_s=scenario.step_s,
            horizon_steps=seconds(scenario.control.horizon) // scenario.step_s,
            setpoints=MappingProxyType(dict(believed.setpoints)),
            every_setpoint=MappingProxyType(dict(believed.every_setpoint)),
            limit_targets=tuple(dict.fromkeys(limit.target for limit in self.limits)),
            sensor_noise=dict(self.sensors.noise),
        )
        period = world.window(world.start_s, scenario.step_s, scenario.steps)
        for spec in scenario.true_components.values():
            spec.drivers(period)  # refuses data that a component cannot take, before any work
        self._site_notes = rating_notes(scenario) + heat_notes(scenario.true_components, period)
        self.value_stores_at(world.end_s)
        self._initial_kwh = self.plant.usable_kwh()

    def close(self) -> None:
        if self.outside:
            self.outside.close()

    def value_stores_at(self, end_s: int) -> None:
        """Energy left at the end is worth what it costs then."""
        scenario, step_s = self.scenario, self.scenario.step_s
        steps = max(min(end_s - self.world.start_s, DAY_S) // step_s, 1)
        last_day = self.world.window(end_s - steps * step_s, step_s, steps)
        prices = scenario.tariff.prices(last_day)
        self.stored_eur_per_kwh = stored_values(scenario.true_components, last_day, prices)

    def count_from_now(self) -> None:
        """Forget the score so far. From here `apply` takes parts of steps, and minutes are kept."""
        self.ledger = Ledger(
            self.scenario, self.world, self.plant.columns, self.limits, True, by_step=False
        )
        self._initial_kwh = self.plant.usable_kwh()

    @property
    def _step_start_s(self) -> int:
        return self.plant.time_s - (self.plant.time_s - self.world.start_s) % self.site.step_s

    @property
    def silent(self) -> bool:
        """Whether a fault cuts the controller off from the plant in this step."""
        step_start_s = self._step_start_s
        return any(fault.holds(step_start_s) for fault in self._silences)

    @property
    def done(self) -> bool:
        return self.plant.time_s >= self.world.end_s

    @property
    def notes(self) -> list[str]:
        outside = [
            f"events.{index} lies outside the period and has no effect."
            for index, limit in enumerate(self.limits[: len(self.scenario.events)])
            if limit.end_s <= self.world.start_s or limit.start_s >= self.world.end_s
        ]
        outside += [
            f"faults.{fault.index} lies outside the period and has no effect."
            for fault in self.scenario.timed_faults
            if fault.end_s <= self.world.start_s or fault.start_s >= self.world.end_s
        ]
        at_spot = self.book.takes_position and not any(
            name in self.world.signals for name in SETTLED_AFTERWARDS
        )
        market = ["Imbalance settles at spot: no imbalance or regulation price is given."] * at_spot
        market += coarse_position_notes(self.scenario, self.world)
        market += [
            f"Bids for {hours} h were refused: {reason}."
            for reason, hours in self.book.refused.items()
        ]
        if self.world.forecaster is not None:
            outside.append(
                f"{self.forecast_name} made forecasts, and the scenario's file does not hold it. "
                f"The signals that it left out are forecast as '{self.scenario.control.forecast}'."
            )
        site = [*plant_notes(self.scenario, self.outside), *self._site_notes]
        return [*self.world.notes, *site, *self._forecaster.notes, *outside, *market]

    @property
    def true_site(self) -> Site:
        """For the oracle only."""
        true = self.scenario.true_components
        return replace(
            self.site,
            components=true,
            setpoints=self.plant.setpoints,
            every_setpoint=self.plant.every_setpoint,
            sensor_noise={},
        )

    @property
    def forecast_name(self) -> str:
        own = self.world.forecaster
        return self.scenario.control.forecast if own is None else f"{type(own).__name__}()"

    def history(self) -> Any:
        """A frame of the signals before the run."""
        from signals.forecast.own import history

        world = self.world
        return history(self._forecaster.known, world.start_s, self.site.step_s, world.timezone)

    def issue_forecast(self, now_s: int, step_s: int, count: int) -> Mapping[str, Array]:
        return self._forecaster.issue(now_s, step_s, count)

    def observe(self, with_forecast: bool = True) -> Observation:
        """Measure, and forecast: all that can be known now."""
        now_s, world, step_s = self.plant.time_s, self.world, self.site.step_s

        def forecast(steps: int, issued_s: int) -> Window:
            signals, late = {}, -((issued_s - now_s) // step_s) * (issued_s < now_s)
            if with_forecast:
                issue = self.issue_forecast(now_s - late * step_s, step_s, late + steps)
                signals = {name: values[late:] for name, values in issue.items()}
                for fault, names in self._outages:
                    if fault.holds(now_s):
                        signals |= {name: np.full(steps, np.nan) for name in names}
            return Window(now_s, step_s, steps, world.timezone, world.location, signals)

        measurements = self.sensors.read(self.plant.measure(), now_s)
        limits = known_limits(self.limits, now_s)
        present = self._observation(measurements, forecast(self.site.horizon_steps, now_s), limits)
        return self._with_gates(present, forecast)

    def quiet_steps(self, most: int, until_s: float) -> int:
        """How many steps from now, up to `most`, will pass with no event, auction or fault."""
        if most == 1 or self.scenario.faults:
            return 1
        now_s, step_s = self.plant.time_s, self.site.step_s
        news_s = [limit.announced_s for limit in self.limits if limit.announced_s > now_s]
        ends_s = min(until_s, self.world.end_s, self.book.next_gate_s(now_s), *news_s)
        return max(min(most, int((ends_s - now_s) // step_s)), 1)

    def truth(self, step_s: int, count: int) -> Observation:
        """The oracle's door: the exact state, and what will really happen."""
        now_s = self.plant.time_s
        coming = tuple(limit for limit in self.limits if limit.end_s > now_s)
        present = self._observation(
            self.plant.measure(), self.world.window(now_s, step_s, count), coming
        )
        return self._with_gates(
            present, lambda steps, _: self.world.window(now_s, self.site.step_s, steps)
        )

    def apply(self, decision: Decision, minutes: int | None = None) -> None:
        """Enter the bids, run the plant for one step or some `minutes` of it, and meter it."""
        now_s, book = self.plant.time_s, self.book
        decision = Decision({}) if self.silent else decision
        if now_s == self._step_start_s:
            book.submit(decision.bids, now_s)
        done = self.plant.advance(decision.setpoints, book.sold_now_kw(now_s), minutes)
        span = now_s, MINUTE_S, len(done.records)
        self.ledger.add(done, book.position.settled_kw(*span) if book.position else None)

    def score(self) -> dict[str, Any]:
        """The figures of the run so far."""
        stored_kwh = self.plant.usable_kwh()
        used_up_eur = sum(
            (self._initial_kwh[carrier] - stored_kwh[carrier]) * value
            for carrier, value in self.stored_eur_per_kwh.items()
        )
        measured = self.plant.measure()
        lost_kwh = {
            column.name.removesuffix("_loss_kwh"): measured[column.name]
            for column in self.plant.columns
            if column.role == "capacity_loss"
        }
        return score(self.ledger, self.scenario, used_up_eur) | {
            "capacity_loss_kwh": lost_kwh,
            "refused_bids": self.book.refused.total(),
        }

    def _observation(
        self, measurements: Mapping[str, float], forecast: Window, limits: tuple[Limit, ...]
    ) -> Observation:
        tariff = self.scenario.tariff
        if tariff.charges_peak and seconds(tariff.peak_interval) % self.scenario.step_s:
            self.ledger.settle()  # means over the steps do not show such a peak: read the meter
            measurements = {**measurements, PEAK_METER: self.ledger.peak.month_peak_kw}
        prices = tariff.prices(forecast) if forecast.signals else NO_PRICES
        steps = self.plant.time_s, forecast.step_s, forecast.count
        sold_kw, position = self.book.sold_kw(*steps), self.book.position
        position_kw = position.closed_kw(*steps) if position else np.empty(0)
        return Observation(steps[0], measurements, forecast, prices, limits, sold_kw, position_kw)

    def _with_gates(
        self, present: Observation, forecast: Callable[[int, int], Window]
    ) -> Observation:
        """`forecast(steps, closes_s)` is from now on, as it could be made no later than a gate."""
        gates = []
        for auction in self.book.closing(present.time_s):
            steps = (auction.end_s + OUTLOOK_TAIL_S - present.time_s) // self.site.step_s
            window = forecast(steps, auction.closes_s)
            outlook = self._observation(present.measurements, window, present.limits)
            hours = (auction.end_s - auction.start_s) // HOUR_S
            gates.append(
                Gate(
                    auction.market, auction.closes_s, auction.start_s, hours, auction.last, outlook
                )
            )
        return replace(present, gates=tuple(gates)) if gates else present
