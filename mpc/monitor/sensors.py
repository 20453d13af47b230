"""Checks each sensor that an estimator reads against physics and against the other sensors.

The thresholds are assumptions, wide enough for the bundled scenarios' noise and mismatch.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from mpc.monitor.evidence import BLIND_MAX_S, MEMORY_H, Review, check_stuck, long_blind
from mpc.monitor.rooms import check_building
from plant.interface import PEAK_METER, Alarm, Site
from plant.specs.battery import BatterySpec
from plant.specs.building import BuildingSpec
from plant.specs.car import CarSpec
from plant.specs.grid import UNLIMITED_KW
from plant.specs.tank import TankSpec
from plant.specs.vessel import VesselSpec
from signals.settings import HOUR_S

METERED_MAX_S = 72 * HOUR_S
"""The same for a tank whose heat meters work."""
OVERRULED_MAX_S = 24 * HOUR_S
"""A tally that disagrees with its sensor for longer than this may be the one that is wrong."""
TANK_TOLERANCE_K = 3.0
BATTERY_TOLERANCE = 0.06
"""Of the capacity, and again of the energy that has lately passed."""
METER_TOLERANCE = 0.1


def rated_kw(site: Site) -> float:
    """The sum of the highest power set-points, of those that have a limit."""
    highs_kw = (i.high for name, i in site.setpoints.items() if name.endswith("_kw"))
    return sum(kw for kw in highs_kw if kw < UNLIMITED_KW)


def plausible_ranges(site: Site) -> dict[str, tuple[float, float]]:
    """For each measurement that is watched."""
    flow_kw = 3 * rated_kw(site) or UNLIMITED_KW
    flow = -0.01 * flow_kw, flow_kw
    ranges: dict[str, tuple[float, float]] = {}
    if site.tariff.charges_peak and (most_kw := 2 * site.grid.import_limit_kw + 1) < UNLIMITED_KW:
        # One reading in watts would stand as the peak for the rest of the month.
        ranges = dict.fromkeys(("grid.import_kw", PEAK_METER), (-most_kw, most_kw))
    for name, spec in site.components.items():
        own = {"since_switch_h": (0.0, 1e6)}
        if isinstance(spec, BuildingSpec):
            own = {"room_c": (-30, 60), "mass_c": (-30, 60), "heat_kw": flow, "airing_kw": flow}
        elif isinstance(spec, TankSpec):
            water = min(0, spec.ambient_c), max(spec.max_c, spec.initial_c or 0) + 15
            own = dict.fromkeys(("mean_c", *_layers(spec)), water)
            own |= {"charge_kw": flow, "discharge_kw": flow}
        elif isinstance(spec, VesselSpec):
            own = dict.fromkeys(("mean_c", *_layers(spec)), (0.0, spec.max_c + 15))
            own |= dict.fromkeys(("charge_kw", "discharge_kw", "heat_kw", "power_kw"), flow)
            own["tap_kw"] = flow[0], spec.flow_max_kw_per_k * spec.max_c
        elif isinstance(spec, BatterySpec):
            size_kwh = spec.capacity_kwh
            own = {"charge_kw": flow, "discharge_kw": flow, "age_days": (0, 1e5)}
            own["soe_kwh"] = -0.05 * size_kwh, 1.5 * size_kwh
            own["capacity_kwh"] = 0.2 * size_kwh, 1.5 * size_kwh
        elif isinstance(spec, CarSpec):
            own = {"needed_kwh": (-1, 3 * spec.capacity_kwh), "departs_in_h": (-1e4, 1e4)}
        ranges |= {f"{name}.{quantity}": limits for quantity, limits in own.items()}
    return ranges


def check_sensors(review: Review, ranges: dict[str, tuple[float, float]]) -> None:
    readings, noise = review.readings, review.site.sensor_noise
    for name, (low, high) in ranges.items():
        if name in readings:
            review.memory[f"{name} seen"] = []
            margin = 5 * noise.get(name, 0.0)
            if not low - margin <= readings[name] <= high + margin:
                review.distrust(name, "implausible")
        elif f"{name} seen" in review.memory:
            review.distrust(name, "absent")
    for name, spec in review.site.components.items():
        if isinstance(spec, BuildingSpec):
            check_building(review, name, spec)
        elif isinstance(spec, TankSpec):
            _check_tank(review, name, spec)
        elif isinstance(spec, BatterySpec):
            _check_battery(review, name, spec)


def _check_tank(review: Review, name: str, spec: TankSpec) -> None:
    readings, k_per_kw = review.readings, review.site.step_h / spec.capacity_kwh_per_k
    layers = [f"{name}.{layer}" for layer in _layers(spec)]
    rate = spec.loss_w_per_k / 1000 / spec.capacity_kwh_per_k
    kept = math.exp(-rate * review.site.step_h)
    meters = _store_meters(review, name, _heat_meters(review.site), k_per_kw)
    tally = None
    if meters is not None:
        gain_k = (meters[0] - meters[1]) * k_per_kw
        # Its loss may be twice the datasheet's, and its volume a third off.
        fixed_k = TANK_TOLERANCE_K + rate * MEMORY_H * (spec.max_c - spec.ambient_c)
        fixed_k += _meter_noise_kw(review, name) * k_per_kw
        tally = _Tally(
            lambda c: spec.ambient_c + (c - spec.ambient_c) * kept + gain_k, fixed_k, gain_k / 3
        )
    whole = [f"{name}.mean_c", *(layers if spec.layers == 1 else ())]
    _check_store(review, whole, tally, 5.0)
    if spec.layers > 1:
        moved = abs(3 * tally.slack) / (spec.max_c - spec.cold_c) if tally else 0.0
        for layer in layers:
            if layer in readings:
                check_stuck(review, layer, moved)
        _check_order(review, [layer for layer in layers if layer in readings], spec)
    if long_blind(review, name, [*whole, *layers], METERED_MAX_S if tally else BLIND_MAX_S):
        specs = review.site.components.items()
        review.local |= {other for other, s in specs if getattr(s, "charges", None) == name}


def _check_order(review: Review, layers: list[str], spec: TankSpec) -> None:
    """Warm water rises. Which of two sensors is wrong cannot be told, so both are dropped."""
    readings, hottest_c = review.readings, max(spec.max_c, spec.initial_c or 0) + TANK_TOLERANCE_K
    wrong = {name for name in layers if readings[name] > hottest_c + review.noise(name)}
    for upper, lower in pairwise(name for name in layers if name not in wrong):
        if readings[lower] > readings[upper] + TANK_TOLERANCE_K + review.noise(upper, lower):
            wrong |= {upper, lower}
    for name in layers:
        if review.suspects(name, "drifting", True if name in wrong else None, needed_h=1):
            review.distrust(name, "drifting")


def _check_battery(review: Review, name: str, spec: BatterySpec) -> None:
    step_h, sensor = review.site.step_h, f"{name}.soe_kwh"
    signs = {f"{name}.power_kw": 1, f"{name}.charge_kw": -1, f"{name}.discharge_kw": 1}
    meters, tally = _store_meters(review, name, signs, step_h), None
    if meters is not None:
        gain_kwh = float(spec.gain_kw(*meters)) * step_h
        kept = math.exp(-spec.self_discharge_per_h * step_h)
        tally = _Tally(
            lambda kwh: kwh * kept + gain_kwh,
            BATTERY_TOLERANCE * spec.capacity_kwh + _meter_noise_kw(review, name) * step_h,
            BATTERY_TOLERANCE * sum(meters) * step_h,
        )
    _check_store(review, [sensor], tally, 0.1 * spec.capacity_kwh)
    if long_blind(review, name, [sensor]) and meters is None:  # with meters it can keep count
        review.local.add(name)


@dataclass(frozen=True)
class _Tally:
    """What a store's meters say of the last step, in the unit of its sensor."""

    moved_on: Callable[[float], float]
    tolerance: float
    slack: float
    """What the step adds to the tolerance for a while."""


def _check_store(review: Review, sensors: list[str], tally: _Tally | None, clear: float) -> None:
    """`clear` is a change that any working sensor would show."""
    readings, fading = review.readings, math.exp(-review.site.step_h / MEMORY_H)
    stand_ins = {}
    for name in sensors:
        if (reading := readings.get(name)) is not None:
            check_stuck(
                review, name, abs(tally.moved_on(reading) - reading) / clear if tally else 0
            )
        before = review.memory.pop(f"{name} tally", None)
        if tally is None or before is None:
            if name in readings:
                review.memory[f"{name} tally"] = [readings[name], 0.0, 0, 0.0]
            continue
        count, slack, alarmed = tally.moved_on(before[0]), before[1] * fading + tally.slack, 0.0
        error = before[3]
        if name in readings:
            error, tolerance = readings[name] - count, tally.tolerance + review.noise(name)
            if before[2] and (before[3] - error) * math.copysign(1, before[3]) > tolerance:
                count, error = readings[name], 0.0  # it has jumped back: someone has mended it
            if abs(error) > (tolerance + abs(slack)) / (2 if before[2] else 1):
                review.distrust(name, "drifting")
                stand_ins[name], alarmed = count, before[2] + 1
            if not 0 < alarmed * review.site.step_s <= OVERRULED_MAX_S:
                count += (1 - fading) * error
        review.memory[f"{name} tally"] = [count, slack, alarmed, error]
    if not any(name in readings for name in sensors):
        readings.update(stand_ins)  # the estimate has followed the sensor, and the tally less so


def _store_meters(
    review: Review, name: str, signs: dict[str, int], per_kw: float
) -> tuple[float, float] | None:
    """Its charge and discharge, unless the meters in `signs` fail to add up to zero."""
    readings = review.readings
    if signs.keys() <= readings.keys():
        flows_kw = [sign * readings[key] for key, sign in signs.items()]
        allowed_kw = METER_TOLERANCE * sum(map(abs, flows_kw)) / 2 + review.noise(*signs) + 0.05
        wrong = abs(sum(flows_kw)) > allowed_kw
        if review.suspects(name, "meters_disagree", True if wrong else None, needed_h=1):
            review.alarms.append(Alarm(name, "meters_disagree"))
        if wrong:
            review.doubts[name] = abs(sum(flows_kw)) * per_kw
            return None
    charge_kw, discharge_kw = (readings.get(f"{name}.{k}") for k in ("charge_kw", "discharge_kw"))
    if charge_kw is None or discharge_kw is None or not review.follows:
        return None
    return charge_kw, discharge_kw


def _heat_meters(site: Site) -> dict[str, int]:
    signs: dict[str, int] = {}
    for name, spec in site.components.items():
        if isinstance(spec, TankSpec):
            signs |= {f"{name}.charge_kw": -1, f"{name}.discharge_kw": 1}
        elif "heat" in spec.gives() | spec.takes():
            signs[f"{name}.heat_kw"] = 1 if "heat" in spec.gives() else -1
    return signs


def _meter_noise_kw(review: Review, name: str) -> float:
    steps = MEMORY_H / review.site.step_h
    return review.noise(f"{name}.charge_kw", f"{name}.discharge_kw") * math.sqrt(steps / 2)


def _layers(spec: VesselSpec) -> list[str]:
    return [f"layer_{layer + 1}_c" for layer in range(spec.layers)]
