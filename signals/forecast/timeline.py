"""What has been heard of a signal, kept so that it can stand in for a forecast that is missing."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from signals.settings import DAY_S
from signals.time.series import Array

KEPT_S = 2 * DAY_S
FRESH_S = DAY_S
"""Nothing stands in once the latest value is older than this."""


class Timeline:
    """A value for each step from `start_s`; NaN where none is known."""

    def __init__(self, step_s: int, start_s: int = 0, values: Array | None = None) -> None:
        self.step_s, self.start_s = step_s, start_s
        self.values = np.empty(0) if values is None else values

    def write(self, now_s: int, first_s: int, values: Array) -> None:
        """Finite values replace those known. The distant past is dropped."""
        start_s = now_s - KEPT_S
        end_s = max(first_s + len(values) * self.step_s, self._end_s, now_s)
        self.start_s, self.values = start_s, self.known(start_s, (end_s - start_s) // self.step_s)
        offset = (first_s - start_s) // self.step_s
        fresh = values[max(-offset, 0) :]
        np.copyto(self.values[max(offset, 0) :][: len(fresh)], fresh, where=np.isfinite(fresh))

    def known(self, start_s: int, count: int) -> Array:
        values, offset = np.full(count, np.nan), (start_s - self.start_s) // self.step_s
        low, high = max(-offset, 0), min(len(self.values) - offset, count)
        if low < high:
            values[low:high] = self.values[low + offset : high + offset]
        return values

    def filled(self, now_s: int, count: int) -> Array | None:
        """An unknown step repeats the day before, or else the nearest known one before it."""
        past, day = KEPT_S // self.step_s, DAY_S // self.step_s
        first = (now_s - self.start_s) // self.step_s
        heard = self.values[max(first, 0) : first + count]
        if first >= 0 and len(heard) >= min(day, count) and np.isfinite(heard).all():
            # As at nearly every step: a whole day is known, with no gap.
            return np.concatenate((heard, *[heard[-day:]] * (count // day)))[:count]
        values = self.known(now_s - KEPT_S, past + count)
        if not np.isfinite(values[past - FRESH_S // self.step_s :]).any():
            return None
        for first in range(day, len(values), day):
            today = values[first : first + day]
            np.copyto(today, values[first - day :][: len(today)], where=np.isnan(today))
        steps = np.flatnonzero(np.isfinite(values))
        before = steps.searchsorted(past + np.arange(count), side="right") - 1
        return values[steps[np.maximum(before, 0)]]

    def snapshot(self) -> dict[str, Any]:
        values = [None if value != value else value for value in self.values.tolist()]
        return {"step_s": self.step_s, "start_s": self.start_s, "values": values}

    @classmethod
    def restored(cls, saved: Mapping[str, Any]) -> Self:
        return cls(saved["step_s"], saved["start_s"], np.array(saved["values"], dtype=float))

    @property
    def _end_s(self) -> int:
        return self.start_s + len(self.values) * self.step_s
