"""What is asked about a site's flexibility, and whether the scenario can answer it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from experiments.analyses.flexibility.season import DEPTHS
from experiments.controllers.choice import ControllerChoice
from experiments.controllers.remote import is_url
from experiments.scenarios.schema import Scenario
from signals.contracts.programmes import Programme
from signals.errors import InputError, suggest
from signals.settings import HOUR_S, format_duration, seconds
from signals.time.moments import epoch_s

MAX_DEPTHS = 20
MAX_FEES = 3


@dataclass(frozen=True)
class Question:
    depths: Sequence[float] = DEPTHS
    """Empty for no season maps."""
    component: str | None = None
    notice: timedelta | None = None
    at: datetime | None = None
    duration: timedelta = timedelta(hours=1)
    order: Sequence[str] = ()
    availability_fees: Sequence[float] = ()
    """In the scenario's currency per MW and hour. Empty for two that suit the costs."""

    def programme(self, scenario: Scenario) -> Programme:
        """The scenario's first, or else events at high prices."""
        programme = next(iter(scenario.programmes), Programme(trigger="price", baseline_share=0))
        changes: dict[str, Any] = {"component": self.component, "notice": self.notice}
        if self.notice is not None and programme.events:  # their own would come first
            changes["events"] = tuple(
                event.model_copy(update={"notice": None}) for event in programme.events
            )
        return programme.model_copy(update={k: v for k, v in changes.items() if v is not None})

    def check(self, scenario: Scenario, controller: ControllerChoice = "mpc") -> None:
        _check_numbers(
            "--depths", self.depths, lambda x: 0 < x <= 1, MAX_DEPTHS, "above 0 and up to 1"
        )
        _check_numbers(
            "--availability-fees", self.availability_fees, lambda x: x >= 0, MAX_FEES, "from 0 up"
        )
        if self.depths and isinstance(controller, str) and is_url(controller):
            raise InputError(
                "The maps take the controller back in time, which a served one cannot follow. Give "
                "it by name or as file.py:Class, or add --no-maps."
            )
        components, period = scenario.components, scenario.period
        duration_s = seconds(self.duration)
        limited = [name for name, spec in components.items() if spec.controllable_power()]
        if self.component is not None and self.component not in limited:
            fix = suggest(self.component, limited) if limited else "Leave it out."
            raise InputError(f"--component {self.component}: events cannot limit that. {fix}")
        movable = [n for n, c in components.items() if n in limited or "electricity" in c.gives()]
        for name in self.order:
            if name not in movable:
                fix = suggest(name, movable) if movable else "Leave it out."
                raise InputError(f"--order {name}: that shifts no electricity. {fix}")
        if len(set(self.order)) < len(self.order):
            raise InputError("--order names a component twice. Name each once.")
        step = format_duration(scenario.control.step)
        if (
            not 0 < duration_s <= min(period.end_s - period.start_s, 24 * HOUR_S)
            or duration_s % scenario.step_s
        ):
            raise InputError(
                f"--duration must be whole control steps of {step}, up to a day and within the "
                "period. Change it, or control.step."
            )
        if (start_s := self.start_s(scenario)) is None:
            return
        if (
            start_s != scenario.step_start_s(start_s)
            or not period.start_s <= start_s <= period.end_s - duration_s
        ):
            raise InputError(
                f"--at must fall on a control step of {step}, with the whole interval between "
                f"{period.start:%Y-%m-%d %H:%M} and {period.end:%Y-%m-%d %H:%M}. Move it."
            )

    def start_s(self, scenario: Scenario) -> int | None:
        try:
            return None if self.at is None else epoch_s(self.at, scenario.period.timezone)
        except ValueError as error:
            raise InputError(f"--at: {error}") from None


def _check_numbers(
    option: str, numbers: Sequence[float], allowed: Callable[[float], bool], most: int, rule: str
) -> None:
    if len(numbers) > most or not all(math.isfinite(x) and allowed(x) for x in numbers):
        text = ",".join(f"{number:g}" for number in numbers)
        raise InputError(f"{option} {text}: give up to {most} numbers {rule}, with commas between.")
