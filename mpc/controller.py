"""The model predictive controller: estimate, optimise, and fall back in steps."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mpc.base import Controller
from mpc.models.base import Step, Values
from mpc.program import SolveError
from mpc.rules import Rule
from mpc.site_model import SiteModel
from mpc.solver import Solver
from plant.interface import Decision, Observation, Site, Status
from signals.settings import HOUR_S

PATIENCE = 3
OLD_PLAN_MAX_S = 3 * HOUR_S
"""An older plan has drifted too far from the plant: the rule is safer."""


class Mpc(Controller):
    def __init__(self, site: Site, time_limit_s: float = 30.0, patience: int = PATIENCE) -> None:
        super().__init__(site)
        self._model = SiteModel(site)
        self._problem = self._model.build(site.horizon_steps)
        self._solver = Solver(self._problem, time_limit_s, patience)
        self._rule = Rule(site)
        self._plan: Values = {}
        self._planned_s = 0

    def decide(self, observation: Observation) -> Decision:
        finite = {k: v for k, v in observation.measurements.items() if math.isfinite(v)}
        observation = replace(observation, measurements=finite)
        try:
            self._observe(observation)
            values = self._values(observation)
            solution = self._solver.solve(values)
        except SolveError as error:
            return self._fall_back(observation, str(error))
        self._plan, self._planned_s = values | solution.plan, observation.time_s
        status: Status = "second_solver" if solution.first_failure else "ok"
        setpoints = self._model.setpoints(Step(self._plan, 0))
        return Decision(setpoints, status, solution.first_failure, solution.plan)

    def snapshot(self) -> dict[str, Any]:
        def plain(arrays: Mapping[str, Any]) -> dict[str, Any]:
            return {name: np.asarray(values).tolist() for name, values in arrays.items()}

        return {
            "memories": {name: plain(memory) for name, memory in self._model.memories().items()},
            "plan": plain(self._plan),
            "planned_s": self._planned_s,
            "solver": self._solver.snapshot(),
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        for name, memory in self._model.memories().items():
            memory.clear()
            memory.update(
                {key: np.array(values) for key, values in saved["memories"][name].items()}
            )
        self._plan = {
            k: np.array(v) if isinstance(v, list) else v for k, v in saved["plan"].items()
        }
        self._planned_s = saved["planned_s"]
        self._solver.restore(saved["solver"])

    def _values(self, observation: Observation) -> Values:
        return self._model.values(observation, self._problem)

    def _observe(self, observation: Observation) -> None:
        for name, values in observation.forecast.signals.items():
            if not np.isfinite(values).all():  # it would stay in the estimators for good
                self._solver.forget()
                raise SolveError(f"the forecast of {name} is not a finite number")
        expected: Mapping[str, float] = {}
        if (last := self._old_step(observation.time_s - self.site.step_s)) is not None:
            expected = {
                name: last[name] for name in self._plan if name not in observation.measurements
            }
        self._model.observe(observation, expected)

    def _old_step(self, time_s: int) -> Step | None:
        index = (time_s - self._planned_s) // self.site.step_s
        usable = 0 <= index < self.site.horizon_steps and time_s - self._planned_s <= OLD_PLAN_MAX_S
        return Step(self._plan, index) if self._plan and usable else None

    def _fall_back(self, observation: Observation, reason: str) -> Decision:
        step = self._old_step(observation.time_s)
        if step is None:
            return Decision(self._rule.decide(observation).setpoints, "rule", reason)
        unforeseen = tuple(lim for lim in observation.limits if lim.announced_s > self._planned_s)
        relay = self._rule.relay(replace(observation, limits=unforeseen))
        return Decision(self._model.setpoints(step) | relay, "old_plan", reason)
