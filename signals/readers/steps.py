"""How long each row lasts, which is also what tells a gap from a longer step."""

from datetime import timedelta

import numpy as np

from signals.errors import InputError
from signals.readers.stamps import DAY, HOUR, SECOND, Mask, Micros
from signals.settings import format_duration

JITTER = 1.5
"""A row lasts until the next if that comes within this many steps."""
_STEADY_ROWS = 4
"""A spacing that repeats this often is a step. Anything rarer is a gap."""


def from_spacing(stamps_us: Micros, longest_us: int | None) -> Micros:
    """For sorted, distinct stamps with no stated ends."""
    spacing = np.diff(stamps_us)
    if longest_us is not None:
        last = longest_us if not len(spacing) else min(longest_us, int(spacing[-1]))
        reaches = spacing <= longest_us * 1.05
        return np.append(np.where(reaches, spacing, longest_us), last)
    if not len(spacing):
        raise InputError('it has only one row, so its step is unknown. Set step, such as "1h".')
    changes = np.flatnonzero(np.diff(spacing, prepend=-1))
    repeats = np.diff(changes, append=len(spacing))
    steady = np.repeat(repeats >= _STEADY_ROWS, repeats)
    if 2 * np.count_nonzero(steady) >= len(spacing):
        steps = _carried(spacing, steady)
    else:
        steps = np.full(len(spacing), _usual(spacing))
    lengths = np.where(spacing <= JITTER * steps, spacing, steps)
    return np.append(lengths, steps[-1])


def from_stated(starts_us: Micros, stated_us: Micros) -> Micros | None:
    """Stated lengths, where they can be believed: publishers get them wrong at clock changes."""
    spacing = np.append(np.diff(starts_us), 0)
    same = np.diff(stated_us) == 0
    fits = (stated_us == spacing) | (stated_us >= 23 * HOUR) | (len(stated_us) == 1)
    credible = (stated_us > 0) & (np.append(same, False) | np.append(False, same) | fits)
    if not credible.any():
        return None
    lengths = _carried(stated_us, credible)
    # "00:00 to 00:59" reaches the next row, and so does a day of 23 or 25 hours.
    slack = np.where(lengths >= 23 * HOUR, HOUR, lengths // 10)
    reaches = np.abs(spacing - lengths) <= slack
    usual_slack = int(np.median((spacing - lengths)[reaches])) if reaches.any() else 0
    return np.where(reaches, spacing, lengths + max(usual_slack, 0))


def main_steps(starts_us: Micros, lengths_us: Micros) -> list[tuple[int, int]]:
    """Each step that lasts a while, and when it begins. Empty if the rows are irregular."""
    changes = np.flatnonzero(np.diff(lengths_us, prepend=-1))
    repeats = np.diff(changes, append=len(lengths_us))
    lasting = repeats >= min(_STEADY_ROWS, len(lengths_us))
    if repeats[lasting].sum() < 0.9 * len(lengths_us):
        return []
    firsts = changes[lasting]
    firsts = firsts[np.diff(lengths_us[firsts], prepend=-1) != 0]
    return list(zip(lengths_us[firsts].tolist(), starts_us[firsts].tolist(), strict=True))


def spell(length_us: int) -> str:
    """A length as the duration settings take it, or roughly if that would be hard to read."""
    if length_us < SECOND or (length_us < 60 * SECOND and length_us % SECOND):
        return f"{length_us / SECOND:.3g}s"
    text = format_duration(timedelta(microseconds=int(length_us)))
    if length_us > 10 * DAY and not text.endswith("d"):
        return f"{length_us / DAY:.1f}d"
    return f"{length_us / HOUR:.1f}h" if length_us > 3 * HOUR and text[-1] in "sn" else text


def _usual(spacing: Micros) -> int:
    shortest = int(spacing.min())
    on_a_grid = not (spacing % shortest).any()
    if on_a_grid and np.count_nonzero(spacing == shortest) >= len(spacing) / 5:
        return shortest
    return int(np.quantile(spacing, 0.5, method="lower"))


def _carried(values: Micros, known: Mask) -> Micros:
    """Each value that is not known is replaced by the last known, or at first by the next."""
    index = np.where(known, np.arange(len(values)), known.argmax())
    return values[np.maximum.accumulate(index)]
