"""Loads the sessions of a scenario's cars, and points out what is odd about them."""

from collections.abc import Iterator

from experiments.scenarios.schema import Scenario
from plant.specs.car import READY_BY, CarSpec
from signals.errors import InputError
from signals.files.source import Span
from signals.settings import DAY_S, HOUR_S
from signals.synthetic.sessions import random_sessions
from signals.time.moments import iso_utc
from signals.time.series import Times
from signals.time.sessions import Sessions, scheduled_sessions

LONG_ABSENCE_S = 14 * DAY_S
"""A file that ends this long before the period does, or starts so late, hardly covers it."""


def cars(scenario: Scenario) -> dict[str, CarSpec]:
    """As they really are."""
    return {n: spec for n, spec in scenario.true_components.items() if isinstance(spec, CarSpec)}


def load_sessions(scenario: Scenario, span: Span) -> tuple[dict[str, Sessions], list[str]]:
    sessions, notes = {}, []
    for name, spec in cars(scenario).items():
        key = f"components.{name}.sessions"
        try:
            sessions[name], own = sessions_of(name, spec, span, scenario.seed)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        own += _oddities(spec, sessions[name].during(span.start_s, span.end_s - 1))
        notes += [f"{key}: {note}." for note in own]
    return sessions, notes


def sessions_of(stream: str, spec: CarSpec, span: Span, seed: int) -> tuple[Sessions, list[str]]:
    source, zone = spec.sessions, span.timezone
    start_s, end_s = span.start_s - span.history_s, span.end_s + span.lookahead_s

    def declare(arrivals_s: Times) -> Times:
        usual_s = spec.usual_departures_s(arrivals_s, zone)
        assert usual_s is not None
        return usual_s

    if source.hours and source.energy_kwh:
        return scheduled_sessions(source.hours, source.energy_kwh, zone, start_s, end_s), []
    if source.file is None:
        return random_sessions(stream, seed, zone, start_s, end_s, declare), []
    from signals.files.sessions import read_sessions  # the readers are slow to import

    sessions, notes = read_sessions(
        source.file, source.columns, source.read_options, source.shift_s, declare
    )
    if not len(sessions):
        raise InputError("the file has no session that lasts a minute. Check its columns.")
    first_s, last_s = int(sessions.arrival_s[0]), int(sessions.departure_s[-1])
    covered = f"the file goes from {iso_utc(first_s)[:10]} to {iso_utc(last_s)[:10]}"
    if first_s >= span.end_s or last_s <= span.start_s:
        weeks = (span.start_s - first_s) // (7 * DAY_S)
        raise InputError(
            f"{covered}, which is outside the period. Move the period, or move the sessions by "
            f'whole weeks with shift = "{7 * weeks + source.shift_s // DAY_S}d".'
        )
    if max(first_s - span.start_s, span.end_s - last_s) > LONG_ABSENCE_S:
        notes.append(f"{covered}, and the car is away for the rest of the period")
    return sessions.during(start_s, end_s), notes


def _oddities(spec: CarSpec, sessions: Sessions) -> Iterator[str]:
    def counted(count: int) -> str:
        return f"in {count} of {len(sessions)} sessions the car"

    if not len(sessions):
        yield "the car is never plugged in during the period"
    stays_h = (sessions.departure_s - sessions.arrival_s) / HOUR_S
    if count := int((sessions.energy_kwh > spec.power_kw * stays_h + 0.1).sum()):
        yield (
            f"{counted(count)} needs more than {spec.power_kw:g} kW can give while it stays. "
            "Check power_kw"
        )
    if count := int((sessions.energy_kwh > spec.capacity_kwh).sum()):
        yield f"{counted(count)} needs more than capacity_kwh = {spec.capacity_kwh:g}. Raise it"
    assumed = spec.sessions.file and not (spec.ready_by or spec.sessions.declared)
    if assumed and sessions.early.any():
        yield (
            f"the driver is assumed to declare {READY_BY}, and {counted(sessions.early.sum())} "
            "leaves before that, perhaps uncharged. Set ready_by, or name a column as declared"
        )
