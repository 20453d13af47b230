"""Sunshine on a roof or a wall. The sun's position and the transposition are pvlib's."""

import numpy as np

from signals.settings import DAY_S
from signals.time.series import Array
from signals.time.window import Window

WALL_TILT_DEG = 90.0


def plane_sun_w_per_m2(window: Window, tilt_deg: float, azimuth_deg: float) -> Array:
    """The signal `ghi`, split by Erbs' model and turned onto a plane by Hay and Davies'."""
    from pvlib import irradiance, solarposition

    assert window.location is not None
    sun_w_per_m2: Array = np.maximum(window["ghi"], 0)
    day = sun_w_per_m2 > 0
    ghi = sun_w_per_m2[day]
    middles_s = window.times_s[day] + window.step_s // 2
    days = (middles_s // DAY_S).astype("datetime64[D]")
    day_of_year = (days - days.astype("datetime64[Y]")).astype(int) + 1
    solar_deg = middles_s % DAY_S / DAY_S * 360 - 180 + window.location.longitude
    solar_deg += solarposition.equation_of_time_spencer71(day_of_year) / 4
    hour_angle = np.radians((solar_deg + 180) % 360 - 180)
    latitude = np.radians(window.location.latitude)
    declination = solarposition.declination_spencer71(day_of_year)
    zenith = solarposition.solar_zenith_analytical(latitude, hour_angle, declination)
    azimuth = solarposition.solar_azimuth_analytical(latitude, hour_angle, declination, zenith)
    # Hourly data holds past sunset; a beam worked out from it there would be absurd.
    split = irradiance.erbs(ghi, np.degrees(zenith), day_of_year, max_zenith=85)
    outside_w_per_m2 = irradiance.get_extra_radiation(day_of_year)
    plane = irradiance.get_total_irradiance(
        tilt_deg,
        azimuth_deg,
        np.degrees(zenith),
        np.degrees(azimuth),
        np.minimum(split["dni"], outside_w_per_m2),
        ghi,
        split["dhi"],
        dni_extra=outside_w_per_m2,
        model="haydavies",
    )
    sun_w_per_m2[day] = plane["poa_global"]
    return sun_w_per_m2
