"""Scenarios, the closed loop, scoring and reports."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.comparison import Comparison, compare
    from experiments.result import Result
    from experiments.runner import run
    from experiments.scenario_file import load_scenario
    from experiments.sweeps.sweep import Sweep, sweep

__all__ = ["Comparison", "Result", "Sweep", "compare", "load_scenario", "run", "sweep"]

# Imported on first use, so that `flexloop --help` needs no numerical library.
_HOMES = {
    "Comparison": "comparison",
    "Result": "result",
    "Sweep": "sweeps.sweep",
    "compare": "comparison",
    "load_scenario": "scenario_file",
    "run": "runner",
    "sweep": "sweeps.sweep",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'experiments' has no attribute '{name}'")
    return getattr(import_module(f"experiments.{_HOMES[name]}"), name)
