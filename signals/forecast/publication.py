"""Up to when each signal is known."""

from collections.abc import Callable
from datetime import datetime, time, timedelta
from functools import partial
from zoneinfo import ZoneInfo

from signals.forecast.settings import ForecastSettings, time_of_day_s
from signals.quantities import CAPACITY_PRICE, Quantity
from signals.settings import HOUR_S

SETTLED_AFTERWARDS = ("regulation_up", "regulation_down", "imbalance")

_MARKET_ZONE = ZoneInfo("Europe/Berlin")
_LAST_RESERVE_GATE_S = 18 * HOUR_S  # Svenska kraftnät's second FCR auction


def known_until(name: str, quantity: Quantity, settings: ForecastSettings) -> Callable[[int], int]:
    """A function from now to the instant before which the signal is known."""
    if name == "spot":
        return partial(_end_of_published_day_s, time_of_day_s(settings.spot_published_at))
    if quantity == CAPACITY_PRICE:
        # A bid placed at the gate itself must not see its own clearing price.
        return partial(_end_of_published_day_s, _LAST_RESERVE_GATE_S + 1)
    if name in SETTLED_AFTERWARDS:
        return lambda now_s: now_s - now_s % HOUR_S
    return lambda now_s: now_s


def _end_of_published_day_s(published_s: int, now_s: int) -> int:
    now = datetime.fromtimestamp(now_s, _MARKET_ZONE)
    days = 2 if now.hour * HOUR_S + now.minute * 60 + now.second >= published_s else 1
    return int(datetime.combine(now.date() + timedelta(days), time(), _MARKET_ZONE).timestamp())
