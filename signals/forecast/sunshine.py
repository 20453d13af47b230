"""Sunshine or PV output from its own past: the usual day, scaled by how clear it has been."""

import numpy as np

from signals.forecast.learned import Persistence
from signals.forecast.slots import HISTORY, PER_DAY, PER_HOUR, SLOT_S, Slots
from signals.time.series import Array

# Chosen on a year each of PV in California and in Sydney.
_SKY_SPAN_H = 1.5
"""The last hours of daylight tell more of tomorrow than the whole of today does."""
_DULL_SHARE = 0.35
"""A clear sky tends to last. Of a dull one's lack, only this share does."""
_SKY_MEMORY_H = 48.0
_CLOUD_MEMORY_H = 4.0
_LOW_SUN_SHARE = 0.03
"""Of the highest value. Below it, a reading says little of the sky."""
_CLEAR_DAYS = 14


class Sunshine:
    """Clearness is a factor on the usual day, so the nights stay dark."""

    def __init__(self, slots: Slots) -> None:
        self._slots, self._first_day = slots, Persistence(slots, is_sun=True)
        self._fitted: tuple[int, Array, Array] | None = None

    def __call__(self, now_s: int, known_s: int, end: int) -> Array:
        first = known_s // SLOT_S
        if first - self._slots.first < PER_DAY:
            return self._first_day(now_s, known_s, end)
        day, clear = self._days_before(max(first - first % PER_DAY, self._slots.first + PER_DAY))
        past, past_of_week = self._slots.before(first, PER_DAY)
        past, usual_past = np.maximum(past, 0), day[past_of_week % PER_DAY]
        low = _LOW_SUN_SHARE * max(clear.max(), past.max())
        if not low:
            return np.zeros(end - first)
        # Age is counted in hours of sun, so that the night forgets nothing.
        sun = usual_past / max(day.max(), low)
        ages_h = np.cumsum(np.sqrt(sun[::-1]))[::-1] / PER_HOUR
        weights = np.exp(-ages_h / _SKY_SPAN_H)
        sky = (weights @ past + low) / (weights @ usual_past + low)
        cloud = (past[-1] + low * sky) / (usual_past[-1] + low)
        lead_h = np.arange(1, end - first + 1) / PER_HOUR
        dark_h = np.argmax(usual_past[::-1] > low) / PER_HOUR
        lasting = (sky - 1) * (1.0 if sky > 1 else _DULL_SHARE)
        level = 1 + lasting * np.exp(-(lead_h + dark_h) / _SKY_MEMORY_H)
        clearness = level + (cloud - level) * np.exp(-(lead_h + dark_h) / _CLOUD_MEMORY_H)
        ahead = self._slots.of_week(first, end) % PER_DAY
        clear = clear.copy()
        np.maximum.at(clear, past_of_week % PER_DAY, past)
        return np.asarray(np.clip(day[ahead] * clearness, 0, clear[ahead]))

    def _days_before(self, end: int) -> tuple[Array, Array]:
        """The usual day, and the clear one: the best that each time of day lately gave.

        The usual day has the mean's energy in the clear day's shape, which follows the season.
        """
        if self._fitted is None or self._fitted[0] != end:
            past, of_week = self._slots.before(end, HISTORY)
            past, time = np.maximum(past, 0), of_week % PER_DAY
            mean = np.bincount(time, past, PER_DAY) / np.bincount(time, minlength=PER_DAY)
            clear, recent = mean.copy(), slice(-_CLEAR_DAYS * PER_DAY, None)
            np.maximum.at(clear, time[recent], past[recent])
            self._fitted = end, clear * (mean.sum() / (clear.sum() or 1.0)), clear
        return self._fitted[1:]
