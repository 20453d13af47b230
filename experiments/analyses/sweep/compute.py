"""A grid or list of variants, each run in closed loop, as one table."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from experiments.analyses.batches.batch import Batch, Figures, Job, mismatch_notes
from experiments.analyses.batches.store import Store
from experiments.analyses.batches.tables import Row, cells, is_number
from experiments.analyses.batches.values import MAX_CASES, Keys, check_given_once, described
from experiments.analyses.sweep.outcome import NOT_SETTINGS, SWEEP_FORMAT, Sweep
from experiments.analyses.sweep.page import sweep_report
from experiments.controllers.choice import ControllerChoice, controller_name
from experiments.controllers.portable import carried
from experiments.runs.cases import Case, run_case
from experiments.scenarios.files import ScenarioChoice, load_scenario
from experiments.scenarios.schema import Scenario
from experiments.workers.executor import Executor
from signals.errors import InputError


def sweep(
    scenario: ScenarioChoice,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    cases: Sequence[Keys] | None = None,
    controllers: Sequence[ControllerChoice] | None = None,
    seeds: int = 1,
    cache: str | Path | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
) -> Sweep:
    """Run each of `cases` with every combination of `vary`, each controller and `seeds` seeds.

    Both hold dotted keys, as for `load_scenario`. Finished cases are kept in the folder `cache`, if
    there is one. A case that fails raises nothing: it has the status "failed" in the table.
    `workers` and `scheduler` are as for `compare`.
    """
    store = None if cache is None else Store(Path(cache))
    plan = SweepPlan(scenario, {}, vary or {}, cases, controllers, seeds, store)
    return plan.run(Executor(workers, scheduler=scheduler))


class SweepPlan:
    """The cases of a sweep. Making it checks all the input."""

    def __init__(
        self,
        scenario: ScenarioChoice,
        fixed: Keys,
        vary: Mapping[str, Iterable[Any]],
        listed: Sequence[Keys] | None,
        controllers: Sequence[ControllerChoice] | None,
        seeds: int,
        store: Store | None,
    ) -> None:
        axes = _axes(fixed, vary, listed, controllers, seeds)
        self._keys = list(
            dict.fromkeys(k for axis in axes for own in axis for k in own if k not in NOT_SETTINGS)
        )
        self._fixed = fixed
        choices: dict[ControllerChoice, ControllerChoice] = {}
        variants: dict[object, list[Scenario]] = {}
        jobs: list[Job] = []
        for parts in product(*axes):
            keys = {key: value for part in parts for key, value in part.items()}
            choice = keys.pop("controller", "mpc")
            name = controller_name(choice)
            if choice not in choices:
                if name in map(controller_name, choices):
                    raise InputError(f"Two controllers are called '{name}'. Rename one.")
                choices[choice] = carried(choice)
            if (content := tuple((key, id(value)) for key, value in keys.items())) not in variants:
                variants[content] = _seeded(scenario, fixed, keys, seeds)
            for seeded in variants[content]:
                number = len(jobs) + 1
                own = {**keys, "controller": name, "seed": seeded.seed}
                label, row = f"Case {number} ({described(own)})", {"case": number, **cells(own)}
                jobs.append(Job(label, row, seeded, choices[choice]))
        self.name, self._currency = jobs[0].scenario.name, jobs[0].scenario.currency
        self._notes = mismatch_notes(jobs[0].scenario, self._keys)
        self.batch = Batch(_summary, jobs, store)

    def run(self, executor: Executor) -> Sweep:
        tally = self.batch.run(executor, _row, "case")
        summary = {
            "format": SWEEP_FORMAT,
            **tally.summary(self.name, self._fixed, self._keys, self._notes),
            "currency": self._currency.model_dump(),
            "cases": tally.rows,
        }
        return Sweep(summary, page=sweep_report)


def _axes(
    fixed: Keys,
    vary: Mapping[str, Iterable[Any]],
    listed: Sequence[Keys] | None,
    controllers: Sequence[ControllerChoice] | None,
    seeds: int,
) -> list[Sequence[Keys]]:
    """A case takes one entry of each."""
    axes: list[Sequence[Keys]] = []
    if listed is not None:
        axes.append([{key: _native(value) for key, value in own.items()} for own in listed])
        if not listed:
            raise InputError("The list of cases is empty. Give at least one.")
    named = [*vary.items(), *([] if controllers is None else [("controller", controllers)])]
    for key, values in named:
        is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        axes.append([{key: _native(value)} for value in values] if is_list else [])
        if not axes[-1]:
            raise InputError(f"{key}: give a list with at least one value.")
    for axis in axes:
        for text, count in Counter(map(described, axis)).items():
            if count > 1:
                raise InputError(f"{text or 'An empty row'} is there twice. Remove one.")
    groups = [[key for own in axis for key in own] for axis in axes]
    check_given_once([fixed, *groups])
    if seeds < 1:
        raise InputError("seeds is how many to run. Give 1 or more.")
    check_given_once([["seed"] * (seeds > 1), *groups])
    if (count := seeds * math.prod(map(len, axes))) > MAX_CASES:
        raise InputError(f"That makes {count:,} cases. Keep a sweep to {MAX_CASES:,}.")
    return axes


def _native(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _seeded(scenario: ScenarioChoice, fixed: Keys, keys: Keys, seeds: int) -> list[Scenario]:
    try:
        first = load_scenario(scenario, {**fixed, **keys})
        later = [{**fixed, **keys, "seed": first.seed + n} for n in range(1, seeds)]
        return [first, *(load_scenario(scenario, own) for own in later)]
    except InputError as error:
        raise InputError(f"With {described(keys)}: {error}" if keys else str(error)) from None


def _summary(case: Case) -> Figures:
    """The time series stay with the worker."""
    summary = run_case(case).summary
    for name, value in _figures(summary):
        if is_number(value) and not math.isfinite(value):
            raise ArithmeticError(f"{name} came out as {value}")
    return summary


def _row(_: int, summary: Figures) -> Row:
    return {"start": summary["start"], "end": summary["end"], **dict(_figures(summary))}


def _figures(summary: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The numbers, with those of inner tables last and under dotted names."""
    for name, value in summary.items():
        if (is_number(value) or value is None) and name not in ("format", "seed"):
            if name != "demand_response":
                yield prefix + name, value
        elif name == "events" and value and not prefix:
            yield "event_breach_kwh", sum(event["breach_kwh"] for event in value)
    for name, value in summary.items():
        if isinstance(value, Mapping) and name != "currency":
            yield from _figures(value, f"{prefix}{name}.")
