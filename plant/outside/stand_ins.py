"""What takes the place of an outside component in our site. It repeats the plant's readings, so
that our components, the meters and the score meet them as they would our own physics."""

from collections.abc import Collection, Mapping
from typing import Any

import casadi as ca

from plant.components.arithmetic import MINUTE_H, clip
from plant.components.base import Component, Minute, Store
from plant.components.building import meter_comfort
from plant.components.circuits import Draw
from plant.interface import Column
from plant.outside.map import SITE, PlantMap
from plant.simulator.assembly import SIGNS, Assembly
from plant.specs.backup_heat import DistrictHeatSpec
from plant.specs.base import Carrier, ComponentSpec, Expr
from plant.specs.battery import BatterySpec
from plant.specs.building import BuildingSpec
from plant.specs.car import CarSpec
from plant.specs.thermal_network import INPUTS
from signals.errors import InputError, suggest

SITE_METERS = ("unserved_kw", "ageing_eur_per_h", "start_cost_eur_per_h", "starts_per_h")
CATCH_UP_H = 1.0
"""Our sources make up for heat that they owe over this long, and may owe this long at full heat."""


class StandIn(Component[Any]):
    """`model` is our own component for the same datasheet, which says what there is to record."""

    rank = 0

    def __init__(self, model: Component[Any], read: Collection[str]) -> None:
        super().__init__(model.name, model.spec, {})
        self._model = model
        self.columns = {column.name.partition(".")[2]: column for column in model.records}
        for quantity in read:
            if quantity not in self.readable:
                raise InputError(
                    f"plant.read.{self.name}.{quantity}: there is no such quantity. "
                    f"{suggest(quantity, self.readable)}"
                )
            self.readings[quantity] = ca.SX.sym(quantity)
        self.values = self.completed(dict(self.readings))
        """By quantity: a flow in this minute, or a state at its end."""
        for quantity, why in self.needed().items():
            if quantity not in self.values:
                raise InputError(f"plant.read.{self.name}.{quantity}: missing, but {why}")
        self.uncounted: list[str] | None = None
        """If its stored energy is not known: the states that could be read to show it."""

    @property
    def readable(self) -> list[str]:
        return list(self.columns)

    @property
    def shown(self) -> set[str]:
        """The quantities that it records."""
        return set(self.values)

    def completed(self, values: dict[str, Expr]) -> dict[str, Expr]:
        if isinstance(self.spec, BatterySpec) and "power_kw" in values:
            power_kw = values["power_kw"]
            return {
                "charge_kw": ca.fmax(power_kw, 0),
                "discharge_kw": ca.fmax(-power_kw, 0),
                **({"standby_kw": ca.SX(0)} if self.spec.standby_kw else {}),  # in its power
            } | values
        return values

    def needed(self) -> dict[str, str]:
        why = "the bill needs it. Name its point, or write [] if the plant has no such flow."
        return {quantity: why for quantity, column in self.columns.items() if self._billed(column)}

    def request(self, minute: Minute) -> None:
        self.setpoints = self._model.setpoints
        for quantity, value in self.values.items():
            column = self.columns[quantity]
            if column.kind == "state":
                self.state(quantity, value, column.role).next = value
            elif column.carrier == "electricity" and column.role in SIGNS:
                minute.electricity.net_kw += SIGNS[column.role] * value
                minute.electricity.fixed_kw += (SIGNS[column.role] > 0) * value

    def advance(self, minute: Minute) -> None:
        for quantity, value in self.values.items():
            column = self.columns[quantity]
            if column.kind == "state" or column in self.records:
                continue
            if column.carrier == "electricity" and SIGNS.get(column.role or "", 0) > 0:
                served_kw = value * minute.electricity.fixed_share
                minute.meters["site.unserved_kw"] += value - served_kw
                value = served_kw
            elif column.carrier in ("heat", "cooling"):
                self.unbalanced.add(column)  # its pipes may lose or hold heat that nobody meters
            if self._billed(column) and column.carrier != "electricity":
                fuel = "gas" if column.carrier == "gas" else "district_heat"
                minute.meters[f"site.{fuel}_kw"] += value
            self.records[column] = value
        for store in self._model.stores:
            self._count(store)

    def _billed(self, column: Column) -> bool:
        bought = column.carrier in ("electricity", "gas") or isinstance(self.spec, DistrictHeatSpec)
        return bought and column.role in SIGNS

    def _count(self, store: Store) -> None:
        """What the datasheet says that the read states hold."""
        theirs = self._model.states
        holding = [n for n, s in theirs.items() if ca.depends_on(store.energy_kwh, s.symbol)]
        if unread := [name for name in holding if name not in self.states]:
            readable = [name for name in unread if name in self.columns]
            if readable or store.carrier == "electricity":  # the rest is the water in some pipes
                self.uncounted = readable
            return
        before = ca.vertcat(*(theirs[name].symbol for name in holding))
        states = [self.states[name] for name in holding]
        now_kwh = ca.substitute(store.energy_kwh, before, ca.vertcat(*(s.symbol for s in states)))
        next_kwh = ca.substitute(store.energy_kwh, before, ca.vertcat(*(s.next for s in states)))
        self.store(store.carrier, now_kwh, (next_kwh - now_kwh) / MINUTE_H, store.usable_share)


class BuildingStandIn(StandIn):
    """No sensor shows the heat in its mass, so the datasheet's network follows the readings."""

    spec: BuildingSpec
    served: Collection[Carrier] = ()
    """What our own components supply it with."""

    @property
    def readable(self) -> list[str]:
        return [quantity for quantity in self.columns if not quantity.startswith("comfort_")]

    @property
    def shown(self) -> set[str]:
        return {*self.values, "comfort_min_c", "comfort_max_c"}

    def completed(self, values: dict[str, Expr]) -> dict[str, Expr]:
        if self.spec.carrier == "electricity" and "heat_kw" in values:
            return {"power_kw": values["heat_kw"]} | values
        return values

    def needed(self) -> dict[str, str]:
        return dict.fromkeys(("room_c", "heat_kw"), "a building needs it. Name its point.")

    def request(self, minute: Minute) -> None:
        super().request(minute)
        spec, self._draw = self.spec, None
        if "cooling" in self.served and "cooling_kw" in self.values:
            minute.cooling.fixed_kw += self.values["cooling_kw"]
        if "heat" in self.served:
            self._owed = self.hidden_state("owed_kwh")
            self._asked_kw = ca.fmax(self.values["heat_kw"] + self._owed.symbol / CATCH_UP_H, 0)
            minute.heat.flexible_kw += self._asked_kw
            if law := spec.law:
                room_c, flow_c = self.states["room_c"], self.values.get("flow_c", 0.0)
                initial_c = spec.curve_c(room_c.initial, self.driver("t_out_c"))
                self._draw = Draw(law, self._asked_kw, room_c.symbol, flow_c, initial_c)
                minute.heat.draws.append(self._draw)

    def advance(self, minute: Minute) -> None:
        if "heat" in self.served:
            self._take_heat(minute)
        if "cooling" in self.served and "cooling_kw" in self.values:
            served_kw = self.values["cooling_kw"] * minute.cooling.fixed_share
            minute.meters["site.unserved_kw"] += self.values["cooling_kw"] - served_kw
            self.records[self.columns["cooling_kw"]] = served_kw
        self._follow_unread_states()
        super().advance(minute)
        meter_comfort(self, minute, self.states["room_c"].symbol)

    def _take_heat(self, minute: Minute) -> None:
        """The plant has had its heat already. What our sources do not give now, they owe."""
        circuit, owed = minute.heat, self._owed
        given_kw = self._asked_kw * circuit.flexible_share
        given_kw = circuit.delivered_kw(self._draw) if self._draw else given_kw
        owing_kwh = owed.symbol + (self.values["heat_kw"] - given_kw) * MINUTE_H
        owed.next = ca.fmin(owing_kwh, self.spec.most_heat_kw() * CATCH_UP_H)
        minute.meters["site.unserved_kw"] += (owing_kwh - owed.next) / MINUTE_H
        self.store("heat", -owed.symbol, (owed.symbol - owed.next) / MINUTE_H)
        self.records[self.columns["heat_kw"]] = given_kw

    def _follow_unread_states(self) -> None:
        spec, network = self.spec, self.spec.network
        outdoor_c, air_kw, mass_kw = (self.driver(name) for name in INPUTS[1:])
        room_c, heat_kw = self.values["room_c"], self.values["heat_kw"] / spec.count
        _, _, inner, outer = network.ladder
        mass_c = room_c - (room_c - outdoor_c) * inner / (inner + outer)
        steady_kw = clip(
            (room_c - outdoor_c) * spec.u_tot_w_per_k / 1000 - air_kw, 0, spec.heat_max_kw
        )
        initial = {"mass_c": mass_c, "emitter_kwh": steady_kw * spec.emitter_lag_h}
        states = [self.states.get(n) or self.hidden_state(n, initial[n]) for n in network.states]
        model = network.discrete(MINUTE_H)
        following = ca.mtimes(model.a, ca.vertcat(*(state.symbol for state in states)))
        following += ca.mtimes(model.b, ca.vertcat(heat_kw, outdoor_c, air_kw, mass_kw))
        for index, state in enumerate(states):
            state.next = following[index] if state.next is None else state.next


class SiteMeters(Component[ComponentSpec]):
    """What the plant counts of starts, wear and unserved demand."""

    rank = 0

    def __init__(self, read: Collection[str]) -> None:
        super().__init__(SITE, ComponentSpec(kind=SITE), {})
        for quantity in read:
            if quantity not in SITE_METERS:
                raise InputError(
                    f"plant.read.site.{quantity}: it cannot be read from a plant. "
                    f"{suggest(quantity, SITE_METERS)}"
                )
            self.readings[quantity] = ca.SX.sym(quantity)

    def advance(self, minute: Minute) -> None:
        for quantity, value in self.readings.items():
            minute.meters[f"{SITE}.{quantity}"] += value


def stand_ins(settings: PlantMap, own: Assembly) -> dict[str, Component[Any]]:
    """Checks the map against `own`, the site as we would simulate it."""
    models = {component.name: component for component in own.components}
    served = _served({name: model.spec for name, model in models.items()}, settings.outside)
    found: dict[str, Component[Any]] = {}
    for name in settings.outside:
        model = models[name]
        _check_separable(name, models, settings.outside)
        kind = BuildingStandIn if isinstance(model.spec, BuildingSpec) else StandIn
        found[name] = stand_in = kind(model, settings.read[name])
        if isinstance(stand_in, BuildingStandIn):
            stand_in.served = served & model.spec.takes()
    return found | {SITE: SiteMeters(settings.read.get(SITE, ()))}


def unseen(found: Mapping[str, Component[Any]]) -> list[str]:
    """Our columns that the plant does not have."""
    return [
        column.name
        for stand_in in found.values()
        if isinstance(stand_in, StandIn)
        for quantity, column in stand_in.columns.items()
        if quantity not in stand_in.shown
    ]


def _check_separable(
    name: str, models: Mapping[str, Component[Any]], outside: Collection[str]
) -> None:
    if isinstance(models[name].spec, CarSpec):
        raise InputError(
            f"plant.read.{name}: a car follows the scenario's sessions, so it cannot be in an "
            "outside plant. Leave it unmapped, and it is simulated beside that plant."
        )
    for battery, model in models.items():
        behind = (battery, *model.spec.arrays) if isinstance(model.spec, BatterySpec) else ()
        for ours in (n for n in behind if name in behind and n not in outside):
            raise InputError(
                f"plant.read.{name}: it shares an inverter with '{ours}', which the plant knows "
                f"nothing of. Map '{ours}' too, or neither."
            )


def check_written(settings: PlantMap, own: Assembly) -> None:
    """A set-point that reached nothing would be lost with no word."""
    for name in settings.outside:
        taken = [key.partition(".")[2] for key in own.setpoints if key.startswith(f"{name}.")]
        written = list(settings.write.get(name, ()))
        if sorted(taken) == sorted(written):
            continue
        listed = ", ".join(f'"{key}"' for key in written)
        raise InputError(
            f"plant.write.{name} has {', '.join(written) or 'no set-point'}, but the component "
            f"takes {', '.join(taken) or 'none'}. Map just those, or set "
            f"components.{name}.commands = [{listed}]."
        )


def _served(specs: Mapping[str, ComponentSpec], outside: Collection[str]) -> set[Carrier]:
    """The circuits that cross from our site to the plant. Only a building's demand can."""
    crossing: set[Carrier] = set()
    for carrier in ("heat", "cooling"):
        users = [name for name, spec in specs.items() if carrier in spec.takes() | spec.gives()]
        ours, theirs = ([n for n in users if (n in outside) == side] for side in (False, True))
        for name in theirs if ours else ():
            if not isinstance(specs[name], BuildingSpec):
                raise InputError(
                    f"plant.read.{name}: it shares {carrier} with '{ours[0]}', which the plant "
                    f"knows nothing of. Map '{ours[0]}' too, or neither."
                )
            crossing.add(carrier)
    return crossing
