"""Calendar and cycle ageing of NMC-LMO cells at 20 °C, as shares of the nominal capacity.

The laws of Wang et al. (2014), with the parameters in Table 2 of Mirzaei Alavijeh et al. (2025),
Applied Energy 381, eq. 30-37. Their eq. 35 lacks the minus sign of the Arrhenius exponent.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from plant.specs.base import Expr

END_OF_LIFE_LOSS = 0.2
VALUE_EUR_PER_KWH = 137 * (0.5 / 1.05**10 + 0.02 * (1 - 1.05**-10) / 0.05)
"""Eq. 32: replacement less salvage, and 2 % a year of upkeep, over ten years at 5 %."""

_ARRHENIUS = math.exp(-24_500 / (8.314 * 293.15))
_LOSS_PER_AH = 0.0008 / 100
_CELL_AH = 1.5
_C_RATE_EXPONENT = 0.3903


def calendar_rate(soc: Expr, where: Callable[[Expr, Expr, Expr], Expr] = np.where) -> Expr:
    """The loss per square root of a day of age."""
    percent = 100 * soc
    low = -1.1 * percent**2 + 89.7 * percent + 1224.6
    middle = 10.3 * percent**2 - 1083.6 * percent + 31447
    high = 2.6 * percent**2 - 409.5 * percent + 22035
    return where(percent <= 50, low, where(percent <= 70, middle, high)) * _ARRHENIUS / 100


def root_days(age_days: Expr, hours: float) -> Expr:
    """How much the square root of the age grows in that many hours."""
    return (age_days + hours / 24) ** 0.5 - age_days**0.5


def cycle_rate(c_rate: Expr) -> Expr:
    """The loss for a whole capacity's worth of energy into, or out of, the cells."""
    return _LOSS_PER_AH * _CELL_AH * math.e ** (_C_RATE_EXPONENT * c_rate)


@cache
def calendar_lines(soc_min: float, soc_max: float) -> tuple[tuple[float, float], ...]:
    """Offsets and slopes whose maximum is the convex hull of `calendar_rate`, for optimisers."""
    socs = np.linspace(soc_min, soc_max, 9)
    rates, lines, at = calendar_rate(socs), [], 0
    while at < len(socs) - 1:
        slopes = (rates[at + 1 :] - rates[at]) / (socs[at + 1 :] - socs[at])
        lines.append((float(rates[at] - slopes.min() * socs[at]), float(slopes.min())))
        at += 1 + int(slopes.argmin())
    return tuple(lines)
