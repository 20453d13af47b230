"""The commands size, identify, flexibility and fleet as functions. Each outcome has a `summary`."""

import tempfile
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from experiments.analyses.batches.store import Store
from experiments.analyses.batches.values import Between, Keys
from experiments.analyses.fleet import compute as fleets
from experiments.analyses.flexibility.compute import analyse
from experiments.analyses.flexibility.question import Question
from experiments.analyses.flexibility.season import DEPTHS
from experiments.analyses.identify import compute as fits
from experiments.analyses.identify.building import Known
from experiments.analyses.identify.log_columns import ROLES
from experiments.analyses.size.compute import size_designs
from experiments.closed_loop.simulation import Simulation
from experiments.controllers.choice import ControllerChoice
from experiments.controllers.portable import carried
from experiments.runs.cases import Case
from experiments.scenarios.files import ScenarioChoice, load_scenario
from experiments.scenarios.messages import describe, parsed
from experiments.storage.outcome import Outcome
from experiments.workers.executor import Executor
from signals.errors import InputError, suggest
from signals.files.source import FileSource
from signals.location import Location
from signals.settings import Duration
from signals.time.moments import Moment

METERS = ("heat", "electricity")


def size(
    scenario: ScenarioChoice,
    *,
    closed_loop: bool = True,
    workers: int | None = 1,
    scheduler: str | None = None,
) -> Outcome:
    """Choose capacities from the yearly costs in the scenario's `[sizing]`."""
    return size_designs(
        load_scenario(scenario), Executor(workers, scheduler=scheduler), closed_loop
    )


def identify(
    log: str | Path | pd.DataFrame,
    *,
    columns: Mapping[str, str] | None = None,
    method: str | None = None,
    u_tot_w_per_k: float | None = None,
    internal_gain_kw: float | None = None,
    nameplate_kw: float | None = None,
    location: tuple[float, float] | None = None,
    sun_wall_deg: float | None = None,
    units: Mapping[str, str] | None = None,
    **reading: Any,
) -> Outcome:
    """Fit a site to a log. `columns` and `units` are by role. `reading` is as for a signal."""
    for argument, named, roles in (("columns", columns, ROLES), ("units", units, METERS)):
        for role in set(named or ()) - set(roles):
            raise InputError(f"{argument}: '{role}' is no role. {suggest(role, roles)}")
    parameters = {"u_tot_w_per_k": u_tot_w_per_k, "internal_gain_kw": internal_gain_kw}
    given = {key: value for key, value in parameters.items() if value is not None}
    place = location and dict(zip(("latitude", "longitude"), location, strict=False))
    known = Known(given, method, nameplate_kw, parsed("location", place, Location), sun_wall_deg)
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(log, pd.DataFrame):  # so that it meets the same checks as a file
            frame, log = log, Path(folder) / "log.csv"
            frame.to_csv(log, index=isinstance(frame.index, pd.DatetimeIndex), index_label="time")
        try:
            source = FileSource.model_validate({**reading, "file": str(log)})
        except ValidationError as error:
            raise InputError(describe(error)) from None
        return fits.identify(
            str(log),
            source,
            dict.fromkeys(ROLES) | dict(columns or {}),
            known,
            dict.fromkeys(METERS) | dict(units or {}),
        )


def flexibility(
    scenario: ScenarioChoice,
    controller: ControllerChoice = "mpc",
    *,
    depths: Sequence[float] = DEPTHS,
    component: str | None = None,
    notice: str | timedelta | None = None,
    at: str | datetime | None = None,
    duration: str | timedelta = "1h",
    order: Sequence[str] = (),
    availability_fees: Sequence[float] = (),
    workers: int | None = 1,
    scheduler: str | None = None,
) -> Outcome:
    """Map how much a site can shed, when, and at what price. With no `depths` there are no maps."""
    loaded = load_scenario(scenario)
    question = Question(
        sorted(set(depths)),
        component,
        parsed("notice", notice, Duration),
        parsed("at", at, Moment),
        parsed("duration", duration, Duration),
        list(order),
        sorted(set(availability_fees)),
    )
    question.check(loaded, controller)
    case = Case(loaded, Simulation(loaded).world, carried(controller))
    return analyse(case, question, Executor(workers, scheduler=scheduler))


def fleet(
    scenario: ScenarioChoice,
    controller: ControllerChoice = "mpc",
    *,
    sites: int = 20,
    draw: Mapping[str, tuple[float, float] | list[Any]] | None = None,
    types: Sequence[Keys] = (),
    product: str | None = None,
    bid_kw: float | None = None,
    share_of_hours: float = 0.95,
    cache: str | Path | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
) -> Outcome:
    """Sum many sites. `draw` gives each key a range, as a tuple, or a list to choose from."""
    ranges: dict[str, Between | list[Any]] = {}
    for key, values in (draw or {}).items():
        if isinstance(values, tuple) and len(values) == 2 and values[0] < values[1]:
            ranges[key] = Between(*values)
        elif isinstance(values, list) and values:
            ranges[key] = values
        else:
            raise InputError(f"draw, {key}: give (low, high), or a list to choose from.")
    question = fleets.Question(sites, ranges, types, controller, product, bid_kw, share_of_hours)
    plan = fleets.FleetPlan(scenario, {}, question, None if cache is None else Store(Path(cache)))
    return plan.run(Executor(workers, scheduler=scheduler))
