"""PV is forecast as sunshine, and a load with the weather."""

import numpy as np
import pytest

from signals.forecast import Forecaster, ForecastSettings
from signals.quantities import POWER, TEMPERATURE
from signals.time.series import Signal

HOURS, NOW_H = np.arange(32 * 24), 30 * 24
QUANTITIES = {"load": POWER, "sun": POWER, "t_out": TEMPERATURE}
CLEAR_KW = 4 * np.maximum(np.sin((HOURS % 24 - 5.5) / 12 * np.pi), 0)


def issued(series, method="profile", **methods):
    signals = {name: Signal.regular(0, 3600, values) for name, values in series.items()}
    settings = ForecastSettings(methods=methods)
    forecaster = Forecaster(signals, QUANTITIES, method, settings, "UTC", 1, pv_peaks_kw={"sun": 4})
    return forecaster.issue(NOW_H * 3600, 3600, 24)


@pytest.mark.parametrize("method", ["profile", "realistic"])
def test_pv_gives_nothing_at_night(method):
    sun_kw = CLEAR_KW * np.random.default_rng(0).uniform(0.2, 1, 32).repeat(24)
    forecast_kw = issued({"sun": sun_kw}, method)["sun"]
    assert (forecast_kw[CLEAR_KW[:24] == 0] == 0).all()
    assert forecast_kw.max() > 0.5


def test_a_dull_evening_lowers_tomorrow_more_than_a_dull_morning():
    def after_dull(first_h):
        dull = (NOW_H - 24 + first_h <= HOURS) & (NOW_H - 18 + first_h > HOURS)
        return issued({"sun": CLEAR_KW * np.where(dull, 0.2, 1)})["sun"].sum()

    assert after_dull(12) < after_dull(6) < CLEAR_KW[:24].sum()


def test_a_heating_load_follows_a_cold_spell_that_the_weather_service_foresees():
    t_out_c = np.random.default_rng(0).normal(5, 4, 32).repeat(24)
    t_out_c[NOW_H:] = -10
    forecast = issued({"load": 0.2 * (20 - t_out_c), "t_out": t_out_c}, t_out="perfect")
    assert forecast["load"] == pytest.approx(np.full(24, 6.0), rel=0.05)


def test_a_load_that_ignores_the_weather_is_forecast_without_it():
    draw = np.random.default_rng(0)
    load_kw, t_out_c = draw.uniform(0.5, 1.5, len(HOURS)), draw.normal(5, 4, 32).repeat(24)
    t_out_c[NOW_H:] = -10
    forecast = issued({"load": load_kw, "t_out": t_out_c}, t_out="perfect")
    assert forecast["load"] == pytest.approx(issued({"load": load_kw})["load"], abs=0.03)


def test_a_clear_day_says_more_of_tomorrow_than_a_dull_one():
    def tomorrow(today):
        clearness = np.resize([0.2, 1.0], 32)
        clearness[28:30] = 1.2 - today, today  # the mean stays 0.6
        return issued({"sun": CLEAR_KW * clearness.repeat(24)})["sun"].sum() / CLEAR_KW[:24].sum()

    assert 0.6 < tomorrow(1.0) < 1
    assert 0 < 0.6 - tomorrow(0.2) < (tomorrow(1.0) - 0.6) / 2
