"""Datasheet of a building's thermal mass."""

from functools import lru_cache
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from plant.specs.base import Carrier, Celsius, Components, ComponentSpec, Expr
from plant.specs.emitters import (
    DESIGN_DROP_K,
    DESIGN_ROOM_C,
    TYPICAL,
    EmitterKind,
    Emitters,
    HeatingCurve,
    coldness,
)
from plant.specs.formulas import maximum, minimum
from plant.specs.sun import WALL_TILT_DEG, plane_sun_w_per_m2
from plant.specs.thermal_network import ThermalNetwork
from signals.quantities import IRRADIANCE, TEMPERATURE, Quantity
from signals.settings import NonNegative, Positive, Ratio
from signals.time.schedule import ALWAYS, Hours
from signals.time.series import Array
from signals.time.window import Window

THERMOSTAT_MARGIN_K = 0.1
"""Every controller's thermostat aims this far inside the comfort band."""
SETTLING_H = 5 / 60
"""The ideal thermostat asks for the heat that would reach its target this soon."""
Thermostat = Literal["ideal", "weather_curve", "proportional", "on_off", "pi"]
_WATER_KEYS = ("design_flow_c", "emitter_exponent", "design_drop_k", "curve")

PRESETS = {
    name: dict(
        zip(("u_tot_w_per_k", "tau_1_h", "tau_2_h", "alpha", "heat_max_kw"), row, strict=True)
    )
    for name, row in (
        ("tek87", (120.0, 32.7, 0.252, 0.83, 4.44)),
        ("passive_house", (50.0, 90.6, 0.431, 0.90, 1.57)),
    )
}
"""A wooden house of 162 m² at two levels of insulation (Askeland et al. 2023, Tables 2 and 3)."""
_known_network = lru_cache(maxsize=256)(ThermalNetwork)


class ThermalMassSpec(ComponentSpec):
    """A heated zone, by the four parameters of its step response (Askeland et al. 2023, eq. 9)."""

    preset: Literal["tek87", "passive_house"] | None = Field(default=None, exclude=True)
    """Fills in those of the next five keys that are left out: a 162 m² wooden house built to the
    Norwegian code of 1987, or as a passive house."""
    u_tot_w_per_k: Positive
    """The overall heat loss."""
    tau_1_h: Positive
    """The slow time constant."""
    tau_2_h: Positive
    """The fast time constant."""
    alpha: float = Field(gt=0, lt=1)
    """The slow mode's share of the step response."""
    heat_max_kw: Positive
    """What the emitters of one building can give. Radiators and floors give it at
    `design_flow_c`."""
    carrier: Literal["heat", "electricity"] = "heat"
    """Water-borne heat from the site's generators, or electric radiators."""
    emitter_lag_h: NonNegative = 0.0
    """The emitters' own time constant. Above 0 it adds a third state. In format 2 the default is
    0.5 for radiators and 2 for a floor."""
    count: Positive = 1.0
    """The number of like buildings."""
    max_c: Celsius = 24.0
    """The highest comfortable temperature."""

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, table: Any) -> Any:
        preset = PRESETS.get(str(table.get("preset"))) if isinstance(table, dict) else None
        if preset is None:
            return table
        if preset.keys() <= table.keys():
            raise ValueError(
                f"preset does nothing, as {', '.join(preset)} are all set. Remove it, or change "
                "those keys instead."
            )
        return preset | table | {"preset": None}  # from here on, only the values count

    @model_validator(mode="after")
    def _check_response(self) -> Self:
        if self.u_tot_w_per_k < 1:
            raise ValueError(
                "u_tot_w_per_k is too small for a building. If it is kW/K, write "
                f"{1000 * self.u_tot_w_per_k:g}."
            )
        if self.tau_2_h >= self.tau_1_h:
            raise ValueError("tau_2_h is not below tau_1_h. Swap or correct them.")
        return self

    @property
    def network(self) -> ThermalNetwork:
        return self._network(ventilation_share=0.0)

    def _network(self, ventilation_share: float) -> ThermalNetwork:
        response = self.u_tot_w_per_k, self.tau_1_h, self.tau_2_h, self.alpha
        return _known_network(*response, self.emitter_lag_h, ventilation_share)

    def takes(self) -> set[Carrier]:
        return {self.carrier}

    def most_heat_kw(self) -> float:
        return self.heat_max_kw * self.count

    def controllable_power(self) -> bool:
        return self.carrier == "electricity"

    def _check_band(self, min_c: float) -> None:
        if self.max_c - min_c < 2 * THERMOSTAT_MARGIN_K:
            raise ValueError("min_c is not clearly below max_c. Leave at least 0.2 K between them.")


class BuildingSpec(ThermalMassSpec):
    """A building whose heat demand follows from the weather, its gains and a comfort band."""

    kind: Literal["building"] = "building"
    ventilation_share: float = Field(default=0.0, ge=0, lt=1)
    """The share of the heat loss that goes straight from the air, by ventilation and windows."""
    internal_gain_kw: NonNegative = 0.0
    """Heat from people and appliances, into the air."""
    solar_aperture_m2: NonNegative = 0.0
    """Times the signal `ghi`, this is the sun's heat."""
    solar_azimuth_deg: float | None = Field(default=None, ge=0, lt=360)
    """The aperture is in a wall that faces this way, and gets that wall's sun. 180 is south. It
    needs the scenario's `location`. Default: it is horizontal."""
    solar_air_share: Ratio = 0.0
    """The share of the sun's heat that goes into the air. The rest goes into the mass."""
    airing_w_per_k: NonNegative = 500.0
    """The most heat loss that open windows add. They open to hold `max_c`, while the heating is
    off and it is cooler outdoors. An assumption: four air changes an hour in a house of 375 m³."""
    min_c: Celsius = 20.0
    """The lowest comfortable temperature during `hours`."""
    hours: Hours = ALWAYS
    """The local hours in which `min_c` holds."""
    setback_c: Celsius | None = None
    """The lowest temperature outside `hours`."""
    initial_c: Celsius | None = None
    """The room at the start, with the mass in balance with it. Default: just above `min_c`."""
    emitters: EmitterKind | None = None
    """What the water heats: they need hotter water for more heat. In format 2 the default is
    radiators. In format 1 there are none, and water of any temperature will do."""
    design_flow_c: Celsius | None = None
    """The flow at which the emitters give `heat_max_kw` to a room at 20 °C. Default: 45 for
    radiators and 35 for a floor."""
    emitter_exponent: float | None = Field(default=None, ge=1, le=1.6)
    """The heat grows with this power of the water's excess temperature. Default: 1.3 for radiators
    and 1.1 for a floor."""
    design_drop_k: Positive | None = None
    """How much the water cools in the emitters at `heat_max_kw`. Default: 5."""
    curve: HeatingCurve | None = None
    """The weather curve of the flow temperature. Default: the one that just covers the heat loss,
    less the internal gain, as a good installer would set it."""
    thermostat: Thermostat = "ideal"
    """How the room is held at its set-point."""
    band_k: Positive | None = None
    """The proportional band, or the hysteresis of an on/off thermostat. Default: 2, and 1 for
    on/off."""
    offset_k: float = Field(default=0.0, ge=-5, le=5)
    """The thermostat acts as if it were set this much higher. Negative for valves whose band lies
    around the set-point or below it."""
    integral_h: Positive | None = None
    """The integral time of a PI thermostat. Default: 1 more than twice `emitter_lag_h`."""
    cooling_max_kw: NonNegative | None = None
    """The most cooling that one building takes to hold `max_c`. In format 2, where the site makes
    cooling, the default is `heat_max_kw`. Otherwise it is not cooled."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_band(self.min_c)
        if (self.setback_c is None) != (self.hours == ALWAYS):
            raise ValueError("hours and setback_c go together. Give both or neither.")
        if self.setback_c is not None and self.setback_c > self.min_c:
            raise ValueError("setback_c is above min_c. Lower it.")
        if not self.solar_aperture_m2 and (self.solar_air_share or self.needs_location()):
            key = "solar_air_share" if self.solar_air_share else "solar_azimuth_deg"
            raise ValueError(f"{key} needs a solar_aperture_m2. Set that, or remove it.")
        if self.emitters and self.carrier == "electricity":
            raise ValueError('emitters carry water. Remove them, or set carrier = "heat".')
        if self.band_k and self.thermostat in ("ideal", "weather_curve"):
            raise ValueError(
                f"band_k does nothing for the {self.thermostat} thermostat. Remove it."
            )
        if self.integral_h and self.thermostat != "pi":
            raise ValueError('integral_h needs thermostat = "pi". Set that, or remove it.')
        return self

    def completed(self, name: str, components: Components, scenario_format: int) -> Self:
        if scenario_format == 1:
            return self
        defaults: dict[str, Any] = {}
        if self.carrier == "heat":
            emitters = self.emitters or "radiators"
            defaults |= {"emitters": emitters, "emitter_lag_h": TYPICAL[emitters].lag_h}
        if any("cooling" in spec.gives() for spec in components.values()):
            defaults["cooling_max_kw"] = self.heat_max_kw
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        return self.model_copy(update={k: v for k, v in defaults.items() if k not in given})

    def check_site(self, name: str, components: Components) -> None:
        law = self.law
        if law is None:
            given = [key for key in _WATER_KEYS if getattr(self, key) is not None]
            given += ['thermostat = "weather_curve"'] * (self.thermostat == "weather_curve")
            if given:
                raise ValueError(
                    f'{given[0]} needs emitters that carry water. Set emitters = "radiators" or '
                    '"floor", or remove it.'
                )
        elif law.design_flow_c - law.drop_k <= DESIGN_ROOM_C + 1:
            raise ValueError(
                "design_flow_c less design_drop_k must be clearly above the room's 20 °C. "
                "Raise design_flow_c."
            )

    @property
    def law(self) -> Emitters | None:
        """Of all the buildings together."""
        if self.emitters is None:
            return None
        typical = TYPICAL[self.emitters]
        return Emitters(
            self.most_heat_kw(),
            typical.design_flow_c if self.design_flow_c is None else self.design_flow_c,
            self.emitter_exponent or typical.exponent,
            self.design_drop_k or DESIGN_DROP_K,
        )

    @property
    def thermostat_band_k(self) -> float:
        return self.band_k or (1.0 if self.thermostat == "on_off" else 2.0)

    @property
    def curve_headroom_k(self) -> float:
        """The default curve is drawn for a room this far above the set-point."""
        share = {"proportional": 0.5, "on_off": 1.0}.get(self.thermostat, 0.0)
        return 0.0 if self.curve else share * self.thermostat_band_k

    def steady_kw(self, room_c: Expr, outdoor_c: Expr) -> Expr:
        """The heat that holds all the buildings at `room_c` with no sun."""
        loss_kw = self.u_tot_w_per_k / 1000 * (room_c - outdoor_c) - self.internal_gain_kw
        return self.count * maximum(loss_kw, 0)

    def curve_c(self, set_c: Expr, outdoor_c: Expr) -> Expr:
        """The weather curve's flow temperature for a set-point of the room."""
        law = self.law
        assert law is not None
        if self.curve:  # it is drawn for `min_c`, and moves with the set-point
            moved_k = set_c - self.min_c - THERMOSTAT_MARGIN_K
            return self.curve.target_c(coldness(outdoor_c)) + moved_k
        return set_c + law.lift_k(minimum(self.steady_kw(set_c, outdoor_c), law.design_kw))

    def usual_need_c(self, window: Window) -> Array | None:
        if self.emitters is None:
            return None
        return np.asarray(self.curve_c(self.min_c + THERMOSTAT_MARGIN_K, window["t_out"]))

    def takes(self) -> set[Carrier]:
        return {self.carrier, "cooling"} if self.cooling_max_kw else {self.carrier}

    @property
    def network(self) -> ThermalNetwork:
        return self._network(self.ventilation_share)

    def needs_location(self) -> bool:
        return self.solar_azimuth_deg is not None

    def signals(self) -> dict[str, Quantity]:
        return {"t_out": TEMPERATURE} | ({"ghi": IRRADIANCE} if self.solar_aperture_m2 else {})

    def comfort_min_c(self, window: Window) -> Array:
        """The strictest lower limit within each step."""
        setback_c = self.min_c if self.setback_c is None else self.setback_c
        return np.where(window.share(self.hours) > 0, self.min_c, setback_c)

    def drivers(self, window: Window) -> dict[str, Array]:
        ghi = window["ghi"] if self.solar_aperture_m2 else np.zeros(window.count)
        if self.solar_azimuth_deg is not None:
            ghi = plane_sun_w_per_m2(window, WALL_TILT_DEG, self.solar_azimuth_deg)
        sun_kw = self.solar_aperture_m2 * np.maximum(ghi, 0) / 1000
        return {
            "t_out_c": window["t_out"],
            "air_gain_kw": self.internal_gain_kw + self.solar_air_share * sun_kw,
            "mass_gain_kw": (1 - self.solar_air_share) * sun_kw,
            "min_c": self.comfort_min_c(window),
            "max_c": np.full(window.count, self.max_c),
        }
