"""The scenario: a site, a period, the signals that drive it, and how it is controlled."""

from datetime import timedelta
from difflib import get_close_matches
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PlainValidator,
    SerializeAsAny,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from experiments.scenarios import cross_checks
from experiments.scenarios.control_step import default_step_s
from experiments.scenarios.messages import at_key, describe
from experiments.scenarios.mqtt import Mqtt
from experiments.scenarios.size_limit import check_size
from experiments.scenarios.sources import Source
from experiments.scenarios.timing import Control, Period
from mpc.sizing.settings import Sizing
from plant.outside.map import SIGNALS, PlantMap
from plant.simulator.faults import Fault, TimedFault
from plant.simulator.sensors import SensorSpec
from plant.specs import spec_classes
from plant.specs.base import Components, ComponentSpec
from plant.specs.grid import GridSpec
from plant.specs.own import own_datasheet, own_kinds
from plant.specs.reserve import check_reserves, takes_position
from plant.specs.valuation import Scoring
from signals.contracts.events import Event, Limit
from signals.contracts.markets import Reserves
from signals.contracts.programmes import Programme
from signals.contracts.tariff import Tariff
from signals.currency import EURO, Currency
from signals.errors import suggest
from signals.forecast import ForecastSettings
from signals.location import Location
from signals.quantities import ENERGY_PRICE, STANDARD_SIGNALS, Quantity
from signals.settings import Settings, seconds

SCENARIO_FORMAT = 2
_STRUCTURAL_KEYS = (
    "kind",
    "layers",
    "charges",
    "carrier",
    "curtailable",
    "signal",
    "emitters",
    "commands",
    "sessions",
)


def _parse_component(table: Any, info: ValidationInfo) -> ComponentSpec:
    if isinstance(table, ComponentSpec):
        return table
    kinds = spec_classes()
    kind = table.get("kind") if isinstance(table, dict) else None
    if not isinstance(kind, str):
        raise ValueError(f"it needs a kind, one of: {', '.join(kinds)}.")
    if kind not in kinds:
        if own := own_datasheet(kind):
            return own.model_validate(table)
        raise ValueError(
            f"'{kind}' is not a kind of component. {suggest(kind, [*kinds, *own_kinds()])}"
        )
    scenario_format = info.data.get("format", SCENARIO_FORMAT)
    spec_class = next(spec for spec in kinds[kind] if spec.describes(table, scenario_format))
    return spec_class.model_validate(table)


def _completed(components: Components, scenario_format: int) -> dict[str, ComponentSpec]:
    return {
        name: spec.completed(name, components, scenario_format) for name, spec in components.items()
    }


class Scenario(Settings):
    """All that defines a run."""

    format: int
    """The version of this file's format: 1 or 2. Format 2 has better defaults."""
    name: str = "Scenario"
    """The title of reports."""
    seed: int = Field(default=0, ge=0, lt=2**32)
    """Every random draw comes from it."""
    period: Period
    location: Location | None = None
    currency: Currency = EURO
    control: Control = Control()
    forecast: ForecastSettings = ForecastSettings()
    signals: dict[str, Source]
    tariff: Tariff = Tariff()
    grid: GridSpec = GridSpec()
    reserves: Reserves | None = None
    events: tuple[Event, ...] = ()
    programmes: tuple[Programme, ...] = ()
    scoring: Scoring = Scoring()
    sizing: Sizing | None = None
    mqtt: Mqtt = Mqtt()
    components: dict[
        str, Annotated[SerializeAsAny[ComponentSpec], PlainValidator(_parse_component)]
    ] = Field(min_length=1)
    mismatch: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """By component: the values that the plant really has, unknown to the controller."""
    sensors: dict[str, dict[str, SensorSpec]] = Field(default_factory=dict)
    """By component and quantity. Whatever is not listed is measured exactly."""
    plant: PlantMap | None = None
    faults: tuple[Fault, ...] = ()
    fault_costs: Literal["each", "total", "none"] = "each"
    """Which costs of faults to work out. Each takes one more run."""

    @model_validator(mode="before")
    @classmethod
    def _check_format(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.get("format", 1) not in range(1, SCENARIO_FORMAT + 1):
            raise ValueError(
                f"format: this flexloop reads formats 1 to {SCENARIO_FORMAT}, not "
                f"{table['format']!r}. Upgrade flexloop, or write the number without quotes."
            )
        return table

    @model_validator(mode="before")
    @classmethod
    def _in_euros(cls, table: Any) -> Any:
        if not isinstance(table, dict) or "currency" not in table:
            return table
        try:
            currency = Currency.model_validate(table["currency"])
        except ValidationError as error:
            raise ValueError(describe(error, "currency")) from None
        return currency.converted(table)

    @model_validator(mode="after")
    def _check(self) -> Self:
        cross_checks.check_events(
            self.events, self.programmes, self.components, self.period.timezone
        )
        if self.format > 1 and "step" not in self.control.model_fields_set:
            step = timedelta(seconds=default_step_s(self))
            self.__dict__["control"] = Control(**dict(self.control) | {"step": step})
        check_size(self.components, seconds(self.control.horizon) // self.step_s, self.format)
        cross_checks.check_clock(self.period, self.step_s, self.tariff, self.reserves)
        cross_checks.check_names(self.signals, self.components)
        self.components.update(_completed(self.components, self.format))
        for section, components in (
            ("components", self.components),
            ("mismatch", self.true_components),
        ):
            for name in components:
                with at_key(f"{section}.{name}"):
                    cross_checks.check_component(name, components, self.tariff, self.location)
        check_reserves(self.reserves, self.components)
        if self.plant:
            with at_key("plant"):
                self.plant.check_site(self.components)
        if self.sizing:
            self.sizing.check_site(self.components, self.grid)
        trades = takes_position(self.reserves, self.components)
        cross_checks.check_prices(self.tariff, self.forecast, self.step_s, self.programmes, trades)
        if not self.timed_faults and self.fault_costs != "each":
            raise ValueError("fault_costs does nothing without [[faults]]. Remove it.")
        self.quantities()
        return self

    @property
    def step_s(self) -> int:
        return seconds(self.control.step)

    def step_start_s(self, time_s: int) -> int:
        """Of the control step that holds an instant, within the period or outside it."""
        return time_s - (time_s - self.period.start_s) % self.step_s

    @property
    def steps(self) -> int:
        return (self.period.end_s - self.period.start_s) // self.step_s

    @property
    def limits(self) -> tuple[Limit, ...]:
        return tuple(event.limit(self.period.timezone) for event in self.events)

    @property
    def timed_faults(self) -> tuple[TimedFault, ...]:
        timed = []
        for index, fault in enumerate(self.faults):
            with at_key(f"faults.{index}"):
                timed.append(fault.timed(index, self.period.timezone, self.step_start_s))
        return tuple(timed)

    @cached_property
    def true_components(self) -> Components:
        """The datasheets that the plant follows."""
        components = dict(self.components)
        for name, changes in self.mismatch.items():
            with at_key(f"mismatch.{name}"):
                spec = cross_checks.component_named(name, self.components)
                for key in changes.keys() & _STRUCTURAL_KEYS:
                    raise ValueError(
                        f"{key} must be the same in the plant and the controller. Remove it."
                    )
            try:
                components[name] = spec.model_validate(spec.model_dump(exclude_none=True) | changes)
            except ValidationError as error:
                raise ValueError(describe(error, f"mismatch.{name}")) from None
        return _completed(components, self.format)

    def quantities(self) -> dict[str, Quantity]:
        """What each signal that the run uses measures."""
        needs = [("the tariff", name, ENERGY_PRICE) for name in self.tariff.price_signals]
        needs += [("reserves", "spot", ENERGY_PRICE)] * bool(self.reserves)
        needs += [
            ("a programme's trigger", "spot", ENERGY_PRICE) for p in self.programmes if p.trigger
        ]
        required, optional = self.reserves.signals() if self.reserves else ([], [])
        needs += [("reserves", name, STANDARD_SIGNALS[name]) for name in required]
        needs += [
            ("", n, STANDARD_SIGNALS[n]) for n in (*optional, "t_out", "co2") if n in self.signals
        ]
        for owner, spec in (*self.components.items(), *self.true_components.items()):
            needs += [(f"components.{owner}", *need) for need in spec.signals().items()]
        sent = self.plant.write.get(SIGNALS, ()) if self.plant else ()
        needs += [("plant.write", n, STANDARD_SIGNALS[n]) for n in sent if n in STANDARD_SIGNALS]
        quantities: dict[str, Quantity] = {}
        for user, name, quantity in needs:
            if name not in self.signals:
                fix = f"Add it with a file, a synthetic preset or a value in {quantity.unit}."
                for near in get_close_matches(
                    name, self.signals.keys() - STANDARD_SIGNALS.keys(), 1
                ):
                    fix = f"Is signals.{near} meant to be '{name}'?"
                raise ValueError(f"signals.{name}: missing, but {user} needs it. {fix}")
            if quantities.setdefault(name, STANDARD_SIGNALS.get(name, quantity)) != quantity:
                raise ValueError(
                    f"signals.{name} is a {quantities[name].name}, but {user} needs a "
                    f"{quantity.name}. Give it a signal of its own."
                )
        return quantities

    def changed(self, **sections: Any) -> "Scenario":
        """A validated copy with some top-level keys replaced."""
        return Scenario(**{name: getattr(self, name) for name in Scenario.model_fields} | sections)
