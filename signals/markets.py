"""Nordic frequency containment reserves (FCR): the products and their droop.

Source: the Nordic TSOs' Technical Requirements for FCR Provision, v1.1 (2025).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from signals.series import Array, Signal
from signals.settings import DAY_S, MINUTE_S, NonNegative, Settings

ProductName = Literal["fcr_n", "fcr_d_up", "fcr_d_down"]
Holding = tuple[str, ProductName]
"""A component and a product that it holds."""

NOMINAL_HZ = 50.0
NORMAL_BAND_HZ = 0.1
DISTURBANCE_BAND_HZ = 0.4


@dataclass(frozen=True)
class Product:
    """What a store must keep free for each kW sold. Upward means consuming less."""

    power_up: float
    power_down: float
    endurance_up_h: float
    endurance_down_h: float


PRODUCTS: Mapping[ProductName, Product] = {
    "fcr_n": Product(1.34, 1.34, 1.0, 1.0),
    "fcr_d_up": Product(1.0, 0.2, 1 / 3, 0.0),
    "fcr_d_down": Product(0.2, 1.0, 0.0, 1 / 3),
}


class Reserves(Settings):
    """Frequency reserves that the site sells."""

    sold_kw: dict[str, dict[ProductName, NonNegative]] = Field(default_factory=dict)
    """Capacity already sold for every hour, by component: `{ battery = { fcr_n = 2 } }`."""
    dead_band_hz: float = Field(default=0.0, ge=0, lt=NORMAL_BAND_HZ)
    """FCR-N does not respond to deviations up to this."""
    penalty_factor: NonNegative = 1.0
    """Capacity not delivered loses its payment and pays this many times as much (an assumption)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.holdings:
            raise ValueError(
                "nothing is sold. Add sold_kw = { battery = { fcr_n = 2 } }, or remove the table."
            )
        return self

    @property
    def holdings(self) -> tuple[Holding, ...]:
        return tuple((name, product) for name, sold in self.sold_kw.items() for product in sold)

    def signals(self) -> tuple[list[str], list[str]]:
        """The names of the signals that settlement needs, and of those that it can use."""
        products = list(dict.fromkeys(product for _, product in self.holdings))
        optional = ["regulation_up", "regulation_down"] if "fcr_n" in products else []
        return ["frequency", *products], optional


def droop(frequency_hz: Array, dead_band_hz: float = 0.0) -> dict[str, Array]:
    """The share of sold capacity that is called for, from 0 to 1, by product and direction."""
    low_hz = NOMINAL_HZ - frequency_hz
    normal = np.where(np.abs(low_hz) > dead_band_hz + 1e-9, low_hz / NORMAL_BAND_HZ, 0.0)
    return {
        "fcr_n_up": np.clip(normal, 0, 1),
        "fcr_n_down": np.clip(-normal, 0, 1),
        "fcr_d_up": np.clip((low_hz - NORMAL_BAND_HZ) / DISTURBANCE_BAND_HZ, 0, 1),
        "fcr_d_down": np.clip((-low_hz - NORMAL_BAND_HZ) / DISTURBANCE_BAND_HZ, 0, 1),
    }


def grid_signals(frequency: Signal, dead_band_hz: float) -> dict[str, Signal]:
    """Minute means of `frequency` and of each `activation.*`.

    The droop comes before the averaging, or short excursions would vanish.
    """
    start_s = frequency.start_s // MINUTE_S * MINUTE_S
    count = -((start_s - frequency.end_s) // MINUTE_S)
    day_minutes = DAY_S // MINUTE_S
    minutes: dict[str, Array] = {}
    for first in range(0, count, day_minutes):  # by the day: a year of seconds is large
        day_s, day_count = start_s + first * MINUTE_S, min(day_minutes, count - first)
        low, high = frequency.edges_s[1:-1].searchsorted([day_s, day_s + DAY_S], side="right")
        edges_s, values = frequency.edges_s[low : high + 2], frequency.values[low : high + 1]
        shares = {f"activation.{k}": share for k, share in droop(values, dead_band_hz).items()}
        for name, samples in {"frequency": values, **shares}.items():
            if name not in minutes:
                minutes[name] = np.empty(count)
            means = Signal(edges_s, samples).means(day_s, MINUTE_S, day_count)
            minutes[name][first : first + day_count] = means
    edges_s = start_s + MINUTE_S * np.arange(count + 1, dtype=np.int64)
    return {name: Signal(edges_s, values) for name, values in minutes.items()}


def net_activation(signals: Mapping[str, Array], product: ProductName) -> Array:
    """Activation per kW sold, positive upward; zero where `signals` does not tell it."""
    if "activation.fcr_n_up" not in signals:
        return np.zeros_like(signals["spot"])
    if product == "fcr_n":
        return signals["activation.fcr_n_up"] - signals["activation.fcr_n_down"]
    return signals[f"activation.{product}"] * (1.0 if product == "fcr_d_up" else -1.0)
