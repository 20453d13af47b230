"""One run, from a scenario to its result."""

import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.controllers import ControllerChoice, controller_name, make_controller
from experiments.loop import Log, close_loop
from experiments.result import RESULT_FORMAT, Result
from experiments.scenario import Scenario
from experiments.scenario_file import load_scenario
from experiments.scoring import score_events
from experiments.simulation import Simulation
from mpc.base import Controller
from signals.moments import iso_utc
from signals.series import Array, grid_s
from signals.settings import MINUTE_S


def run(
    scenario: Scenario | str | Path, controller: ControllerChoice = "mpc", *, minutes: bool = False
) -> Result:
    """Run a scenario in closed loop. With `minutes`, the result also has a row for each minute."""
    controller_name(controller)
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    return run_simulation(Simulation(scenario, keep_minutes=minutes), controller)


def run_simulation(
    simulation: Simulation, choice: ControllerChoice, after_step: Callable[[], None] | None = None
) -> Result:
    started_s, log = time.perf_counter(), Log()
    controller = make_controller(choice, simulation)
    close_loop(simulation, controller, log, after_step)
    return collect(
        simulation, controller_name(choice), controller, log, time.perf_counter() - started_s
    )


def collect(
    simulation: Simulation, name: str, controller: Controller, log: Log, wall_s: float
) -> Result:
    scenario, ledger = simulation.scenario, simulation.ledger
    own = controller.summary()
    reasons = [
        f"On {count} of {scenario.steps} steps: {reason}"
        for reason, count in log.reasons.most_common()
    ]
    summary: dict[str, Any] = {
        "format": RESULT_FORMAT,
        "flexloop": version("flexloop"),
        "scenario": scenario.name,
        "controller": name,
        "start": iso_utc(scenario.period.start_s),
        "end": iso_utc(scenario.period.end_s),
        "seed": scenario.seed,
        "forecast": "perfect" if own.get("sees_truth") else scenario.control.forecast,
        "synthetic_signals": list(simulation.world.synthetic),
        **simulation.score(),
        "events": score_events(ledger, scenario, simulation.limits),
        "steps": scenario.steps,
        "solver_failures": log.failures,
        "second_solver_steps": log.statuses.count("second_solver"),
        "decide_mean_ms": 1000 * float(np.mean(log.decide_s)),
        "decide_max_ms": 1000 * max(log.decide_s),
        "wall_s": wall_s,
        "sees_truth": False,
        **own,
        "notes": [*simulation.notes, *own.get("notes", ()), *reasons],
    }
    if summary.get("lower_bound_eur") is not None:
        summary["gap_to_bound_eur"] = summary["score_eur"] - summary["lower_bound_eur"]
    start_s = scenario.period.start_s
    timeseries = _frame(
        {c.name: values for c, values in ledger.series.items()}, start_s, scenario.step_s
    )
    timeseries["controller.status"] = log.statuses
    minutes = None
    if ledger.minutes:
        joined = {
            n: np.concatenate([batch[n] for batch in ledger.minutes]) for n in ledger.minutes[0]
        }
        minutes = _frame(joined, start_s, MINUTE_S)
    return Result(scenario, summary, timeseries, tuple(ledger.series), minutes)


def _frame(columns: dict[str, Array], start_s: int, step_s: int) -> pd.DataFrame:
    times_s = grid_s(start_s, step_s, len(columns["grid.import_kw"]))
    return pd.DataFrame(columns, index=pd.to_datetime(times_s, unit="s", utc=True).rename("time"))
