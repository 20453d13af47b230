"""Sunshine on a tilted plane, from that on the horizontal: pvlib's Erbs and Hay-Davies models."""

from functools import lru_cache

import numpy as np

from signals.location import Location
from signals.settings import DAY_S
from signals.time.series import Array, grid_s
from signals.time.window import Window

WALL_TILT_DEG = 90.0
_BLOCK_STEPS = 256
"""Forecasts overlap, so the sun's path is worked out for this many steps at a time."""
_LOWEST_SUN = 0.01745
"""The cosine of 89 degrees, at which pvlib's Hay-Davies model holds the zenith."""


def plane_sun_w_per_m2(window: Window, tilt_deg: float, azimuth_deg: float) -> Array:
    """From the signal `ghi`. An azimuth of 180 faces south."""
    from pvlib import irradiance

    assert window.location is not None
    ghi, block_s = np.maximum(window["ghi"], 0), _BLOCK_STEPS * window.step_s
    first = window.start_s % block_s // window.step_s
    count = -(-(first + window.count) // _BLOCK_STEPS) * _BLOCK_STEPS
    steps = window.start_s - first * window.step_s, window.step_s, count
    path = _sun_path(window.location, tilt_deg, azimuth_deg, *steps)
    day_of_year, zenith_deg, outside, facing, ratio = path[:, first : first + window.count]
    # Hourly data holds past sunset; a beam worked out from it there would be absurd.
    split = irradiance.erbs(ghi, zenith_deg, day_of_year, max_zenith=85)
    beam = np.minimum(split["dni"], outside)
    sky = irradiance.haydavies(
        tilt_deg, azimuth_deg, split["dhi"], beam, outside, projection_ratio=ratio
    )
    return np.asarray(beam * facing + sky + irradiance.get_ground_diffuse(tilt_deg, ghi))


@lru_cache(maxsize=8)
def _sun_path(
    location: Location, tilt_deg: float, azimuth_deg: float, start_s: int, step_s: int, count: int
) -> Array:
    """For the middle of each step: the day of the year, the zenith, the W/m² above the atmosphere,
    the share of the beam that meets the plane, and that share over the horizontal's."""
    from pvlib import irradiance, solarposition

    middles_s = grid_s(start_s, step_s, count) + step_s // 2
    days = (middles_s // DAY_S).astype("datetime64[D]")
    day_of_year = (days - days.astype("datetime64[Y]")).astype(int) + 1
    solar_deg = middles_s % DAY_S / DAY_S * 360 - 180 + location.longitude
    solar_deg += solarposition.equation_of_time_spencer71(day_of_year) / 4
    hour_angle = np.radians((solar_deg + 180) % 360 - 180)
    latitude = np.radians(location.latitude)
    declination = solarposition.declination_spencer71(day_of_year)
    zenith = solarposition.solar_zenith_analytical(latitude, hour_angle, declination)
    azimuth = solarposition.solar_azimuth_analytical(latitude, hour_angle, declination, zenith)
    sun_deg = np.degrees(zenith), np.degrees(azimuth)
    facing = np.maximum(irradiance.aoi_projection(tilt_deg, azimuth_deg, *sun_deg), 0)
    outside = irradiance.get_extra_radiation(day_of_year)
    ratio = facing / np.maximum(np.cos(zenith), _LOWEST_SUN)
    return np.array([day_of_year, sun_deg[0], outside, facing, ratio])
