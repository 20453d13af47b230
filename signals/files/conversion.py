"""From a file's unit to a signal's: currencies, energy per interval and meter counters."""

from dataclasses import replace

import numpy as np

from signals.currency import EURO, Currency
from signals.errors import InputError
from signals.files.source import DataOptions
from signals.quantities import FREQUENCY, IRRADIANCE, TEMPERATURE, Quantity
from signals.readers.reading import Reading
from signals.readers.stamps import HOUR, NONE, SECOND, Mask, iso
from signals.readers.text import printable
from signals.readers.units import MONEY, PER_HOUR, Unit, measures, parse_unit
from signals.settings import seconds
from signals.time.series import Array

# Their usual mistakes show in the values. Those of prices and power do not.
_SAFE_TO_ASSUME = (TEMPERATURE, FREQUENCY, IRRADIANCE)
_EXAMPLES = {
    "EUR/MWh": '"EUR/MWh", "EUR/kWh", "ct/kWh" or "SEK/MWh"',
    "kW": '"kW", "W", "MW", or "kWh" for energy',
}
STATISTICS_NOTE = (
    "its rows on the hour are read as statistics, which hold the total at the end of that hour; "
    'if they hold the total at their stamp, set stamp = "end"'
)
_STATISTICS_SLACK_US = 64 * SECOND
"""Some databases keep times as 32-bit numbers, which are this coarse."""
_RESET_RATIO = 0.9
"""A counter that falls below this share of its last reading was reset, as in Home Assistant."""
_OUTLIER_RISES = 3
"""A reading is a glitch if it strays by more than this many times the rise across it."""


def declared_unit(text: str) -> Unit:
    unit = parse_unit(text)
    if unit is None:
        raise InputError(
            f'unit \'{printable(text)}\' is not known. Write it like "EUR/MWh", "öre/kWh", '
            '"EUR/MW", "°C", "K", "W/m2", "kW", "kWh", "Hz" or "g/kWh".'
        )
    return unit


def in_base_unit(
    reading: Reading, quantity: Quantity, options: DataOptions, currency: Currency = EURO
) -> Reading:
    """In the quantity's unit or, for amounts such as energy, in that unit times hours."""
    what = f"{reading.origin}: '{reading.column}'"
    examples = _EXAMPLES.get(quantity.unit, f'"{quantity.unit}"')
    text, notes = options.unit or reading.unit, reading.notes
    own = parse_unit(reading.unit or "")
    unit = declared_unit(options.unit) if options.unit is not None else own
    if text is None and quantity in _SAFE_TO_ASSUME:
        unit = Unit(quantity.unit)
        notes = (*notes, f"'{reading.column}' has no unit and is taken to be in {quantity.unit}")
    if unit is None or unit.base == MONEY:
        says = f"is in '{text}', which does not settle the unit" if text else "has no unit"
        raise InputError(f"{what} {says}. Set unit, such as {examples}.")
    if not measures(unit, quantity):
        raise InputError(
            f"{what} is in {text}, but {quantity.name} ({quantity.unit}) is needed here. "
            "Choose another column or, if the unit is wrong, set unit."
        )
    if own is not None and own.base != MONEY and own != unit:
        notes = (*notes, f"unit '{text}' overrides the file's own, {reading.unit}")
    per_eur = _per_eur(unit, options, currency, f"{what} is in {text}")
    if unit.currency == "cents" and options.currency_per_eur is None and currency != EURO:
        notes = (*notes, f"{text} is taken to be in cents of {currency.code}")
    if options.counter and unit.base not in PER_HOUR:
        raise InputError(
            f'{what} is in {text}, but a counter holds energy. Set unit, such as "kWh".'
        )
    values = (reading.values * unit.factor + unit.offset) / per_eur
    return replace(reading, unit=unit.base, values=values, notes=notes)


def _per_eur(unit: Unit, options: DataOptions, currency: Currency, found: str) -> float:
    """The signal's own rate, or else that of the scenario if the money can be its currency."""
    if unit.currency == "EUR":
        if options.currency_per_eur is not None:
            raise InputError(f"{found}, so currency_per_eur does not apply. Remove it.")
        return 1.0
    if options.currency_per_eur is not None:
        return options.currency_per_eur
    if currency.is_called(unit.currency):
        return currency.per_eur
    if unit.currency == "cents":
        raise InputError(
            f"{found}, but {currency.code} has no cents. Set currency_per_eur to what one euro "
            "costs in their currency, which is 1 for the euro's."
        )
    raise InputError(
        f"{found}. Set currency_per_eur to the number of {unit.currency} that one euro costs, "
        "or give the scenario that [currency]."
    )


def is_counter(reading: Reading, options: DataOptions) -> bool:
    if reading.unit not in PER_HOUR:
        return False
    for known in (options.counter, reading.publisher.counters):
        if known is not None:
            return known
    if keeps_rising(reading.values):
        raise InputError(
            f"{reading.origin}: '{reading.column}' keeps rising, like a meter's running total. Set "
            "counter = true if it is one, or false if it is the energy of each interval."
        )
    return False


def keeps_rising(values: Array) -> bool:
    changes = np.diff(values[~np.isnan(values)])
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    return bool(rises >= 3 and falls <= rises / 4)


def per_hour(reading: Reading) -> Reading:
    """Energy in each interval as mean power, which conserves it on any grid."""
    if reading.unit not in PER_HOUR:
        return reading
    values = reading.values * (HOUR / reading.lengths_us)
    return replace(reading, unit=PER_HOUR[reading.unit], values=values, is_mean=True)


def are_statistics(reading: Reading, options: DataOptions) -> Mask:
    """Rows an hour apart and on the hour. A sensor's own readings have fractions of a second."""
    if not reading.publisher.hourly_totals or options.stamp == "end":
        return np.zeros(len(reading.values), dtype=bool)
    hours, rest_us = np.divmod(reading.starts_us + _STATISTICS_SLACK_US, HOUR)
    on_the_hour = (rest_us <= 2 * _STATISTICS_SLACK_US) & (rest_us % SECOND == 0)
    pairs = on_the_hour[1:] & on_the_hour[:-1] & (np.diff(hours) > 0)
    paired: Mask = np.append(pairs, False) | np.append(False, pairs)
    return paired


def differenced(reading: Reading, options: DataOptions) -> Reading:
    """The energy between the readings of a counter."""
    # A total that is given for an interval, by its end or by both ends, is that at the end.
    stamps_us = reading.starts_us + reading.lengths_us * reading.is_mean
    rows = np.flatnonzero(~np.isnan(reading.values))
    rows = rows[np.diff(stamps_us[rows] // SECOND, append=NONE) != 0]  # The last of each second.
    notes = list(reading.notes)
    if (late := are_statistics(reading, options))[rows].any():
        stamps_us = np.where(late, (stamps_us + HOUR // 2) // HOUR * HOUR + HOUR, stamps_us)
        # The last hour of statistics may end after the first of the readings that follow it.
        following_us = np.minimum.accumulate(stamps_us[rows][::-1])[::-1]
        rows = rows[np.append(stamps_us[rows][:-1] < following_us[1:], True)]
        notes.append(STATISTICS_NOTE)
    strays = _dropouts(reading.values[rows]) | _outliers(reading.values[rows])
    reach_us = stamps_us + reading.lengths_us + late * 2 * _STATISTICS_SLACK_US
    if strays.any():
        notes.append(
            f"left out {strays.sum():,} reading(s) at which the counter jumps and then returns, "
            f"the first at {iso(stamps_us[rows][strays][0])}"
        )
        rows = rows[~strays]
    if len(rows) < 2:
        raise InputError(f"{reading.origin}: a counter needs two readings at least.")
    starts_us, totals = stamps_us[rows] // SECOND * SECOND, reading.values[rows]
    lengths_us = np.diff(starts_us)
    resets = np.flatnonzero(totals[1:] < _RESET_RATIO * totals[:-1])
    # A small step back is noise, and counts only once the old level is passed again.
    levels = np.concatenate([np.maximum.accumulate(run) for run in np.split(totals, resets + 1)])
    amounts = np.diff(levels)
    fastest = np.delete(amounts / lengths_us, resets).max(initial=0)
    # A new meter that does not start from zero leaves the energy of that interval unknown.
    from_zero = totals[resets + 1] <= 10 * fastest * lengths_us[resets]
    amounts[resets] = np.where(from_zero, totals[resets + 1], np.nan)
    if len(resets):
        notes.append(
            f"the counter is reset at {iso(starts_us[resets[0] + 1])} ({len(resets):,} in all)"
        )
    behind = levels - totals
    if behind.max() > np.nansum(amounts) * HOUR / lengths_us.sum():  # An hour's mean use.
        notes.append(
            f"the counter runs backwards, by {behind.max():g} {reading.unit} at "
            f"{iso(starts_us[behind.argmax()])}, which is read as no use until it has caught up; "
            "for a net meter, give the energy of each interval"
        )
    holes_us = np.where(amounts > 0, starts_us[1:] - reach_us[rows][:-1], 0)
    bridged = (holes_us > 0) & (
        holes_us <= (seconds(options.max_gap) * SECOND if options.max_gap else 0)
    )
    amounts[(holes_us > 0) & ~bridged] = np.nan
    if bridged.any():
        notes.append(f"the energy of {bridged.sum():,} gap(s) in the counter is spread evenly")
    return replace(
        reading, starts_us=starts_us[:-1], lengths_us=lengths_us, values=amounts, notes=tuple(notes)
    )


def _outliers(totals: Array) -> Mask:
    """Single readings far above or below two neighbours that agree with each other."""
    outliers = np.zeros(len(totals), dtype=bool)
    before, this, after = totals[:-2], totals[1:-1], totals[2:]
    in_order = (before > 0) & (before <= after)
    if in_order.any():
        usual = np.quantile((after - before)[in_order], 0.5, method="lower")
        away = np.maximum(this - after, before - this)
        outliers[1:-1] = in_order & (away > _OUTLIER_RISES * np.maximum(after - before, usual))
    return outliers


def _dropouts(totals: Array) -> Mask:
    """Zeros that a counter shows while it restarts, before it goes on from its old level."""
    dropped = np.zeros(len(totals), dtype=bool)
    zero = np.diff((totals == 0).astype(np.int8), prepend=0, append=0)
    for first, after in zip(np.flatnonzero(zero == 1), np.flatnonzero(zero == -1), strict=True):
        dropped[first:after] = (
            first > 0 and after < len(totals) and totals[after] >= totals[first - 1]
        )
    return dropped
