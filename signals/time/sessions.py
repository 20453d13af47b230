"""The stays of a car at its charger."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator

from signals.settings import DAY_S, MINUTE_S
from signals.time.schedule import scheduled_share
from signals.time.series import Array, Times

WEEK_S = 8 * DAY_S
"""Within this, every weekly schedule repeats, whatever the clock does."""
_CLOCK = re.compile(r"(\d{1,2})[:.]([0-5]\d)\s*(?=,|$)")


@dataclass(frozen=True, eq=False)
class Sessions:
    """In order, on whole minutes, and with no overlap."""

    arrival_s: Times
    departure_s: Times
    """When the car really leaves."""
    declared_s: Times
    """When its driver, on arriving, says that it will leave."""
    energy_kwh: Array
    """What it has used since it last left, as the charger meters it."""

    def __len__(self) -> int:
        return len(self.arrival_s)

    @property
    def early(self) -> NDArray[np.bool_]:
        return self.departure_s < self.declared_s

    def only(self, kept: NDArray[np.bool_]) -> Self:
        return type(self)(*(column[kept] for column in vars(self).values()))

    def during(self, start_s: int, end_s: int) -> Self:
        """With one that begins at `end_s`, which the state then shows."""
        return self.only((self.departure_s > start_s) & (self.arrival_s <= end_s))


def scheduled_sessions(
    hours: str, energy_kwh: float, timezone: str, start_s: int, end_s: int
) -> Sessions:
    """A car that is plugged in during `hours`, and says so."""
    begins_s, ends_s = _edges_s(hours, timezone, start_s - WEEK_S, end_s + WEEK_S)
    ends_s = ends_s[ends_s > begins_s[0]]
    begins_s = begins_s[: len(ends_s)]
    sessions = Sessions(begins_s, ends_s, ends_s, np.full(len(ends_s), float(energy_kwh)))
    return sessions.during(start_s, end_s)


def next_times_s(times: str, timezone: str, after_s: Times) -> Times:
    """For each of the rising `after_s`, the first of some `ClockTimes` that is later."""
    if not len(after_s):
        return after_s
    weeks = int(after_s[0]) // WEEK_S, int(after_s[-1]) // WEEK_S
    moments_s = _moments_s(times, timezone, *weeks)
    return moments_s[moments_s.searchsorted(after_s, side="right")]


@lru_cache(maxsize=32)
def _moments_s(times: str, timezone: str, first_week: int, last_week: int) -> Times:
    # Two weeks past the last, as the clock's change may skip one.
    span_s = first_week * WEEK_S, (last_week + 3) * WEEK_S
    return _edges_s(_as_hours(times), timezone, *span_s)[0]


def _edges_s(hours: str, timezone: str, start_s: int, end_s: int) -> tuple[Times, Times]:
    """When the schedule goes on, and when it goes off."""
    start_s -= start_s % MINUTE_S
    inside = scheduled_share(hours, timezone, start_s, MINUTE_S, (end_s - start_s) // MINUTE_S)
    changes = np.diff(inside)
    on_s, off_s = (start_s + MINUTE_S * (1 + np.flatnonzero(changes == way)) for way in (1, -1))
    return on_s, off_s


def _as_hours(times: str) -> str:
    """The schedule of the minutes that start at those times."""

    def minute(clock: re.Match[str]) -> str:
        hour, end = divmod(int(clock[1]) * 60 + int(clock[2]) + 1, 60)
        return f"{clock[1]}:{clock[2]}-{hour}:{end:02}"

    return _CLOCK.sub(minute, times)


def _checked(times: str) -> str:
    try:
        scheduled_share(_as_hours(times), "UTC", 0, MINUTE_S, 1)
    except ValueError:
        raise ValueError(
            f'"{times}" is not a time of day. Write it like "07:00", "07:00, 16:00" or '
            '"mon-fri 07:00, sat-sun 10:00".'
        ) from None
    return times


ClockTimes = Annotated[str, AfterValidator(_checked)]
