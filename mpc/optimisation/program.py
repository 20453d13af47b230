"""A problem compiled once into CasADi functions of its variables `x` and parameters `p`."""

from collections.abc import Mapping
from itertools import accumulate

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from mpc.optimisation.problem import Problem
from plant.buffered import Buffered, stacked
from plant.specs.base import Expr
from signals.errors import RunError
from signals.time.series import Array


def _slices(symbols: Mapping[str, Expr]) -> dict[str, slice]:
    ends = accumulate(symbol.numel() for symbol in symbols.values())
    return {
        name: slice(end - symbol.numel(), end)
        for (name, symbol), end in zip(symbols.items(), ends, strict=True)
    }


def _moved_on(sizes: list[int], problem: Problem) -> NDArray[np.intp]:
    """For blocks laid end to end: the index one step later, within the near steps."""
    near, stepped = problem.near_steps, (problem.near_steps, problem.steps)
    offsets = [np.arange(size) < near - 1 if size in stepped else np.zeros(size) for size in sizes]
    return np.arange(sum(sizes)) + np.concatenate([np.empty(0), *offsets]).astype(np.intp)


class Program:
    """Minimise `f(x, p)` with each row of `g(x, p)` equal to, or at most, zero."""

    def __init__(self, problem: Problem) -> None:
        self.steps, self.switches, self.stores = problem.steps, problem.switches, problem.stores
        self.near_steps, self.whole_steps = problem.near_steps, problem.whole_steps
        self.variables = _slices({name: v.symbol for name, v in problem.variables.items()})
        self.parameters = _slices(problem.parameters)
        x = stacked(v.symbol for v in problem.variables.values())
        p = stacked(problem.parameters.values())
        f, g = ca.densify(problem.objective_eur), stacked(problem.rows)
        self.nlp = {"x": x, "p": p, "f": f, "g": g}
        self.size: int = x.numel()
        self._parameter_count: int = p.numel()
        self.row_steps = np.concatenate(
            [np.empty(0), *(np.arange(r.numel()) for r in problem.rows)]
        )
        self.row_low = np.where(problem.is_equality, 0.0, -np.inf)

        gradient, jacobian = ca.densify(ca.gradient(f, x)), ca.jacobian(g, x)
        linear = [f - ca.dot(gradient, x), gradient, ca.densify(g - jacobian @ x), jacobian]
        self.linearise = Buffered(ca.Function("linearise", [x, p], linear))
        """The objective's offset and gradient, then the rows' offsets and Jacobian."""
        self.column_starts = np.array(jacobian.sparsity().colind(), dtype=np.int32)
        self.row_indices = np.array(jacobian.sparsity().row(), dtype=np.int32)
        variables = problem.variables.values()
        limits = [stacked(v.low for v in variables), stacked(v.high for v in variables)]
        was_on = stacked(switch.was_on for switch in self.switches)
        self.bounds = Buffered(ca.Function("bounds", [p], [*limits, was_on]))
        self.nonlinear = np.flatnonzero(ca.which_depends(ca.vertcat(f, g), x, 2, False))
        self.curved_rows = np.flatnonzero(ca.which_depends(g, x, 2, True))
        self.curved = Buffered(
            ca.Function("curved", [x, p], [f, stacked([g[self.curved_rows.tolist()]])])
        )
        """The objective, and the rows that are not linear."""

        outputs = problem.outputs | {f"total.{k}": total for k, total in problem.totals.items()}
        self._output_slices = _slices(outputs)
        self._outputs = Buffered(ca.Function("outputs", [x, p], [stacked(outputs.values())]))
        self.exclusive = np.array(
            [
                np.concatenate(
                    [
                        np.empty(0, int),
                        *(self.indices(pair[side]) for pair in problem.exclusive_pairs),
                    ]
                )
                for side in (0, 1)
            ]
        )
        """Two rows of variable indices: at most one of each column may be positive."""
        self.is_mild = np.array(problem.is_mild, dtype=bool)
        self.next_parameter = _moved_on([s.numel() for s in problem.parameters.values()], problem)
        self.next_step = _moved_on([v.symbol.numel() for v in variables], problem)
        """`x[next_step]` is a solution moved on by one step, with its last near step repeated."""

    def indices(self, name: str) -> NDArray[np.intp]:
        return np.arange(self.variables[name].start, self.variables[name].stop)

    def whole_indices(self, name: str) -> NDArray[np.intp]:
        return self.indices(name)[: self.whole_steps]

    def objective(self, x: Array, p: Array) -> float:
        return float(self.curved(x, p)[0][0])

    def pack(self, values: Mapping[str, Array | float]) -> Array:
        """The vector `p`. A solver must never see a NaN: some do not return."""
        p = np.empty(self._parameter_count)
        for name, at in self.parameters.items():
            p[at] = values[name]
        if not np.isfinite(p).all():
            bad = next(name for name, at in self.parameters.items() if not np.isfinite(p[at]).all())
            raise SolveError(f"{bad} is not a finite number")
        return p

    def unpack(self, x: Array, p: Array) -> dict[str, Array]:
        """Every variable and output by name."""
        outputs = self._outputs(x, p)[0].copy()
        plan = {name: x[at] for name, at in self.variables.items()}
        return plan | {name: outputs[at] for name, at in self._output_slices.items()}


class SolveError(RunError):
    """No usable solution was found."""
