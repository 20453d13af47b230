"""What must hold between a scenario's sections. Each check raises ValueError with the fix."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from experiments.scenarios.messages import at_key
from experiments.scenarios.timing import Period
from plant.specs.base import Components, ComponentSpec
from signals.contracts.events import SITE, Event
from signals.contracts.markets import Reserves
from signals.contracts.programmes import Programme
from signals.contracts.tariff import Tariff
from signals.errors import suggest
from signals.forecast import ForecastSettings
from signals.location import Location
from signals.settings import DAY_S
from signals.time.wall_clock import wall_s

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,39}")
_RESERVED_NAMES = (
    *("grid", SITE, "reserves", "programmes", "signals"),
    *("price", "cost", "limit", "peak", "total", "unserved"),
)


def component_named(name: str, components: Components) -> ComponentSpec:
    if name not in components:
        raise ValueError(
            f"there is no component '{name}'. {suggest(name, components)} "
            "If you removed it, remove this too."
        )
    return components[name]


def check_names(signals: Iterable[str], components: Iterable[str]) -> None:
    for name in signals:
        _check_name(f"signals.{name}", name)
    for name in components:
        _check_name(f"components.{name}", name)
        if name in _RESERVED_NAMES:
            raise ValueError(f"components.{name}: the results use that name. Choose another.")


def _check_name(key: str, name: str) -> None:
    if not _NAME.fullmatch(name):
        raise ValueError(
            f"{key}: rename it with up to 40 letters A-Z, digits, _ and -, starting with a letter."
        )


def check_component(
    name: str, components: Components, tariff: Tariff, location: Location | None
) -> None:
    spec = components[name]
    spec.check_site(name, components)
    if spec.tariff_key and getattr(tariff, spec.tariff_key) is None:
        raise ValueError(f"it needs a price. Set tariff.{spec.tariff_key}.")
    if spec.needs_location() and location is None:
        raise ValueError("it needs the sun's position. Add [location] with latitude and longitude.")
    for carrier in spec.takes() & {"heat", "cooling"}:
        if not any(carrier in other.gives() for other in components.values()):
            raise ValueError(
                f"it needs {carrier}, but no component supplies any. Add one that does."
            )


def check_clock(period: Period, step_s: int, tariff: Tariff, reserves: Reserves | None) -> None:
    """Steps divide the hours of the local clock or of UTC. The two differ in some zones."""
    days_s = np.append(np.arange(period.start_s, period.end_s, DAY_S), period.end_s)
    offsets_s = wall_s(days_s, period.timezone) - days_s
    local = (period.start_s + offsets_s[0]) % step_s == 0
    if (period.start_s % step_s and not local) or (period.end_s - period.start_s) % step_s:
        raise ValueError(
            "period.start and period.end must fall on whole control steps. "
            "Move them, or shorten control.step."
        )
    if reserves and period.start_s % step_s:
        raise ValueError(
            f"reserves: the markets sell hours of UTC, which steps in {period.timezone} would "
            'straddle. Set control.step to "15min".'
        )
    for key, interval_s in tariff.intervals_s.items():
        if np.ptp(offsets_s % interval_s) or (offsets_s[0] % interval_s and not local):
            raise ValueError(
                f"tariff.{key}: these intervals follow the clock of {period.timezone}, and the "
                'steps do not. Start on a local hour, or set it to "30min" or "15min".'
            )


def check_prices(
    tariff: Tariff,
    forecast: ForecastSettings,
    step_s: int,
    programmes: Sequence[Programme],
    trades: bool,
) -> None:
    """With `trades`, the site takes a day-ahead position."""
    published = forecast.spot_published_at
    if published == "real-time" and tariff.price_interval:
        raise ValueError(
            "forecast.spot_published_at: the tariff bills an interval's mean price, which is "
            'not known at its start. Set it to "afterwards".'
        )
    netting_s = tariff.intervals_s.get("netting_interval", step_s)
    if netting_s > step_s and netting_s % step_s:
        raise ValueError(
            "tariff.netting_interval must be whole control steps. Change it or control.step."
        )
    if not forecast.day_ahead and (trades or any(p.trigger for p in programmes)):
        raise ValueError(
            f"forecast.spot_published_at: {'a position' if trades else 'a trigger'} needs a "
            f'day-ahead market, but prices come "{published}". Give a time of day.'
        )
    if trades and (tariff.price_signals != ("spot",) or tariff.netting_interval):
        raise ValueError(
            "tariff: a site with a day-ahead position trades at spot. Remove import_signal, "
            "export_signal and netting_interval, or set reserves.day_ahead = false."
        )


def check_events(
    events: Sequence[Event], programmes: Sequence[Programme], components: Components, timezone: str
) -> None:
    for index, event in enumerate(events):
        with at_key(f"events.{index}"):
            event.limit(timezone)
            _check_limited(event.component, components)
    for index, programme in enumerate(programmes):
        with at_key(f"programmes.{index}"):
            programme.listed_calls(timezone)
            _check_limited(programme.component, components)


def _check_limited(component: str | None, components: Components) -> None:
    if component and not component_named(component, components).controllable_power():
        raise ValueError(
            f"'{component}' draws no electric power that can be controlled. "
            "Name another component, or none to limit the whole site."
        )
