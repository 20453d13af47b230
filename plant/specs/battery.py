"""Datasheet of a battery."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Self

from pydantic import model_validator

from plant.specs.base import Carrier, ComponentSpec, Expr
from signals.markets import PRODUCTS, ProductName
from signals.settings import Efficiency, NonNegative, Positive, Ratio

DEFAULT_WEAR_EUR_PER_KWH = 0.03


@dataclass(frozen=True)
class Headroom:
    """What is left for the battery's own use once sold reserve has been set aside."""

    charge_max_kw: Expr
    discharge_max_kw: Expr
    soe_min_kwh: Expr
    soe_max_kwh: Expr


class BatterySpec(ComponentSpec):
    """A battery with its inverter. Power is measured on the grid side."""

    kind: Literal["battery"] = "battery"
    capacity_kwh: Positive
    """Nominal energy."""
    power_kw: Positive
    """The most that it charges or discharges."""
    charge_efficiency: Efficiency = 0.93
    """From the grid into the cells; the default is that of Mirzaei Alavijeh et al. (2025)."""
    discharge_efficiency: Efficiency = 0.93
    """From the cells to the grid."""
    soc_min: Ratio = 0.1
    """The lowest state of charge."""
    soc_max: Ratio = 0.9
    """The highest state of charge."""
    initial_soc: Ratio = 0.5
    """The state of charge at the start."""
    self_discharge_per_h: Ratio = 0.0
    """The share of the stored energy lost each hour."""
    ageing: Literal["none", "throughput"] = "throughput"
    """With "throughput", each kWh discharged costs `wear_eur_per_kwh`."""
    wear_eur_per_kwh: NonNegative | None = None
    """Default: 0.03, an assumption (180 EUR/kWh of cells over 6,000 cycles)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.soc_min >= self.soc_max:
            raise ValueError("soc_min is not below soc_max. Swap or correct them.")
        if self.wear_eur_per_kwh is not None and self.ageing != "throughput":
            raise ValueError('wear_eur_per_kwh needs ageing = "throughput". Remove one of them.')
        return self

    @property
    def discharge_wear_eur_per_kwh(self) -> float:
        if self.ageing != "throughput":
            return 0.0
        return DEFAULT_WEAR_EUR_PER_KWH if self.wear_eur_per_kwh is None else self.wear_eur_per_kwh

    def headroom(self, sold_kw: Mapping[ProductName, Expr]) -> Headroom:
        def held(need: str) -> Expr:
            return sum(getattr(PRODUCTS[product], need) * kw for product, kw in sold_kw.items())

        return Headroom(
            charge_max_kw=self.power_kw - held("power_down"),
            discharge_max_kw=self.power_kw - held("power_up"),
            soe_min_kwh=self.soc_min * self.capacity_kwh
            + held("endurance_up_h") / self.discharge_efficiency,
            soe_max_kwh=self.soc_max * self.capacity_kwh
            - held("endurance_down_h") * self.charge_efficiency,
        )

    def check_sold(self, sold_kw: Mapping[ProductName, float]) -> None:
        room = self.headroom(sold_kw)
        if min(room.charge_max_kw, room.discharge_max_kw) < -1e-9:
            needed_kw = self.power_kw - min(room.charge_max_kw, room.discharge_max_kw)
            raise ValueError(f"the rules need power_kw of {needed_kw:g} for it. Sell less.")
        if room.soe_min_kwh > room.soe_max_kwh + 1e-9:
            raise ValueError(
                "the rules need more energy for it than capacity_kwh holds between soc_min and "
                "soc_max. Sell less."
            )

    def takes(self) -> set[Carrier]:
        return {"electricity"}

    def gives(self) -> set[Carrier]:
        return {"electricity"}

    def controllable_power(self) -> bool:
        return True
