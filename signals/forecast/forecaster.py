"""Chooses a method for each signal, and joins what is known to what is estimated."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from signals.forecast.archive import Archive, Issue
from signals.forecast.capacity_price import CapacityPrice
from signals.forecast.choice import WEATHER, choose_methods
from signals.forecast.learned import Persistence, Profile
from signals.forecast.noisy import Noisy
from signals.forecast.publication import SETTLED_AFTERWARDS, known_until
from signals.forecast.settings import ForecastSettings, Method
from signals.forecast.slots import SLOT_S, Predictor, Slots, step_means
from signals.forecast.sunshine import Sunshine
from signals.forecast.weather_effect import Weather, WeatherEffect
from signals.quantities import CAPACITY_PRICE, IRRADIANCE, POWER, Quantity
from signals.settings import DAY_S
from signals.time.series import Array, Signal, Times, grid_s

OUTDOORS = ("t_out", "ghi")
"""The signals that a load may depend on."""
Known = Mapping[str, tuple[Signal, Callable[[int], int]]]


@dataclass(frozen=True)
class _Channel:
    signal: Signal
    known_until: Callable[[int], int]
    predictor: Predictor | None
    """None for perfect foresight."""
    above_spot: bool = False
    """The signal here is the difference from spot, whose forecast is to be added."""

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
    """Issues forecasts. Each is a pure function of its arguments, whatever was asked before.

    `period_s`, the run's start and end, changes no forecast. It lets `notes` speak of short
    histories and of archives that do not cover the run. `pv_peaks_kw` names the signals that are
    the output of PV arrays, which is forecast as sunshine is. `own` is a user's forecaster, whose
    forecasts replace the others.
    """

    def __init__(
        self,
        signals: Mapping[str, Signal],
        quantities: Mapping[str, Quantity],
        method: Method,
        settings: ForecastSettings,
        timezone: str,
        seed: int,
        period_s: tuple[int, int] | None = None,
        archives: Mapping[str, tuple[list[Issue], list[str]]] | None = None,
        pv_peaks_kw: Mapping[str, float] | None = None,
        own: Callable[[Known, int, int, int], dict[str, Array]] | None = None,
    ) -> None:
        self._own = own
        self.known = {
            name: (signal, known_until(name, quantities[name], settings, signal))
            for name, signal in signals.items()
        }
        """Each signal, with a function from now to the instant before which it is known."""
        pv_peaks_kw = pv_peaks_kw or {}
        kinds = {name: IRRADIANCE if name in pv_peaks_kw else quantities[name] for name in signals}
        methods, notes = choose_methods(kinds, method, settings)
        self._channels: dict[str, _Channel] = {}
        weather: list[Weather] = []
        for name in sorted(signals, key=lambda name: name not in OUTDOORS):
            signal, quantity = signals[name], quantities[name]
            kind, chosen = kinds[name], methods[name]
            afterwards = name in SETTLED_AFTERWARDS
            above_spot = afterwards and "spot" in signals and chosen not in ("perfect", "archive")
            if above_spot:
                signal = _difference(signal, signals["spot"])
            # The weather knows nothing of daylight saving.
            slots = Slots(signal, "UTC" if kind in WEATHER else timezone, not afterwards)
            effect = WeatherEffect(tuple(weather) if kind == POWER else ())
            learned: Predictor = Profile(slots, kind, effect)
            if kind == IRRADIANCE:
                learned = Sunshine(slots)
            elif kind == CAPACITY_PRICE:
                learned = CapacityPrice(signal, timezone)
            predictor: Predictor | None = None
            if chosen == "noisy":
                predictor = Noisy(name, slots, kind, settings, seed, pv_peaks_kw.get(name))
            elif chosen == "persistence":
                predictor = Persistence(slots, is_sun=kind == IRRADIANCE)
            elif chosen == "profile":
                predictor = learned
            elif chosen == "archive":
                from signals.forecast.archive_file import read_archive  # Slow to import.

                loaded = (archives or {}).get(name)
                issues, reading_notes = loaded or read_archive(
                    name, settings.archives[name], quantity
                )
                predictor = Archive(issues, learned)
                notes += reading_notes + predictor.check(name, signal, quantity, period_s)
            if name in OUTDOORS:
                predictor = predictor and lru_cache(maxsize=1)(predictor)  # each load asks again
                weather.append(Weather(slots, predictor or slots.foreseen))
            _, known = self.known[name]
            self._channels[name] = _Channel(signal, known, predictor, above_spot)
        self._channels = {name: self._channels[name] for name in signals}
        if period_s is not None:
            learners = [n for n in signals if methods[n] in ("persistence", "profile")]
            notes += _short_histories({n: self._channels[n] for n in learners}, period_s[0])
        self.notes: tuple[str, ...] = tuple(notes)

    def issue(self, now_s: int, step_s: int, count: int) -> dict[str, Array]:
        """For each signal, the forecast mean over each of `count` steps from now."""
        if step_s < 1 or count < 1:
            raise ValueError("a forecast needs at least one step, of at least a second")
        edges_s = grid_s(now_s, step_s, count + 1)
        forecasts = {name: channel.issue(edges_s) for name, channel in self._channels.items()}
        own = self._own(self.known, now_s, step_s, count) if self._own else {}
        forecasts |= own
        for name, channel in self._channels.items():
            if channel.above_spot and name not in own:
                forecasts[name] += forecasts["spot"]
        return forecasts


def _difference(price: Signal, spot: Signal) -> Signal:
    edges_s = np.union1d(price.edges_s, spot.edges_s)
    # History counts only from when there are both.
    edges_s = edges_s[
        min(edges_s.searchsorted(max(price.start_s, spot.start_s)), len(edges_s) - 2) :
    ]
    return Signal(edges_s, price.at(edges_s[:-1]) - spot.at(edges_s[:-1]))


def _short_histories(channels: Mapping[str, _Channel], start_s: int) -> list[str]:
    short = [
        n for n, c in channels.items() if c.known_until(start_s) - c.signal.start_s < 7 * DAY_S
    ]
    if not short:
        return []
    return [
        f"There is less than a week of data before the run for {', '.join(short)}, so the first "
        "days' forecasts have little to learn from. Give up to 28 days of earlier data."
    ]
