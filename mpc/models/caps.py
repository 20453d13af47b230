"""When a machine's power is capped, so that a forecast's error cannot break a limit or a peak."""

import math
from typing import Any

from mpc.models.base import NEGLIGIBLE_KW, Model, Step
from mpc.models.margins import LASTING_H
from signals.contracts.events import SITE

TYPICAL_COP = 3.0
"""Turns the price of lacking heat into that of lacking electricity. An assumption."""


def capped_kw(step: Step, name: str, power_kw: float, share: float = 1.0) -> float:
    """Its planned power, and a `share` of what the plan leaves below the site's cap."""
    own_spare_kw = step.get(f"limit.{name}.limit_kw", math.inf) - power_kw
    return power_kw + max(min(own_spare_kw, share * step["grid.spare_kw"]), 0.0)


def power_cap(model: Model[Any], step: Step, stand_in: bool, carrier: str) -> dict[str, float]:
    """None is set where the demand that it would hold back costs more, and has no `stand_in`."""
    if not step.limited(model.name):
        return {}
    wanted = must_serve(model, step, carrier) or (carrier == "heat" and rooms_first(model, step))
    if wanted and not stand_in:
        return {}
    return {"power_max_kw": capped_kw(step, model.name, step[model.key("power_kw")])}


def must_serve(model: Model[Any], step: Step, carrier: str) -> bool:
    """Whether fixed demand left unserved would cost more than an event's penalty.

    A peak does not count: it is paid once, but the demand would be shed again every day.
    """
    penalty = sum(
        step.get(f"limit.{target}.{price}")
        for target in (model.name, SITE)
        for price in ("eur_per_kwh", "looser_eur_per_kwh")
    )
    # A demand that was not forecast is fixed too, unless a building could be asking for it.
    fixed_kw, most_kw = (
        step.get(f"total.{name}_kw") for name in (f"fixed_{carrier}", f"{carrier}_demand_max")
    )
    return (
        (fixed_kw > NEGLIGIBLE_KW or most_kw < NEGLIGIBLE_KW)
        and step.get(f"unserved.{carrier}_kw") < NEGLIGIBLE_KW
        and penalty < model.site.scoring.unserved_eur_per_kwh
    )


def rooms_first(model: Model[Any], step: Step) -> bool:
    """Whether rooms that stay cold for some hours would cost more than a higher peak."""
    if in_event(step, model.name) or model.site.tariff.peak_steps:
        return False
    cold_eur_per_kw = step.get("rooms.cold_eur_per_kwh") * TYPICAL_COP * LASTING_H
    return cold_eur_per_kw > step["price.peak_eur_per_kw"]


def in_event(step: Step, name: str) -> bool:
    return any(step.get(f"limit.{target}.active") for target in (name, SITE))
