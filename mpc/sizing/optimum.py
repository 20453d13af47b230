"""Solves the sizing LP: by Benders decomposition within a trust region, or else whole.

A size appears in every hour's rows, which makes the simplex method slow on a year. With the sizes
fixed, the rest solves fast from the last basis, and its reduced costs give a cut. Over months of a
building's states the simplex method fails, so that case goes to the interior-point method.
"""

from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import NDArray

from mpc.optimisation.highs import INTERIOR_POINT, new_highs, pass_linearised, run
from mpc.optimisation.milp_writer import Milp
from mpc.optimisation.program import Program, SolveError
from signals.time.series import Array

GAP = 2e-5
"""It stops when no design can cost this share less than the best found."""
MAX_CUTS = 400
INTERIOR_ZERO = 1e-4
"""As a share of the first guess. An interior point never reaches zero."""


def best_sizes(
    program: Program,
    p: Array,
    columns: NDArray[np.int32],
    start: Array,
    fees_eur: Array,
    whole: bool,
) -> tuple[Array, float]:
    """The optimum, and its cost without fees.

    `columns` are the sizes, and `start` a first guess above zero. A size above zero costs its
    entry in `fees_eur`: each such one is tried without, the dearest first. `whole` says which
    method is tried first.
    """
    try:
        return _best_sizes(program, p, columns, start, fees_eur, whole)
    except SolveError:
        return _best_sizes(program, p, columns, start, fees_eur, not whole)


def _best_sizes(
    program: Program,
    p: Array,
    columns: NDArray[np.int32],
    start: Array,
    fees_eur: Array,
    whole: bool,
) -> tuple[Array, float]:
    low, high, _ = (limit.copy() for limit in program.bounds(p))
    highs = new_highs(INTERIOR_POINT if whole else {"simplex_dual_edge_weight_strategy": 1})
    pass_linearised(highs, program, np.clip(0.0, low, high), p, low, high)
    search = (_Whole if whole else _ByCuts)(highs, columns, start)
    least, most = low[columns] / start, high[columns] / start
    best = search.best_within(least, most, np.ones(len(start)))
    for index in np.argsort(-fees_eur):
        if fees_eur[index] and best.sizes[index] and not least[index]:
            without = most * (np.arange(len(most)) != index)
            other = search.best_within(least, without, best.sizes)
            if other.cost_eur + fees_eur @ (other.sizes > 0) < best.cost_eur + fees_eur @ (
                best.sizes > 0
            ):
                best, most = other, without
    return best.x, best.cost_eur


@dataclass(frozen=True)
class _Trial:
    sizes: Array
    """In multiples of the first guess."""
    x: Array
    cost_eur: float


def _solved(highs: highspy.Highs) -> tuple[highspy.HighsSolution, float]:
    if (status := run(highs)) != highspy.HighsModelStatus.kOptimal:
        raise SolveError(f"HiGHS stopped: {highs.modelStatusToString(status)}")
    return highs.getSolution(), highs.getInfo().objective_function_value


class _Whole:
    def __init__(self, highs: highspy.Highs, columns: NDArray[np.int32], start: Array) -> None:
        self._highs, self._columns, self._start = highs, columns, start

    def best_within(self, least: Array, most: Array, guess: Array) -> _Trial:
        columns, start = self._columns, self._start
        self._highs.changeColsBounds(len(columns), columns, least * start, most * start)
        solution, cost_eur = _solved(self._highs)
        x = np.array(solution.col_value)
        x[columns] *= x[columns] > INTERIOR_ZERO * start
        return _Trial(x[columns] / start, x, cost_eur)


class _ByCuts:
    def __init__(self, operation: highspy.Highs, columns: NDArray[np.int32], start: Array) -> None:
        self._operation, self._columns, self._start = operation, columns, start
        self._cuts: list[tuple[float, Array]] = []

    def best_within(self, least: Array, most: Array, guess: Array) -> _Trial:
        best, radius = self._try(np.clip(guess, least, most)), 0.2
        for _ in range(MAX_CUTS):
            # A design that breaks even is judged against what a size changes.
            scale_eur = max(abs(best.cost_eur), float(np.abs(self._cuts[0][1]).min()), 1.0)
            if best.cost_eur - _lowest(self._cuts, least, most)[1] <= GAP * scale_eur:
                return best
            region = np.maximum(least, best.sizes - radius), np.minimum(most, best.sizes + radius)
            trial = self._try(_lowest(self._cuts, *region)[0])
            if trial.cost_eur < best.cost_eur:
                radius *= 1.5 if np.abs(trial.sizes - best.sizes).max() > 0.99 * radius else 1.0
                best = trial
            else:
                radius = max(0.7 * radius, 0.02)
        raise SolveError(f"the sizes had not settled after {MAX_CUTS} trials")

    def _try(self, sizes: Array) -> _Trial:
        operation, fixed = self._operation, sizes * self._start
        operation.changeColsBounds(len(fixed), self._columns, fixed, fixed)
        solution, cost_eur = _solved(operation)
        slopes = np.array(solution.col_dual)[self._columns] * self._start
        self._cuts.append((cost_eur - slopes @ sizes, slopes))
        return _Trial(sizes, np.array(solution.col_value), cost_eur)


def _lowest(cuts: list[tuple[float, Array]], low: Array, high: Array) -> tuple[Array, float]:
    """Where the cuts allow the least cost, within bounds, and that cost."""
    master, count = Milp(gap=0.0), len(cuts)
    sizes, cost = master.columns(len(low), low, high), master.columns(1, -np.inf, np.inf, 1)
    slopes = np.array([slope for _, slope in cuts])
    terms = [(-slopes[:, i], np.repeat(column, count)) for i, column in enumerate(sizes)]
    master.rows([(np.ones(count), np.repeat(cost, count)), *terms], low=[c for c, _ in cuts])
    optimum = master.solve()
    return optimum.x[sizes], optimum.cost
