"""Steps that grow along a plan, so that it can look far ahead at little cost."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from signals.settings import HOUR_S, MINUTE_S
from signals.time.series import Array

NEAR_S, NEAR_STEPS = 8 * HOUR_S, (24, 48)
"""Control steps are kept for this long, within these counts."""
GROWTH = 1 / 8
"""A far step's length as a share of the time until it starts."""
LONGEST_S = 4 * HOUR_S
"""Longer steps would no longer tell day from night."""
WHOLE_S, WHOLE_STEPS = 90 * MINUTE_S, 3
"""A plan switches machines on or off for at least this long. Later choices would change anyway,
and an LP's shares can stand for them better than a stale pattern."""

Over = Literal["mean", "min", "max", "last"]
"""How a long step's value follows from those of the control steps in it."""


def growing_steps(step_s: int, horizon_steps: int, tail_s: int) -> tuple[int, list[int]]:
    """The number of near steps, and the length of each far one in control steps."""
    near = reached = min(horizon_steps, int(np.clip(NEAR_S // step_s, *NEAR_STEPS)))
    far: list[int] = []
    while reached < horizon_steps + tail_s // step_s:
        far.append(max(min(round(GROWTH * reached), LONGEST_S // step_s), 1))
        reached += far[-1]
    return near, far


def whole_steps(step_s: int, run_steps: int) -> int:
    """They hold at least two of the longest least run or pause, `run_steps`."""
    return max(WHOLE_S // step_s, WHOLE_STEPS, 2 * run_steps)


class Lengths:
    """Converts between a value for each control step and one for each step of a plan."""

    def __init__(self, lengths: Sequence[int]) -> None:
        self._lengths = np.array(lengths)
        self._ends = np.cumsum(self._lengths)
        self._starts = self._ends - self._lengths
        self.span = int(self._ends[-1])
        """The control steps that the plan covers."""

    def gathered(self, values: Array, over: Over) -> Array:
        """Along the last axis."""
        if over == "last":
            return np.asarray(values[..., self._ends - 1])
        combine = {"mean": np.add, "min": np.minimum, "max": np.maximum}[over]
        found: Array = combine.reduceat(values, self._starts, axis=-1)
        return found / self._lengths if over == "mean" else found

    def spread(self, values: Array, count: int, state: bool = False) -> Array:
        """For the first `count` control steps. A `state` is at each step's end."""
        if state:
            return np.asarray(np.interp(np.arange(1, count + 1), self._ends, values))
        return values.repeat(self._lengths)[:count]
