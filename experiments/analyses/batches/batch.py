"""Checks many cases, and runs those that are not in the store, with few worlds in memory."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from typing import Any

from experiments.analyses.batches.store import Store
from experiments.analyses.batches.tables import Row, cells
from experiments.analyses.batches.values import Keys
from experiments.closed_loop.simulation import Simulation
from experiments.controllers.choice import BUILT_IN, ControllerChoice, controller_name
from experiments.controllers.portable import ControllerFile, at_hand
from experiments.runs.cases import Case
from experiments.scenarios.schema import Scenario
from experiments.scenarios.sessions import cars
from experiments.scenarios.world import load_world
from experiments.storage.digests import code_version, digest
from experiments.workers.attempt import SOLVERS, Failure, heeding_ctrl_c
from experiments.workers.executor import Executor
from plant.specs.own import Datasheet
from signals.errors import InputError, RunError
from signals.world import World

Figures = dict[str, Any]
"""The outcome of one case, as JSON can hold it."""
_SITE_SECTIONS = {"name", "components", "mismatch", "sensors", "events", "programmes", "grid"}
"""These bear on the world only through the signals that they name, and the cars."""


@dataclass(frozen=True)
class Job:
    label: str
    row: Row
    """What tells it from the others."""
    scenario: Scenario
    controller: ControllerChoice
    """From `carried`."""
    own_world: Callable[[Scenario, World], World] | None = None
    """Changes the world that the scenario names."""


@dataclass(frozen=True)
class Tally:
    rows: list[Row]
    """Each job's own, with its status, its error and its figures."""
    kept: int
    failed: int
    synthetic_signals: list[str]
    notes: list[str]

    def summary(
        self, scenario_name: str, fixed: Keys, keys: Sequence[str], notes: Sequence[str]
    ) -> dict[str, Any]:
        """What every batch's summary.json holds. `keys` vary, and `notes` are on the input."""
        return {
            "flexloop": version("flexloop"),
            "scenario": scenario_name,
            "set": cells(fixed),
            "keys": list(keys),
            "synthetic_signals": self.synthetic_signals,
            "kept": self.kept,
            "failed": self.failed,
            "notes": [*notes, *self.notes],
        }


class Batch:
    """Making it checks every job. `kept` counts those that need not run."""

    def __init__(
        self, function: Callable[[Case], Figures], jobs: Sequence[Job], store: Store | None
    ) -> None:
        self._function, self._jobs, self._store = function, jobs, store
        # The two differ if the source has been edited since this process first read it.
        self._code = code_version(), code_version.__wrapped__()
        self._libraries = [version(name) for name in (*SOLVERS, "numpy", "scipy", "pvlib")]
        self._last_world: tuple[str, World, str] | None = None
        self._world_keys = [_world_key(job.scenario) for job in jobs]
        self._kept: dict[int, str] = {}
        self._missing: dict[str, list[int]] = {}
        """The jobs of each case that is to run. Those of equal content share one run."""
        checked = None
        for index in sorted(range(len(jobs)), key=self._world_keys.__getitem__):
            try:
                case, key = self._prepared(index)
                if self._stored(index, key) is not None:
                    self._kept[index] = key
                    continue
                if case.scenario is not checked:
                    with heeding_ctrl_c():
                        checked = Simulation(case.scenario, case.world).scenario
            except InputError as error:
                raise InputError(f"{jobs[index].label}: {error}") from None
            self._missing.setdefault(key, []).append(index)

    @property
    def kept(self) -> int:
        return len(self._kept)

    @property
    def to_run(self) -> int:
        return len(self._missing)

    def run(self, executor: Executor, figures: Callable[[int, Figures], Row], noun: str) -> Tally:
        """`figures` gets each job's index and outcome. The notes call a job a `noun`."""
        rows = [dict(job.row) for job in self._jobs]
        noted: dict[str, list[int]] = {}
        synthetic: set[str] = set()
        for index, outcome in self._outcomes(executor):
            if isinstance(outcome, Failure):
                rows[index] |= {"status": "failed", "error": outcome.cause}
                continue
            rows[index] |= {"status": "ok", "error": None, **figures(index, outcome)}
            synthetic.update(outcome["synthetic_signals"])
            for note in outcome["notes"]:
                noted.setdefault(note, []).append(index + 1)
        failed = sum(row["status"] == "failed" for row in rows)
        notes = [*self._keeping_notes(), *_gathered(noted, len(rows) - failed, noun)]
        return Tally(rows, self.kept, failed, sorted(synthetic), notes)

    def _keeping_notes(self) -> Iterator[str]:
        if self._store and not all(_can_be_kept(job) for job in self._jobs):
            yield (
                "Only the runs of built-in controllers and of file.py:Class are kept, and only "
                "on sites of built-in components."
            )
        reused = (self._jobs[index].controller for index in self._kept)
        for name in sorted({controller_name(c) for c in reused if isinstance(c, ControllerFile)}):
            yield (
                f"Kept runs of {name} were used, as its source is the same. If a file that it "
                "opens has changed, add --fresh."
            )

    def _outcomes(self, executor: Executor) -> Iterator[tuple[int, Figures | Failure]]:
        """Each job's index and outcome, in no order. An outcome is stored before it is yielded."""
        gone = Failure("its kept result was removed meanwhile. Run this again.")
        for index, key in self._kept.items():
            yield index, self._stored(index, key) or gone
        if self._store and self._store.fresh:
            for key in self._missing:  # or an interrupted sweep would go on with the old ones
                self._store.drop(key)
        sent: list[str] = []
        changed: dict[str, Failure] = {}

        def cases() -> Iterator[Case]:
            for key, (index, *_) in self._missing.items():
                try:
                    case, now = self._prepared(index)
                    if now != key:
                        raise InputError("its data changed meanwhile. Run this again.")
                except InputError as error:
                    changed[key] = Failure.of(error)
                else:
                    sent.append(key)
                    yield case

        if self._missing:
            work = partial(_run, self._function, self._code if self._store else ())
            with closing(executor.each(work, cases())) as finished:
                for number, outcome in finished:
                    indices = self._missing[sent[number]]
                    if (store := self._store_of(indices[0])) and not isinstance(outcome, Failure):
                        store.write(sent[number], outcome)
                    yield from ((index, outcome) for index in indices)
        for key, failure in changed.items():
            yield from ((index, failure) for index in self._missing[key])

    def _prepared(self, index: int) -> tuple[Case, str]:
        """The case, and a digest of all that decides its outcome."""
        job, world_key = self._jobs[index], self._world_keys[index]
        if self._last_world is None or self._last_world[0] != world_key:
            world = load_world(job.scenario)
            self._last_world = world_key, world, digest(world)
        _, world, data = self._last_world
        if job.own_world:
            world = job.own_world(job.scenario, world)
            data = digest(data, world.signals, world.sessions)
        controller: object = job.controller
        if isinstance(job.controller, ControllerFile):
            controller = controller_name(job.controller), job.controller.sources
        elif not isinstance(job.controller, str):
            controller = id(job.controller)
        # The data stands in for where it came from, so that a folder may be moved or copied.
        settings = job.scenario.model_dump(
            exclude={
                "name": True,
                "signals": True,
                "forecast": {"archives"},
                "components": {"__all__": {"sessions"}},
            }
        )
        key = digest(
            self._code, self._libraries, self._function.__name__, settings, data, controller
        )
        return Case(job.scenario, world, job.controller), key

    def _store_of(self, index: int) -> Store | None:
        return self._store if _can_be_kept(self._jobs[index]) else None

    def _stored(self, index: int, key: str) -> Figures | None:
        store = self._store_of(index)
        return store.read(key) if store else None


def mismatch_notes(scenario: Scenario, keys: Sequence[str]) -> list[str]:
    return [
        f"{key} changes only what the controller believes, since the plant follows "
        f"mismatch.{name}.{field}. Remove that, or vary it too."
        for name, changes in scenario.mismatch.items()
        for field in changes
        if (key := f"components.{name}.{field}") in keys and f"mismatch.{name}.{field}" not in keys
    ]


def _can_be_kept(job: Job) -> bool:
    """What a user's component, a class in memory or a server does can change unseen."""
    if any(isinstance(spec, Datasheet) for spec in job.scenario.components.values()):
        return False
    return isinstance(job.controller, ControllerFile) or job.controller in BUILT_IN


def _gathered(noted: Mapping[str, Sequence[int]], count: int, noun: str) -> list[str]:
    """Each note once, with the numbers of those that have it, unless all `count` do."""
    notes = []
    for numbers, note in sorted((sorted(numbers), note) for note, numbers in noted.items()):
        some = ", ".join(map(str, numbers[:8]))
        more = f" and {len(numbers) - 8} more" if len(numbers) > 8 else ""
        who = f"{noun.capitalize()}{'s' * (len(numbers) > 1)} {some}{more}: "
        notes.append(note if len(numbers) == count else who + note)
    return notes


def _run(function: Callable[[Case], Figures], code: Sequence[str], case: Case) -> Figures:
    """`code` is what the outcome will be kept under. A new worker imports what is on disk now."""
    if code and code_version() not in code:
        raise RunError("flexloop's code changed meanwhile. Run this again.")
    return function(replace(case, controller=at_hand(case.controller)))


def _world_key(scenario: Scenario) -> str:
    return digest(
        scenario.model_dump(exclude=_SITE_SECTIONS), scenario.quantities(), cars(scenario)
    )
