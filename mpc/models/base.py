"""What a component's prediction model is made of."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from mpc.models.learning import CORRECTIONS, Correction
from mpc.optimisation.lazy import Lazy
from mpc.optimisation.problem import Problem
from mpc.optimisation.steps import Over
from plant.interface import Observation, Site
from plant.specs.base import ComponentSpec, Expr
from signals.time.series import Array
from signals.time.window import Window

Spec = TypeVar("Spec", bound=ComponentSpec)
Values = dict[str, Array | float]

NEGLIGIBLE_KW = 1e-4
NO_LIMIT_KW = 1e6
TIE_BREAK_EUR_PER_KWH = 1e-5
"""Settles choices that cost the same, so that the plan does nothing pointless."""
LEAST_UNSERVED_EUR_PER_KWH = 1.0
"""Above the cost of any backup, which fills in whatever a plan leaves open."""


@dataclass(frozen=True)
class Flow:
    """A power that a model takes from a forecast. The plan keeps margins against its errors."""

    bus: str
    meters: tuple[str, ...] = ()
    """The model's measurements that add up to what it really was."""
    sign: int = 1
    """1 for a demand, and -1 for generation."""
    fixed: bool = True
    """Whether it must be met as it comes. A building's can wait a little."""
    erratic: bool = False
    """Whether it follows people rather than the weather, and so may come at any time."""


@dataclass(frozen=True)
class Step:
    """One step of a plan: every variable, output and parameter by name."""

    values: Mapping[str, Array | float]
    index: int

    def __getitem__(self, name: str) -> float:
        value = self.values[name]
        if isinstance(value, np.ndarray):
            return float(value[self.index if self.index < len(value) else -1])
        return value

    def get(self, name: str, default: float = 0.0) -> float:
        return self[name] if name in self.values else default

    def later(self, steps: int) -> "Step":
        return Step(self.values, self.index + steps)

    def by_name(self) -> Mapping[str, float]:
        return Lazy(self.values, self.__getitem__)

    def limited(self, name: str) -> bool:
        """Whether a limit or the month's peak caps this component's power."""
        return bool(self.get(f"limit.{name}.active") or self["grid.capped"])


class Model(Generic[Spec]):
    """Names within a model are its own: the component's name is put before them."""

    spec_class: ClassVar[type[ComponentSpec]]
    rank: ClassVar[int] = 10
    """Models are built in this order: loads 0, tanks 5, generators 10."""

    def __init__(self, name: str, spec: Spec, site: Site) -> None:
        self.name, self.spec, self.site = name, spec, site
        self.memory: dict[str, Array] = {}
        """All that it remembers from step to step."""
        self.learns = False

    def learned(self) -> dict[str, float]:
        """The factors by which it has corrected its datasheet."""
        factors = {c.name: c.factor(self.memory) for c in CORRECTIONS}
        return {self.key(name): factor for name, factor in factors.items() if factor != 1}

    def learn(self, correction: Correction, *seen_and_foreseen: float) -> None:
        if self.learns:
            self.memory[correction.name] = correction.updated(
                self.memory, self.site.step_h, *seen_and_foreseen
            )

    def build(self, problem: Problem) -> None:
        """Add its variables, rows and costs. Called once."""
        raise NotImplementedError

    def relax(self, problem: Problem) -> bool:
        """Add a linear model that admits all that the plant can do; False if there is none."""
        return False

    def relaxed_values(self, minutes: Observation, step_minutes: int) -> Values:
        """The parameters of `relax`, from the truth at one-minute steps."""
        return {}

    def observe(self, observation: Observation, expected: Mapping[str, float]) -> None:
        """Update the state estimate. `expected` is what the last plan said would be measured."""

    def values(self, observation: Observation) -> Values:
        """Its parameters for this solve, for each control step that the plan covers."""
        return dict(self.spec.drivers(observation.forecast))

    def setpoints(self, step: Step) -> dict[str, float]:
        return {}

    def flow(self) -> Flow | None:
        return None

    def flow_kw(self, drivers: Mapping[str, Any]) -> Array:
        """The size of its `flow`, from its datasheet's drivers or its own `values`."""
        raise NotImplementedError

    def surge(self, window: Window, flow_kw: Array) -> tuple[Array | float, Array | float]:
        """The kW and kWh above each step's mean, of bursts in its flow that it can foresee."""
        return 0.0, 0.0

    def supply_kw(self, values: Mapping[str, Any]) -> dict[str, Array | float]:
        """By bus: the most that it can keep giving, from its own `values`. Stores give none."""
        return {}

    @property
    def prompt(self) -> bool:
        """Whether its supply meets a burst as it comes, without first warming a tank."""
        return not getattr(self.spec, "charges", None)

    def local_reserve_kwh(self, window: Window, values: Mapping[str, Any]) -> dict[str, float]:
        """By bus: what its thermostat would hold ready. That is the margin until the errors of an
        erratic demand are known, and then the most that is kept for a rare day."""
        return {}

    def key(self, name: str) -> str:
        return f"{self.name}.{name}"

    def parameter(
        self, problem: Problem, name: str, size: int | None = None, over: Over | None = None
    ) -> Expr:
        return problem.parameter(self.key(name), size, over)

    def variable(self, problem: Problem, name: str, low: Expr, high: Expr) -> Expr:
        return problem.variable(self.key(name), low, high)

    def reading(
        self,
        name: str,
        observation: Observation,
        expected: Mapping[str, float],
        default: float = 0.0,
    ) -> float:
        """A measurement, or else what was expected of it."""
        key = self.key(name)
        return observation.measurements.get(key, expected.get(key, default))

    def noise_variance(self, name: str) -> float:
        return self.site.sensor_noise.get(self.key(name), 0.0) ** 2


def by_step(minutes: Array, step_minutes: int) -> Array:
    """A row for each step."""
    return minutes.reshape(-1, step_minutes)
