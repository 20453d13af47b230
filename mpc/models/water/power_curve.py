"""A heat pump's power as a convex, piecewise linear function of its heat.

More heat needs hotter water, so each further kW costs more than the last. A linear programme fills
such segments in order by itself, and needs no binary variable.
"""

import numpy as np

from signals.time.series import Array


def knots(segments: int) -> Array:
    """From 0 to 1, and closer at low loads, where it runs most."""
    return np.asarray(np.linspace(0, 1, segments + 1) ** 1.25)


def convex_slopes(shares: Array, power_kw: Array) -> Array:
    """The slopes of the lower convex hull, for each row of `power_kw` tabled at `shares`.

    Cycling below the least load leaves a slight dent, which the hull bridges.
    """
    by_knot = np.ascontiguousarray(power_kw.T)
    slopes = np.full((len(shares) - 1, len(power_kw)), -np.inf)
    # A segment's slope is the largest, over the knots before it, of the least chord across it.
    least = np.full_like(slopes, np.inf)
    for end in range(len(shares) - 1, 0, -1):
        chords = (by_knot[end] - by_knot[:end]) / (shares[end] - shares[:end, None])
        slopes[end - 1] = np.minimum(least[:end], chords, out=least[:end]).max(axis=0)
    return slopes.T
