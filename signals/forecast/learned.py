"""Forecasts from a signal's own past: persistence, and a day-and-week profile."""

from dataclasses import dataclass

import numpy as np

from signals.forecast.slots import HISTORY, PER_DAY, PER_HOUR, PER_WEEK, SLOT_S, Slots
from signals.forecast.weather_effect import WeatherEffect
from signals.quantities import TEMPERATURE, Quantity
from signals.time.series import Array, Times

# Chosen on measured loads, prices and weather. The errors depend little on them.
_HALF_LIFE_DAYS = 10.0


class Persistence:
    """Each time of day repeats its last known value."""

    def __init__(self, slots: Slots, is_sun: bool = False) -> None:
        self._slots, self._is_sun = slots, is_sun

    def __call__(self, now_s: int, known_s: int, end: int) -> Array:
        first = known_s // SLOT_S
        # Two days, since the day of a clock change can lack an hour.
        past, past_of_week = self._slots.before(first, 2 * PER_DAY)
        ahead = self._slots.of_week(first, end) % PER_DAY
        day = np.zeros(PER_DAY)
        if len(past) < 2 * PER_DAY:
            # Times of day not yet seen hold the last reading; the sun does so only for an hour.
            day[ahead[:PER_HOUR] if self._is_sun else slice(None)] = self._slots.latest(known_s)
        day[past_of_week % PER_DAY] = past
        return day[ahead]


@dataclass(frozen=True)
class _Fit:
    week: Array
    slopes: Array
    """Of the weather's effect, which `week` leaves out."""
    lowest: float
    highest: float
    hourly_correlation: float
    """How much of a deviation from the day's level is left an hour later."""
    daily_correlation: float
    """How much of it comes back at the same time next day."""
    level_correlation: float
    """How much of a day's mean deviation from the profile is left a day later."""


class Profile:
    """The usual value for the time of week and the weather, plus recent deviations that fade."""

    def __init__(
        self, slots: Slots, quantity: Quantity, weather: WeatherEffect | None = None
    ) -> None:
        self._slots, self._weather = slots, weather or WeatherEffect(())
        self._is_weather = quantity == TEMPERATURE
        self._keeps_sign = quantity != TEMPERATURE
        self._first_day = Persistence(slots)
        self._fitted: tuple[int, _Fit] | None = None

    def __call__(self, now_s: int, known_s: int, end: int) -> Array:
        first = known_s // SLOT_S
        if first - self._slots.first < PER_DAY:
            return self._first_day(now_s, known_s, end)
        fit = self._fit_before(max(first - first % PER_DAY, self._slots.first + PER_DAY))
        past, past_of_week = self._slots.before(first, PER_DAY)
        usual_past, usual = fit.week[past_of_week], fit.week[self._slots.of_week(first, end)]
        if fit.slopes.any():
            effect = fit.slopes @ self._weather.around(now_s, first, len(past), end)
            usual_past, usual = usual_past + effect[: len(past)], usual + effect[len(past) :]
        ahead = np.arange(end - first)
        lead_h = (ahead + 1) / PER_HOUR
        deviation = past - usual_past
        level = deviation.sum() / PER_DAY
        latest = deviation[-1]
        if known_s % SLOT_S:
            latest = self._slots.latest(known_s) - usual[0]
        echo = fit.daily_correlation * (deviation - level)
        forecast: Array = usual + level * np.exp(lead_h * (np.log(fit.level_correlation) / 24))
        forecast += echo[ahead % PER_DAY]
        forecast += (latest - level - echo[0]) * np.exp(lead_h * np.log(fit.hourly_correlation))
        if self._keeps_sign:
            # Deviations are added, which must not turn a load into generation.
            if fit.lowest >= 0:
                np.maximum(forecast, min(fit.lowest, past.min()), out=forecast)
            if fit.highest <= 0:
                np.minimum(forecast, max(fit.highest, past.max()), out=forecast)
        return forecast

    def _fit_before(self, end: int) -> _Fit:
        if self._fitted is None or self._fitted[0] != end:
            past, of_week = self._slots.before(end, HISTORY)
            slopes, rest = self._weather.slopes(past, of_week, end), past
            if slopes.any():
                rest = past - slopes @ self._weather.before(end, len(past))
            week = _learn_week(rest, of_week, weekly=not self._is_weather)
            days = (rest - week[of_week])[len(past) % PER_DAY :].reshape(-1, PER_DAY)
            levels = days.mean(axis=1)
            swings = (days - levels[:, None]).ravel()
            hourly = _correlation(swings, PER_HOUR, len(days), usual=0.7, usual_days=3)
            daily = _correlation(swings, PER_DAY, len(days), usual=0.1, usual_days=3)
            of_levels = _correlation(levels, 1, len(days), usual=0.7, usual_days=20)
            fit = _Fit(week, slopes, past.min(), past.max(), hourly, daily, of_levels)
            self._fitted = end, fit
        return self._fitted[1]


def _learn_week(past: Array, of_week: Times, weekly: bool) -> Array:
    """Start from the mean day; weekends, then single days, differ as far as the data prove it."""
    weights = 0.5 ** (np.arange(len(past))[::-1] / (_HALF_LIFE_DAYS * PER_DAY))
    day, time = np.divmod(np.arange(PER_WEEK), PER_DAY)
    # The level fills an hour that a clock change skipped. Weather has none, and needs exact zeros.
    week = np.full(PER_WEEK, past.mean() if weekly else 0.0)
    groupings = [time, time + PER_DAY * (day >= 5), time + PER_DAY * day] if weekly else [time]
    for groups in groupings:
        group, rest = groups[of_week], past - week[of_week]
        totals = np.bincount(group, weights, PER_WEEK).astype(np.float64)
        means = np.bincount(group, weights * rest, PER_WEEK) / np.maximum(totals, 1e-12)
        trust = 1.0 if groups is time else _trust(rest, means[group], weights, group, totals)
        week += trust * means[groups]
    return week


def _trust(rest: Array, fitted: Array, weights: Array, group: Times, totals: Array) -> float:
    """The share of the groups' differences that is not chance (James and Stein, 1961)."""
    extra_groups = np.count_nonzero(totals) - PER_DAY
    freedom = len(rest) - np.count_nonzero(totals)
    explained = weights @ fitted**2
    if extra_groups <= 0 or freedom <= 0 or explained == 0:
        return 0.0
    by_chance = weights @ (rest - fitted) ** 2 * extra_groups / freedom
    return max(0.0, float(1 - by_chance / explained))


def _correlation(series: Array, lag: int, days: int, usual: float, usual_days: float) -> float:
    """The measured autocorrelation, drawn towards a usual one while the history is short."""
    power = series @ series
    if days < 3 or power == 0:
        return usual
    measured = series[lag:] @ series[:-lag] / power
    return float(np.clip((days * measured + usual_days * usual) / (days + usual_days), 0.01, 0.97))
