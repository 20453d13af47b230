"""What the site pays for energy and peaks."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from signals.contracts.brackets import Block, PeakStep, check_blocks, check_steps, step_of
from signals.settings import HOUR_S, MINUTE_S, Duration, NonNegative, Ratio, Settings, seconds
from signals.time.holidays import Holidays
from signals.time.schedule import (
    ALWAYS,
    Hours,
    changes_within,
    month_days,
    month_lengths_s,
    names_days,
)
from signals.time.series import Array, Signal
from signals.time.wall_clock import into_interval_s
from signals.time.window import Window

KWH_PER_MWH = 1000.0


class TariffPeriod(Settings):
    """Rates that replace the tariff's own in some months or hours. A later period wins."""

    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = Field(
        default=tuple(range(1, 13)), min_length=1
    )
    """The months in which it applies; 1 is January."""
    hours: Hours = ALWAYS
    """The local hours in which it applies, such as "mon-fri 06:00-22:00"."""
    import_fee_eur_per_mwh: float | None = None
    """Replaces the tariff's fee on electricity bought."""
    export_fee_eur_per_mwh: float | None = None
    """Replaces the tariff's fee on electricity sold."""
    tax_eur_per_mwh: float | None = None
    """Replaces the tariff's electricity tax."""
    gas_eur_per_mwh: NonNegative | None = None
    """Replaces the tariff's gas price."""
    district_heat_eur_per_mwh: NonNegative | None = None
    """Replaces the tariff's price of district heat."""
    peak_eur_per_kw: NonNegative | None = None
    """Replaces the tariff's peak charge, for whole months."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.model_dump(exclude={"months", "hours"}, exclude_none=True):
            raise ValueError(
                "this period changes no rate. Add one, such as import_fee_eur_per_mwh."
            )
        if self.peak_eur_per_kw is not None and self.hours != ALWAYS:
            raise ValueError(
                "peak_eur_per_kw holds for whole months, so it cannot go with hours. "
                "Put it in a period of its own, and set peak_hours to count only some hours."
            )
        return self


@dataclass(frozen=True)
class Prices:
    """What a kWh costs or earns in each step of a window, with every fee and tax."""

    import_eur_per_kwh: Array
    export_eur_per_kwh: Array
    gas_eur_per_kwh: Array
    district_heat_eur_per_kwh: Array
    peak_eur_per_kw: Array


class Tariff(Settings):
    """Import costs (spot × spot_factor + fee + tax) × (1 + vat).

    Export earns spot × export_factor − export fee.
    """

    import_signal: str = "spot"
    """The price signal that takes the place of spot for electricity bought."""
    export_signal: str = "spot"
    """The same for electricity sold."""
    spot_factor: NonNegative = 1.0
    """Multiplies the spot price on electricity bought; 0 for a fixed price."""
    import_fee_eur_per_mwh: float = 0.0
    """Grid and supplier fees on electricity bought."""
    tax_eur_per_mwh: float = 0.0
    """Electricity tax on electricity bought."""
    vat: Ratio = 0.0
    """Added to electricity bought, to peak charges and to fixed fees."""
    subsidy_share: Ratio = 0.0
    """The share that is refunded of the import signal's price above `subsidy_above_eur_per_mwh`."""
    subsidy_above_eur_per_mwh: float | None = None
    """Where the subsidy begins, without VAT."""
    export_factor: NonNegative = 1.0
    """Multiplies the spot price on electricity sold."""
    export_fee_eur_per_mwh: float = 0.0
    """Taken from the price of electricity sold; negative for a feed-in tariff or premium."""
    export_paid_from_eur_per_mwh: float | None = None
    """Exports earn nothing while the export signal's price is below this."""
    fixed_eur_per_month: NonNegative = 0.0
    """A fixed fee, charged for the part of each month that the run covers."""
    fixed_eur_per_day: NonNegative = 0.0
    """A fixed fee for each 24 hours."""
    gas_eur_per_mwh: NonNegative | None = None
    """The price of fuel with all taxes, on the heating value that the efficiencies refer to."""
    district_heat_eur_per_mwh: NonNegative | None = None
    """The price of district heat with all taxes."""
    billing_interval: Duration | None = None
    """The spot price is billed as its mean over this interval. Without it, as the data has it."""
    netting_interval: Duration | None = None
    """Only the net of import and export over this interval is billed, at the interval's mean
    price. Without it, each minute stands alone."""
    blocks: tuple[Block, ...] = ()
    """Additions to the import price by what the month has bought, from the lowest."""
    bought_so_far_kwh: NonNegative = 0.0
    """What the first month had bought before the run, for the blocks. It is not billed."""
    peak_eur_per_kw: NonNegative = 0.0
    """Charged in full on the peak of each calendar month that the run touches."""
    peak_steps: tuple[PeakStep, ...] = ()
    """Monthly charges by the bracket that the peak falls in, from the lowest."""
    peak_days: int = Field(default=1, ge=1, le=28)
    """The month's peak is the mean of this many of its highest daily peaks."""
    peak_interval: Duration = timedelta(hours=1)
    """The peak is the highest mean over a settlement interval of this length."""
    peak_so_far_kw: NonNegative = 0.0
    """The peak that the first month had reached before the run, on each of its `peak_days`. It is
    part of the bill."""
    peak_expected_kw: NonNegative = 0.0
    """A peak that you expect each month to reach anyway, so that the optimiser makes no effort to
    stay below less. It is never billed."""
    peak_margin: Ratio = 0.0
    """The optimiser keeps at least this share of the peak so far in hand, where that is cheap.
    Without it, the margin follows from the forecasts' past errors alone."""
    peak_hours: Hours = ALWAYS
    """The local hours that count towards the peak, such as "mon-fri 07:00-19:00"."""
    peak_counts_export: bool = False
    """Whether the peak is that of import plus export."""
    holidays: Holidays = ()
    """Days that count as Sundays in `peak_hours` and the periods' `hours`: a country such as "SE",
    a region such as "DE-BY", or a list of those and of single days."""
    periods: tuple[TariffPeriod, ...] = ()
    """Seasonal and time-of-use rates."""

    @field_validator("billing_interval", "netting_interval", "peak_interval")
    @classmethod
    def _divides_an_hour(cls, interval: timedelta | None) -> timedelta | None:
        if interval is not None:
            length_s = seconds(interval)
            if length_s == 0 or length_s % MINUTE_S or HOUR_S % length_s:
                raise ValueError('must be whole minutes that divide an hour. Try "15min" or "1h".')
        return interval

    @field_validator("peak_steps")
    @classmethod
    def _steps_rise(cls, steps: tuple[PeakStep, ...]) -> tuple[PeakStep, ...]:
        check_steps(steps)
        return steps

    @field_validator("blocks")
    @classmethod
    def _blocks_rise(cls, blocks: tuple[Block, ...]) -> tuple[Block, ...]:
        check_blocks(blocks)
        return blocks

    @model_validator(mode="after")
    def _check_netting(self) -> Self:
        """A net kWh has no minute of its own, so its interval needs one price."""
        if self.netting_interval is None:
            return self
        if self.billing_interval and self.billing_interval % self.netting_interval:
            raise ValueError(
                "prices would change within netting_interval. Remove billing_interval, or make it "
                "a multiple of netting_interval."
            )
        for period in self.periods:
            if changes_within(period.hours, seconds(self.netting_interval)):
                raise ValueError(
                    f'the rates of "{period.hours}" begin or end within a netting interval. Move '
                    "those hours, or shorten netting_interval."
                )
        return self

    @model_validator(mode="after")
    def _check_peak(self) -> Self:
        for key in self.model_dump(exclude_defaults=True):
            if key.startswith("peak_") and not self.charges_peak:
                raise ValueError(
                    f"{key} does nothing without a peak charge. Set peak_eur_per_kw or peak_steps, "
                    "or remove it."
                )
        return self

    @model_validator(mode="after")
    def _check_rules_act(self) -> Self:
        if bool(self.subsidy_share) != (self.subsidy_above_eur_per_mwh is not None):
            raise ValueError(
                "a subsidy needs both subsidy_share and subsidy_above_eur_per_mwh. "
                "Set both, or neither."
            )
        for key, acts in (
            ("import_signal", self.import_signal != "spot"),
            ("subsidy_share", self.subsidy_share),
        ):
            if acts and not self.spot_factor:
                raise ValueError(f"{key} does nothing with spot_factor = 0. Remove one of them.")
        if self.export_signal != "spot" and not self._follows_export_signal:
            raise ValueError("export_signal does nothing with export_factor = 0. Remove either.")
        if self.bought_so_far_kwh and not self.blocks:
            raise ValueError("bought_so_far_kwh does nothing without blocks. Remove it.")
        schedules = [self.peak_hours, *(period.hours for period in self.periods)]
        if self.holidays and not any(map(names_days, schedules)):
            raise ValueError(
                "holidays count as Sundays, but no hours here differ by weekday. Give peak_hours "
                'or a period hours such as "mon-fri 07:00-19:00", or remove holidays.'
            )
        return self

    @property
    def _follows_export_signal(self) -> bool:
        return bool(self.export_factor) or self.export_paid_from_eur_per_mwh is not None

    @property
    def price_signals(self) -> tuple[str, ...]:
        sold = self.export_signal if self._follows_export_signal else self.import_signal
        return tuple(dict.fromkeys((self.import_signal, sold)))

    @property
    def intervals_s(self) -> dict[str, int]:
        """The settlement intervals that the bill depends on, by key."""
        intervals = {
            "billing_interval": self.billing_interval,
            "netting_interval": self.netting_interval,
            "peak_interval": self.peak_interval if self.charges_peak else None,
        }
        return {key: seconds(interval) for key, interval in intervals.items() if interval}

    @property
    def price_interval(self) -> timedelta | None:
        """Over which the price signals are averaged."""
        return self.billing_interval or self.netting_interval

    @property
    def charges_peak(self) -> bool:
        return self.charges_per_kw or bool(self.peak_steps)

    @property
    def charges_per_kw(self) -> bool:
        return bool(self.peak_eur_per_kw) or any(period.peak_eur_per_kw for period in self.periods)

    def step_eur(self, peak_kw: Array | float) -> Array:
        """The capacity step that a month with this peak pays, with VAT."""
        charges_eur = np.array([step.eur_per_month for step in self.peak_steps]) * (1 + self.vat)
        return np.asarray(charges_eur[step_of(self.peak_steps, peak_kw)])

    def block_rises(self, month: int) -> list[tuple[float, float]]:
        """For each block: where it begins in a month, and its EUR/kWh above the one before."""
        days = int(month_days(np.array([month]))[0])
        rises = np.diff([0.0, *(block.eur_per_mwh for block in self.blocks)]) * (1 + self.vat)
        return [
            (block.start_kwh(days), rise / KWH_PER_MWH)
            for block, rise in zip(self.blocks, rises.tolist(), strict=True)
        ]

    def peak_flow_kw(self, import_kw: Array, export_kw: Array, window: Window) -> Array:
        """The flow whose means over the settlement intervals set the peak."""
        return (import_kw + self.peak_counts_export * export_kw) * self.peak_share(window)

    def peak_share(self, window: Window) -> Array:
        """The share of each step that counts towards the peak."""
        return window.share(self.peak_hours, self.holidays)

    def billed_price(self, price: Signal, timezone: str) -> Signal:
        if self.price_interval is None:
            return price
        interval_s = seconds(self.price_interval)
        start_s = price.start_s - into_interval_s(price.start_s, interval_s, timezone)
        count = -((start_s - price.end_s) // interval_s)
        return Signal.regular(start_s, interval_s, price.means(start_s, interval_s, count))

    def fixed_eur_per_h(self, window: Window) -> Array:
        month_h = month_lengths_s(window.month_numbers(), window.timezone) / HOUR_S
        return (self.fixed_eur_per_month / month_h + self.fixed_eur_per_day / 24) * (1 + self.vat)

    def prices(self, window: Window) -> Prices:
        months = window.month_numbers() % 12 + 1 if self.periods else np.empty(0)
        shares = [
            window.share(p.hours, self.holidays) * np.isin(months, p.months) for p in self.periods
        ]

        ones = np.ones(window.count)

        def rate(key: str) -> Array:
            values: Array = ones * (getattr(self, key) or 0.0)
            for period, share in zip(self.periods, shares, strict=True):
                if getattr(period, key) is not None:
                    values = values * (1 - share) + getattr(period, key) * share
            return values

        buying, selling = window[self.price_signals[0]], window[self.price_signals[-1]]
        bought = (
            buying * self.spot_factor + rate("import_fee_eur_per_mwh") + rate("tax_eur_per_mwh")
        )
        if self.subsidy_above_eur_per_mwh is not None:
            bought -= self.subsidy_share * np.maximum(buying - self.subsidy_above_eur_per_mwh, 0)
        sold = selling * self.export_factor - rate("export_fee_eur_per_mwh")
        if self.export_paid_from_eur_per_mwh is not None:
            sold = np.where(selling < self.export_paid_from_eur_per_mwh, 0.0, sold)
        return Prices(
            import_eur_per_kwh=bought * (1 + self.vat) / KWH_PER_MWH,
            export_eur_per_kwh=sold / KWH_PER_MWH,
            gas_eur_per_kwh=rate("gas_eur_per_mwh") / KWH_PER_MWH,
            district_heat_eur_per_kwh=rate("district_heat_eur_per_mwh") / KWH_PER_MWH,
            peak_eur_per_kw=rate("peak_eur_per_kw") * (1 + self.vat),
        )
