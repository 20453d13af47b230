"""The share of hours in which N sites reach a bid, from fleets made of the sites simulated.

A site is taken with all of its hours, so what the sites have in common in an hour is kept: when the
weather or the price takes one out, it takes out its like.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from signals.time.series import Array

DRAWS = 400
CONFIDENCE = 0.95
LARGEST_MULTIPLE = 10
"""The curve ends at this many times the sites that would do if every hour were the mean one."""
LARGEST_FLEET = 10**7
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
    share_sure: Array
    """What `CONFIDENCE` of such fleets reach or pass, given how few sites were simulated."""

    def sites_for(self, share: float) -> tuple[int | None, int | None]:
        """For the median fleet, and to be sure. None where the curve ends first."""
        median, sure = (
            next((int(n) for n in self.sites[shares >= share - 1e-9]), None)
            for shares in (self.share, self.share_sure)
        )
        return median, sure


def fleet_sizes(offered_kw: Array, held_kw: Array, bid_kw: float) -> NDArray[np.int64]:
    """From too few to reach the bid in any hour, to so many that more would gain little."""
    kw = next((kw for kw in (held_kw, offered_kw) if kw.mean() * LARGEST_FLEET >= bid_kw), None)
    if kw is None:
        return np.array([1, len(held_kw)])
    hourly_kw = kw.mean(axis=0)
    ample = 3 * bid_kw / hourly_kw[hourly_kw > 0].min()
    spare = 20  # a few sites can all be poor ones
    most = min(ample, LARGEST_MULTIPLE * bid_kw / kw.mean()) + spare
    least = max(math.ceil(bid_kw * _REACHED / offered_kw.max()) - 1, 1)
    sizes = [least]
    while sizes[-1] < most:
        sizes.append(max(sizes[-1] + 1, int(sizes[-1] * GROWTH)))
    return np.array(sizes)


def bid_curve(kw: Array, bid_kw: float, sizes: NDArray[np.int64], seed: int) -> Curve:
    """`kw` has a row for each simulated site, and a column for each hour.

    Each fleet grows site by site, so that no curve can fall.
    """
    rng, count = np.random.default_rng(seed), len(kw)
    of_bid = (kw / bid_kw).astype(np.float32)

    def shares(members: NDArray[np.int64]) -> Array:
        reached: Array = (members.astype(np.float32) @ of_bid >= _REACHED).mean(axis=1)
        return reached

    def in_turn() -> NDArray[np.int64]:
        """No site twice before all are in: copies drop out together, as real sites need not."""
        return -((rng.permutation(count) - sizes[:, None]) // count)

    def recruited() -> NDArray[np.int64]:
        """At random, from a population that might have given the sites simulated."""
        mix = rng.multinomial(count, np.full(count, 1 / count)) / count
        return rng.multinomial(np.diff(sizes, prepend=0), mix).cumsum(axis=0)

    share = np.quantile([shares(in_turn()) for _ in range(DRAWS)], 0.5, axis=0, method="lower")
    others = [shares(recruited()) for _ in range(DRAWS)]
    sure = np.quantile(others, 1 - CONFIDENCE, axis=0, method="lower")
    return Curve(sizes, share, np.minimum(sure, share))


def share_left_out(kw: Array, bid_kw: float, share: float) -> float | None:
    """What a fleet of mean sites, sized for `share` on all other days, reaches on a day left out.

    The curve has hindsight, and this has none. None if there is no other day, or no such fleet.
    """
    with np.errstate(divide="ignore"):
        sites = np.ceil(bid_kw * _REACHED / np.maximum(kw.mean(axis=0), 0))
    blocks = np.arange(len(sites)) // block_hours(len(sites))
    if blocks[-1] == 0:
        return None
    sized = np.array(
        [
            np.quantile(sites[blocks != block], share, method="inverted_cdf")
            for block in range(blocks[-1] + 1)
        ]
    )
    if np.isinf(sized).all():
        return None
    return float(np.mean(np.isfinite(sites) & (sites <= sized[blocks])))


def block_hours(hours: int) -> int:
    """Hours are left out by the day or, as weather lasts, by the week where there are enough."""
    return 24 * (7 if hours >= 24 * WEEKLY_FROM_DAYS else 1)
