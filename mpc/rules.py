"""What an installer would set: thermostats, a heating curve and self-consumption.

These act by the minute in the plant's local controls, so the rule adds only what needs a clock or a
message: an early start after a night setback, and a relay for demand-response events.
"""

from dataclasses import replace

from mpc.base import Controller
from plant.interface import Decision, Observation, Site
from plant.specs.battery import BatterySpec
from plant.specs.building import THERMOSTAT_MARGIN_K, BuildingSpec
from signals.events import SITE
from signals.settings import HOUR_S

EARLY_START_H = 2.0


class Rule(Controller):
    needs_forecast = False

    def __init__(self, site: Site, early_start_h: float = EARLY_START_H) -> None:
        super().__init__(site)
        self._look_ahead_s = round(early_start_h * HOUR_S) + site.step_s

    def decide(self, observation: Observation) -> Decision:
        return Decision(self.thermostats(observation) | self.relay(observation))

    def thermostats(self, observation: Observation) -> dict[str, float]:
        ahead = replace(observation.forecast, step_s=self._look_ahead_s, count=1)
        return {
            f"{name}.min_c": float(spec.comfort_min_c(ahead)[0]) + THERMOSTAT_MARGIN_K
            for name, spec in self.site.components.items()
            if isinstance(spec, BuildingSpec)
        }

    def relay(self, observation: Observation) -> dict[str, float]:
        """Caps on power while an event lasts. For the site, they share what other loads leave."""
        setpoints: dict[str, float] = {}
        active = [
            lim for lim in observation.limits if lim.start_s < observation.time_s + self.site.step_s
        ]
        for limit in sorted(active, key=lambda limit: -limit.limit_kw):
            names, cap_kw = [limit.target], limit.limit_kw
            if limit.target == SITE:
                names = [name for name in self.site.components if self._cap_name(name)]
                measured = observation.measurements
                others_kw = measured.get("grid.import_kw", 0.0) - measured.get(
                    "grid.export_kw", 0.0
                )
                others_kw -= sum(measured.get(f"{name}.power_kw", 0.0) for name in names)
                cap_kw = max(limit.limit_kw - others_kw, 0.0) / max(len(names), 1)
            for name in names:
                if key := self._cap_name(name):
                    setpoints[key] = min(cap_kw, setpoints.get(key, cap_kw))
                elif isinstance(self.site.components[name], BatterySpec):
                    setpoints |= {f"{name}.power_kw": 0.0, f"{name}.grid_max_kw": 0.0}
        return setpoints

    def _cap_name(self, name: str) -> str | None:
        """The set-point that caps a component's electric power."""
        if not self.site.components[name].controllable_power():
            return None
        keys = (f"{name}.power_max_kw", f"{name}.heat_max_kw")
        return next((key for key in keys if key in self.site.setpoints), None)
