"""Sunshine on a plane, against pvlib's own chain of models."""

import numpy as np
import pandas as pd
import pytest
from pvlib import irradiance, solarposition

from plant.specs.sun import plane_sun_w_per_m2
from signals.location import Location
from signals.time.window import Window


@pytest.mark.parametrize(
    ("latitude", "longitude", "tilt_deg", "azimuth_deg", "step_s"),
    [(60, 11, 40, 180, 3600), (60, 11, 90, 100, 900), (-34, 151, 25, 330, 1200)],
)
def test_windows_agree_with_pvlib_wherever_they_start(
    latitude, longitude, tilt_deg, azimuth_deg, step_s
):
    """600 steps cross the edge of a block at least twice, and the short windows lie across each."""
    times = pd.date_range("2024-03-25 00:30", periods=600, freq=f"{step_s}s", tz="UTC")
    middles = times + pd.Timedelta(seconds=step_s / 2)
    day = middles.day_of_year.to_numpy()
    minutes = solarposition.equation_of_time_spencer71(day)
    hour_angle = np.radians(
        (solarposition.hour_angle(middles, longitude, minutes) + 180) % 360 - 180
    )
    angles = np.radians(latitude), hour_angle, solarposition.declination_spencer71(day)
    zenith = solarposition.solar_zenith_analytical(*angles)
    sun_deg = np.degrees([zenith, solarposition.solar_azimuth_analytical(*angles, zenith)])
    ghi = np.maximum(np.cos(zenith) + 0.05, 0) * np.random.default_rng(0).uniform(100, 950, 600)
    split = irradiance.erbs(ghi, sun_deg[0], day, max_zenith=85)
    outside = irradiance.get_extra_radiation(day)
    beam = np.minimum(split["dni"], outside)
    expected = irradiance.get_total_irradiance(
        tilt_deg, azimuth_deg, *sun_deg, beam, ghi, split["dhi"], outside, model="haydavies"
    )["poa_global"]

    place = "UTC", Location(latitude=latitude, longitude=longitude)
    for first, count in [(0, 600), *((first, 30) for first in range(0, 570, 19))]:
        steps = slice(first, first + count)
        window = Window(int(times[first].timestamp()), step_s, count, *place, {"ghi": ghi[steps]})
        found = plane_sun_w_per_m2(window, tilt_deg, azimuth_deg)
        assert found == pytest.approx(expected[steps], abs=1e-6)
