"""One solve's problem, in the forms that other solvers read."""

import math
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import casadi as ca
import highspy
import numpy as np

from mpc.optimisation.highs import new_highs, pass_linearised
from mpc.optimisation.linear import LinearModel
from mpc.optimisation.program import Program
from mpc.optimisation.search import Search
from mpc.optimisation.warm_start import WarmStart
from signals.time.series import Array


def _closed(program: Program, p: Array, plan: Mapping[str, Array]) -> Array:
    x = np.concatenate([plan[name] for name in program.variables])
    if not len(program.curved_rows):
        return x
    start = WarmStart(x, np.zeros(len(x)), p, np.zeros(1))
    return Search(program, LinearModel(program), p, 0, math.inf).run(start)[0].x


class StepProblem:
    """The MPC's problem at one step, with its forecasts and states filled in."""

    def __init__(
        self, program: Program, values: Mapping[str, Array | float], plan: Mapping[str, Array]
    ) -> None:
        self._program, self._p = program, program.pack(values)
        self.solution = _closed(program, self._p, plan)
        """The MPC's own, with the nonlinear rows of its later steps made to hold too."""
        self.variables = dict(program.variables)
        """Where each lies in `x`."""
        self.objective_eur = program.objective(self.solution, self._p)
        """Of that solution. It holds margins and the worth of stores, so it is no bill."""
        self.is_linear = not len(program.nonlinear)
        self.discrete = [False] * program.size
        for switch in program.switches:
            for index in program.whole_indices(switch.name):
                self.discrete[index] = True
        nlp = program.nlp
        f, g = ca.substitute([nlp["f"], nlp["g"]], [nlp["p"]], [ca.SX(self._p)])
        self.nlp: dict[str, Any] = {"x": nlp["x"], "f": f, "g": g}
        low, high, _ = (part.copy() for part in program.bounds(self._p))
        rows = program.row_low
        self.bounds = {"lbx": low, "ubx": high, "lbg": rows.copy(), "ubg": np.zeros(len(rows))}

    def __repr__(self) -> str:
        kind = "linear" if self.is_linear else "nonlinear"
        return (
            f"<StepProblem: {kind}, {len(self.solution)} variables of which {sum(self.discrete)} "
            f"are binary, {len(self.bounds['lbg'])} rows>"
        )

    def write_mps(self, path: str | Path) -> None:
        """What is nonlinear is linearised at `solution`."""
        highs, (low, high) = new_highs({}), (self.bounds[key] for key in ("lbx", "ubx"))
        pass_linearised(highs, self._program, self.solution, self._p, low, high)
        for name, at in self.variables.items():
            for step, index in enumerate(range(at.start, at.stop)):
                highs.passColName(index, f"{name}[{step}]")
                if self.discrete[index]:
                    highs.changeColIntegrality(index, highspy.HighsVarType.kInteger)
        with tempfile.TemporaryDirectory() as folder:  # HiGHS goes by the suffix, and fails quietly
            highs.writeModel(str(draft := Path(folder) / "problem.mps"))
            Path(path).write_bytes(draft.read_bytes())
