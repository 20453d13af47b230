"""An inverter heat pump, whose power follows the water that its heat needs."""

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from mpc.models.base import NEGLIGIBLE_KW, Model, Step, Values
from mpc.models.caps import capped_kw, in_event, rooms_first
from mpc.models.learning import CAPACITY, POWER, power_evidence
from mpc.models.switching import OnOff
from mpc.models.tank import charging_bus
from mpc.models.water import circuit
from mpc.models.water.power_curve import convex_slopes, knots
from mpc.optimisation.problem import Problem
from plant.interface import Observation, Site
from plant.specs.base import Expr
from plant.specs.building import BuildingSpec
from plant.specs.formulas import maximum, minimum
from plant.specs.hot_water import CylinderSpec
from plant.specs.inverter import InverterSpec
from plant.specs.tank import BufferSpec, TankSpec
from signals.settings import seconds
from signals.time.series import Array


class InverterModel(Model[InverterSpec]):
    """Its power is tabled against the heat, for rooms that are just warm enough. A smooth factor
    then corrects for the water that the plan really needs: a warmer room, a tank, a boiler."""

    spec_class = InverterSpec
    segments = 8

    def __init__(self, name: str, spec: InverterSpec, site: Site) -> None:
        super().__init__(name, spec, site)
        specs = site.components.values()
        self._compressor, self._knots = spec.compressor, knots(self.segments)
        self._tank = site.components.get(spec.charges or "")
        self._cylinder = next((c for c in specs if isinstance(c, CylinderSpec)), None)
        fixed = spec.supply_c is not None or isinstance(self._tank, TankSpec)
        self._law = None if fixed else circuit.joint_emitters(site.components)
        rooms = (c.min_c for c in specs if isinstance(c, BuildingSpec) and c.emitters)
        self._room_c = max(rooms, default=0.0)
        self._taken_kw = self._most_taken_kw()
        # Shorter runs and pauses are for its own control, which cycles within a step.
        committed = spec.start_cost_eur or seconds(max(spec.min_on, spec.min_off)) > site.step_s
        self._switch = (
            OnOff(self, spec.min_on, spec.min_off, spec.start_cost_eur) if committed else None
        )

    def build(self, problem: Problem) -> None:
        spec, source_c = self.spec, self.parameter(problem, "source_c")
        rooms_kw, power_kw = self._heat_rooms(problem)
        time_share = rooms_kw / self.parameter(problem, "capacity_kw")
        heat_kw, bus = rooms_kw, charging_bus(spec.charges) if spec.charges else "heat"
        available = self.parameter(problem, "available")
        if self._cylinder:
            rate_kw = self.parameter(problem, "hot_water_rate_kw")
            water_kw = self.variable(problem, "hot_water_kw", 0, available * rate_kw)
            problem.give(circuit.COIL, water_kw)
            power_kw += self._hot_water_power_kw(problem, water_kw)
            heat_kw, time_share = heat_kw + water_kw, time_share + water_kw / rate_kw
        power_kw *= self.parameter(problem, "power_factor", 1)
        if self._switch:
            least_kw = ca.fmin(self._compressor.least_kw, self.parameter(problem, "top_kw"))
            made_kw, _ = self._switch.build(problem, "made_kw", least_kw, spec.most_heat_kw())
            problem.equal(made_kw, heat_kw)
        if spec.cooling_max_kw:
            cooling_kw = self.variable(problem, "cooling_kw", 0, available * spec.cooling_max_kw)
            problem.give("cooling", cooling_kw)
            problem.totals["compressor_cooling_kw"] += cooling_kw
            power_kw += spec.cooling_power_kw(cooling_kw, source_c)
            time_share += cooling_kw / spec.cooling_max_kw
        self._share_time(problem, time_share)
        rod_kw = ca.SX.zeros(problem.steps)
        if spec.rod_kw:
            rod_kw = self.variable(
                problem, "rod_kw", 0, spec.rod_kw * self.parameter(problem, "rod_free")
            )
        problem.give(bus, rooms_kw + rod_kw)
        # No COP is below 1 for long, and cooling's is no worse.
        most_kw = max(spec.most_heat_kw(), spec.cooling_max_kw)
        problem.draw_power(self.name, power_kw + rod_kw, most_kw)
        problem.outputs[self.key("power_kw")] = power_kw + rod_kw
        problem.outputs[self.key("heat_kw")] = heat_kw + rod_kw

    def observe(self, observation: Observation, expected: Mapping[str, float]) -> None:
        if self._switch:
            self._switch.observe(observation, expected)
        self.learn(
            POWER,
            *power_evidence(self.name, self.spec.heat_max_kw, observation.measurements, expected),
        )
        self.learn(CAPACITY, *self._capacity_evidence(observation.measurements, expected))

    def _capacity_evidence(
        self, measured: Mapping[str, float], expected: Mapping[str, float]
    ) -> tuple[float, ...]:
        """What it gave and what the datasheet promised, if it ran flat out for the whole step."""
        names = ("heat_kw", "asked_kw", "on", "since_switch_h")
        if not (
            {self.key(n) for n in names} <= measured.keys() and self.key("capacity_kw") in expected
        ):
            return ()
        heat_kw, asked_kw, on, since_h = (measured[self.key(name)] for name in names)
        heat_kw -= measured.get(self.key("rod_kw"), 0.0)
        planned_kw = expected[self.key("capacity_kw")]
        fused = measured.get("grid.import_kw", 0.0) > 0.8 * self.site.grid.import_limit_kw
        capped = fused or Step(expected, 0).limited(self.name)
        steady = on and since_h >= self.site.step_h and not measured.get(self.key("hot_water_kw"))
        if not steady or (heat_kw < planned_kw and (capped or asked_kw < 1.03 * heat_kw)):
            return ()
        return heat_kw, planned_kw / expected.get(self.key("capacity_factor"), 1.0)

    def values(self, observation: Observation) -> Values:
        spec, compressor, window = self.spec, self._compressor, observation.forecast
        drivers = spec.drivers(window)
        source_c = drivers["source_c"]
        if self._law:
            least_c = circuit.least_flow_c(self.site.components, window)
        else:
            least_c = spec.usual_flow_c(self.site.components, window)
        capacity_kw = np.full(window.count, spec.heat_max_kw)
        for _ in range(2):  # it depends a little on the flow that it needs itself
            capacity_kw = self._capacity_kw(source_c, self._tabled_flow_c(capacity_kw, least_c))
        top_kw = np.minimum(capacity_kw, self._taken_kw)
        heat_kw = top_kw[:, None] * self._knots
        flow_c = self._tabled_flow_c(heat_kw, least_c[:, None])
        slopes = convex_slopes(self._knots, self._power_kw(heat_kw, source_c[:, None], flow_c))
        values: Values = {
            **drivers,
            "least_flow_c": least_c,
            "usual_flow_c": spec.usual_flow_c(self.site.components, window)
            if self._tank
            else least_c,
            "capacity_kw": capacity_kw,
            "capacity_factor": CAPACITY.factor(self.memory),
            "power_factor": POWER.factor(self.memory),
            "top_kw": top_kw,
            **{f"slope_{k}": slope for k, slope in enumerate(slopes.T / top_kw)},
        }
        if self._cylinder:
            cylinder = self._cylinder
            rate_kw = np.minimum(
                compressor.capacity_kw(source_c, cylinder.target_c), spec.heat_max_kw
            )
            lift_k = max(spec.flow_max_c - cylinder.tap_c, 1.0)
            values["hot_water_rate_kw"] = np.minimum(
                rate_kw, cylinder.coil_conductance_kw_per_k * lift_k
            )
        return values | (self._switch.values(drivers["available"]) if self._switch else {})

    def supply_kw(self, values: Mapping[str, Any]) -> dict[str, Array | float]:
        return {"heat": values["capacity_kw"] * values["available"]}

    def setpoints(self, step: Step) -> dict[str, float]:
        """The buildings and the cylinder ask for the heat. It is only held back where planned."""
        spec, rod_kw = self.spec, step.get(self.key("rod_kw"))
        water_share = step.get(self.key("hot_water_kw")) / step.get(
            self.key("hot_water_rate_kw"), 1
        )
        heat_kw = (step[self.key("rooms_kw")] + rod_kw) / max(1 - water_share, 0.1)
        heat_kw *= heat_kw > NEGLIGIBLE_KW
        setpoints = {"heat_kw": heat_kw} if spec.charges else {}
        if self._others_kw(step) > NEGLIGIBLE_KW:
            setpoints["heat_max_kw"] = heat_kw
        if spec.rod_kw and rod_kw < NEGLIGIBLE_KW and step[self.key("available")]:
            setpoints["rod_max_kw"] = 0.0
        backed = bool(step.get("total.backup_count"))
        if step.limited(self.name) and (backed or not rooms_first(self, step)):
            cap_kw = capped_kw(step, self.name, step[self.key("power_kw")])
            # A peak is a mean, which it can keep by cycling. An event's limit holds by the minute.
            if step[self.key("heat_kw")] > NEGLIGIBLE_KW and not in_event(step, self.name):
                flow_c = spec.flow_max_c if water_share else step[self.key("planned_flow_c")] + 5
                source_c, compressor = step[self.key("source_c")], self._compressor
                cap_kw = max(cap_kw, compressor.power_kw(compressor.least_kw, source_c, flow_c))
            setpoints["power_max_kw"] = float(cap_kw)
        return setpoints

    def _heat_rooms(self, problem: Problem) -> tuple[Expr, Expr]:
        """The compressor's heat for the rooms or its tank, and the power that it takes."""
        top_kw = self.parameter(problem, "top_kw") * self.parameter(problem, "available")
        parts_kw = [
            self.variable(problem, f"part_{k}_kw", 0, width * top_kw)
            for k, width in enumerate(np.diff(self._knots).tolist())
        ]
        rooms_kw = self.variable(problem, "rooms_kw", 0, top_kw)
        tabled_kw = self.variable(problem, "tabled_power_kw", 0, ca.inf)
        problem.equal(rooms_kw, sum(parts_kw))
        slopes = (self.parameter(problem, f"slope_{k}") for k in range(self.segments))
        problem.equal(tabled_kw, sum(s * kw for s, kw in zip(slopes, parts_kw, strict=True)))
        tabled_c = self._tabled_flow_c(rooms_kw, self.parameter(problem, "least_flow_c"))
        flow_c = self._planned_flow_c(problem, rooms_kw, tabled_c)
        problem.outputs[self.key("planned_flow_c")] = flow_c
        return rooms_kw, tabled_kw * ca.exp(self._compressor.flow_per_k * (flow_c - tabled_c))

    def _tabled_flow_c(self, heat_kw: Expr, least_c: Expr) -> Expr:
        if self._law is None:
            return least_c + 0 * heat_kw
        flow_c = maximum(self._room_c + self._law.lift_k(heat_kw, circuit.ROUNDING), least_c)
        return flow_c + self._rise_k(heat_kw)

    def _planned_flow_c(self, problem: Problem, heat_kw: Expr, tabled_c: Expr) -> Expr:
        if self._tank:
            return problem.outputs[f"{self.spec.charges}.condenser_c"] + self._rise_k(heat_kw)
        if self._law is None:
            return tabled_c
        needed_c = circuit.flow_c(problem, self.site.components)
        if len([c for c in self.site.components.values() if "heat" in c.takes()]) == 1:
            return needed_c
        return ca.fmax(needed_c, self.parameter(problem, "least_flow_c"))

    def _rise_k(self, heat_kw: Expr) -> Expr:
        """Above a buffer's mean: a stratified one returns water from its cooler half."""
        if not isinstance(self._tank, BufferSpec):
            return 0.0
        return heat_kw / self._tank.charging_kw_per_k * (1.0 if self._tank.layers == 1 else 0.5)

    def _hot_water_power_kw(self, problem: Problem, water_kw: Expr) -> Expr:
        """It heats the cylinder at a fixed rate, for a part of the step."""
        assert self._cylinder is not None
        rate_kw, source_c = (self.parameter(problem, n) for n in ("hot_water_rate_kw", "source_c"))
        flow_c = problem.outputs[f"{circuit.COIL}.water_c"]
        flow_c += rate_kw / self._cylinder.coil_conductance_kw_per_k
        return water_kw / rate_kw * self._compressor.power_kw(rate_kw, source_c, flow_c)

    def _share_time(self, problem: Problem, time_share: Expr) -> None:
        """It does one job at a time."""
        if self._cylinder or self.spec.cooling_max_kw:
            problem.at_most(time_share, 1)

    def _capacity_kw(self, source_c: Array, flow_c: Array) -> Array:
        rated_kw = self._compressor.capacity_kw(source_c, minimum(flow_c, self.spec.flow_max_c))
        return np.asarray(CAPACITY.factor(self.memory) * rated_kw)

    def _power_kw(self, heat_kw: Array, source_c: Array, flow_c: Array) -> Array:
        return np.asarray(self._compressor.mean_power_kw(heat_kw, source_c, flow_c))

    def _most_taken_kw(self) -> float:
        """The table ends where the emitters do, so that its segments are short."""
        law = circuit.joint_emitters(self.site.components)
        takers = [c for c in self.site.components.values() if "heat" in c.takes()]
        if self._tank or law is None or not all(getattr(c, "law", None) for c in takers):
            return np.inf
        lift_k = self.spec.hottest_c(self.site.components) - self._room_c
        return max(min(law.design_kw, float(law.heat_kw(lift_k))), NEGLIGIBLE_KW)

    def _others_kw(self, step: Step) -> float:
        """What the plan has other sources give to the rooms."""
        return sum(
            step.get(f"{name}.heat_kw")
            + step.get(f"{name}.discharge_kw")
            - step.get(f"{name}.hot_water_kw")
            for name, spec in self.site.components.items()
            if "heat" in spec.gives()
            and name not in (self.name, self.spec.charges)
            and not getattr(spec, "charges", None)
        )
