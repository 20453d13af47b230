"""What the MPC notices of faults, from nothing but its own inputs, and how it gives way."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from mpc.models.base import Step, Values
from mpc.monitor.evidence import Review
from mpc.monitor.machines import check_inverters, check_machine, watched_outputs
from mpc.monitor.sensors import check_sensors, plausible_ranges
from mpc.optimisation.problem import Problem
from plant.interface import Alarm, Decision, Observation, Site
from signals.forecast.timeline import Timeline
from signals.time.series import Array
from signals.time.window import Window


class Monitor:
    """Each step goes `screened`, then `limited` for every solve, then `amended` and `note_sent`."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._ranges, self._machines = plausible_ranges(site), watched_outputs(site)
        self._memory: dict[str, list[float]] = {}
        self._heard: dict[str, Timeline] = {}
        self._sent: Mapping[str, float] = {}
        self._sent_s: int | None = None
        self.review = Review(site, 0, False, {}, {}, None, {})

    def screened(self, observation: Observation, last: Step | None) -> Observation:
        """Without the readings that cannot be trusted, and with stand-ins for lost forecasts."""
        now_s = observation.time_s
        follows = self._sent_s == now_s - self._site.step_s
        self.review = review = Review(
            self._site,
            now_s,
            follows,
            {k: v for k, v in observation.measurements.items() if math.isfinite(v)},
            self._sent if follows else {},
            last if follows else None,
            self._memory,
        )
        check_sensors(review, self._ranges)
        for key, spec in self._machines.items():
            check_machine(review, key, spec)
        check_inverters(review)
        observation = self._completed(observation, present=True)
        if not observation.gates:
            return observation
        gates = tuple(replace(g, outlook=self._completed(g.outlook)) for g in observation.gates)
        return replace(observation, gates=gates)

    def repeated(self, forecast: Window, count: int) -> dict[str, Array]:
        """A screened forecast, carried on to `count` steps with what it heard of the day before."""
        signals = {}
        for name, values in forecast.signals.items():
            filled = self._heard[name].filled(forecast.start_s, count)
            assert filled is not None  # or the screened forecast would not be finite
            filled[: len(values)] = values
            signals[name] = filled
        return signals

    def add_caps(self, problem: Problem) -> None:
        """Bounds that `limited` can lower. They change no row."""
        for key in self._machines:
            variable = problem.variables[key]
            high = ca.fmin(variable.high, problem.parameter(f"{key}.most", 1))
            problem.variables[key] = replace(variable, high=high)

    def limited(self, values: Values) -> Values:
        """Plans count on no more than a machine has been giving."""
        for key in self._machines:
            values[f"{key}.most"] = self.review.most_kw.get(key, self._site.setpoints[key].high)
            for switch in ("must_run", "may_run") if not values[f"{key}.most"] else ():
                values[f"{key.partition('.')[0]}.{switch}"] = 0.0
        return values

    def amended(self, decision: Decision, ruled: Mapping[str, float]) -> Decision:
        """`ruled` are the rule's set-points, for the components in `review.local`."""
        review, setpoints = self.review, dict(decision.setpoints)
        for key, most_kw in review.most_kw.items():
            if setpoints.get(key, 0.0) > 0.95 * most_kw:  # only asking for more shows a recovery
                setpoints[key] = self._site.setpoints[key].high
        if review.local:
            setpoints = {k: v for k, v in setpoints.items() if _owner(k) not in review.local}
            setpoints |= {k: v for k, v in ruled.items() if _owner(k) in review.local}
        if not review.alarms:
            return decision
        handed = [Alarm(name, "left_to_local_control") for name in sorted(review.local)]
        return replace(decision, setpoints=setpoints, alarms=(*review.alarms, *handed))

    def note_sent(self, commands: Mapping[str, float]) -> None:
        self._sent, self._sent_s = dict(commands), self.review.now_s

    def snapshot(self) -> dict[str, Any]:
        return {
            "memory": copy.deepcopy(self._memory),
            "heard": {name: timeline.snapshot() for name, timeline in self._heard.items()},
            "sent": {name: float(value) for name, value in self._sent.items()},
            "sent_s": self._sent_s,
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._memory = copy.deepcopy(saved["memory"])
        self._heard = {name: Timeline.restored(kept) for name, kept in saved["heard"].items()}
        self._sent, self._sent_s = dict(saved["sent"]), saved["sent_s"]

    def _completed(self, observation: Observation, present: bool = False) -> Observation:
        forecast, now_s, stand_ins = observation.forecast, observation.time_s, {}
        for name, values in forecast.signals.items():
            if name not in self._heard:
                self._heard[name] = Timeline(self._site.step_s)
            heard, finite = self._heard[name], np.isfinite(values)
            if not finite.all():
                self.review.alarms += [Alarm(name, "no_forecast")] * present
                if (filled := heard.filled(now_s, len(values))) is not None:
                    stand_ins[name] = np.where(finite, values, filled)
            if present:
                heard.write(now_s, now_s, values)
        if stand_ins:
            forecast = replace(forecast, signals={**forecast.signals, **stand_ins})
            prices = self._site.tariff.prices(forecast)
            observation = replace(observation, forecast=forecast, prices=prices)
        return replace(observation, measurements=self.review.readings)


def _owner(setpoint: str) -> str:
    return setpoint.partition(".")[0]
