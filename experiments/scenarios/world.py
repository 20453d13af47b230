"""Loads the signals that a scenario names."""

import numpy as np

from experiments.scenarios.contract_notes import contract_notes
from experiments.scenarios.control_step import step_notes
from experiments.scenarios.meters import split_meters
from experiments.scenarios.schema import Scenario
from experiments.scenarios.sessions import cars, load_sessions
from experiments.scenarios.sources import ConstantSource, SeriesSource
from signals.contracts.markets import grid_signals
from signals.currency import Currency
from signals.errors import InputError
from signals.files.source import FileSource, Span
from signals.forecast.archive import Issue
from signals.quantities import FREQUENCY, TEMPERATURE, Quantity
from signals.settings import DAY_S, HOUR_S, seconds
from signals.synthetic import SyntheticSource, mismatches, synthesize
from signals.time.series import Signal
from signals.world import World

HISTORY_S = 28 * DAY_S
"""Data before the run is used, where there is any, to learn forecasts and to tune rules."""
_CONSTANT_RANGES = {TEMPERATURE: (-90, 150), FREQUENCY: (45, 55)}


def span_of(scenario: Scenario) -> Span:
    period, horizon_s = scenario.period, seconds(scenario.control.horizon)
    lookahead_s = 2 * horizon_s + 3 * DAY_S  # the oracle and the reserve bids look furthest
    longitude = scenario.location.longitude if scenario.location else None
    place = period.timezone, longitude, scenario.currency
    return Span(period.start_s, period.end_s, HISTORY_S, lookahead_s, *place)


def load_world(scenario: Scenario, forecaster: object = None) -> World:
    period, quantities, span = scenario.period, scenario.quantities(), span_of(scenario)
    horizon_s = seconds(scenario.control.horizon)
    signals: dict[str, Signal] = {}
    notes = [*mismatches(scenario.signals), *contract_notes(scenario)]
    for name, quantity in quantities.items():
        try:
            signal, own_notes = _load(name, quantity, span, scenario)
        except InputError as error:
            key = f"signals.{name}"
            raise InputError(
                str(error) if str(error).startswith(key) else f"{key}: {error}"
            ) from None
        notes += [f"signals.{name}: {note}" for note in own_notes]
        if name != "frequency" and signal.end_s < period.end_s + horizon_s - scenario.step_s:
            notes.append(
                f"signals.{name}: the horizon passes the end of the data, "
                "so its last day is repeated."
            )
        signals[name] = signal
    notes += [
        f"signals.{name}: nothing uses it. Remove it, or name it in a component."
        for name in scenario.signals
        if name not in quantities
    ]
    split, meter_notes = split_meters(
        scenario, signals, span, lambda n, wide: _load(n, quantities[n], wide, scenario)[0]
    )
    signals |= split
    grid = {}
    if scenario.reserves and scenario.reserves.traded:
        grid = grid_signals(signals.pop("frequency"), scenario.reserves.market.dead_band_hz)
    for name in scenario.tariff.price_signals:
        signals[name] = scenario.tariff.billed_price(signals[name], period.timezone)
    notes += step_notes(scenario, signals)
    until_s = period.end_s + span.lookahead_s
    sessions, session_notes = load_sessions(scenario, span)
    synthetic = [n for n in quantities if isinstance(scenario.signals[n], SyntheticSource)]
    synthetic += [f"{n}.sessions" for n, car in cars(scenario).items() if car.sessions.synthetic]
    return World(
        start_s=period.start_s,
        end_s=period.end_s,
        timezone=period.timezone,
        location=scenario.location,
        signals={name: signal.repeated_until(until_s) for name, signal in signals.items()},
        quantities=quantities,
        grid_signals=grid,
        synthetic=tuple(synthetic),
        notes=(*notes, *meter_notes, *session_notes),
        sessions=sessions,
        archives=_archives(scenario, quantities),
        forecaster=forecaster,
    )


def _load(
    name: str, quantity: Quantity, span: Span, scenario: Scenario
) -> tuple[Signal, tuple[str, ...]]:
    """The signal, and what the user should know about its data."""
    source = scenario.signals[name]
    start_s, end_s = span.start_s - span.history_s, span.end_s + span.lookahead_s
    if isinstance(source, FileSource | SeriesSource):
        from signals.files.loading import load_file, load_series  # the readers are slow to import

        if isinstance(source, FileSource):
            loaded = load_file(source, quantity, span)
        else:
            loaded = load_series(source.series, quantity, span, source)
        return loaded.signal, loaded.notes
    if isinstance(source, SyntheticSource):
        place = span.timezone, scenario.location
        return synthesize(name, source, quantity, start_s, end_s, *place, scenario.seed), ()
    assert isinstance(source, ConstantSource)
    low, high = _CONSTANT_RANGES.get(quantity, (-np.inf, np.inf))
    value = _constant(source, quantity, scenario.currency)
    if not low <= value <= high:
        raise InputError(
            f"{source.value:g} is no {quantity.name} here. Give it in {quantity.unit}."
        )
    hours = -((start_s - end_s) // HOUR_S)
    return Signal.regular(start_s, HOUR_S, np.full(hours, value), quantity.instant), ()


def _constant(source: ConstantSource, quantity: Quantity, currency: Currency) -> float:
    if source.unit is None:
        return source.value
    from signals.files.conversion import declared_unit

    unit = declared_unit(source.unit)
    if unit.base != quantity.unit:
        raise InputError(
            f"{source.unit} is no unit of {quantity.name}. Give it in {quantity.unit}."
        )
    if unit.currency != "EUR" and not currency.is_called(unit.currency):
        raise InputError(
            f"{source.unit} is not in the scenario's currency, {currency.code}. Set [currency]."
        )
    per_eur = 1.0 if unit.currency == "EUR" else currency.per_eur
    return (source.value * unit.factor + unit.offset) / per_eur


def _archives(
    scenario: Scenario, quantities: dict[str, Quantity]
) -> dict[str, tuple[list[Issue], list[str]]]:
    if scenario.control.forecast == "perfect" or not scenario.forecast.archives:
        return {}
    from signals.forecast.archive_file import read_archive  # slow to import

    return {
        name: read_archive(name, source, quantities[name], scenario.currency)
        for name, source in scenario.forecast.archives.items()
        if name in quantities and name != "frequency"  # the forecaster refuses the others
    }
