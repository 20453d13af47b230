"""The year that an investment is judged on, or the stretches that stand for it."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from experiments.report.wording import YEAR_DAYS
from experiments.runs.saving import days_of
from experiments.scenarios.timing import Period
from signals.settings import HOUR_S
from signals.time.schedule import month_numbers

SEASONS = 4
MOST_WEEKS = 52


def whole_year(period: Period) -> Period:
    """From its start. One that is a year or longer stays as it is."""
    if days_of(period) >= YEAR_DAYS:
        return period
    return _between(period, _start(period), _start(period) + timedelta(days=YEAR_DAYS))


def spread_weeks(year: Period, count: int) -> list[Period]:
    """One in the middle of each of `count` equal parts."""
    firsts = (int((part + 0.5) * days_of(year) / count - 3.5) for part in range(count))
    starts = (_start(year) + timedelta(days=first) for first in firsts)
    return [_between(year, start, start + timedelta(days=7)) for start in starts]


def spread_months(year: Period, weeks: int) -> list[Period]:
    """Calendar months, about as long in all as `weeks`, and at least one for each season."""
    start = _start(year)
    numbers = range(12 * start.year + start.month - 1, 12 * start.year + start.month + 31 * 12)
    edges = [datetime(n // 12, n % 12 + 1, 1, tzinfo=start.tzinfo) for n in numbers]
    edges = [edge for edge in edges if year.start_s <= edge.timestamp() <= year.end_s]
    months = len(edges) - 1
    count = min(max(round(12 * weeks / MOST_WEEKS), SEASONS), months)
    chosen = (int((part + 0.5) * months / count) for part in range(count))
    return [_between(year, edges[month], edges[month + 1]) for month in chosen]


def months_billed(periods: Sequence[Period]) -> int:
    """Each month that a run touches pays a whole month's peak charge."""
    return sum(
        len(np.unique(month_numbers(np.arange(p.start_s, p.end_s, HOUR_S), p.timezone)))
        for p in periods
    )


def _start(period: Period) -> datetime:
    return datetime.fromtimestamp(period.start_s, ZoneInfo(period.timezone))


def _between(like: Period, start: datetime, end: datetime) -> Period:
    start, end = (datetime.fromisoformat(moment.isoformat()) for moment in (start, end))
    return Period(start=start, end=end, timezone=like.timezone)
