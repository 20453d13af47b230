"""Capacity prices are forecast without chasing their spikes."""

import numpy as np
import pytest

from signals.forecast import Forecaster, ForecastSettings
from signals.quantities import CAPACITY_PRICE
from signals.time.series import Signal

MIDNIGHT_S = -3600  # of the market's clock, in winter


def tomorrow(days_eur_per_mw):
    """As forecast at noon of the last day."""
    signals = {"fcr_n": Signal.regular(MIDNIGHT_S, 3600, days_eur_per_mw.ravel())}
    source = Forecaster(signals, {"fcr_n": CAPACITY_PRICE}, "profile", ForecastSettings(), "UTC", 1)
    return source.issue(MIDNIGHT_S + (days_eur_per_mw.size - 12) * 3600, 3600, 36)["fcr_n"][12:]


@pytest.mark.parametrize("day", [np.repeat([60.0, 0, 25], 8), np.zeros(24), np.full(24, 30.0)])
def test_a_day_that_always_repeats_is_forecast_exactly(day):
    assert tomorrow(np.tile(day, (28, 1))) == pytest.approx(day, abs=1e-6)


def test_one_spike_hardly_marks_its_hours():
    """In the plain mean of 28 days, they would stand 70 EUR/MW above the rest."""
    days = np.full((28, 24), 20.0)
    days[-3, 8:11] = 2000
    assert tomorrow(days) == pytest.approx(np.full(24, 20), abs=3)
