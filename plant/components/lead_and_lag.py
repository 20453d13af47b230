"""Which source of heat goes first, as an installer would set it: the more efficient one leads."""

import casadi as ca

from plant.components.base import Minute
from plant.specs.base import Components, Expr
from plant.specs.heat_pump import HeatPumpSpec

RATING_OUTDOOR_C = 2.0
"""The order is fixed, so air sources are compared on one ordinary winter day."""
DIRECT_RANK = 32


def direct_rank(spec: HeatPumpSpec) -> float:
    """Heat pumps without a tank act after those with one, and the best first."""
    return DIRECT_RANK + 1 / (1 + _rated_cop(spec, {}))


def left_by_leaders_kw(spec: HeatPumpSpec, minute: Minute) -> Expr:
    """The open demand that the tanks of CHPs and of better heat pumps cannot cover."""
    offered_kw, own_cop = 0.0, _rated_cop(spec, {})
    for charger in minute.specs.values():
        port = minute.ports.get(getattr(charger, "charges", None) or "")
        lags = isinstance(charger, HeatPumpSpec) and _rated_cop(charger, minute.specs) <= own_cop
        if port and not lags:
            offered_kw += port.offer_kw(port.charge_kw)
    return ca.fmax(minute.heat.open_kw - offered_kw, 0)


def _rated_cop(spec: HeatPumpSpec, components: Components) -> float:
    source_c = RATING_OUTDOOR_C if spec.source == "air" else spec.ground_c or 0.0
    return float(spec.full_load_cop(spec.lowest_sink_c(components), source_c))
