"""Forecasts as they could have been made at the time."""

from signals.forecast.forecaster import Forecaster
from signals.forecast.settings import ForecastSettings, Method

__all__ = ["ForecastSettings", "Forecaster", "Method"]
