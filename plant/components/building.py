"""A building's thermal mass, with its emitters, its windows and any cooling."""

from collections.abc import Iterable
from typing import Any, TypeVar

import casadi as ca

from plant.components.arithmetic import MINUTE_H, TOLERANCE_KW, clip
from plant.components.base import Component, Minute, Setpoint
from plant.components.circuits import Draw, Wishes
from plant.components.thermostats import thermostat_call
from plant.specs.base import Expr
from plant.specs.building import SETTLING_H, THERMOSTAT_MARGIN_K, BuildingSpec, ThermalMassSpec
from plant.specs.thermal_network import INPUTS

Spec = TypeVar("Spec", bound=ThermalMassSpec)


def meter_comfort(building: Component[Any], minute: Minute, room_c: Expr) -> None:
    min_c, max_c = building.driver("min_c"), building.driver("max_c")
    building.record("comfort_min_c", min_c, "comfort_min")
    building.record("comfort_max_c", max_c, "comfort_max")
    outside_k = ca.fmax(ca.fmax(min_c - room_c, room_c - max_c), 0)
    minute.meters["site.discomfort_k"] += building.spec.count * outside_k


class ThermalMass(Component[Spec]):
    """The network and its emitters. A subclass's `request` declares the states and calls `ask`."""

    rank = 5

    def inputs(self, heat_kw: Expr) -> Expr:
        """The network's `INPUTS` when all the buildings together get this heat."""
        raise NotImplementedError

    def declare_states(self, states: Iterable[tuple[str, Expr, str | None]]) -> None:
        self.network_states = [self.state(*state) for state in states]
        self.vector = ca.vertcat(*(state.symbol for state in self.network_states))

    def ask(
        self, minute: Minute, wanted_kw: Expr, emitters_kw: Expr, highest_cap_kw: float
    ) -> None:
        cap = self.setpoint(
            "heat_max_kw", 0, highest_cap_kw, "A cap on heat, whatever the thermostat asks."
        )
        self.asked_kw = self.relay() * clip(
            wanted_kw, 0, ca.fmin(cap.otherwise(emitters_kw), emitters_kw)
        )
        if self.spec.carrier == "heat":
            minute.heat.flexible_kw += self.asked_kw

    def dispatch(self, minute: Minute) -> None:
        if self.spec.carrier == "electricity":
            self.heat_kw = ca.fmin(self.asked_kw, minute.electricity.import_room_kw)
            minute.electricity.net_kw += self.heat_kw

    def advance(self, minute: Minute) -> None:
        spec, network = self.spec, self.spec.network
        self.record("asked_kw", self.asked_kw, "asked", spec.carrier)
        if spec.carrier == "heat":
            self.heat_kw = self.delivered_kw(minute)
            self.record("heat_kw", self.heat_kw, "takes", "heat")
        else:
            self.record("heat_kw", self.heat_kw)
            self.record("power_kw", self.heat_kw, "takes", "electricity")
        model, inputs = network.discrete(MINUTE_H), self.inputs(self.heat_kw)
        following = ca.mtimes(model.a, self.vector) + ca.mtimes(model.b, inputs)
        for i, state in enumerate(self.network_states):
            state.next = following[i]
        loss_kw = ca.dot(ca.SX(model.loss), ca.vertcat(self.vector, inputs))
        net_kw = inputs[0] + inputs[2] + inputs[3] - loss_kw
        stored_kwh = ca.dot(ca.SX(network.stored_kwh_per_state), self.vector)
        self.store(spec.carrier, spec.count * stored_kwh, spec.count * net_kw)

    def delivered_kw(self, minute: Minute) -> Expr:
        return self.asked_kw * minute.heat.flexible_share

    def heat_to_reach_kw(self, target: Expr) -> Expr:
        """`target` is a value of the first state."""
        model = self.spec.network.discrete(SETTLING_H + self.spec.emitter_lag_h / 2)
        unheated = (ca.mtimes(model.a, self.vector) + ca.mtimes(model.b, self.inputs(0)))[0]
        return self.spec.count * (target - unheated) / model.b[0, 0]


class Building(ThermalMass[BuildingSpec]):
    spec_class = BuildingSpec

    def request(self, minute: Minute) -> None:
        spec = self.spec
        self.removed_kw: Expr = 0.0
        """By windows and cooling, from one building. The thermostat reckons without it."""
        roles = ("room", "mass", None)
        self.declare_states(zip(spec.network.states, self._initial(), roles, strict=False))
        total_kw = spec.heat_max_kw * spec.count
        base = self.setpoint("heat_kw", 0, total_kw, "Heat into the emitters of all the buildings.")
        lowest = self.setpoint("min_c", 0, 40, "The thermostat adds heat to hold this.")
        highest = self.setpoint(
            "max_c", 0, 40, "The thermostat holds heat back to stay below this."
        )
        scheduled_c = self.driver("min_c") + THERMOSTAT_MARGIN_K
        target = self.command("target_c", 5, 35, "The set-point of its thermostat.")
        wishes = minute.wishes if spec.carrier == "heat" else Wishes()
        set_c = target.otherwise(lowest.otherwise(scheduled_c)) + wishes.room_k
        call = thermostat_call(self, set_c, wishes, self.heat_to_reach_kw)
        told = ca.logic_or(lowest.given, target.given)
        floor_kw = call.heat_kw * ca.logic_or(told, ca.logic_not(base.given))
        ceiling_kw = ca.if_else(highest.given, self.heat_to_reach_kw(highest.value), total_kw)
        self.ask(minute, clip(base.otherwise(0), floor_kw, ceiling_kw), total_kw, total_kw)
        self.draw: Draw | None = None
        if law := spec.law:
            # A controller that gives the heat sets the flow to suit, unless valves must add to it.
            by_valves = call.by_valves * (floor_kw > base.value)
            on_curve = ca.logic_or(ca.logic_not(base.given), by_valves)
            initial_c = spec.curve_c(scheduled_c, self.driver("t_out_c"))
            curve_c = on_curve * call.curve_c
            self.draw = Draw(law, self.asked_kw, self.vector[0], curve_c, initial_c)
            minute.heat.draws.append(self.draw)
        self._ask_to_shed_heat(minute, highest)

    def delivered_kw(self, minute: Minute) -> Expr:
        return minute.heat.delivered_kw(self.draw) if self.draw else super().delivered_kw(minute)

    def advance(self, minute: Minute) -> None:
        spec = self.spec
        self.removed_kw = self.airing_kw
        if spec.cooling_max_kw:
            cooling_kw = self.cooling_asked_kw * minute.cooling.flexible_share
            self.removed_kw += cooling_kw / spec.count
            self.record("cooling_kw", cooling_kw, "takes", "cooling")
        super().advance(minute)
        if self.draw:
            self.record("flow_c", self.draw.flow_c(self.heat_kw), "flow")
        self.record("airing_kw", spec.count * self.airing_kw, "loss", "heat")
        meter_comfort(self, minute, self.vector[0])

    def inputs(self, heat_kw: Expr) -> Expr:
        outdoor_c, air_kw, mass_kw = (self.driver(name) for name in INPUTS[1:])
        return ca.vertcat(heat_kw / self.spec.count, outdoor_c, air_kw - self.removed_kw, mass_kw)

    def _ask_to_shed_heat(self, minute: Minute, highest: Setpoint) -> None:
        """While the heating is off, the windows open first, and then any cooling starts."""
        spec, model = self.spec, self.spec.network.discrete(SETTLING_H)
        shut_c = (ca.mtimes(model.a, self.vector) + ca.mtimes(model.b, self.inputs(0)))[0]
        unheated = self.asked_kw <= TOLERANCE_KW
        windows_kw = spec.airing_w_per_k / 1000 * (self.vector[0] - self.driver("t_out_c"))
        # They aim above the thermostat's ceiling, so that the two never work against each other.
        wanted_kw = (shut_c - self.driver("max_c") + THERMOSTAT_MARGIN_K / 2) / model.b[0, 2]
        self.airing_kw = unheated * ca.fmax(ca.fmin(wanted_kw, windows_kw), 0)
        if not spec.cooling_max_kw:
            return
        total_kw = spec.cooling_max_kw * spec.count
        description = "Cooling for all the buildings. The thermostat adds more to hold max_c."
        base = self.setpoint("cooling_kw", 0, total_kw, description)
        aim_c = highest.otherwise(self.driver("max_c") - THERMOSTAT_MARGIN_K)
        wanted_kw = (shut_c - aim_c) / model.b[0, 2]
        self.airing_kw = unheated * ca.fmax(ca.fmin(wanted_kw, windows_kw), 0)
        needed_kw = spec.count * (wanted_kw - self.airing_kw)
        self.cooling_asked_kw = unheated * clip(base.otherwise(0), needed_kw, total_kw)
        minute.cooling.flexible_kw += self.cooling_asked_kw

    def _initial(self) -> tuple[Expr, Expr, Expr]:
        spec = self.spec
        room_c = spec.min_c + THERMOSTAT_MARGIN_K if spec.initial_c is None else spec.initial_c
        _, _, inner, outer = spec.network.ladder
        above_k = room_c - self.driver("t_out_c")
        needed_kw = above_k * spec.u_tot_w_per_k / 1000 - self.driver("air_gain_kw")
        emitter_kwh = clip(needed_kw, 0, spec.heat_max_kw) * spec.emitter_lag_h
        return room_c, room_c - above_k * inner / (inner + outer), emitter_kwh
