"""From clock readings in a zone to UTC, across both clock changes."""

import re
import zoneinfo
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache

import numpy as np

from signals.errors import InputError, suggest
from signals.readers.stamps import HOUR, MINUTE, NONE, Mask, Micros, iso, offset_us
from signals.readers.text import printable

_PAIRS = {"cet/cest": "Europe/Berlin", "eet/eest": "Europe/Helsinki", "wet/west": "Europe/Lisbon"}
_PAIRS |= {"mez/mesz": "Europe/Berlin", "gmt/bst": "Europe/London"}
_OFFSET_IN_HEADER = re.compile(r"(?<!m)(utc|gmt)([+-]\d\d?(:?\d\d)?)?(?![a-z])")
# "UTC+1/+2", "utc_plus_1" and Windows's "(UTC+01:00) Amsterdam" are not that offset all year.
_MORE_THAN_AN_OFFSET = re.compile(r"[\s_]*(/\s*)?([+-]?\d|plus|minus|utc|gmt)|\.\d")
_WINDOWS_ZONE = re.compile(r"\((utc|gmt)[+-]\d\d:\d\d\) [a-z]")
_QUARTER = 15 * MINUTE
_MICRO = timedelta(microseconds=1)


@cache
def zone_named(name: str) -> tzinfo:
    """A zone from its IANA name in any letter case, "CET/CEST" or a fixed offset."""
    key = name.strip().lower()
    if key in ("utc", "gmt", "z") or re.fullmatch(
        r"(utc|gmt)? ?[+-](0?\d|1[0-4])(:?[0-5]\d)?", key
    ):
        return timezone(offset_us(key) * _MICRO)
    try:
        return zoneinfo.ZoneInfo(_PAIRS.get(key, name.strip()))
    except (KeyError, ValueError, OSError):
        known = {zone.lower(): zone for zone in zoneinfo.available_timezones()}
    if key in known:
        return zoneinfo.ZoneInfo(known[key])
    cities = {zone.rpartition("/")[2]: zone for zone in sorted(known)}
    nearest = re.match(r"Did you mean '(.*)'", suggest(key.rpartition("/")[2], cities))
    hint = f"Did you mean '{known[cities[nearest[1]]]}'? " if nearest else ""
    raise InputError(
        f"timezone '{printable(name)}' is not known. {hint}"
        'Give a name such as "Europe/Oslo" or "UTC", or a fixed offset such as "UTC+1".'
    )


def zone_in_header(name: str) -> str | None:
    """The zone that a column's name gives, as in "MTU (CET/CEST)" or "HourUTC"."""
    text = re.sub(r"\s*([+-])\s*", r"\1", name.lower().replace("−", "-").replace("–", "-"))
    if match := re.search(r"(europe|america|asia|africa|australia|atlantic)/[a-z_]+", text):
        return match[0]
    words = re.findall(r"[a-z]+", text)
    for pair, zone in _PAIRS.items():
        if set(pair.split("/")) <= set(words):
            return zone
    if match := _OFFSET_IN_HEADER.search(text):
        is_open = _MORE_THAN_AN_OFFSET.match(text, match.end()) or _WINDOWS_ZONE.search(text)
        # The signs of the "Etc/GMT+1" zones are reversed, and people mean either.
        return None if is_open or "etc" in words else match[0].upper()
    if match := re.search(r"(?<![a-z])([cew])es?t(?![a-z])", text):
        return f"{match[1]}et".upper()
    return None


def offsets_us(wall_us: Micros, zone: tzinfo) -> tuple[Micros, Micros]:
    """The offset before and after any clock change that each reading falls in."""
    quarters, index = np.unique(wall_us // _QUARTER, return_inverse=True)
    epoch = datetime(1970, 1, 1, tzinfo=zone)
    moments = [epoch + timedelta(minutes=15 * quarter) for quarter in quarters.tolist()]
    before, after = (
        np.array([(m.replace(fold=fold).utcoffset() or 0 * _MICRO) // _MICRO for m in moments])
        for fold in (0, 1)
    )
    return before[index], after[index]


def to_utc(wall_us: Micros, stated_us: Micros, zone: tzinfo) -> tuple[Micros, Mask, list[str]]:
    """The instants, which of the readings never occurred, and notes.

    The hour that comes twice in autumn is told apart by the order of the rows.
    """
    before, after = offsets_us(wall_us, zone)
    stated = stated_us != NONE
    offset = np.where(stated, stated_us, before)
    repeated = np.flatnonzero((before > after) & ~stated)
    steps = np.diff(wall_us)
    if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):
        repeated = repeated[::-1]
    notes = []
    nights = wall_us[repeated] // (24 * HOUR)
    for night in np.unique(nights):
        rows = repeated[nights == night]
        second = _second_pass(wall_us[rows])
        offset[rows[second]] = after[rows[second]]
        if not second.any():
            notes.append(
                f"the clock showed {iso(wall_us[rows[0]])[:16].replace('T', ' ')} twice, but the "
                "file has it once: it is read as summer time"
            )
    return wall_us - offset, (before < after) & ~stated, notes


def _second_pass(wall_us: Micros) -> Mask:
    second = np.zeros(len(wall_us), dtype=bool)
    steps = np.diff(wall_us)
    if len(steps) and steps.min() < -10 * MINUTE:
        second[steps.argmin() + 1 :] = True
        return second
    # The stamps never go back: the rows are hourly, or were sorted by their stamps.
    _, first, index, counts = np.unique(
        wall_us, return_index=True, return_inverse=True, return_counts=True
    )
    if np.median(counts) > 1:
        second = 2 * (np.arange(len(wall_us)) - first[index]) >= counts[index]
    return second
