"""Steers a building through its own thermostat.

The plan says how much heat the building should get. To find the command that brings that about, the
thermostat and the building are simulated for each value that the device can take.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from mpc.commands.machines import hot_water_wish
from mpc.commands.orders import Orders
from mpc.models.base import Step
from mpc.models.levers import Lever, lever_for
from plant.interface import Site
from plant.specs.building import SETTLING_H, THERMOSTAT_MARGIN_K, BuildingSpec
from plant.specs.device import OFFSET_MAX_K, SG_BLOCKED, SG_FORCED, SG_NORMAL, SG_ROOM_K
from plant.specs.emitters import DESIGN_ROOM_C
from plant.specs.grid import UNLIMITED_KW
from plant.specs.thermal_network import INPUTS
from signals.settings import HOUR_S, seconds
from signals.time.series import Array

FINE_K = 0.05
"""The step between the set-points that are tried, on a device that takes any."""
SAME_SHARE = 0.01
"""Of the emitters' rating: commands that are this near in heat count as equal."""
COLD_SHARE_PER_K = 3.0
"""A kelvin below both the plan and the comfort limit is as bad as missing this much of it."""
LEARNING_H = 4.0
"""How soon it takes in that a thermostat acts as if it were set higher or lower."""
MAX_BIAS_K = 3.0
FLOW_PER_ROOM_K = 2.0
"""An installer's rule of thumb: the curve's offset for one kelvin in the room."""


def steering(name: str, spec: BuildingSpec, site: Site) -> "Steering | None":
    lever = lever_for(name, spec, site.components)
    return Steering(name, spec, site, lever) if lever else None


class Steering:
    def __init__(self, name: str, spec: BuildingSpec, site: Site, lever: Lever) -> None:
        self.name, self._spec, self._site, self._lever = name, spec, site, lever
        self._device = site.components[lever.owner]
        self._bias_k = 0.0
        self._expected: dict[str, Any] = {}
        """Of the last step: its start, the value sent, and the heat foreseen for each value."""

    def snapshot(self) -> dict[str, Any]:
        return {"bias_k": self._bias_k, "expected": self._expected}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._bias_k, self._expected = saved.get("bias_k", 0.0), saved.get("expected", {})

    def steer(self, orders: Orders) -> None:
        step, lever = orders.plan_for(self.name), self._lever
        value = self._planned(orders, step) if step else self._unplanned(orders)
        if lever.command in ("on", "sg_ready", "power_max_kw", "heat_max_kw"):
            value = self._beside_others(orders, value)
        if value is None:
            orders.setpoints.pop(lever.key, None)
        else:
            orders.setpoints[lever.key] = value

    def _unplanned(self, orders: Orders) -> float | None:
        """From the lower limit that a rule gives."""
        spec, command = self._spec, self._lever.command
        now = replace(orders.observation.forecast, count=1)
        scheduled_c = float(spec.comfort_min_c(now)[0]) + THERMOSTAT_MARGIN_K
        set_c = orders.setpoints.get(f"{self.name}.min_c", scheduled_c)
        if command in ("target_c", "min_c"):
            return self._at_least(set_c)
        if command == "curve_offset_k":
            return FLOW_PER_ROOM_K * (set_c - scheduled_c) or None
        if command == "sg_ready":
            return SG_NORMAL + min(round((set_c - scheduled_c) / SG_ROOM_K), 2)
        return 1.0 if command == "on" else None

    def _at_least(self, set_c: float) -> float:
        """The nearest that the device takes, but not below the limit that `set_c` guards."""
        command = self._lever.command
        rounded_c = self._device.rounded(command, set_c)
        low = rounded_c < set_c - THERMOSTAT_MARGIN_K - 1e-9
        return rounded_c + low * (self._device.step_of(command) or 0.0)

    def _beside_others(self, orders: Orders, value: float | None) -> float | None:
        """A block must not stop the cylinder's charge, nor a wish for heat undo a limit."""
        command, own = self._lever.command, self._lever.owner == self.name
        before, water = orders.setpoints.get(self._lever.key), hot_water_wish(orders)
        if command == "sg_ready":
            return SG_BLOCKED if before == SG_BLOCKED else max(value or SG_NORMAL, water)
        if own and orders.setpoints.get(f"{self.name}.heat_max_kw", math.inf) < 1e-3:
            return 0.0
        if value == 0 and (own or water == SG_BLOCKED):
            return 0.0
        return (1.0 if before is None else before) if command == "on" else before

    def _planned(self, orders: Orders, step: Step) -> float | None:
        self._learn(orders)
        site, device = self._site, self._device
        delay_s = seconds(device.delay or timedelta())
        span_s = delay_s + max(site.step_s, seconds(device.min_interval or timedelta()))
        ticks = math.ceil(span_s / (SETTLING_H * HOUR_S))
        tick_s = span_s / ticks
        steps = [step.later(int(tick * tick_s // site.step_s)) for tick in range(ticks)]
        values, usual = self._choices(step, steps[-1])
        before = orders.in_force(self._lever.key)
        state = np.tile(self._start(step), (len(values), 1))
        heat_kw, short_k = np.empty((ticks, len(values))), np.zeros(len(values))
        for tick, at in enumerate(steps):
            pending = tick * tick_s < delay_s
            acting = (
                np.full(len(values), usual if before is None else before) if pending else values
            )
            heat_kw[tick], state = self._tick(state, acting, at, tick_s / HOUR_S)
            limit_c = min(at[self._key("min_c")] - THERMOSTAT_MARGIN_K, at[self._key("room_c")])
            short_k = np.maximum(short_k, min(limit_c, self._start(step)[0]) - state[:, 0])
        planned_kw = np.mean([at[self._key("heat_kw")] for at in steps])
        miss = np.abs(heat_kw.mean(axis=0) - planned_kw) / self._spec.most_heat_kw()
        miss += COLD_SHARE_PER_K * short_k
        # Of equals, the nearest to the usual setting, at which the thermostat guards the room.
        near = np.flatnonzero(miss <= miss.min() + SAME_SHARE)
        value = float(values[near[np.abs(values[near] - usual).argmin()]])
        if self._learns and span_s == site.step_s:
            foreseen = {"values": values.tolist(), "heat_kw": heat_kw.mean(axis=0).tolist()}
            self._expected = {"time_s": orders.observation.time_s, "sent": value, **foreseen}
        return None if value >= UNLIMITED_KW else value

    def _choices(self, first: Step, last: Step) -> tuple[Array, float]:
        """The values that are worth trying, and the one that leaves things as they are."""
        spec, command = self._spec, self._lever.command
        if command == "sg_ready":
            return np.arange(SG_BLOCKED, SG_FORCED + 1.0), SG_NORMAL
        if command in ("on", "power_max_kw", "heat_max_kw"):
            usual = 1.0 if command == "on" else UNLIMITED_KW
            return np.array([0.0, usual]), usual
        floor_c, step = first[self._key("min_c")], self._device.step_of(command)
        if command == "curve_offset_k":
            usual, low, high, step = 0.0, -OFFSET_MAX_K, OFFSET_MAX_K, step or 0.25
        elif command == "flow_c":
            usual = float(spec.curve_c(floor_c, first[self._key("t_out_c")]))
            low, high, step = (
                DESIGN_ROOM_C,
                self._site.setpoints[self._lever.key].high,
                step or 0.25,
            )
        else:
            usual, step = self._at_least(floor_c), step or FINE_K
            swing_k = abs(spec.offset_k) + spec.thermostat_band_k + MAX_BIAS_K * self._learns
            low, high = usual - swing_k, spec.max_c + swing_k
            if not self._learns:  # it holds what it is told, so no lower than the plan goes
                lowest_c = min(floor_c, first[self._key("room_c")], last[self._key("room_c")])
                low = self._at_least(lowest_c - max(spec.offset_k, 0))
                high = max(spec.max_c - spec.offset_k, low)
        counts = np.arange(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1)
        return np.asarray(counts * step if len(counts) else [usual], dtype=float), usual

    def _tick(self, state: Array, values: Array, at: Step, hours: float) -> tuple[Array, Array]:
        """The heat that the thermostat lets in for each value, and the state that follows."""
        spec, command = self._spec, self._lever.command
        network, law, most_kw = spec.network, spec.law, spec.most_heat_kw()
        weather = np.array([at[self._key(name)] for name in INPUTS[1:]])
        set_c = np.full(len(values), at[self._key("min_c")])
        if command in ("target_c", "min_c"):
            set_c = values + self._bias_k
        elif command == "sg_ready":
            set_c += SG_ROOM_K * np.maximum(values - SG_NORMAL, 0)
        set_c = set_c + spec.offset_k
        open_kw: Array | float = most_kw
        if law:
            flow_c = spec.curve_c(set_c + spec.curve_headroom_k, weather[0])
            if command in ("flow_c", "curve_offset_k"):
                flow_c = values + self._bias_k + flow_c * (command == "curve_offset_k")
            if command in ("flow_c", "curve_offset_k") or spec.thermostat not in ("ideal", "pi"):
                open_kw = np.minimum(law.heat_kw(flow_c - state[:, 0]), most_kw)
        model = network.discrete(hours)
        unheated = state @ model.a.T + model.b[:, 1:] @ weather
        by_kw = model.b[:, 0] / spec.count
        if spec.thermostat == "ideal":
            ahead = network.discrete(SETTLING_H + spec.emitter_lag_h / 2)
            wanted_kw = set_c - state @ ahead.a[0] - ahead.b[0, 1:] @ weather
            wanted_kw *= spec.count / ahead.b[0, 0]
        elif spec.thermostat == "weather_curve":
            wanted_kw = np.full(len(values), most_kw)
        else:  # a band, solved for the room at the tick's end; on/off is one on average
            band_k, pi = spec.thermostat_band_k, spec.thermostat == "pi"
            kw_per_k = (most_kw if pi else open_kw) / band_k
            base_kw = spec.steady_kw(state[:, 0], weather[0]) if pi else kw_per_k * band_k
            wanted_kw = (base_kw + kw_per_k * (set_c - unheated[:, 0])) / (1 + kw_per_k * by_kw[0])
        heat_kw = np.clip(wanted_kw, 0, open_kw)
        if command in ("sg_ready", "on", "power_max_kw", "heat_max_kw"):
            heat_kw *= values > (SG_BLOCKED if command == "sg_ready" else 0)
        return heat_kw, unheated + np.outer(heat_kw, by_kw)

    def _learn(self, orders: Orders) -> None:
        """From the heat that came, the value that the thermostat seems to have been set to."""
        expected, self._expected = self._expected, {}
        measured, site = orders.observation.measurements, self._site
        heat_kw = measured.get(self._key("asked_kw"), measured.get(self._key("heat_kw")))
        if heat_kw is None or expected.get("time_s") != orders.observation.time_s - site.step_s:
            return
        values, foreseen_kw = np.array(expected["values"]), np.array(expected["heat_kw"])
        # Where the valves were shut or wide open, every value beyond that point fits as well.
        miss_kw = np.abs(foreseen_kw - heat_kw)
        fitting = values[miss_kw <= miss_kw.min() + SAME_SHARE * self._spec.most_heat_kw()]
        error_k = np.clip(expected["sent"], fitting.min(), fitting.max()) - expected["sent"]
        limit_k = MAX_BIAS_K * (1 if self._lever.owner == self.name else FLOW_PER_ROOM_K)
        self._bias_k += float(np.clip(error_k, -1, 1)) * -math.expm1(-site.step_h / LEARNING_H)
        self._bias_k = min(max(self._bias_k, -limit_k), limit_k)

    @property
    def _learns(self) -> bool:
        """A thermostat that holds its set-point exactly shows the model's errors, not its own."""
        if self._lever.command in ("flow_c", "curve_offset_k"):
            return True
        exact = self._spec.thermostat in ("ideal", "pi")
        return self._lever.command in ("target_c", "min_c") and not exact

    def _start(self, step: Step) -> Array:
        if step.index == 0:
            return np.asarray(step.values[self._key("initial")])
        before = step.later(-1)
        return np.array([before[self._key(name)] for name in self._spec.network.states])

    def _key(self, name: str) -> str:
        return f"{self.name}.{name}"
