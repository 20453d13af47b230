"""Solves a program by branch and bound, for questions that the fast local search cannot settle.

A linear program gets its global optimum. A nonlinear one is linearised, solved as a MILP, closed by
IPOPT with the switches fixed, and linearised again; the best of these rounds is kept.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from mpc.optimisation.milp import LinearisedMilp, UndecidedError
from mpc.optimisation.patterns import starts
from mpc.optimisation.program import Program
from signals.time.series import Array

MAX_ROUNDS = 8
WEIGHTED_GAP = 1e-4
_IPOPT = {"print_level": 0, "sb": "yes", "tol": 1e-8, "max_iter": 300, "mu_init": 1e-3}

Narrowing = Mapping[str, tuple[Array | float, Array | float]]
"""Tighter bounds on some variables, by name."""


@dataclass(frozen=True)
class Optimum:
    x: Array
    objective: float
    """In EUR with the cost of starts, unless something else was minimised."""


class ExactSolver:
    """It stops within `gap` EUR of the optimum, or after `patience` rounds that gain less."""

    def __init__(self, program: Program, time_limit_s: float, gap: float, patience: int) -> None:
        self.program, self._time_limit_s = program, time_limit_s
        self._gap, self._patience = gap, patience
        self.unproven = 0
        """MILPs that were stopped before the best solution, or its absence, was proven."""
        self._enforced = np.zeros(program.exclusive.shape[1], dtype=bool)
        self._on = [program.indices(switch.name) for switch in program.switches]

    def solve(
        self,
        p: Array,
        around: Array | None = None,
        narrowing: Narrowing | None = None,
        weights: Mapping[str, float] | None = None,
        keep_choices: bool = False,
    ) -> Optimum | None:
        """None if it is infeasible. `weights` of variables replace the cost as the objective.

        With `keep_choices`, every switch and either-or stays as it is in `around`.
        """
        program = self.program
        low, high, was_on = (values.copy() for values in program.bounds(p))
        for name, (least, most) in (narrowing or {}).items():
            at = program.variables[name]
            low[at], high[at] = np.maximum(low[at], least), np.minimum(high[at], most)
        if (low > high + 1e-9).any():
            return None
        high = np.maximum(low, high)
        costs = None
        if weights:
            costs = np.zeros(program.size)
            for name, weight in weights.items():
                costs[program.variables[name]] = weight
        centre = np.clip(0.0, low, high) if around is None else around
        if keep_choices:
            low, high = self._with_choices(centre, low, high)
        best, idle = None, 0
        for _ in range(MAX_ROUNDS):
            try:
                x = self._whole(centre, p, low, high, was_on, costs)
            except UndecidedError:
                self.unproven += 1
                if best is None and around is None:  # otherwise the caller has a plan to keep
                    raise
                break
            if x is None:
                break
            if not len(program.nonlinear):
                return self._valued(x, p, was_on, costs)
            closed = self._closed(x, p, *self._with_choices(x, low, high), costs)
            found = None if closed is None else self._valued(closed, p, was_on, costs)
            gains = found and (best is None or found.objective < best.objective - self._gap)
            if found and gains:
                best, centre, idle = found, found.x, 0
                continue
            # A linearisation flatters what lies far from it, so look again from half way.
            centre, idle = (centre + (found.x if found else x)) / 2, idle + 1
            settled = best and found and np.allclose(found.x, best.x, atol=1e-3)
            if settled or (best and idle >= self._patience):
                break
        return best

    def _whole(
        self, x: Array, p: Array, low: Array, high: Array, was_on: Array, costs: Array | None
    ) -> Array | None:
        """Either-or conditions get a variable only once a solution has broken one of their kind."""
        pairs, steps = self.program.exclusive, self.program.steps
        milp, hint = LinearisedMilp(self.program, x, p, low, high, was_on, costs), x
        milp.add_either_or(self._enforced)
        gap = self._gap if costs is None else WEIGHTED_GAP
        while (found := milp.solve(self._time_limit_s, hint, gap)) is not None:
            broken = (found[pairs].min(axis=0) > 1e-6) & ~self._enforced
            if not broken.any():
                break
            kinds = np.repeat(broken.reshape(-1, steps).any(axis=1), steps)
            milp.add_either_or(kinds)
            self._enforced, hint = self._enforced | kinds, found
        self.unproven += milp.cut_short
        return found

    def _valued(self, x: Array, p: Array, was_on: Array, costs: Array | None) -> Optimum:
        if costs is not None:
            return Optimum(x, float(costs @ x))
        starts_eur = sum(
            switch.start_cost_eur * starts(x[on].round(), was)
            for switch, on, was in zip(self.program.switches, self._on, was_on, strict=True)
        )
        return Optimum(x, self.program.objective(x, p) + starts_eur)

    def _with_choices(self, x: Array, low: Array, high: Array) -> tuple[Array, Array]:
        low, high = low.copy(), high.copy()
        for on in self._on:
            low[on] = high[on] = x[on].round()
        first, second = self.program.exclusive
        high[np.where(x[second] > np.maximum(x[first], 1e-7), first, second)] = 0.0
        return low, high

    def _closed(
        self, x: Array, p: Array, low: Array, high: Array, costs: Array | None
    ) -> Array | None:
        aim = np.append(costs is None, np.zeros(len(x)) if costs is None else costs)
        answer = self._ipopt(
            x0=x, p=np.append(p, aim), lbx=low, ubx=high, lbg=self.program.row_low, ubg=0
        )
        closed: Array = np.clip(answer["x"].full().ravel(), low, high)
        return closed if self._ipopt.stats()["success"] else None

    @cached_property
    def _ipopt(self) -> Any:
        nlp = self.program.nlp
        aim = ca.SX.sym("aim", 1 + self.program.size)
        aimed = {"p": ca.vertcat(nlp["p"], aim), "f": ca.dot(aim, ca.vertcat(nlp["f"], nlp["x"]))}
        # Fixed switches leave more equalities than free variables, unless bounds may give a little.
        options = _IPOPT | {"fixed_variable_treatment": "relax_bounds"}
        # Such narrow bounds spread the matrix over ever more decades. With its first scaling kept
        # throughout, MUMPS comes to return steps of 1e60 or NaN, so it scales each matrix anew.
        options |= {"mumps_scaling": 8}
        quiet = {"print_time": False, "inputs_check": False, "calc_lam_p": False}
        return ca.nlpsol("closing", "ipopt", nlp | aimed, {"ipopt": options, **quiet})
