"""Datasheet of a hot-water tank."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from plant.specs.base import Carrier, Celsius, Components, ComponentSpec
from signals.settings import NonNegative, Positive

WATER_KWH_PER_M3_K = 1000 * 4.186 / 3600  # 1000 kg/m³ and 4.186 kJ/(kg K)
CHARGE_MARGIN_K = 2.0
"""A stratified tank is charged at least this far above `supply_min_c`, so that it can deliver."""
LEAST_LOSS_W_PER_M2_K = 0.02
"""Two metres of insulation. A large tank that seems to lose less has its volume in litres."""


class TankSpec(ComponentSpec):
    """An upright tank that one generator charges and the site's heat demand draws on."""

    kind: Literal["tank"] = "tank"
    volume_m3: Positive
    """Water volume."""
    layers: int = Field(default=12, ge=1, le=100)
    """Layers of equal volume; 1 is a fully mixed tank."""
    loss_w_per_k: NonNegative
    """Standing loss of the whole tank."""
    ambient_c: Celsius = 20.0
    """The temperature around it."""
    supply_min_c: Celsius = 45.0
    """The emitters need this. The tank may cool below it, but then delivers nothing."""
    max_c: Celsius = 65.0
    """Charging stops here."""
    initial_c: Celsius | None = None
    """The temperature of all layers at the start. Default: `supply_min_c`."""
    return_c: Celsius | None = None
    """Stratified only: water back from the emitters. Default: 10 K below `supply_min_c`."""
    charge_rise_k: Positive | None = None
    """Stratified only: the generator heats the water by at least this. Default: 5 (EN 14511)."""
    height_m: Positive | None = None
    """Stratified only. Default: 2.5 diameters."""
    conductivity_w_per_m_k: NonNegative | None = None
    """Stratified only: vertical conduction. Default: 0.64, water at 50 °C."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        stratified_keys = ("return_c", "charge_rise_k", "height_m", "conductivity_w_per_m_k")
        given = [key for key in stratified_keys if getattr(self, key) is not None]
        if self.layers == 1 and given:
            raise ValueError(
                f"{given[0]} does nothing in a mixed tank. Remove it, or raise layers."
            )
        if self.max_c <= self.charge_min_c:
            raise ValueError(
                f"max_c ({self.max_c:g}) leaves no room above supply_min_c "
                f"({self.supply_min_c:g}). Raise max_c above {self.charge_min_c:g}."
            )
        if self.cold_c >= self.supply_min_c:
            raise ValueError("return_c is not below supply_min_c. Lower return_c.")
        if self.loss_w_per_k / 1000 > self.capacity_kwh_per_k * 60:
            raise ValueError("it would lose its heat within a minute. Give loss_w_per_k in W/K.")
        surface_m2 = sum(self._areas_m2())
        if self.volume_m3 >= 100 and 0 < self.loss_w_per_k < LEAST_LOSS_W_PER_M2_K * surface_m2:
            raise ValueError(
                f"no tank of {self.volume_m3:g} m³ loses as little as {self.loss_w_per_k:g} W/K. "
                f"If that is litres, write volume_m3 = {self.volume_m3 / 1000:g}."
            )
        if self.ambient_c > self.max_c:
            raise ValueError("ambient_c is above max_c. Lower ambient_c.")
        if self.layers > 1 and self.conduction_kw_per_k / 60 > 0.5 * self.layer_kwh_per_k:
            raise ValueError(
                "the layers are too thin for one-minute steps. "
                "Lower layers or conductivity_w_per_m_k."
            )
        return self

    @property
    def capacity_kwh_per_k(self) -> float:
        return self.volume_m3 * WATER_KWH_PER_M3_K

    @property
    def layer_kwh_per_k(self) -> float:
        return self.capacity_kwh_per_k / self.layers

    @property
    def cold_c(self) -> float:
        return self.supply_min_c - 10 if self.return_c is None else self.return_c

    @property
    def rise_k(self) -> float:
        return self.charge_rise_k or 5.0

    @property
    def charge_min_c(self) -> float:
        return self.supply_min_c + (CHARGE_MARGIN_K if self.layers > 1 else 0.0)

    @property
    def tall_m(self) -> float:
        return self.height_m or float((4 * 2.5**2 * self.volume_m3 / math.pi) ** (1 / 3))

    @property
    def conduction_kw_per_k(self) -> float:
        """Between neighbouring layers."""
        conductivity = 0.64 if self.conductivity_w_per_m_k is None else self.conductivity_w_per_m_k
        return conductivity / 1000 * (self.volume_m3 / self.tall_m) / (self.tall_m / self.layers)

    @property
    def flow_max_kw_per_k(self) -> float:
        """A port passes at most one layer a minute."""
        return self.layer_kwh_per_k * 60

    @property
    def port_max_kw(self) -> float:
        """What a port can always carry."""
        if self.layers == 1:
            return self.flow_max_kw_per_k * (self.max_c - self.supply_min_c)
        return self.flow_max_kw_per_k * (self.supply_min_c - self.cold_c)

    def layer_losses_kw_per_k(self) -> list[float]:
        """The loss shared out by surface, top first."""
        areas_m2 = self._areas_m2()
        return [self.loss_w_per_k / 1000 * area_m2 / sum(areas_m2) for area_m2 in areas_m2]

    def _areas_m2(self) -> list[float]:
        """The lid and the base add to their layers."""
        lid_m2 = self.volume_m3 / self.tall_m
        wall_m2 = 2 * math.sqrt(math.pi * lid_m2) * self.tall_m
        areas_m2 = [wall_m2 / self.layers] * self.layers
        areas_m2[0] += lid_m2
        areas_m2[-1] += lid_m2
        return areas_m2

    def gives(self) -> set[Carrier]:
        return {"heat"}

    def check_site(self, name: str, components: Components) -> None:
        chargers = [key for key, c in components.items() if getattr(c, "charges", None) == name]
        if len(chargers) > 1:
            raise ValueError(
                f"{' and '.join(chargers)} both charge it, but a tank has one charging port. "
                "Give each a tank of its own."
            )
        able = [key for key, c in components.items() if getattr(c, "charges", "") is None]
        if able and not chargers and self.initial_c is None:
            raise ValueError(
                f'nothing charges it, so it would do nothing. Add charges = "{name}" to '
                f"{' or '.join(able)}, or remove the tank."
            )


def check_charged_tank(tank_name: str, heat_max_kw: float, components: Components) -> None:
    """Raise ValueError unless a generator's `charges` names a tank that can take its heat."""
    tank = components.get(tank_name)
    if not isinstance(tank, TankSpec):
        tanks = [name for name, spec in components.items() if isinstance(spec, TankSpec)]
        fix = f"Name one of: {', '.join(tanks)}." if tanks else "Add a tank, or remove charges."
        raise ValueError(f"charges names '{tank_name}', which is not a tank. {fix}")
    if heat_max_kw > tank.port_max_kw:
        raise ValueError(
            f"its {heat_max_kw:g} kW of heat would pass more than one layer of '{tank_name}' a "
            f"minute. Raise that tank's volume_m3, or lower its layers."
        )
