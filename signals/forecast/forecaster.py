"""Chooses a method for each signal, and joins what is known to what is estimated."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from signals.errors import InputError, suggest
from signals.forecast.learned import Persistence, Profile
from signals.forecast.noisy import Noisy
from signals.forecast.publication import SETTLED_AFTERWARDS, known_until
from signals.forecast.settings import ForecastSettings, Method
from signals.forecast.slots import SLOT_S, Predictor, Slots, step_means
from signals.quantities import IRRADIANCE, TEMPERATURE, Quantity
from signals.series import Array, Signal, Times, grid_s

_WEATHER = (TEMPERATURE, IRRADIANCE)


@dataclass(frozen=True)
class _Channel:
    signal: Signal
    known_until: Callable[[int], int]
    predictor: Predictor | None
    """None for perfect foresight."""

    def issue(self, edges_s: Times) -> Array:
        now_s, end_s = int(edges_s[0]), int(edges_s[-1])
        known_s = self.known_until(now_s)
        if self.predictor is None or known_s >= end_s:
            return self.signal.means_between(edges_s)
        first, estimate = known_s // SLOT_S, self.predictor(now_s, known_s, -(-end_s // SLOT_S))
        if known_s <= now_s:
            return step_means(estimate, first, edges_s)
        step_s = int(edges_s[1]) - now_s
        whole, known_part_s = divmod(known_s - now_s, step_s)
        estimated = step_means(estimate, first, np.maximum(edges_s[whole:], known_s))
        known = self.signal.means_between(
            np.minimum(edges_s[: whole + 1 + bool(known_part_s)], known_s)
        )
        if known_part_s:
            estimated[0] += (known[-1] - estimated[0]) * known_part_s / step_s
        return np.concatenate((known[:whole], estimated))


class Forecaster:
    """Issues forecasts. Each is a pure function of its arguments, whatever was asked before."""

    def __init__(
        self,
        signals: Mapping[str, Signal],
        quantities: Mapping[str, Quantity],
        method: Method,
        settings: ForecastSettings,
        timezone: str,
        seed: int,
    ) -> None:
        self.notes: tuple[str, ...] = ()
        self._channels = {}
        for name, signal in signals.items():
            quantity = quantities[name]
            chosen = method if method == "perfect" else settings.methods.get(name, method)
            if chosen == "realistic":
                chosen = "noisy" if quantity in _WEATHER else "profile"
            slots = Slots(signal, "UTC" if quantity in _WEATHER else timezone)
            predictor: Predictor | None = None
            if chosen == "noisy":
                predictor = Noisy(name, slots, quantity, settings, seed)
            elif chosen != "perfect":
                predictor = (Profile if chosen == "profile" else Persistence)(slots, quantity)
            self._channels[name] = _Channel(
                signal, known_until(name, quantity, settings), predictor
            )

    def issue(self, now_s: int, step_s: int, count: int) -> dict[str, Array]:
        """For each signal, the forecast mean over each of `count` steps from now."""
        edges_s = grid_s(now_s, step_s, count + 1)
        return {name: channel.issue(edges_s) for name, channel in self._channels.items()}
