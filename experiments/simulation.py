"""A site in its world, seen from a controller's side: observe, then apply."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np

from experiments.ledger import Ledger
from experiments.scenario import Scenario
from experiments.scoring import score
from experiments.world import load_world
from plant.assembly import Assembly
from plant.interface import Decision, Observation, Site
from plant.sensors import Sensors
from plant.site import Plant
from plant.specs.valuation import stored_values
from signals.events import Limit, known_limits
from signals.forecast import Forecaster
from signals.markets import Holding
from signals.series import Array
from signals.settings import seconds
from signals.tariff import Prices
from signals.window import Window
from signals.world import World

_NO_PRICES = Prices(*[np.empty(0)] * 5)


class Simulation:
    def __init__(
        self,
        scenario: Scenario,
        world: World | None = None,
        keep_minutes: bool = False,
        more_limits: tuple[Limit, ...] = (),
    ) -> None:
        self.scenario = scenario
        self.world = world = world or load_world(scenario)
        self.limits = scenario.limits + more_limits
        holdings = scenario.reserves.holdings if scenario.reserves else ()
        self.plant = Plant(
            scenario.true_components, scenario.grid, world, scenario.step_s, holdings
        )
        self.ledger = Ledger(scenario, world, self.plant.columns, self.limits, keep_minutes)
        self._sensors = Sensors(
            scenario.sensors, [c.name for c in self.plant.columns], scenario.seed
        )
        self._forecaster = Forecaster(
            world.signals,
            world.quantities,
            scenario.control.forecast,
            scenario.forecast,
            world.timezone,
            scenario.seed,
            (world.start_s, world.end_s),
        )
        believed = (
            Assembly(scenario.components, scenario.grid, holdings)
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
            limit_targets=tuple(dict.fromkeys(limit.target for limit in self.limits)),
            sensor_noise=dict(self._sensors.noise),
        )
        period = world.window(world.start_s, scenario.step_s, scenario.steps)
        for spec in scenario.true_components.values():
            spec.drivers(period)  # refuses data that a component cannot take, before any work
        prices = scenario.tariff.prices(period)
        self.stored_eur_per_kwh = stored_values(scenario.true_components, period, prices)
        self._initial_kwh = self.plant.usable_kwh()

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
        return [*self.world.notes, *self._forecaster.notes, *outside]

    @property
    def true_site(self) -> Site:
        """For the oracle only."""
        true = self.scenario.true_components
        return replace(self.site, components=true, setpoints=self.plant.setpoints, sensor_noise={})

    def observe(self, with_forecast: bool = True) -> Observation:
        """Measure, and forecast: all that can be known now."""
        now_s, world, steps = self.plant.time_s, self.world, self.site.horizon_steps
        signals = self._forecaster.issue(now_s, self.site.step_s, steps) if with_forecast else {}
        forecast = Window(now_s, self.site.step_s, steps, world.timezone, world.location, signals)
        measurements = self._sensors.read(self.plant.measure(), now_s)
        return self._observation(measurements, forecast, known_limits(self.limits, now_s))

    def truth(self, step_s: int, count: int) -> Observation:
        """The oracle's door: the exact state, and what will really happen."""
        now_s = self.plant.time_s
        coming = tuple(limit for limit in self.limits if limit.end_s > now_s)
        return self._observation(
            self.plant.measure(), self.world.window(now_s, step_s, count), coming
        )

    def apply(self, decision: Decision) -> None:
        """Run the plant for one step, and meter it."""
        sold_kw = {holding: float(kw[0]) for holding, kw in self._sold_kw(1).items()}
        self.ledger.add(self.plant.advance(decision.setpoints, sold_kw))

    def score(self) -> dict[str, Any]:
        """The figures of the run so far."""
        stored_kwh = self.plant.usable_kwh()
        used_up_eur = sum(
            (self._initial_kwh[carrier] - stored_kwh[carrier]) * value
            for carrier, value in self.stored_eur_per_kwh.items()
        )
        return score(self.ledger, self.scenario, used_up_eur)

    def _observation(
        self, measurements: Mapping[str, float], forecast: Window, limits: tuple[Limit, ...]
    ) -> Observation:
        prices = self.scenario.tariff.prices(forecast) if forecast.signals else _NO_PRICES
        sold_kw = self._sold_kw(forecast.count)
        return Observation(self.plant.time_s, measurements, forecast, prices, limits, sold_kw)

    def _sold_kw(self, count: int) -> dict[Holding, Array]:
        if (reserves := self.scenario.reserves) is None:
            return {}
        return {(n, p): np.full(count, reserves.sold_kw[n][p]) for n, p in reserves.holdings}
