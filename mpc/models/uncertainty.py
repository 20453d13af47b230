"""What the models' forecast flows may turn out to be, judged by their past errors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpc.models.base import Model, Values
from plant.interface import Observation
from signals.forecast.errors import KEPT_DAYS, ErrorRecord
from signals.settings import HOUR_S
from signals.time.series import Array
from signals.time.window import Window

Own = Mapping[Model[Any], Values]
"""Each model's values, under its own names."""

HIGH_QUANTILE = 0.9
SLIP_S = HOUR_S
"""What happened at one time of day may as well come this much sooner or later."""


@dataclass(frozen=True)
class Past:
    """Whole days before a run, on which the forecasts were tried."""

    forecast: Window
    truth: Window
    """The same days, at steps that may be shorter."""
    days: Mapping[str, int]
    """By signal: on how many of the last of those days it had data to learn from."""


@dataclass(frozen=True)
class Outcomes:
    """The fixed demand on a bus, less its sunshine, in each control step."""

    forecast_kw: Array
    paths_kw: Array
    """A row for each past day: the forecast with that day's errors."""
    surge_kw: Array
    surge_kwh: Array
    """The power and the energy above the mean, of a burst within the step."""


def slipped(values: Array, steps: int) -> Array:
    """The highest within so many steps either way, along the last axis."""
    highest = values.copy()
    for shift in range(1, min(steps, values.shape[-1] - 1) + 1):
        np.maximum(highest[..., shift:], values[..., :-shift], out=highest[..., shift:])
        np.maximum(highest[..., :-shift], values[..., shift:], out=highest[..., :-shift])
    return highest


class Uncertainty:
    """Keeps a record for each model that declares a `flow`."""

    def __init__(self, models: Sequence[Model[Any]], step_s: int) -> None:
        self._step_s = step_s
        self.flows = {model: flow for model in models if (flow := model.flow())}
        self._records = {model: ErrorRecord(step_s) for model in self.flows}
        self._cached: dict[tuple[Any, ...], Any] = {}
        self._day = -1
        self.exact = True
        """Whether to believe a forecast whose errors are not yet known."""

    def look_back(self, past: Past) -> None:
        for model, record in self._records.items():
            days = min((past.days[name] for name in model.spec.signals()), default=KEPT_DAYS)
            if days > 0:
                forecast_kw, truth_kw = (
                    model.flow_kw(model.spec.drivers(w)) for w in (past.forecast, past.truth)
                )
                record.look_back(forecast_kw, truth_kw, days)
            if not self.flows[model].erratic:  # its bursts, if any, are in its datasheet
                record.surge_kw[:] = record.surge_kwh[:] = 0.0

    def hear(self, observation: Observation, own: Own) -> None:
        measured = observation.measurements
        for model, record in self._records.items():
            meters = [model.key(name) for name in self.flows[model].meters]
            metered = meters and all(key in measured for key in meters)
            metered_kw = sum(measured[key] for key in meters) if metered else None
            record.hear(observation.time_s, model.flow_kw(own[model]), metered_kw)
        if (day := observation.time_s // (24 * HOUR_S)) != self._day:
            self._cached, self._day = {}, day

    def unknown(self, bus: str) -> bool:
        """Whether the bus has an erratic demand whose errors have hardly been seen."""
        return not self.exact and any(
            flow.bus == bus and flow.erratic and len(self._records[model].days) < 3
            for model, flow in self.flows.items()
        )

    def outcomes(self, bus: str, window: Window, own: Own) -> Outcomes:
        models = [model for model, flow in self.flows.items() if flow.bus == bus and flow.fixed]
        days = max((len(self._records[model].days) for model in models), default=0)
        forecast_kw, surge_kw, surge_kwh = np.zeros((3, window.count))
        paths_kw = np.zeros((max(days, 1), window.count))
        for model in models:
            errors_kw, past_kw, past_kwh = self._laid_out(model, days, window)
            own_kw, sign = model.flow_kw(own[model]), self.flows[model].sign
            forecast_kw += sign * own_kw
            paths_kw += sign * np.maximum(own_kw + errors_kw, 0)
            if sign > 0:
                known = model.surge(window, own_kw)
                surge_kw += np.maximum(past_kw, known[0])
                surge_kwh += np.maximum(past_kwh, known[1])
        return Outcomes(forecast_kw, paths_kw, surge_kw, surge_kwh)

    def _laid_out(self, model: Model[Any], days: int, window: Window) -> list[Array]:
        """Over the window: the errors of each of so many days, and the bursts' kW and kWh."""
        record, key = self._records[model], (model, days, window.count)
        if key not in self._cached:
            times = np.arange(record.per_day + window.count)
            errors_kw = np.zeros((1, len(times)))
            if len(record.days):  # a shorter record repeats
                at = np.arange(-days, 0)[:, None] * record.per_day + times
                errors_kw = record.days.take(at, mode="wrap")
            bursts = (kw.take(times, mode="wrap") for kw in (record.surge_kw, record.surge_kwh))
            self._cached[key] = errors_kw, *bursts
        return [values[..., self._steps(window)] for values in self._cached[key]]

    def high_error_kw(self, model: Model[Any], window: Window) -> Array:
        """How much more it takes, or less it gives, on one day in ten at about that time."""

        def by_time(days: Array) -> Array:
            slip = SLIP_S // self._step_s
            near = np.vstack([np.roll(days, shift, axis=1) for shift in range(-slip, slip + 1)])
            return np.maximum(np.quantile(self.flows[model].sign * near, HIGH_QUANTILE, axis=0), 0)

        return self._ahead_kw(model, window, "high", by_time)

    def spread_kw(self, model: Model[Any], window: Window) -> Array:
        """The standard deviation of its error."""
        return self._ahead_kw(model, window, "spread", lambda days: days.std(axis=0))

    def snapshot(self) -> dict[str, Any]:
        return {model.name: record.snapshot() for model, record in self._records.items()}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._cached = {}
        for model, record in self._records.items():
            if model.name in saved:
                record.restore(saved[model.name])

    def _ahead_kw(
        self, model: Model[Any], window: Window, name: str, by_time: Callable[[Array], Array]
    ) -> Array:
        """An error that lasts is partly seen coming, so it is smaller in the first steps."""
        days = self._records[model].days
        if not len(days):
            return np.zeros(window.count)
        if (key := (model, name, window.count)) not in self._cached:
            series = days.ravel()
            lasting = max(float(series[1:] @ series[:-1]) / (float(series @ series) + 1e-12), 0.0)
            # A flexible flow is capped in the step itself, and its error shows only afterwards.
            leads = np.arange(window.count) + self.flows[model].fixed
            daily_kw = np.resize(by_time(days), days.shape[1] + window.count)
            self._cached[key] = daily_kw, np.sqrt(1 - lasting ** (2 * leads))
        daily_kw, shares = self._cached[key]
        return np.asarray(daily_kw[self._steps(window)] * shares)

    def _steps(self, window: Window) -> slice:
        """Counted from the start of today in UTC."""
        first = window.start_s % (24 * HOUR_S) // self._step_s
        return slice(first, first + window.count)
