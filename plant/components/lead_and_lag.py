"""Which machine goes first, as an installer would set it: the more efficient one leads."""

import math

import casadi as ca

from plant.components.base import Minute
from plant.specs.base import Components, Expr
from plant.specs.chp import ChpSpec
from plant.specs.heat_pump import HeatPumpSpec
from plant.specs.tank import TankSpec

HEATING_DAY_C, COOLING_DAY_C = 2.0, 30.0
"""The order is fixed, so machines are compared at these outdoor temperatures."""
DIRECT_HEAT_RANK = 32
"""Heat pumps without a tank act after those with one, and after electric chillers."""
PASSED_ON = 0.99
"""A stratified tank about to run out passes on this share of its charge. The rest warms its top."""


def ranked(rank: int, cop: float) -> float:
    """Within one rank, the best first. Equals keep the file's order."""
    return rank + 1 / (1 + cop)


def rated_cop(spec: HeatPumpSpec, components: Components) -> float:
    source_c = HEATING_DAY_C if spec.source == "air" else spec.ground_c or 0.0
    return float(spec.full_load_cop(spec.lowest_sink_c(components), source_c))


def tank_cop(tank: str, components: Components) -> float:
    """That of the heat pump that charges it. A CHP's heat is a by-product, so it always leads."""
    pumps = (s for s in components.values() if isinstance(s, HeatPumpSpec) and s.charges == tank)
    return next((rated_cop(pump, components) for pump in pumps), math.inf)


def firm_charge_kw(tank: str, minute: Minute) -> Expr:
    """An export limit may yet turn a CHP down in this minute, so nothing counts on its heat."""
    by_chp = any(isinstance(s, ChpSpec) and s.charges == tank for s in minute.specs.values())
    limited = minute.electricity.grid.export_max_kw is not None
    return 0.0 if by_chp and limited else minute.ports[tank].charge_kw


def left_by_better_tanks_kw(spec: HeatPumpSpec, minute: Minute) -> Expr:
    """What a heat pump without a tank serves under local control."""
    demand_kw = left_kw = minute.heat.open_kw
    for name, port in minute.ports.items():
        if tank_cop(name, minute.specs) > rated_cop(spec, minute.specs):
            charge_kw = firm_charge_kw(name, minute)
            offer_kw = port.offer_kw(charge_kw)
            tank = minute.specs[name]
            if isinstance(tank, TankSpec) and tank.layers > 1:  # it drops out all at once
                is_low = port.shortfall_kw(demand_kw) > 0
                passed_kw = ca.fmin(offer_kw, PASSED_ON * charge_kw)
                offer_kw = ca.if_else(is_low, passed_kw, offer_kw)
            left_kw = left_kw - offer_kw
    return ca.fmax(left_kw, 0)
