"""Keeps a plan to what the commands of the site's devices can bring about."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mpc.models.base import Values
from mpc.models.levers import Lever, lever_for
from mpc.models.routes import unclipped_charge
from mpc.models.unaided import held_c
from mpc.optimisation.problem import Problem
from plant.interface import Site
from plant.specs.battery import BatterySpec
from plant.specs.building import THERMOSTAT_MARGIN_K, BuildingSpec
from plant.specs.device import SG_ROOM_K, SG_WATER_K
from plant.specs.hot_water import CylinderSpec, TapWaterSpec


def within_reach(name: str, site: Site, values: Mapping[str, Any]) -> Values:
    """A model's own values, with the limits narrowed."""
    spec = site.components[name]
    if isinstance(spec, BuildingSpec) and not spec.accepts("heat_kw"):
        lever = lever_for(name, spec, site.components)
        return {**values, **_rooms(spec, lever, values, site.step_h)}
    if isinstance(spec, TapWaterSpec) and not (spec.accepts("fill_c") or spec.accepts("target_c")):
        raises = isinstance(spec, CylinderSpec) and any(
            other.lists("sg_ready") for other in site.components.values()
        )
        hottest_c = max(spec.target_c + SG_WATER_K * raises, values["initial_c"])
        hottest_c = np.maximum(hottest_c, np.maximum.accumulate(values["floor_c"]))
        return {**values, "highest_c": np.minimum(values["highest_c"], hottest_c)}
    return dict(values)


def keep_to_own_use(problem: Problem, site: Site) -> None:
    """A battery that takes no power can only be held back from serving the site's own use."""
    for name, spec in site.components.items():
        if isinstance(spec, BatterySpec) and not spec.accepts("power_kw"):
            for flow, grid, band in (
                (unclipped_charge(problem, name, spec), "grid.import_kw", "grid_min_kw"),
                (f"{name}.discharge_kw", "grid.export_kw", "grid_max_kw"),
            ):
                if not spec.accepts(band):
                    problem.exclusive(flow, grid)


def _rooms(
    spec: BuildingSpec, lever: Lever | None, values: Mapping[str, Any], step_h: float
) -> Values:
    """No command can make the room warmer, or cooler, than its thermostat would at that extreme."""
    command = lever.command if lever else ""
    by_flow = command in ("flow_c", "curve_offset_k")
    if command in ("target_c", "min_c") or (by_flow and spec.thermostat == "weather_curve"):
        return {}
    # About where in its band the thermostat holds the room. Hotter water moves that up.
    share = {"proportional": 0.3 if spec.emitters else 0.6, "on_off": 0.5}.get(spec.thermostat, 0.0)
    usual_c = values["min_c"] + spec.offset_k + share * spec.thermostat_band_k
    raised_k = 2 * SG_ROOM_K * (command == "sg_ready") + by_flow * share * spec.thermostat_band_k
    warmest_c = held_c(spec, usual_c + raised_k, values, step_h) + THERMOSTAT_MARGIN_K
    highest_c = np.minimum(values["max_c"], np.maximum(warmest_c, values["end_min_c"]))
    if lever:
        return {"max_c": highest_c}
    coolest_c = np.minimum(warmest_c - 2 * THERMOSTAT_MARGIN_K, highest_c)
    return {"max_c": highest_c, "end_min_c": np.maximum(values["end_min_c"], coolest_c)}
