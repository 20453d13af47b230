"""On/off sequences: their run times, and the changes that are worth trying."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from mpc.optimisation.problem import Switch
from signals.time.series import Array

DEAR_START_EUR_PER_KW = 1e-3
"""By full load. Cheaper starts only settle near ties, and are not worth flips of whole runs."""


def runs(pattern: Array) -> list[tuple[int, int]]:
    """The start and end of each stretch of equal values."""
    changes = (pattern[1:] != pattern[:-1]).nonzero()[0] + 1
    return list(pairwise([0, *changes.tolist(), len(pattern)]))


def starts(pattern: Array, was_on: float) -> float:
    return float(np.count_nonzero(pattern[1:] > pattern[:-1]) + (pattern[0] > was_on))


def _too_short(pattern: Array, was_on: float, switch: Switch) -> Iterator[tuple[int, int, int]]:
    """Runs that end too soon, with their least length. Bounds hold a run that began earlier."""
    for start, end in runs(pattern)[:-1]:
        least = switch.min_on_steps if pattern[start] else switch.min_off_steps
        if end - start < least and (start > 0 or pattern[0] != was_on):
            yield start, end, least


def repaired(
    pattern: Array, was_on: float, switch: Switch, towards: float, low: Array, high: Array
) -> Array | None:
    """Keep the run times by setting further steps to `towards`; None if the bounds forbid it."""
    pattern = pattern.copy()
    if max(switch.min_on_steps, switch.min_off_steps) > 1:
        while short := next(_too_short(pattern, was_on, switch), None):
            start, end, least = short
            pattern[start : start + least if pattern[start] == towards else end] = towards
    return pattern if ((low <= pattern) & (pattern <= high)).all() else None


def stretches(pattern: Array, gains_eur: Array, switch: Switch) -> list[tuple[int, int]]:
    """Where to try a flip: single steps that promise a gain, and longer ones if starts matter."""
    promising = gains_eur > 1e-7
    found = [(k, k + 1) for k in np.flatnonzero(promising).tolist()]
    dear_starts = (
        switch.committed or switch.start_cost_eur > DEAR_START_EUR_PER_KW * switch.full_load
    )
    if dear_starts or max(switch.min_on_steps, switch.min_off_steps) > 1:
        whole = runs(pattern)
        parts = [(a, b) for a, b in runs(2 * pattern + promising) if promising[a]]
        found = list(dict.fromkeys(found + whole + parts))
    return found
