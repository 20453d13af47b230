"""A scenario's period, and the steps in which it is controlled."""

from datetime import timedelta
from typing import Annotated, Self

from pydantic import (
    Field,
    model_validator,
)

from signals.forecast import Method
from signals.settings import DAY_S, HOUR_S, MINUTE_S, Duration, Settings, seconds
from signals.time.moments import Moment, Zone, epoch_s

MAX_YEARS = 30
MAX_HORIZON_STEPS = 2016


class Period(Settings):
    """The time that is simulated and scored."""

    start: Moment
    """A date, or a date and time, on the local clock."""
    end: Moment
    """Exclusive."""
    timezone: Zone
    """The zone that dates, schedules and tariffs follow, such as "Europe/Oslo"."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0 < self.end_s - self.start_s <= MAX_YEARS * 366 * DAY_S:
            raise ValueError(
                f"end must be after start, by at most {MAX_YEARS} years. Correct one of them."
            )
        return self

    @property
    def start_s(self) -> int:
        return epoch_s(self.start, self.timezone)

    @property
    def end_s(self) -> int:
        return epoch_s(self.end, self.timezone)


class Control(Settings):
    """How often the controller acts, and what it can see."""

    step: Duration = timedelta(hours=1)
    """From 5 to 60 minutes, dividing an hour. In format 2 the default is shorter, down to 15
    minutes, where the tariff, an event or a load's hours change within the hour."""
    horizon: Duration = timedelta(hours=24)
    """How far ahead it plans."""
    forecast: Method = "realistic"
    """How the signals are forecast."""
    time_limit: Annotated[Duration, Field(gt=timedelta(0), le=timedelta(days=1))] = timedelta(
        seconds=30
    )
    """For each solver at each step. Beyond it a fallback acts, and is counted."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        step_s, horizon_s = seconds(self.step), seconds(self.horizon)
        if step_s < 5 * MINUTE_S or step_s % MINUTE_S or HOUR_S % step_s:
            raise ValueError(
                'step must be 5, 6, 10, 12, 15, 20, 30 or 60 minutes, such as "15min".'
            )
        if horizon_s % step_s or not 1 <= horizon_s // step_s <= MAX_HORIZON_STEPS:
            raise ValueError(
                f"horizon must be a whole number of steps, from 1 to {MAX_HORIZON_STEPS}. "
                "Change horizon or step."
            )
        return self
