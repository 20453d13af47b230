"""Buildings that follow a metered reference unless they are told otherwise."""

import casadi as ca

from plant.components.arithmetic import clip
from plant.components.base import Minute
from plant.components.building import ThermalMass, meter_comfort
from plant.specs.base import Expr
from plant.specs.building_deviation import BuildingDeviationSpec
from plant.specs.grid import UNLIMITED_KW


class BuildingDeviation(ThermalMass[BuildingDeviationSpec]):
    spec_class = BuildingDeviationSpec

    def request(self, minute: Minute) -> None:
        self.declare_states((name, 0.0, None) for name in self.spec.states)
        base = self.setpoint(
            "heat_kw",
            0,
            UNLIMITED_KW,
            "Heat for all the buildings, in place of the reference. The thermostat keeps the band.",
        )
        lowest = self.setpoint(
            "min_shift_k", 0, 10, "The thermostat holds the room this far above the reference."
        )
        wanted_kw = clip(
            base.otherwise(self.driver("reference_kw")),
            self.heat_to_reach_kw(lowest.otherwise(self.driver("lowest_shift_k"))),
            self.heat_to_reach_kw(self.driver("highest_shift_k")),
        )
        self.ask(minute, wanted_kw, self.driver("emitters_kw"), UNLIMITED_KW)

    def advance(self, minute: Minute) -> None:
        super().advance(minute)
        room_c = self.driver("reference_c") + self.vector[0]
        self.record("room_c", room_c, "room")
        self.record("shift_kw", self.heat_kw - self.driver("reference_kw"))
        meter_comfort(self, minute, room_c)

    def inputs(self, heat_kw: Expr) -> Expr:
        return ca.vertcat((heat_kw - self.driver("reference_kw")) / self.spec.count, 0, 0, 0)
