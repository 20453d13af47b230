"""A reserve's price from its own past, which has spikes of many times the usual."""

from dataclasses import replace

import numpy as np

from signals.forecast.learned import Profile
from signals.forecast.slots import HISTORY, PER_DAY, SLOT_S, Slots
from signals.quantities import CAPACITY_PRICE
from signals.time.series import Array, Signal


class CapacityPrice:
    """The profile of its logarithm, with a day's shape only as far as shapes have repeated.

    In a plain mean one spike marks its hours for weeks. Bids then change from hour to hour to chase
    it, and each change costs energy. Chosen on Sweden's prices of 2022 and 2023.
    """

    def __init__(self, signal: Signal, timezone: str) -> None:
        # The inverse hyperbolic sine is a logarithm that also takes a price of zero.
        self._slots = Slots(replace(signal, values=np.arcsinh(signal.values)), timezone)
        self._profile = Profile(self._slots, CAPACITY_PRICE)
        self._issued: tuple[tuple[int, int], Array] | None = None

    def __call__(self, now_s: int, known_s: int, end: int) -> Array:
        first = known_s // SLOT_S
        key = known_s, (days := -((first - end) // PER_DAY))
        if self._issued is None or self._issued[0] != key:
            logarithms = self._profile(now_s, known_s, first + days * PER_DAY)
            prices = np.sinh(logarithms).reshape(days, PER_DAY)
            levels = prices.mean(axis=1, keepdims=True)
            self._issued = key, (levels + self._regularity(first) * (prices - levels)).ravel()
        return self._issued[1][: end - first].copy()

    def _regularity(self, end: int) -> float:
        """The correlation of the past days' shapes with their mean."""
        past, of_week = self._slots.before(end, HISTORY)
        if len(past) < 2 * PER_DAY:
            return 1.0
        whole = slice(len(past) % PER_DAY, None)
        days, time = past[whole].reshape(-1, PER_DAY), of_week[whole] % PER_DAY
        swings = (days - days.mean(axis=1, keepdims=True)).ravel()
        usual = np.bincount(time, swings)[time] / np.bincount(time)[time]
        return float(np.sqrt(usual @ usual / (swings @ swings))) if swings.any() else 1.0
