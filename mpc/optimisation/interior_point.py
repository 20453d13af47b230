"""The second solver: IPOPT on the relaxed program, then again with the switches rounded."""

import casadi as ca
import numpy as np

from mpc.optimisation.patterns import repaired
from mpc.optimisation.program import Program, SolveError
from signals.time.series import Array


class InteriorPoint:
    def __init__(self, program: Program, time_limit_s: float) -> None:
        self._program = program
        ipopt = {"print_level": 0, "sb": "yes", "max_iter": 500, "max_wall_time": time_limit_s / 2}
        options = {"print_time": False, "show_eval_warnings": False, "ipopt": ipopt}
        self._solver = ca.nlpsol("second_solver", "ipopt", program.nlp, options)

    def solve(self, p: Array, start: Array | None = None) -> Array:
        """From a `start`, it keeps that point's switches."""
        program = self._program
        low, high, was_on = (values.copy() for values in program.bounds(p))
        for switch in program.switches if start is not None else ():
            at = program.whole_indices(switch.name)
            low[at] = high[at] = np.round(np.asarray(start)[at])
        x = self._solve(np.clip(0.0 if start is None else start, low, high), p, low, high)
        for switch, before in zip(program.switches, was_on, strict=True):
            at = program.whole_indices(switch.name)
            rounded = np.clip((x[at] > 0.25).astype(float), low[at], high[at])
            pattern = repaired(rounded, before, switch, 0.0, low[at], high[at])
            low[at] = high[at] = low[at] if pattern is None else pattern
        near = np.arange(program.exclusive.shape[1]) % program.steps < program.near_steps
        first, second = program.exclusive[0][near], program.exclusive[1][near]
        smaller = np.where(x[first] < x[second], first, second)
        high[smaller[x[smaller] > 1e-3]] = 0
        return self._solve(np.clip(x, low, high), p, low, high)

    def _solve(self, guess: Array, p: Array, low: Array, high: Array) -> Array:
        found = self._solver(x0=guess, p=p, lbx=low, ubx=high, lbg=self._program.row_low, ubg=0)
        if not self._solver.stats()["success"]:
            raise SolveError(f"IPOPT stopped: {self._solver.stats()['return_status']}")
        x: Array = np.clip(found["x"].full().ravel(), low, high)
        return x
