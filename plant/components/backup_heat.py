"""Boiler and district heat. They give their set-point, then fill what is left, in file order."""

from typing import TypeVar

from plant.components.base import Component, Minute
from plant.specs.backup_heat import BoilerSpec, DistrictHeatSpec

Backup = TypeVar("Backup", BoilerSpec, DistrictHeatSpec)


class BackupHeat(Component[Backup]):
    rank = 50

    def dispatch(self, minute: Minute) -> None:
        description = "Heat to give ahead of any tank. It also covers demand that is left over."
        self.asked_kw = self.setpoint("heat_kw", 0, self.spec.heat_max_kw, description).otherwise(0)
        self.heat_kw = minute.heat.supply(self.derated(self.asked_kw, self.spec.heat_max_kw))

    def fill(self, minute: Minute) -> None:
        most_kw = self.derated(self.spec.heat_max_kw, self.spec.heat_max_kw)
        self.heat_kw += minute.heat.supply(most_kw - self.heat_kw)
        self.record("asked_kw", self.asked_kw, "asked", "heat")
        self.record("heat_kw", self.heat_kw, "gives", "heat")


class Boiler(BackupHeat[BoilerSpec]):
    spec_class = BoilerSpec

    def advance(self, minute: Minute) -> None:
        gas_kw = self.heat_kw / self.spec.efficiency
        self.record("gas_kw", gas_kw, "takes", "gas")
        minute.meters["site.gas_kw"] += gas_kw


class DistrictHeat(BackupHeat[DistrictHeatSpec]):
    spec_class = DistrictHeatSpec

    def advance(self, minute: Minute) -> None:
        minute.meters["site.district_heat_kw"] += self.heat_kw
