"""The program linearised at a point, and re-solved by HiGHS's warm dual simplex."""

import time
from dataclasses import dataclass
from functools import cached_property

import highspy
import numpy as np
from numpy.typing import NDArray

from mpc.optimisation.highs import INTERIOR_POINT, new_highs, pass_linearised, run, set_options
from mpc.optimisation.problem import StoreState
from mpc.optimisation.program import Program, SolveError
from signals.time.series import Array

# A warm solve takes a few pivots, so whatever is set up for each costs more than it saves. A cold
# one needs it all, as HiGHS has it.
_WARM_AND_COLD = {
    "solver": ("simplex", "simplex"),
    "presolve": ("off", "on"),
    "simplex_scale_strategy": (0, 2),
    "simplex_dual_edge_weight_strategy": (1, -1),
    # Unperturbed it may cycle, and then the limit hands over to a cold solve.
    "dual_simplex_cost_perturbation_multiplier": (0.0, 1.0),
    "simplex_iteration_limit": (20_000, highspy.kHighsIInf),
    # Factorising afresh now and then is cheaper than testing whether that is needed.
    "rebuild_refactor_solution_error_tolerance": (0.0, 1e-8),
    "simplex_update_limit": (200, 5000),
}
_WARM, _SIMPLEX = ({key: pair[side] for key, pair in _WARM_AND_COLD.items()} for side in (0, 1))
_INTERIOR = {**_SIMPLEX, **INTERIOR_POINT}
_INFEASIBLE = (
    highspy.HighsModelStatus.kInfeasible,
    highspy.HighsModelStatus.kUnboundedOrInfeasible,
)
_SETTLED = (*_INFEASIBLE, highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit)


@dataclass(frozen=True)
class Point:
    x: Array
    cost_eur: float
    """The nonlinear objective, with the rows' linearisation errors priced at their multipliers."""
    violations: Array
    """By how much each nonlinear row is broken."""
    _row_prices: list[float]
    _solution: highspy.HighsSolution

    def worth_eur(self, store: StoreState, steps: int) -> Array:
        """Of a unit more in it, at the end of each of the first steps."""
        return -_array(self._row_prices[store.row : store.row + steps])

    @cached_property
    def reduced_costs(self) -> Array:
        return _array(self._solution.col_dual)


def _array(values: list[float]) -> Array:
    return np.fromiter(values, float, len(values))  # twice as fast as np.array


class LinearModel:
    def __init__(self, program: Program, interior_first: bool = False) -> None:
        self._program = program
        self._cold_methods = (_INTERIOR, _SIMPLEX) if interior_first else (_SIMPLEX, _INTERIOR)
        self._highs = new_highs(_WARM)
        self._basis: highspy.HighsBasis | None = None
        # Reading a vector out of HiGHS is slow, so the curved rows' values are worked out here.
        rows, starts = program.curved_rows, program.column_starts
        self._entries = np.flatnonzero(np.isin(program.row_indices, rows))
        self._entry_rows = rows.searchsorted(program.row_indices[self._entries])
        self._entry_columns = starts.searchsorted(self._entries, side="right") - 1
        self._rows, self._is_equality = rows.tolist(), program.row_low[rows] == 0

    def load(self, x: Array, p: Array, low: Array, high: Array) -> None:
        """Linearise at `x`, keeping the last optimal basis as the warm start."""
        offsets, jacobian = pass_linearised(self._highs, self._program, x, p, low, high)
        self._offsets, self._slopes = offsets[self._program.curved_rows], jacobian[self._entries]
        self._p, self._low, self._high = p, low.copy(), high.copy()
        if self._basis is not None:
            self._highs.setBasis(self._basis)

    def solve(self, low: Array, high: Array, deadline_s: float) -> Point | None:
        """The optimum within new bounds, or None if there is no feasible point."""
        highs = self._highs
        changed: NDArray[np.int32] = np.flatnonzero(
            (low != self._low) | (high != self._high)
        ).astype(np.int32)
        if len(changed):
            highs.changeColsBounds(len(changed), changed, low[changed], high[changed])
            self._low, self._high = low.copy(), high.copy()
        left_s = deadline_s - time.monotonic()
        if left_s <= 0:
            raise SolveError("the solve ran out of time")
        highs.setOptionValue("time_limit", highs.getRunTime() + left_s)
        # A warm basis can be near singular.
        if self._basis is None or (status := run(highs)) not in _SETTLED:
            status = self._solve_cold()
        if status in _INFEASIBLE:
            return None
        if status != highspy.HighsModelStatus.kOptimal:
            raise SolveError(f"HiGHS stopped: {highs.modelStatusToString(status)}")
        basis = highs.getBasis()
        self._basis = basis if basis.valid else None
        return self._point(highs.getSolution())

    def _point(self, solution: highspy.HighsSolution) -> Point:
        x, row_prices = _array(solution.col_value), solution.row_dual
        objective, rows = self._program.curved(x, self._p)
        terms = self._slopes * x[self._entry_columns]
        errors = rows - self._offsets - np.bincount(self._entry_rows, terms, len(rows))
        cost_eur = objective[0] - errors @ [row_prices[row] for row in self._rows]
        violations = np.where(self._is_equality, np.abs(rows), rows)
        return Point(x, float(cost_eur), violations, row_prices, solution)

    def _solve_cold(self) -> highspy.HighsModelStatus:
        for method in self._cold_methods:
            self._highs.clearSolver()
            set_options(self._highs, method)
            if (status := run(self._highs)) in _SETTLED:
                break
        set_options(self._highs, _WARM)
        return status

    def basis(self) -> list[list[int]]:
        if self._basis is None:
            return []
        return [[int(s) for s in part] for part in (self._basis.col_status, self._basis.row_status)]

    def restore_basis(self, saved: list[list[int]]) -> None:
        self._basis = None
        if saved:
            self._basis = basis = highspy.HighsBasis()
            basis.col_status, basis.row_status = (
                [highspy.HighsBasisStatus(s) for s in part] for part in saved
            )
            basis.valid, basis.alien = True, False
