"""A building's thermal mass, with a room thermostat."""

import casadi as ca

from plant.components.base import MINUTE_H, Component, Minute, clip
from plant.specs.base import Expr
from plant.specs.building import THERMOSTAT_MARGIN_K, BuildingSpec
from plant.specs.thermal_network import INPUTS

SETTLING_H = 5 * MINUTE_H
"""The thermostat asks for the heat that would reach its target this soon: a well-tuned one."""


class Building(Component[BuildingSpec]):
    spec_class = BuildingSpec
    rank = 5

    def request(self, minute: Minute) -> None:
        spec = self.spec
        self._declare_states()
        total_kw = spec.heat_max_kw * spec.count
        base = self.setpoint("heat_kw", 0, total_kw, "Heat into the emitters of all the buildings.")
        lowest = self.setpoint("min_c", 0, 40, "The thermostat adds heat to hold this.")
        highest = self.setpoint(
            "max_c", 0, 40, "The thermostat holds heat back to stay below this."
        )
        most = self.setpoint(
            "heat_max_kw", 0, total_kw, "A cap on heat, whatever the thermostat asks."
        )
        scheduled_c = self.driver("min_c") + THERMOSTAT_MARGIN_K
        floor_kw = self._heat_to_reach_kw(lowest.otherwise(scheduled_c))
        floor_kw *= ca.logic_or(lowest.given, ca.logic_not(base.given))
        ceiling_kw = ca.if_else(highest.given, self._heat_to_reach_kw(highest.value), total_kw)
        asked_kw = clip(base.otherwise(0), floor_kw, ceiling_kw)
        self.asked_kw = clip(asked_kw, 0, most.otherwise(total_kw))
        if spec.carrier == "heat":
            minute.heat.flexible_kw += self.asked_kw

    def dispatch(self, minute: Minute) -> None:
        if self.spec.carrier == "electricity":
            self.heat_kw = ca.fmin(self.asked_kw, minute.electricity.import_room_kw)
            minute.electricity.net_kw += self.heat_kw

    def advance(self, minute: Minute) -> None:
        spec, network = self.spec, self.spec.network
        self.record("asked_kw", self.asked_kw, "asked", spec.carrier)
        if spec.carrier == "heat":
            self.heat_kw = self.asked_kw * minute.heat.flexible_share
            self.record("heat_kw", self.heat_kw, "takes", "heat")
        else:
            self.record("heat_kw", self.heat_kw)
            self.record("power_kw", self.heat_kw, "takes", "electricity")
        model, inputs = network.discrete(MINUTE_H), self._inputs(self.heat_kw / spec.count)
        following = ca.mtimes(model.a, self.vector) + ca.mtimes(model.b, inputs)
        for i, name in enumerate(network.states):
            self.states[name].next = following[i]
        loss_kw = spec.count * ca.dot(ca.SX(model.loss), ca.vertcat(self.vector, inputs))
        gain_kw = spec.count * (self.driver("air_gain_kw") + self.driver("mass_gain_kw"))
        stored_kwh = spec.count * ca.dot(ca.SX(network.stored_kwh_per_state), self.vector)
        self.store(spec.carrier, stored_kwh, self.heat_kw + gain_kw - loss_kw)
        min_c, max_c, room_c = self.driver("min_c"), self.driver("max_c"), self.vector[0]
        self.record("comfort_min_c", min_c, "comfort_min")
        self.record("comfort_max_c", max_c, "comfort_max")
        outside_k = ca.fmax(ca.fmax(min_c - room_c, room_c - max_c), 0)
        minute.meters["site.discomfort_k"] += spec.count * outside_k

    def _declare_states(self) -> None:
        spec, network = self.spec, self.spec.network
        room_c = spec.min_c + THERMOSTAT_MARGIN_K if spec.initial_c is None else spec.initial_c
        _, _, inner, outer = network.ladder
        outward_kw = (room_c - self.driver("t_out_c")) / (inner + outer)
        emitted_kw = clip(outward_kw - self.driver("air_gain_kw"), 0, spec.heat_max_kw)
        initial = (room_c, room_c - inner * outward_kw, emitted_kw * spec.emitter_lag_h)
        states = zip(network.states, initial, ("room", "mass", None), strict=False)
        self.vector = ca.vertcat(*(self.state(*state).symbol for state in states))

    def _inputs(self, heat_kw: Expr) -> Expr:
        return ca.vertcat(heat_kw, *(self.driver(name) for name in INPUTS[1:]))

    def _heat_to_reach_kw(self, target_c: Expr) -> Expr:
        model = self.spec.network.discrete(SETTLING_H + self.spec.emitter_lag_h / 2)
        unheated_c = (ca.mtimes(model.a, self.vector) + ca.mtimes(model.b, self._inputs(0)))[0]
        return self.spec.count * (target_c - unheated_c) / model.b[0, 0]
