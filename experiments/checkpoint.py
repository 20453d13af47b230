"""Lets a run that was stopped go on, to the very result that it would have had.

A checkpoint is a journal of the decisions so far, and the controller's memory after the last. The
plant, the market and the meters are brought back by applying those decisions again, which is cheap
and leaves nothing out.
"""

import json
import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import astuple, dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from experiments.bridges.remote import Remote, is_url
from experiments.controllers import BUILT_IN, controller_name, make_controller
from experiments.digests import digest
from experiments.loop import Log, Played, close_loop
from experiments.output import OutputError, set_aside
from experiments.simulation import Simulation
from experiments.stored import identity, read_stored, write_stored
from mpc.base import Controller
from plant.interface import Alarm, Bid, Decision
from signals.errors import InputError

CHECKPOINT_FORMAT = 1
FOLDER = "checkpoint"
HEAD = "state.json"
INTERVAL_S = 2.0
_FIX = "Or start again, without --resume."


class StoppedError(OutputError):
    """The user stopped the run, and its checkpoint is saved."""


@dataclass
class _Journal(Log):
    unsaved: list[str] = field(default_factory=list)

    def add(self, decision: Decision, decide_s: float) -> None:
        super().add(decision, decide_s)
        bids = [(b.product, int(b.start_s), list(b.kw), b.component) for b in decision.bids]
        alarms = [astuple(alarm) for alarm in decision.alarms]
        entry = dict(decision.setpoints), decision.status, decision.reason, bids, alarms, decide_s
        self.unsaved.append(json.dumps(entry, default=float) + "\n")


class Checkpoint:
    """Of one command, which may play several runs: a baseline, or one for each fault's cost."""

    def __init__(self, out: Path, simulation: Simulation, choice: str) -> None:
        self.out, self._choice = out, choice
        own_file = None if choice in BUILT_IN or is_url(choice) else Path(choice.rpartition(":")[0])
        self._identity = identity(
            simulation.scenario,
            **{
                "the data": simulation.world,
                "--controller": "URL" if is_url(choice) else controller_name(choice),
                "the controller's file": own_file and own_file.is_file() and own_file.read_bytes(),
                "--minutes": simulation.ledger.minutes is not None,
            },
        )
        self._runs: list[dict[str, Any]] = []
        self._played, self._owns_folder = 0, False
        self._stopping = False
        self.notes: list[str] = []

    def resume(self, *candidates: Path) -> None:
        """From the latest of these result folders that holds a checkpoint of this very run."""
        heads = [head for out in candidates if (head := out / FOLDER / HEAD).is_file()]
        refusals = []
        for head in sorted(heads, key=lambda path: -path.stat().st_mtime):
            try:
                self._runs = read_stored(head, CHECKPOINT_FORMAT, self._identity, _FIX)["runs"]
            except InputError as error:
                refusals.append(error)
            else:
                self.out, self._owns_folder = head.parents[1], True
                return
        where = candidates[0] if len(candidates) == 1 else "results"
        raise next(iter(refusals), None) or InputError(
            f"There is no checkpoint in {where}: the run has finished, or had not begun. "
            f"Name its folder with --out. {_FIX}"
        )

    def play(self, simulation: Simulation, after_step: Callable[[], None]) -> Played:
        """The next run, from where it had got to."""
        started_s, log = time.perf_counter(), _Journal()
        self._played += 1
        if self._played > len(self._runs):
            self._runs.append({})
        run = self._runs[self._played - 1]
        if run and "summary" not in run and run["controller"] is None:
            self.notes.append("The controller has no snapshot() as JSON, so its run began again.")
            run.clear()
        controller = None if "summary" in run else make_controller(self._choice, simulation)
        if run:
            self._replay(run, simulation, log, after_step)
            started_s = time.perf_counter() - run["wall_s"]
        if controller is None:
            return Played(run["summary"], log, run["wall_s"])
        if run:
            controller.restore(run["controller"])
        saved_s = -INTERVAL_S

        def save(**more: Any) -> None:
            run.update(steps=len(log.statuses), plant=digest(simulation.plant.state), **more)
            run["wall_s"] = time.perf_counter() - started_s
            self._save(run, log)

        def step_done() -> None:
            nonlocal saved_s
            # A server can repeat its last answer, but cannot go back further.
            due = isinstance(controller, Remote) or time.monotonic() > saved_s + INTERVAL_S
            if due or self._stopping:
                save(controller=whole_snapshot(controller))
                saved_s = time.monotonic()
            if self._stopping:
                raise StoppedError(
                    f"Stopped, with a checkpoint in {self.out}. "
                    "To finish, repeat the command with --resume."
                )
            after_step()

        close_loop(simulation, controller, log, step_done)
        save(controller=None, summary=controller.summary())
        if isinstance(controller, Remote):
            controller.close()
        return Played(run["summary"], log, run["wall_s"])

    def stop(self) -> None:
        """Save and raise StoppedError once the present step is done."""
        self._stopping = True

    def remove(self) -> None:
        if self._owns_folder:
            shutil.rmtree(self.out / FOLDER, ignore_errors=True)

    @property
    def _journal(self) -> Path:
        return self.out / FOLDER / f"decisions-{self._played}.jsonl"

    def _replay(
        self, run: dict[str, Any], simulation: Simulation, log: Log, after_step: Callable[[], None]
    ) -> None:
        try:
            with self._journal.open("rb") as lines:
                for line in islice(lines, run["steps"]):
                    setpoints, status, reason, bids, alarms, decide_s = json.loads(line)
                    bids, alarms = [Bid(*b) for b in bids], tuple(Alarm(*a) for a in alarms)
                    decision = Decision(setpoints, status, reason, bids=bids, alarms=alarms)
                    simulation.observe(with_forecast=False)  # sensors stick, and meters are read
                    Log.add(log, decision, decide_s)
                    simulation.apply(decision)
                    after_step()
        except (OSError, ValueError, TypeError, KeyError):
            raise InputError(f"{self._journal} is damaged. Restore it. {_FIX}") from None
        if (len(log.statuses), digest(simulation.plant.state)) != (run["steps"], run["plant"]):
            raise InputError(
                f"The decisions in {self._journal} no longer lead to the state that was saved. "
                f"Resume on the machine and the installation that wrote it. {_FIX}"
            )

    def _save(self, run: dict[str, Any], log: _Journal) -> None:
        """The head goes last, and says how much of the journal counts."""
        with self._writing():
            if not self._owns_folder:
                self.out.mkdir(parents=True, exist_ok=True)
                if (self.out / FOLDER).exists():
                    moved = set_aside(self.out, [self.out / FOLDER])
                    self.notes.append(f"An earlier checkpoint has been moved to {moved}.")
                (self.out / FOLDER).mkdir()
                self._owns_folder = True
            with self._journal.open("ab") as journal:
                journal.truncate(run.get("bytes", 0))
                journal.write("".join(log.unsaved).encode())
                journal.flush()
                os.fsync(journal.fileno())
            run["bytes"] = self._journal.stat().st_size
            log.unsaved.clear()
            content = {"identity": self._identity, "runs": self._runs}
            write_stored(self.out / FOLDER / HEAD, CHECKPOINT_FORMAT, content)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            again = " with --resume" if (self.out / FOLDER / HEAD).is_file() else ""
            raise OutputError(
                f"The checkpoint could not be written in {self.out}: {error.strerror or error}. "
                f"Earlier results are untouched. Free some space, and repeat the command{again}."
            ) from error


def whole_snapshot(controller: Controller) -> Any:
    """None where a user's controller cannot give one."""
    try:
        saved = json.loads(json.dumps(controller.snapshot()))
    except Exception:  # a mistake in saving must not end a run that may never be resumed
        return None
    return saved if saved.get("whole", True) else None
