"""A battery that follows its set-point and, on top of it, the droop of its reserve."""

import casadi as ca

from plant.components.base import MINUTE_H, Component, Minute, clip
from plant.components.reserve import called_kw, record_delivery
from plant.specs.base import Expr
from plant.specs.battery import BatterySpec
from plant.specs.grid import UNLIMITED_KW

RESTORING_H = 0.25
"""Local control steers back into the reserve's energy band with this time constant."""


class Battery(Component[BatterySpec]):
    spec_class = BatterySpec
    rank = 60

    def request(self, minute: Minute) -> None:
        spec = self.spec
        self.soe = self.state("soe_kwh", spec.initial_soc * spec.capacity_kwh, "stored")
        self.lowest_kw = ca.fmin(self._power_to_reach_kw(spec.soc_min * spec.capacity_kwh), 0)
        self.highest_kw = ca.fmax(self._power_to_reach_kw(spec.soc_max * spec.capacity_kwh), 0)
        minute.electricity.support_kw -= self.lowest_kw

    def dispatch(self, minute: Minute) -> None:
        bus, grid = minute.electricity, minute.electricity.grid
        room = self.spec.headroom(self.sold_kw)
        self.asked_kw = self._baseline_kw(bus.net_kw)
        baseline_kw = clip(self.asked_kw, -room.discharge_max_kw, room.charge_max_kw)
        called = called_kw(self)
        # The connection's limits come before any set-point, and the cells' before those.
        bus.support_kw += self.lowest_kw
        exporting_kw = -grid.export_limit_kw - bus.flow_kw - bus.curtailable_kw
        importing_kw = grid.import_limit_kw - bus.flow_kw

        def possible(power_kw: Expr) -> Expr:
            return clip(clip(power_kw, exporting_kw, importing_kw), self.lowest_kw, self.highest_kw)

        baseline_kw = possible(baseline_kw)
        self.power_kw = possible(baseline_kw - sum(called.values()))
        bus.net_kw += baseline_kw
        bus.activation_kw += baseline_kw - self.power_kw
        record_delivery(self, minute, called, baseline_kw - self.power_kw, available=1)

    def advance(self, minute: Minute) -> None:
        spec, soe_kwh = self.spec, self.soe.symbol
        charge_kw, discharge_kw = ca.fmax(self.power_kw, 0), ca.fmax(-self.power_kw, 0)
        cells_kw = charge_kw * spec.charge_efficiency - discharge_kw / spec.discharge_efficiency
        leak_kw = spec.self_discharge_per_h * soe_kwh
        self.soe.next = soe_kwh + (cells_kw - leak_kw) * MINUTE_H
        loss_kw = leak_kw + charge_kw * (1 - spec.charge_efficiency)
        loss_kw += discharge_kw * (1 / spec.discharge_efficiency - 1)
        self.record("asked_kw", self.asked_kw, "asked", "electricity")
        self.record("power_kw", self.power_kw)
        self.record("charge_kw", charge_kw, "charges", "electricity")
        self.record("discharge_kw", discharge_kw, "discharges", "electricity")
        self.record("loss_kw", loss_kw, "loss", "electricity")
        self.store("electricity", soe_kwh, self.power_kw - loss_kw, spec.discharge_efficiency)
        minute.meters["site.ageing_eur_per_h"] += spec.discharge_wear_eur_per_kwh * discharge_kw

    def _power_to_reach_kw(self, target_kwh: Expr, within_h: float = MINUTE_H) -> Expr:
        spec = self.spec
        cells_kw = (target_kwh - self.soe.symbol) / within_h
        cells_kw += spec.self_discharge_per_h * self.soe.symbol
        power_kw = ca.fmax(cells_kw / spec.charge_efficiency, cells_kw * spec.discharge_efficiency)
        return clip(power_kw, -spec.power_kw, spec.power_kw)

    def _baseline_kw(self, site_kw: Expr) -> Expr:
        """The set-point, bent to keep the grid flow in a band. Without one: self-consumption."""
        spec = self.spec
        base = self.setpoint(
            "power_kw", -spec.power_kw, spec.power_kw, "Charging power, reserve activation aside."
        )
        lowest = self.setpoint(
            "grid_min_kw", -UNLIMITED_KW, UNLIMITED_KW, "It charges to keep net import above this."
        )
        highest = self.setpoint(
            "grid_max_kw",
            -UNLIMITED_KW,
            UNLIMITED_KW,
            "It discharges to keep net import below this.",
        )
        slack_kw = base.given * UNLIMITED_KW
        low_kw, high_kw = (
            lowest.otherwise(-slack_kw) - site_kw,
            highest.otherwise(slack_kw) - site_kw,
        )
        # Bending stays out of the energy that sold reserve needs; an explicit set-point need not.
        room = spec.headroom(self.sold_kw)
        within_h = RESTORING_H if self.sold_kw else MINUTE_H
        floor_kw = self._power_to_reach_kw(room.soe_min_kwh, within_h)
        ceiling_kw = self._power_to_reach_kw(room.soe_max_kwh, within_h)
        floor_kw = ca.fmin(floor_kw, base.otherwise(floor_kw))
        ceiling_kw = ca.fmax(ceiling_kw, base.otherwise(ceiling_kw))
        return clip(clip(base.otherwise(0), low_kw, high_kw), floor_kw, ceiling_kw)
