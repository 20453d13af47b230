"""Warnings of datasheets that can be run, but are unlikely to be what the user meant."""

from collections.abc import Iterator

from experiments.scenarios.schema import Scenario
from plant.specs.base import ComponentSpec
from plant.specs.battery import BatterySpec
from plant.specs.car import CarSpec
from plant.specs.hot_water import WaterHeaterSpec
from plant.specs.pv import PvSpec

MOST_TIMES_THE_CONNECTION = 50
LONGEST_DISCHARGE_H = 200
"""A rating in W or Wh is a thousand times too large, so it passes these by far."""
_RATINGS: dict[type[ComponentSpec], str] = {
    PvSpec: "peak_kw",
    BatterySpec: "power_kw",
    CarSpec: "power_kw",
    WaterHeaterSpec: "element_kw",
}


def rating_notes(scenario: Scenario) -> list[str]:
    return [*_facing_the_pole(scenario), *_in_watts(scenario)]


def _facing_the_pole(scenario: Scenario) -> list[str]:
    place = scenario.location
    return [
        f"components.{name} faces the pole, and makes little. To face the equator, set "
        f"azimuth_deg = {180 * (place.latitude >= 0)}."
        for name, spec in scenario.true_components.items()
        if place and isinstance(spec, PvSpec) and spec.faces_the_pole(place.latitude)
    ]


def _in_watts(scenario: Scenario) -> Iterator[str]:
    grid = scenario.grid
    connection_kw = max(grid.import_limit_kw, grid.export_max_kw or 0.0)
    for name, spec in scenario.components.items():
        if key := _RATINGS.get(type(spec)):
            kw = getattr(spec, key)
            if 0 < MOST_TIMES_THE_CONNECTION * connection_kw < kw:
                yield (
                    f"components.{name}.{key}: {kw:g} kW is far more than the connection's "
                    f"{connection_kw:g}. If it is in W, write {kw / 1000:g}."
                )
        if (
            isinstance(spec, BatterySpec)
            and spec.capacity_kwh > LONGEST_DISCHARGE_H * spec.power_kw
        ):
            yield (
                f"components.{name}.capacity_kwh: {spec.capacity_kwh:g} kWh would take "
                f"{spec.capacity_kwh / spec.power_kw:,.0f} hours to charge. If it is in Wh, write "
                f"{spec.capacity_kwh / 1000:g}."
            )
