"""Logs of simulated buildings, from a model written apart from the product's.

The room is the sum of the two modes of the step response, by the minute. Weather and gains act
through the same modes, as if all the heat loss went straight from the air.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

TEK87 = {"u_tot_w_per_k": 120.0, "tau_1_h": 32.7, "tau_2_h": 0.252, "alpha": 0.83}
PASSIVE = {"u_tot_w_per_k": 50.0, "tau_1_h": 90.6, "tau_2_h": 0.431, "alpha": 0.90}


@dataclass(frozen=True)
class Conditions:
    days: int = 14
    step_min: int = 10
    heating: str = "test"
    """"test" switches the heater at random; "setback" is a thermostat that is off at night."""
    sensor_k: float = 0.05
    meter_share: float = 0.01
    gain_share: float = 0.0
    """The mean unmeasured gain, as a share of the mean heat loss."""
    stray_share: float = 0.02
    """The standard deviation of a gain that lasts about an hour, likewise."""
    daily_share: float = 0.0
    """The amplitude of a gain that peaks every evening, likewise."""
    weather_k: float = 1.0
    """Scales the swings of the outdoor temperature and the sun."""
    emitter_lag_h: float = 0.0


def logged(building, seed, **conditions):
    """A table as a logger would write it, after five days of settling."""
    c, rng = Conditions(**conditions), np.random.default_rng(seed)
    count = (c.days + 5) * 1440
    hours = np.arange(count) / 60

    def wander(lasts_h):
        kept = np.exp(-1 / 60 / lasts_h)
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=count))

    slow_c = np.interp(hours, hours[::60], wander(48)[::60])
    t_out = -2 + c.weather_k * (4 * slow_c + 2 * np.sin((hours - 9) * np.pi / 12))
    clear = rng.uniform(0.1, 1, c.days + 5).repeat(1440)
    sun = c.weather_k * clear * 600 * np.maximum(np.cos((hours - 12) * np.pi / 12) - 0.5, 0)
    loss = building["u_tot_w_per_k"] / 1000
    evening = np.cos((hours - 19) * np.pi / 12)
    gain = 23 * loss * (c.gain_share + c.stray_share * wander(1) + c.daily_share * evening)
    others = loss * t_out + gain + 15 * loss * sun / 1000
    switch = rng.choice([20, 40, 90, 240, 480], count // 20).cumsum()
    flips = np.isin(np.arange(count), switch)

    keep_1, keep_2 = (np.exp(-1 / 60 / building[key]) for key in ("tau_1_h", "tau_2_h"))
    alpha, most = building["alpha"], 42 * loss
    gain_1, gain_2 = alpha * (1 - keep_1) / loss, (1 - alpha) * (1 - keep_2) / loss
    passed = 1 - np.exp(-1 / 60 / c.emitter_lag_h) if c.emitter_lag_h else 1.0
    slow, fast, on, power, emitted, held = 21 * alpha, 21 * (1 - alpha), True, 0.0, 0.0, 21 * loss
    room, heat = np.empty(count), np.empty(count)
    for i, (other, flip) in enumerate(zip(others.tolist(), flips.tolist(), strict=True)):
        room[i] = now = slow + fast
        if c.heating == "test":
            on = now < 15 or (on != flip and now < 27)
            power = most * on if i % c.step_min == 0 else power
        elif 7 * 60 <= i % 1440 < 23 * 60:  # a PI thermostat
            held = min(max(held + 0.4 * loss * (21 - now), 0), most)
            power = min(max(held + 8 * loss * (21 - now), 0), most)
        else:
            power = 0.0
        heat[i] = power
        emitted += passed * (power - emitted)
        slow = keep_1 * slow + gain_1 * (emitted + other)
        fast = keep_2 * fast + gain_2 * (emitted + other)

    def rows(values):
        return values[5 * 1440 :].reshape(-1, c.step_min)

    size = len(rows(room))
    return pd.DataFrame(
        {
            "time": pd.date_range("2024-01-08", periods=size, freq=f"{c.step_min}min", tz="UTC"),
            "t_in_c": (rows(room)[:, 0] + rng.normal(0, c.sensor_k, size)).round(2),
            "t_out_c": (rows(t_out)[:, 0] + rng.normal(0, c.sensor_k, size)).round(2),
            "heat_kw": rows(heat).mean(axis=1) * (1 + rng.normal(0, c.meter_share, size)),
            "ghi_w_per_m2": rows(sun).mean(axis=1),
        }
    )


def as_log(table):
    from mpc.identify.log import Readings, on_grid

    times_s = (table["time"] - table["time"][0]).dt.total_seconds().to_numpy()
    names = ("t_in_c", "heat_kw", "t_out_c", "ghi_w_per_m2")
    return on_grid(*(Readings(times_s, table[n].to_numpy()) if n in table else None for n in names))
