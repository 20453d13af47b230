"""Demand that cannot be moved. What is not met is recorded as unserved."""

from plant.components.base import Component, Minute
from plant.specs.loads import DemandSpec


class Load(Component[DemandSpec]):
    spec_class = DemandSpec
    rank = 0

    def request(self, minute: Minute) -> None:
        demand_kw = self.driver("demand_kw")
        if self.spec.carrier == "electricity":
            minute.electricity.fixed_kw += demand_kw
            minute.electricity.net_kw += demand_kw
        else:
            minute.thermal(self.spec.carrier).fixed_kw += demand_kw

    def advance(self, minute: Minute) -> None:
        carrier, demand_kw = self.spec.carrier, self.driver("demand_kw")
        bus = minute.electricity if carrier == "electricity" else minute.thermal(carrier)
        served_kw = demand_kw * bus.fixed_share
        self.record("demand_kw", demand_kw, "asked", carrier)
        name = "power_kw" if carrier == "electricity" else f"{carrier}_kw"
        self.record(name, served_kw, "takes", carrier)
        minute.meters["site.unserved_kw"] += demand_kw - served_kw
