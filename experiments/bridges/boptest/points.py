"""A site's set-points and columns under BOPTEST's names and units."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from experiments.closed_loop.simulation import Simulation
from plant.specs.base import ZERO_C_IN_K, ComponentSpec, Expr
from plant.specs.building import BuildingSpec
from plant.specs.device import SG_NORMAL
from plant.specs.emitters import coldness
from plant.specs.grid import UNLIMITED_KW
from plant.specs.heat_pump import HARDEST_LIFT_C, HeatPumpSpec
from plant.specs.hot_water import TapWaterSpec
from plant.specs.inverter import InverterSpec
from plant.specs.tank import TankSpec
from signals.errors import InputError

BILLED = "grid.billed_import_kw"
# The end of one of our names: BOPTEST's unit, and the factor and offset that lead to it.
_UNITS = {
    "_eur_per_mwh": ("EUR/(kW.h)", 1e-3, 0.0),
    "_eur_per_mw": ("EUR/(kW.h)", 1e-3, 0.0),
    "_eur_per_h": ("EUR/h", 1.0, 0.0),
    "_g_per_kwh": ("kg/(kW.h)", 1e-3, 0.0),
    "_w_per_m2": ("W/m2", 1.0, 0.0),
    "_per_h": ("1/h", 1.0, 0.0),
    "_kwh": ("J", 3.6e6, 0.0),
    "_kw": ("W", 1e3, 0.0),
    "_days": ("s", 86400.0, 0.0),
    "_c": ("K", 1.0, ZERO_C_IN_K),
    "_k": ("K", 1.0, 0.0),
    "_h": ("s", 3600.0, 0.0),
    "": ("1", 1.0, 0.0),
}
_WEATHER = {
    "signals.t_out_c": "TDryBul",
    "signals.ghi_w_per_m2": "HGloHor",
    "ghi.direct_w_per_m2": "HDirNor",
    "ghi.diffuse_w_per_m2": "HDifHor",
}
_USUAL = {"on": 1.0, "sg_ready": SG_NORMAL, "curve_offset_k": 0.0}
_ZONE = {"room": "reaTZon_y", "comfort_min": "reaTSetHea_y", "comfort_max": "reaTSetCoo_y"}


@dataclass(frozen=True)
class Point:
    key: str
    """Our name for it."""
    unit: str
    factor: float
    offset: float
    description: str
    low: float | None = None
    high: float | None = None
    """In BOPTEST's unit, as `low` is."""

    def theirs(self, value: Expr) -> Expr:
        return value * self.factor + self.offset

    def ours(self, value: float) -> float:
        return (value - self.offset) / self.factor

    def described(self) -> dict[str, Any]:
        limits = {"Minimum": self.low, "Maximum": self.high}
        return {"Unit": self.unit, "Description": self.description, **limits}


def named(key: str, description: str, limits: Iterable[float] = ()) -> tuple[str, Point]:
    """`heat_pump.heat_kw` becomes `HeatPumpHeat`: boptest-gym trips over a `_u` inside a name."""
    suffix = next(suffix for suffix in _UNITS if key.endswith(suffix))
    unit, factor, offset = _UNITS[suffix]
    stem = "".join(w[:1].upper() + w[1:] for w in re.split(r"[._-]", key.removesuffix(suffix)))
    bounds = (limit * factor + offset for limit in limits)
    return stem, Point(key, unit, factor, offset, description, *bounds)


class Points:
    """`inputs` are named without their `_u` or `_activate`."""

    def __init__(self, simulation: Simulation, outside: Iterable[str]) -> None:
        self._components = components = simulation.scenario.true_components
        self.inputs: dict[str, Point] = {}
        self.measurements: dict[str, Point] = {}
        ranges, grid = simulation.plant.setpoints, simulation.scenario.grid
        # Agents scale their actions by the range, so a cap without one gets the site's size.
        rated_kw = [
            i.high for n, i in ranges.items() if n.endswith("_kw") and i.high < UNLIMITED_KW
        ]
        widest_kw = max(grid.import_max_kw or 0.0, 2 * sum(rated_kw)) or 1e4
        for key, info in ranges.items():
            owner, _, quantity = key.partition(".")
            own_kw = _rated_kw(components[owner]) if quantity == "power_max_kw" else None
            limits = (
                end * (own_kw or widest_kw) / UNLIMITED_KW if abs(end) >= UNLIMITED_KW else end
                for end in (info.low, info.high)
            )
            stem, point = named(key, f"{key}: {info.description}", limits)
            _add(self.inputs, f"ove{stem}", point)
        pumps = [n for n, spec in components.items() if isinstance(spec, HeatPumpSpec)]
        if len(pumps) == 1 and (key := f"{pumps[0]}.heat_kw") in ranges:
            text = f"{key} as a share of full load"
            self.inputs["oveHeaPumY"] = Point(key, "1", 1 / ranges[key].high, 0.0, text, 0.0, 1.0)
        zones = [n for n, spec in components.items() if isinstance(spec, BuildingSpec)]
        keys = [key for n in zones for key in (f"{n}.target_c", f"{n}.min_c") if key in ranges]
        if len(zones) == 1 and keys:
            self.inputs["oveTSet"] = named(keys[0], f"{keys[0]}: the zone's set-point", (5, 35))[1]
        columns = [c for c in simulation.plant.columns if c.name in simulation.sensed]
        for column in columns:
            stem, point = named(column.name, column.name)
            _add(self.measurements, f"rea{stem}_y", point)
            if (
                column.role in _ZONE
                and sum(c.role == "room" for c in simulation.plant.columns) == 1
            ):
                self.measurements[_ZONE[column.role]] = point
        stem, point = named(BILLED, "Import as it is billed: without FCR-N activation")
        _add(self.measurements, f"rea{stem}_y", point)
        for key in outside:
            if key in _WEATHER:
                self.measurements[f"weaSta_reaWea{_WEATHER[key]}_y"] = named(key, key)[1]

    def described_inputs(self) -> dict[str, Any]:
        listed = {}
        for name, point in self.inputs.items():
            listed[f"{name}_u"] = point.described()
            text = f"Activation for {point.description}"
            listed[f"{name}_activate"] = dict.fromkeys(point.described()) | {"Description": text}
        return listed

    def local_value(
        self, point: Point, setpoints: Mapping[str, float], columns: Mapping[str, Expr]
    ) -> Expr:
        """What the plant's local control puts in the place of a set-point that is not given."""
        owner, _, quantity = point.key.partition(".")
        spec = self._components[owner]
        assert point.low is not None
        assert point.high is not None
        if point.key in columns:
            return columns.get(f"{owner}.asked_kw", columns[point.key])
        if quantity == "target_c" and isinstance(spec, HeatPumpSpec):
            tank = self._components[spec.charges or ""]
            assert isinstance(tank, TankSpec)
            outdoor_c = columns.get("signals.t_out_c", 0 * columns[BILLED])
            return spec.heating_curve(tank).target_c(coldness(outdoor_c))
        if quantity == "target_c" and isinstance(spec, TapWaterSpec):
            return spec.target_c
        if quantity in _USUAL:
            return _USUAL[quantity]
        if (
            quantity in ("min_c", "target_c")
            and isinstance(spec, BuildingSpec)
            and f"{owner}.heat_kw" not in setpoints
        ):
            return columns[f"{owner}.comfort_min_c"]
        if quantity.startswith("grid_") and f"{owner}.power_kw" not in setpoints:
            return 0.0  # self-consumption
        return point.ours(point.high if "max" in quantity else point.low)  # it does not bind


def _rated_kw(spec: ComponentSpec) -> float | None:
    """The most electric power that it takes, so that a cap at the top of its range is none."""
    if isinstance(spec, InverterSpec):
        compressor, source_c = spec.compressor, np.arange(-25.0, 41.0)
        heat_kw = compressor.capacity_kw(source_c, spec.flow_max_c)
        heating_kw = compressor.power_kw(heat_kw, source_c, spec.flow_max_c).max() + spec.rod_kw
        return float(max(heating_kw, spec.cooling_power_kw(spec.cooling_max_kw, source_c[-1])))
    if isinstance(spec, HeatPumpSpec):
        coldest_c, hottest_c = HARDEST_LIFT_C
        return spec.heat_max_kw / float(spec.full_load_cop(hottest_c, coldest_c))
    if isinstance(spec, TapWaterSpec):
        return spec.element_kw
    return max(getattr(spec, "heat_max_kw", 0.0), getattr(spec, "cooling_max_kw", 0.0)) or None


def _add(points: dict[str, Point], name: str, point: Point) -> None:
    if points.setdefault(name, point) is not point:
        raise InputError(
            f"{point.key} and {points[name].key} would both be the point {name}. "
            "Rename one of the components."
        )
