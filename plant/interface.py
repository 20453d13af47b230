"""All that passes between a controller and the site."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any, Literal
from zoneinfo import ZoneInfo

import numpy as np

from plant.specs.base import Carrier, Components
from plant.specs.grid import GridSpec
from plant.specs.reserve import holdings_of, takes_position
from plant.specs.valuation import Scoring
from signals.contracts.events import Limit
from signals.contracts.markets import (
    Holding,
    Market,
    ProductName,
    Reserves,
    day_ahead_unit_s,
    market_of,
)
from signals.contracts.tariff import Prices, Tariff
from signals.settings import HOUR_S
from signals.time.series import Array
from signals.time.window import Window

PEAK_METER = "grid.month_peak_kw"
"""The meter's own reading, which shows what the means over control steps cannot."""


@dataclass(frozen=True)
class SetpointInfo:
    """A set-point that the plant accepts. It clips values to this range."""

    low: float
    high: float
    description: str


@dataclass(frozen=True)
class Column:
    """A quantity that the plant records, named `<component>.<quantity>_<unit>`."""

    name: str
    kind: Literal["state", "mean"]
    """A value at the start of an interval, or a mean over it."""
    role: str | None = None
    """What it is, for reports: "takes", "gives", "stored", "layer", "room", "asked" and so on."""
    carrier: Carrier | None = None


@dataclass(frozen=True)
class Site:
    """What a controller is told before the run: datasheets as it believes them, and contracts."""

    components: Components
    grid: GridSpec
    tariff: Tariff
    reserves: Reserves | None
    scoring: Scoring
    timezone: str
    step_s: int
    horizon_steps: int
    setpoints: Mapping[str, SetpointInfo]
    limit_targets: tuple[str, ...] = ()
    """What demand-response events may limit: components' names, or "site"."""
    sensor_noise: Mapping[str, float] = field(default_factory=dict)
    """The standard deviation of each sensor that is not exact."""
    every_setpoint: Mapping[str, SetpointInfo] = field(default_factory=dict)
    """With the ideal ones that `commands` hide. The built-in controllers think in these."""
    history: Any = field(default=None, compare=False, repr=False)
    """For a user's controller: a pandas frame of the signals, up to 28 days before the run."""

    @property
    def step_h(self) -> float:
        return self.step_s / HOUR_S

    @cached_property
    def market(self) -> Market:
        """The rules of the reserve market."""
        return market_of(self.reserves)

    @cached_property
    def holdings(self) -> tuple[Holding, ...]:
        """Each component and product for which reserve can be sold."""
        return holdings_of(self.reserves, self.components)

    @cached_property
    def takes_position(self) -> bool:
        """Whether it buys and sells day-ahead itself, and so pays for imbalance."""
        return takes_position(self.reserves, self.components)


@dataclass(frozen=True)
class Gate:
    """An auction that closes by the start of the next step: the last chance to bid in it."""

    market: Literal["reserves", "day_ahead"]
    closes_s: int
    """Before now for the run's first days, whose auctions are held at its first step."""
    start_s: int
    """The first hour on sale."""
    hours: int
    """How many: 23 or 25 when the clock changes, and fewer on a first day that has begun."""
    last: bool
    """Whether no later auction of this market sells these hours."""
    outlook: "Observation"
    """From now to some hours past those on sale, as they could be forecast at the gate."""

    @property
    def unit_s(self) -> int:
        """The shortest interval that it sells: a quarter hour or an hour."""
        return day_ahead_unit_s(self.start_s) if self.market == "day_ahead" else HOUR_S


@dataclass(frozen=True)
class Bid:
    """It does not move the price. A later one for the same time replaces it."""

    product: ProductName | Literal["day_ahead"]
    start_s: int
    """The first hour's start."""
    kw: Sequence[float]
    """For each hour, or each `step_s`. Day-ahead: the site's purchase, negative for a sale."""
    component: str = ""
    """The one that is to hold the reserve."""
    step_s: int = HOUR_S
    """Day-ahead it may be 900 or 1800, where the market sells quarter hours."""
    limit_eur_per_mwh: Sequence[float] | None = None
    """For each of `kw`: the most to pay, or the least to sell for. Without it, any price."""

    @property
    def end_s(self) -> int:
        return self.start_s + len(self.kw) * self.step_s

    def plain(self) -> dict[str, Any]:
        """As JSON data, from which `Bid(**data)` makes it again."""
        limits = self.limit_eur_per_mwh
        return vars(self) | {
            "start_s": int(self.start_s),
            "kw": [float(kw) for kw in self.kw],
            "step_s": int(self.step_s),
            "limit_eur_per_mwh": None if limits is None else [float(limit) for limit in limits],
        }


@dataclass(frozen=True)
class Observation:
    """What a controller knows at one moment."""

    time_s: int
    """Now, in seconds since 1970-01-01 UTC."""
    measurements: Mapping[str, float]
    """By column name: states now, and flows as means over the last step."""
    forecast: Window
    """The signals over the horizon, as they could be forecast now."""
    prices: Prices
    """The tariff applied to that forecast."""
    limits: tuple[Limit, ...] = ()
    """The demand-response events that have been announced and have not ended."""
    sold_kw: Mapping[Holding, Array] = field(default_factory=dict)
    """Reserve sold or bid, for each step of the horizon."""
    position_kw: Array = field(default_factory=lambda: np.empty(0))
    """The day-ahead purchase, for as many steps of the horizon as its gate has closed on."""
    gates: tuple[Gate, ...] = ()
    """By day of delivery, then by closing time."""

    @property
    def local_time(self) -> datetime:
        return datetime.fromtimestamp(self.time_s, ZoneInfo(self.forecast.timezone))


Status = Literal["ok", "second_solver", "old_plan", "rule", "silent"]
FAILED: tuple[Status, ...] = ("old_plan", "rule", "silent")
Trouble = Literal[
    "absent",
    "implausible",
    "stuck",
    "drifting",
    "meters_disagree",
    "not_delivering",
    "not_obeying",
    "no_forecast",
    "left_to_local_control",
]


@dataclass(frozen=True)
class Alarm:
    """What a controller believes to be wrong at this step."""

    target: str
    """A measurement, a component or a signal."""
    trouble: Trouble


@dataclass(frozen=True)
class Decision:
    """A controller's answer. A plain mapping of set-points will do as well."""

    setpoints: Mapping[str, float]
    """Held for one step. The plant's local controls act wherever one is left out."""
    status: Status = "ok"
    reason: str = ""
    """Why the status is not "ok"."""
    plan: Mapping[str, Array] = field(default_factory=dict)
    """What it expects over the horizon, by column name; states are at each step's end."""
    bids: Sequence[Bid] = ()
    alarms: tuple[Alarm, ...] = ()
