"""The closed loop."""

import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from experiments.simulation import Simulation
from mpc.base import Controller
from plant.interface import FAILED, Decision

MAX_REASONS = 20


@dataclass
class Log:
    """How the controller fared at each step."""

    statuses: list[str] = field(default_factory=list)
    decide_s: list[float] = field(default_factory=list)
    reasons: Counter[str] = field(default_factory=Counter)

    @property
    def failures(self) -> int:
        return sum(self.statuses.count(status) for status in FAILED)

    def add(self, decision: Decision, decide_s: float) -> None:
        self.statuses.append(decision.status)
        self.decide_s.append(decide_s)
        if decision.reason:
            known = decision.reason in self.reasons or len(self.reasons) < MAX_REASONS
            self.reasons[decision.reason if known else "other reasons"] += 1


def close_loop(
    simulation: Simulation,
    controller: Controller,
    log: Log,
    after_step: Callable[[], None] | None = None,
    until_s: float = math.inf,
) -> None:
    while not simulation.done and simulation.plant.time_s < until_s:
        observation = simulation.observe(controller.needs_forecast)  # measure and forecast
        started_s = time.perf_counter()
        answer = controller.decide(observation)  # optimise
        decision = answer if isinstance(answer, Decision) else Decision(answer)
        log.add(decision, time.perf_counter() - started_s)
        simulation.apply(decision)
        if after_step:
            after_step()
