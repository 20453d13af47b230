"""A tank of N layers, top first, or a mixed one.

The multi-node model of Kleinbach, Beckman and Klein (1993): the generator draws from the bottom and
returns to the top, the load does the reverse, and layers that turn over are mixed.
"""

import math
from functools import reduce
from itertools import accumulate, pairwise

import casadi as ca

from plant.components.base import MINUTE_H, TOLERANCE_KW, Component, Minute, clip
from plant.components.lead_and_lag import ranked, tank_cop
from plant.specs.base import Expr
from plant.specs.tank import TankSpec

LOW_MARGIN_K = 0.5
"""A stratified tank counts as run out when its top is this close to `supply_min_c`."""


def settle(layers_c: list[Expr]) -> list[Expr]:
    """Mix until no layer is warmer than the one above: isotonic regression, without branches.

    A minute can put only the two layers at each end out of order. The rest lie between those.
    """
    count, sums = len(layers_c), [0.0, *accumulate(layers_c)]
    if count == 1:
        return layers_c

    def mean_c(top: int, bottom: int) -> Expr:
        return (sums[bottom + 1] - sums[top]) / (bottom + 1 - top)

    def warmest_c(top: int) -> Expr:
        return reduce(ca.fmax, (mean_c(top, bottom) for bottom in range(1, count)))

    def coldest_c(bottom: int) -> Expr:
        return reduce(ca.fmin, (mean_c(top, bottom) for top in range(count - 1)))

    from_top_c, from_bottom_c = warmest_c(0), coldest_c(count - 1)
    first_c, last_c = ca.fmax(layers_c[0], from_top_c), ca.fmin(layers_c[-1], from_bottom_c)
    high_c, low_c = ca.fmin(from_top_c, warmest_c(1)), ca.fmax(from_bottom_c, coldest_c(count - 2))
    middle_c = [clip(layer_c, low_c, high_c) for layer_c in layers_c[2:-2]]
    return [first_c, *[high_c, *middle_c, low_c][: count - 2], last_c]


class Tank(Component[TankSpec]):
    spec_class = TankSpec
    rank: float = 40

    def request(self, minute: Minute) -> None:
        spec = self.spec
        self.rank = ranked(40, tank_cop(self.name, minute.specs))  # for the phases that follow
        initial_c = spec.supply_min_c if spec.initial_c is None else spec.initial_c
        self.mixed = spec.layers == 1
        self.layers = [
            self.state(f"layer_{i + 1}_c", initial_c, "layer") for i in range(spec.layers)
        ]
        self.layers_c = [layer.symbol for layer in self.layers]
        self.mean_c = sum(self.layers_c) / spec.layers
        self.record_state("mean_c", self.mean_c, "tank_mean")
        self.upper_c = self.layers_c[spec.layers // 4]
        self.lower_c = self.layers_c[3 * spec.layers // 4]
        self.cooling_shares = [
            -math.expm1(-loss * MINUTE_H / spec.layer_kwh_per_k)
            for loss in spec.layer_losses_kw_per_k()
        ]
        self.room_kw = ca.fmax(spec.max_c - self.layers_c[-1], 0) * spec.flow_max_kw_per_k
        self.charge_kw: Expr = 0.0
        self.inlet_c: Expr = spec.max_c
        minute.ports[self.name] = self

    def shortfall_kw(self, demand_kw: Expr) -> Expr:
        if self.mixed:
            return ca.if_else(demand_kw > 0, ca.fmax(demand_kw - self._spare_kw(), 0), 0)
        # Matching the demand would leave the top on the edge, so it asks for all it can get.
        low = ca.logic_and(demand_kw > 0, self.layers_c[0] < self.spec.supply_min_c + LOW_MARGIN_K)
        return low * self.spec.port_max_kw

    def condenser_c(self, heat_kw: Expr, target_c: Expr) -> Expr:
        spec, bottom_c = self.spec, self.layers_c[-1]
        if self.mixed:
            return bottom_c
        # The charging pump slows until the water is hot enough to be of use.
        rise_k = ca.fmax(spec.rise_k, heat_kw / spec.flow_max_kw_per_k)
        return clip(bottom_c + rise_k, ca.fmax(spec.charge_min_c, target_c), spec.max_c)

    def charge(self, heat_kw: Expr, target_c: Expr) -> None:
        self.charge_kw, self.inlet_c = heat_kw, self.condenser_c(heat_kw, target_c)

    def offer_kw(self, charge_kw: Expr) -> Expr:
        spec, top_c = self.spec, self.layers_c[0]
        if self.mixed:
            return ca.fmax(self._spare_kw() + charge_kw, 0)
        most_kw = spec.flow_max_kw_per_k * (top_c - spec.cold_c)
        return ca.if_else(top_c >= spec.supply_min_c - 1e-9, most_kw, 0)

    def fill(self, minute: Minute) -> None:
        self.discharge_kw = minute.heat.supply(self.offer_kw(self.charge_kw))

    def advance(self, minute: Minute) -> None:
        spec = self.spec
        if self.mixed:
            moved_c = [self.mean_c + (self.charge_kw - self.discharge_kw) / spec.flow_max_kw_per_k]
        else:
            moved_c = self._conducted(self._advected())
        drops_k = [
            s * (t - spec.ambient_c) for s, t in zip(self.cooling_shares, moved_c, strict=True)
        ]
        cooled_c = [t - drop_k for t, drop_k in zip(moved_c, drops_k, strict=True)]
        for layer, next_c in zip(self.layers, settle(cooled_c), strict=True):
            layer.next = next_c
        loss_kw = sum(drops_k) * spec.layer_kwh_per_k / MINUTE_H
        self.record("charge_kw", self.charge_kw, "charges", "heat")
        self.record("discharge_kw", self.discharge_kw, "discharges", "heat")
        self.record("loss_kw", loss_kw, "loss", "heat")
        net_kw = self.charge_kw - self.discharge_kw - loss_kw
        self.store("heat", self.mean_c * spec.capacity_kwh_per_k, net_kw)

    def _spare_kw(self) -> Expr:
        """What a mixed tank can give and still end the minute at `supply_min_c`."""
        spec = self.spec
        floor_c = spec.ambient_c + (spec.supply_min_c - spec.ambient_c) / (
            1 - self.cooling_shares[0]
        )
        return (self.mean_c - floor_c) * spec.flow_max_kw_per_k

    def _advected(self) -> list[Expr]:
        """Upwind transport. Flows are in layers a minute, and never above one."""
        spec, layers_c = self.spec, self.layers_c

        def flow(heat_kw: Expr, difference_k: Expr) -> Expr:
            return heat_kw / (spec.flow_max_kw_per_k * ca.fmax(difference_k, TOLERANCE_KW))

        charging = flow(self.charge_kw, self.inlet_c - layers_c[-1])
        drawing = flow(self.discharge_kw, layers_c[0] - spec.cold_c)
        down, up = ca.fmax(charging - drawing, 0), ca.fmax(drawing - charging, 0)
        moved_c = list(layers_c)
        moved_c[0] += charging * (self.inlet_c - layers_c[0])
        moved_c[-1] += drawing * (spec.cold_c - layers_c[-1])
        for i, (above_c, below_c) in enumerate(pairwise(layers_c)):
            moved_c[i] += up * (below_c - above_c)
            moved_c[i + 1] += down * (above_c - below_c)
        return moved_c

    def _conducted(self, layers_c: list[Expr]) -> list[Expr]:
        share = self.spec.conduction_kw_per_k * MINUTE_H / self.spec.layer_kwh_per_k
        conducted_c = list(layers_c)
        for i, (above_c, below_c) in enumerate(pairwise(layers_c)):
            conducted_c[i] -= share * (above_c - below_c)
            conducted_c[i + 1] += share * (above_c - below_c)
        return conducted_c
