"""Solves one problem again and again: warm, within a time limit, with a second solver behind."""

import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpc.optimisation.interior_point import InteriorPoint
from mpc.optimisation.linear import LinearModel
from mpc.optimisation.problem import Problem
from mpc.optimisation.program import Program, SolveError
from mpc.optimisation.search import NEAR_STEPS, Search
from mpc.optimisation.warm_start import WarmStart
from mpc.optimisation.watchdog import StuckError, Watchdog
from signals.time.series import Array

GRACE_S = 1.0
"""How long past its own time limit a solver may take to return."""
COLD: Mapping[str, Any] = {"warm": None, "basis": []}
"""The snapshot of a solver that has solved nothing."""


@dataclass(frozen=True)
class Solution:
    plan: dict[str, Array]
    first_failure: str = ""
    """Why the second solver was needed, if it was."""


class Solver:
    _model: LinearModel
    _second: Future[InteriorPoint] | None
    _warm: WarmStart | None

    def __init__(self, problem: Problem, time_limit_s: float, patience: int) -> None:
        self._problem, self._time_limit_s, self._patience = problem, time_limit_s, patience
        self._watchdog = Watchdog()
        self._compile()

    def solve(self, values: Mapping[str, Array | float]) -> Solution:
        """Raises SolveError if no solver succeeds. Any failure drops the warm start."""
        warm, self._warm = self._warm, None
        p = self.program.pack(values)
        deadline_s = time.monotonic() + self._time_limit_s
        search = Search(self.program, self._model, p, self._patience, deadline_s, NEAR_STEPS)
        try:
            # Handing over to the watchdog's thread would take a quarter of a warm step's time,
            # and warm simplex runs check their time limit at every pivot.
            point, found = self._guarded(lambda: search.run(warm), watched=warm is None)
        except SolveError as first:
            self._model = LinearModel(self.program)
            try:
                second = self._second_solver()
                x = self._guarded(lambda: second.solve(p))
            except SolveError as error:
                raise SolveError(f"{first}; then {error}") from None
            return Solution(self.program.unpack(x, p), str(first))
        self._warm = found.moved_on(self.program)
        if self._problem.curved:
            second = self._second_solver()
            x = self._guarded(lambda: second.solve(p, point.x))
            return Solution(self.program.unpack(x, p))
        plan = self.program.unpack(point.x, p)
        for store in self.program.stores:
            plan[f"{store.name}.worth_eur"] = point.worth_eur(store, self.program.steps)
        return Solution(plan)

    def forget(self) -> None:
        self._warm = None

    def snapshot(self) -> dict[str, Any]:
        warm = self._warm and [part.tolist() for part in vars(self._warm).values()]
        return {"warm": warm, "basis": self._model.basis()}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._warm = saved["warm"] and WarmStart(*(np.array(part) for part in saved["warm"]))
        self._model.restore_basis(saved["basis"])

    def _compile(self) -> None:
        self.program = Program(self._problem)
        self._model = LinearModel(self.program)
        self._second = self._warm = None

    def _second_solver(self) -> InteriorPoint:
        """Building it can take longer than a step may. It then goes on, for a later step."""
        program, limit_s = self.program, self._time_limit_s
        self._second = self._second or self._watchdog.start(lambda: InteriorPoint(program, limit_s))
        try:
            return self._watchdog.wait(self._second, limit_s + GRACE_S)
        except StuckError:
            raise SolveError("IPOPT was not built within the time limit") from None
        except RuntimeError as error:
            raise SolveError(str(error)) from error

    def _guarded(self, task: Callable[[], Any], watched: bool = True) -> Any:
        try:
            return self._watchdog.run(task, self._time_limit_s + GRACE_S) if watched else task()
        except StuckError:
            self._compile()
            raise
        except RuntimeError as error:  # how CasADi and HiGHS report their own faults
            raise SolveError(str(error)) from error
