"""One closed-loop run as a piece of work that another process can do."""

from dataclasses import dataclass

from experiments.controllers import ControllerChoice
from experiments.result import Result
from experiments.runner import run_simulation
from experiments.scenario import Scenario
from experiments.simulation import Simulation
from signals.world import World


@dataclass(frozen=True)
class Case:
    scenario: Scenario
    world: World
    """From `load_world`, so that whoever runs the case needs no files."""
    controller: ControllerChoice


def run_case(case: Case) -> Result:
    return run_simulation(Simulation(case.scenario, case.world), case.controller)
