"""The longest control step within which no price, limit or scheduled load changes."""

from collections.abc import Iterator, Mapping
from math import gcd
from typing import Protocol

import numpy as np

from experiments.scenarios.timing import Period
from plant.specs.base import Components
from plant.specs.loads import DemandSpec
from signals.contracts.events import Limit
from signals.contracts.tariff import Tariff
from signals.settings import HOUR_S, MINUTE_S
from signals.time.schedule import changes_min
from signals.time.series import Signal

SHORTEST_DEFAULT_S = 15 * MINUTE_S
"""A shorter step costs more computing than a default should."""
SHORTEST_S = 5 * MINUTE_S


class Timed(Protocol):
    """What is needed of a scenario, which itself needs this module for its default."""

    @property
    def period(self) -> Period: ...
    @property
    def step_s(self) -> int: ...
    @property
    def tariff(self) -> Tariff: ...
    @property
    def components(self) -> Components: ...
    @property
    def limits(self) -> tuple[Limit, ...]: ...


def default_step_s(scenario: Timed) -> int:
    """For format 2. It goes by the scenario's own keys, so the data never change it."""
    step_s = gcd(HOUR_S, *(period_s for _, period_s in _changes_s(scenario)))
    return step_s if step_s >= SHORTEST_DEFAULT_S else SHORTEST_DEFAULT_S


def step_notes(scenario: Timed, signals: Mapping[str, Signal]) -> list[str]:
    """`signals` has the prices as they are billed."""
    if all(isinstance(spec, DemandSpec) for spec in scenario.components.values()):
        return []
    changes = dict(_changes_s(scenario))
    start_s, end_s = scenario.period.start_s, scenario.period.end_s
    for name in scenario.tariff.price_signals:
        times_s = signals[name].edges_s[1:-1][np.diff(signals[name].values) != 0]
        times_s = times_s[(start_s < times_s) & (times_s < end_s)] - start_s
        changes[f"signals.{name}"] = int(np.gcd.reduce(times_s, initial=HOUR_S))
    inside = {key: period_s for key, period_s in changes.items() if period_s % scenario.step_s}
    better_s = max(gcd(scenario.step_s, *inside.values()), SHORTEST_S)
    if better_s >= scenario.step_s:
        return []
    return [
        f"{', '.join(inside)} change{'s' * (len(inside) == 1)} within a control step, but a "
        "set-point holds for the whole step, which can cost money. "
        f'Set control.step = "{better_s // MINUTE_S}min".'
    ]


def _changes_s(scenario: Timed) -> Iterator[tuple[str, int]]:
    """By key: the longest part of an hour on whose multiples it changes."""
    schedules = {
        f"tariff.periods.{i}.hours": p.hours for i, p in enumerate(scenario.tariff.periods)
    }
    schedules["tariff.peak_hours"] = scenario.tariff.peak_hours
    for name, spec in scenario.components.items():
        if isinstance(spec, DemandSpec):
            schedules[f"components.{name}.hours"] = spec.hours
    for key, hours in schedules.items():
        yield key, gcd(HOUR_S, *(MINUTE_S * minute for minute in changes_min(hours)))
    for index, limit in enumerate(scenario.limits):
        edges_s = (time_s - scenario.period.start_s for time_s in (limit.start_s, limit.end_s))
        yield f"events.{index}", gcd(HOUR_S, *edges_s)
