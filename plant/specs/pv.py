"""Datasheet of a PV array."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from plant.specs.base import Carrier, Components, ComponentSpec
from plant.specs.sun import plane_sun_w_per_m2
from signals.errors import InputError
from signals.quantities import IRRADIANCE, POWER, TEMPERATURE, Quantity
from signals.settings import Positive, Ratio
from signals.time.moments import iso_utc
from signals.time.series import Array
from signals.time.window import Window

POWER_PER_K = -0.0037  # typical of crystalline silicon
SOUTH_DEG = 180.0
SIGNAL_RANGE = (-0.1, 10.0)
"""As shares of `peak_kw`. Beyond it a signal has the wrong sign or unit."""


class PvSpec(ComponentSpec):
    """PV power from the weather (PVWatts with Erbs, Hay-Davies and Faiman), or from a signal."""

    kind: Literal["pv"] = "pv"
    peak_kw: Positive
    """Rated power, which also limits the output."""
    tilt_deg: float = Field(default=0.0, ge=0, le=90)
    """0 is horizontal. A tilted array needs the scenario's `location`."""
    azimuth_deg: float | None = Field(default=None, ge=0, lt=360)
    """180 faces south and 0 north. Default: towards the equator; in format 1, south."""
    losses: Ratio = 0.14
    """All system losses, the inverter's too; the default is PVGIS's."""
    signal: str | None = None
    """A signal of measured output, used in place of the weather model."""
    signal_peak_kw: Positive | None = None
    """The rated power of the array that `signal` was measured on. With it, the signal is scaled to
    `peak_kw`. Default: it is not scaled."""
    curtailable: bool = True
    """Whether a controller may turn it down. The export limit always can."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        changed = self.model_dump(
            include={"tilt_deg", "azimuth_deg", "losses"}, exclude_defaults=True
        )
        if self.azimuth_deg == SOUTH_DEG:  # as format 1 fills it in
            del changed["azimuth_deg"]
        if self.signal and changed:
            raise ValueError(
                f"{next(iter(changed))} does nothing beside signal. Remove one of them."
            )
        if self.signal_peak_kw and not self.signal:
            raise ValueError("signal_peak_kw does nothing without signal. Remove it.")
        if "azimuth_deg" in changed and not self.tilt_deg:
            raise ValueError("azimuth_deg does nothing on a horizontal array. Set tilt_deg.")
        return self

    def completed(self, name: str, components: Components, scenario_format: int) -> Self:
        south = scenario_format == 1 and self.azimuth_deg is None
        return self.model_copy(update={"azimuth_deg": SOUTH_DEG}) if south else self

    @property
    def measured_peak_kw(self) -> float:
        return self.signal_peak_kw or self.peak_kw

    def facing_deg(self, latitude: float) -> float:
        return SOUTH_DEG * (latitude >= 0) if self.azimuth_deg is None else self.azimuth_deg

    def faces_the_pole(self, latitude: float) -> bool:
        """Within 45 degrees of it, and far enough from the equator for that to matter."""
        from_north_deg = SOUTH_DEG - abs(self.facing_deg(latitude) - SOUTH_DEG)
        from_pole_deg = from_north_deg if latitude >= 0 else SOUTH_DEG - from_north_deg
        return self.tilt_deg > 0 and abs(latitude) > 10 and from_pole_deg <= 45

    def needs_location(self) -> bool:
        return self.tilt_deg > 0

    def signals(self) -> dict[str, Quantity]:
        return {self.signal: POWER} if self.signal else {"ghi": IRRADIANCE, "t_out": TEMPERATURE}

    def drivers(self, window: Window) -> dict[str, Array]:
        power_kw = (
            self._measured_kw(self.signal, window) if self.signal else self._modelled_kw(window)
        )
        return {"available_kw": np.clip(power_kw, 0, self.peak_kw)}

    def gives(self) -> set[Carrier]:
        return {"electricity"}

    def _measured_kw(self, signal: str, window: Window) -> Array:
        power_kw, (low, high) = window[signal], SIGNAL_RANGE
        rated_kw, key = self.measured_peak_kw, "signal_" * bool(self.signal_peak_kw) + "peak_kw"
        for wrong, fix in (
            (power_kw < low * rated_kw, "Generation is positive, so change its sign."),
            (power_kw > high * rated_kw, f"Check its unit, or raise {key}."),
        ):
            if wrong.any():
                raise InputError(
                    f"signals.{signal} is {power_kw[wrong][0]:g} kW at "
                    f"{iso_utc(window.times_s[wrong][0])}, which an array of {rated_kw:g} kW "
                    f"cannot give. {fix}"
                )
        return power_kw * (self.peak_kw / rated_kw)

    def _modelled_kw(self, window: Window) -> Array:
        from pvlib import pvsystem, temperature

        plane_w_per_m2 = np.maximum(window["ghi"], 0)
        if self.tilt_deg:
            assert window.location is not None
            facing_deg = self.facing_deg(window.location.latitude)
            plane_w_per_m2 = plane_sun_w_per_m2(window, self.tilt_deg, facing_deg)
        cell_c = temperature.faiman(plane_w_per_m2, window["t_out"])
        power_kw: Array = pvsystem.pvwatts_dc(plane_w_per_m2, cell_c, self.peak_kw, POWER_PER_K)
        return power_kw * (1 - self.losses)


def pv_peaks_kw(components: Components) -> dict[str, float]:
    """By signal: the rating of the array whose output it is."""
    arrays = (spec for spec in components.values() if isinstance(spec, PvSpec))
    return {spec.signal: spec.measured_peak_kw for spec in arrays if spec.signal}
