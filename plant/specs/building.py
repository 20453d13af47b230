"""Datasheet of a building's thermal mass."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from plant.specs.base import Carrier, Celsius, ComponentSpec
from plant.specs.thermal_network import ThermalNetwork
from signals.quantities import IRRADIANCE, TEMPERATURE, Quantity
from signals.schedule import ALWAYS, Hours
from signals.series import Array
from signals.settings import NonNegative, Positive
from signals.window import Window

THERMOSTAT_MARGIN_K = 0.1
"""Every controller's thermostat aims this far inside the comfort band."""


class BuildingSpec(ComponentSpec):
    """A heated zone, by the four parameters of its step response (Askeland et al. 2023, eq. 9)."""

    kind: Literal["building"] = "building"
    u_tot_w_per_k: Positive
    """The overall heat loss."""
    tau_1_h: Positive
    """The slow time constant."""
    tau_2_h: Positive
    """The fast time constant."""
    alpha: float = Field(gt=0, lt=1)
    """The slow mode's share of the step response."""
    heat_max_kw: Positive
    """What the emitters of one building can give."""
    carrier: Literal["heat", "electricity"] = "heat"
    """Water-borne heat from the site's generators, or electric radiators."""
    emitter_lag_h: NonNegative = 0.0
    """The emitters' own time constant. Above 0 it adds a third state."""
    internal_gain_kw: NonNegative = 0.0
    """Heat from people and appliances, into the air."""
    solar_aperture_m2: NonNegative = 0.0
    """Times the signal `ghi`, this is the sun's heat into the mass."""
    count: Positive = 1.0
    """The number of like buildings."""
    min_c: Celsius = 20.0
    """The lowest comfortable temperature during `hours`."""
    max_c: Celsius = 24.0
    """The highest comfortable temperature."""
    hours: Hours = ALWAYS
    """The local hours in which `min_c` holds."""
    setback_c: Celsius | None = None
    """The lowest temperature outside `hours`."""
    initial_c: Celsius | None = None
    """The room at the start, with the mass in balance with it. Default: just above `min_c`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.tau_2_h >= self.tau_1_h:
            raise ValueError("tau_2_h is not below tau_1_h. Swap or correct them.")
        if self.max_c - self.min_c < 2 * THERMOSTAT_MARGIN_K:
            raise ValueError("min_c is not clearly below max_c. Leave at least 0.2 K between them.")
        if (self.setback_c is None) != (self.hours == ALWAYS):
            raise ValueError("hours and setback_c go together. Give both or neither.")
        if self.setback_c is not None and self.setback_c > self.min_c:
            raise ValueError("setback_c is above min_c. Lower it.")
        return self

    @property
    def network(self) -> ThermalNetwork:
        return ThermalNetwork(
            self.u_tot_w_per_k, self.tau_1_h, self.tau_2_h, self.alpha, self.emitter_lag_h
        )

    def signals(self) -> dict[str, Quantity]:
        return {"t_out": TEMPERATURE} | ({"ghi": IRRADIANCE} if self.solar_aperture_m2 else {})

    def comfort_min_c(self, window: Window) -> Array:
        """The strictest lower limit within each step."""
        setback_c = self.min_c if self.setback_c is None else self.setback_c
        return np.where(window.share(self.hours) > 0, self.min_c, setback_c)

    def drivers(self, window: Window) -> dict[str, Array]:
        ghi = window["ghi"] if self.solar_aperture_m2 else np.zeros(window.count)
        return {
            "t_out_c": window["t_out"],
            "air_gain_kw": np.full(window.count, self.internal_gain_kw),
            "mass_gain_kw": self.solar_aperture_m2 * np.maximum(ghi, 0) / 1000,
            "min_c": self.comfort_min_c(window),
            "max_c": np.full(window.count, self.max_c),
        }

    def takes(self) -> set[Carrier]:
        return {self.carrier}

    def controllable_power(self) -> bool:
        return self.carrier == "electricity"
