"""The share of hours in which N sites reach a bid, by resampling the sites that were simulated.

A site is drawn with all of its hours, so what the sites have in common in an hour is kept: when the
weather or the price takes one out, it takes out its like.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from signals.series import Array

DRAWS = 400
CONFIDENCE = 0.95
LARGEST_MULTIPLE = 10
"""The curve ends at this many times the sites that would do if every hour were the mean one."""
MAX_SITES = 10**7
GROWTH = 1.01
"""Past 100 sites, the curve is worked out in steps of 1 %."""
WEEKLY_FROM_DAYS = 56
_REACHED = 1 - 1e-5
"""Of the bid: the rest is rounding."""


@dataclass(frozen=True)
class Curve:
    sites: NDArray[np.int64]
    share: Array
    """Of the median fleet of that many sites."""
    low: Array
    high: Array
    """Bounds for one such fleet, given how few sites and days were simulated."""

    def sites_for(self, share: float) -> tuple[int | None, int | None, int | None]:
        """The estimate, and the least and most that it may be. None where the curve ends first."""
        estimate, least, most = (
            next((int(n) for n in self.sites[shares >= share - 1e-9]), None)
            for shares in (self.share, self.high, self.low)
        )
        return estimate, least, most


def fleet_sizes(offered_kw: Array, held_kw: Array, bid_kw: float) -> NDArray[np.int64]:
    """From too few to reach the bid in any hour, to so many that more would gain little."""
    kw = next((kw for kw in (held_kw, offered_kw) if kw.mean() * MAX_SITES >= bid_kw), None)
    if kw is None:
        return np.array([1, len(held_kw)])
    hourly_kw = kw.mean(axis=0)
    ample = 3 * bid_kw / hourly_kw[hourly_kw > 0].min()
    most = (
        min(ample, LARGEST_MULTIPLE * bid_kw / kw.mean()) + 20
    )  # a few sites can all be poor ones
    least = max(math.ceil(bid_kw * _REACHED / offered_kw.max()) - 1, 1)
    sizes = [least]
    while sizes[-1] < most:
        sizes.append(max(sizes[-1] + 1, int(sizes[-1] * GROWTH)))
    return np.array(sizes)


def bid_curve(kw: Array, bid_kw: float, sizes: NDArray[np.int64], seed: int) -> Curve:
    """`kw` has a row for each simulated site, and a column for each hour."""
    rng, (count, hours) = np.random.default_rng(seed), kw.shape
    of_bid, added = (kw / bid_kw).astype(np.float32), np.diff(sizes, prepend=0)
    even = np.full(count, 1 / count)
    blocks = np.arange(hours) // block_hours(hours)

    def shares(mix: Array, weights: Array) -> Array:
        """Of one fleet as it grows, so that no curve can fall."""
        members = rng.multinomial(added, mix).cumsum(axis=0).astype(np.float32)
        reached = (members @ of_bid >= _REACHED).astype(np.float32)
        result: Array = (reached @ weights.astype(np.float32)).astype(float) / weights.sum()
        return result

    def resampled(size: int) -> Array:
        return rng.multinomial(size, np.full(size, 1 / size)).astype(float)

    share = np.median([shares(even, np.ones(hours)) for _ in range(DRAWS)], axis=0)
    others = [
        shares(resampled(count) / count, resampled(blocks[-1] + 1)[blocks]) for _ in range(DRAWS)
    ]
    low, high = np.quantile(others, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=0)
    return Curve(sizes, share, np.minimum(low, share), np.maximum(high, share))


def block_hours(hours: int) -> int:
    """Hours are resampled by the day or, as weather lasts, by the week where there are enough."""
    return 24 * (7 if hours >= 24 * WEEKLY_FROM_DAYS else 1)


def simulated_shares(kw: Array, bid_kw: float) -> Array:
    """Of the first site, the first two and so on, with no resampling."""
    shares: Array = (kw.cumsum(axis=0) >= bid_kw * _REACHED).mean(axis=1)
    return shares
