"""Hands problems to HiGHS."""

import threading
from collections.abc import Mapping

import highspy
import numpy as np
from numpy.typing import NDArray

from mpc.optimisation.program import Program, SolveError
from signals.time.series import Array

SMALL_MILP: Mapping[str, object] = {
    # On small programmes these take longer than the search that they are meant to shorten.
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
INTERIOR_POINT: Mapping[str, object] = {"solver": "ipm", "run_crossover": "off"}
"""Over weeks of a building's states some bases are all but singular, and the simplex method can
fail on them. This needs no basis."""

_STATUS = highspy.HighsModelStatus
_running: set[highspy.Highs] = set()
_leaving = threading.Event()


def new_highs(options: Mapping[str, object]) -> highspy.Highs:
    """Silent, and on one thread."""
    highs = highspy.Highs()
    # Or it calls into Python now and then, which aborts a process that is on its way out.
    highs.disableCallbacks()
    set_options(highs, {"output_flag": False, "threads": 1, **options})
    return highs


def run(highs: highspy.Highs) -> highspy.HighsModelStatus:
    """Solve, and say how it ended. Never call `highs.run()` itself.

    The first solve on a thread fixes how many threads HiGHS may use there, and a solve that asks
    for another number is refused. So we neither take over another program's number, nor leave ours.
    """
    if _leaving.is_set() and threading.current_thread().daemon:
        raise SolveError("Python is exiting")
    highspy.Highs.resetGlobalScheduler(False)
    _running.add(highs)
    try:
        outcome = highs.run()
    finally:
        _running.discard(highs)
        highspy.Highs.resetGlobalScheduler(False)
    # A refused solve leaves the model's status as the solve before it ended.
    return _STATUS.kSolveError if outcome == highspy.HighsStatus.kError else highs.getModelStatus()


def stop_all() -> None:
    """For when Python exits: end the solves that run in the background, and start no more."""
    _leaving.set()
    for highs in _running.copy():
        highs.setOptionValue("time_limit", 0.0)


def set_options(highs: highspy.Highs, options: Mapping[str, object]) -> None:
    for option, value in options.items():
        highs.setOptionValue(option, value)


def pass_linearised(
    highs: highspy.Highs,
    program: Program,
    x: Array,
    p: Array,
    low: Array,
    high: Array,
    costs: Array | None = None,
    whole: NDArray[np.int32] | None = None,
) -> tuple[Array, Array]:
    """Load the program linearised at `x`. Returns the rows' constants and the matrix's entries,
    which the next call overwrites.

    `costs` replace the objective, and `whole` is 1 for each integer variable.
    """
    offset, gradient, row_offsets, jacobian = program.linearise(x, p)
    if not (np.isfinite(jacobian).all() and np.isfinite(row_offsets).all()):
        raise SolveError("the prediction model gave a value that is not finite")
    status = highs.passModel(
        program.size,
        len(row_offsets),
        len(jacobian),
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        offset[0] if whole is None else 0.0,  # a constant would only distort a relative gap
        gradient if costs is None else costs,
        low,
        high,
        program.row_low - row_offsets,
        -row_offsets,
        program.column_starts[:-1],
        program.row_indices,
        jacobian,
        np.zeros(program.size, dtype=np.int32) if whole is None else whole,
    )
    if status == highspy.HighsStatus.kError:
        raise SolveError("HiGHS refused the model")
    return row_offsets, jacobian
