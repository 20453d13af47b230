"""One controller with its memory: turns a request into an observation, and decides once a step."""

import hashlib
import json
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from experiments.bridges.service.outlook import Outlook, instant_s
from experiments.bridges.service.trades import Trades, rehearsed
from experiments.closed_loop.simulation import NO_PRICES, Simulation
from experiments.controllers.own import Supervised
from experiments.controllers.protocol import (
    LARGEST,
    PostedBid,
    PostedLimit,
    StepAnswer,
    StepRequest,
)
from experiments.storage.versioned import whole_snapshot
from mpc.controllers.base import BuiltIn
from plant.interface import PEAK_METER, Alarm, Bid, Decision, Gate, Observation
from signals.contracts.events import Limit, known_limits
from signals.errors import InputError, suggest
from signals.settings import DAY_S, HOUR_S, MINUTE_S
from signals.time.moments import iso_utc
from signals.time.series import Array
from signals.time.window import Window

EARLY_S = 30
"""A stamp this shortly before a step belongs to it: clocks differ."""
MAX_AHEAD_S = 10 * MINUTE_S
"""Of the server's clock. A stamp in the future would make every request until then late."""


class ConflictError(InputError):
    """The request is sound, but not at this time."""


def measurement_names(simulation: Simulation) -> list[str]:
    return [*(c.name for c in simulation.plant.columns), PEAK_METER, *simulation.world.signals]


class Session:
    """`answer` raises InputError before it changes anything, or else sets `unsaved`."""

    def __init__(self, simulation: Simulation, controller: BuiltIn) -> None:
        self._simulation, self._site, self.controller = simulation, simulation.site, controller
        self._outlook, self._trades = Outlook(simulation), Trades(simulation.site)
        self._limits: tuple[Limit, ...] = simulation.limits
        self._stamp_s = self._decided_s = self._steps = 0
        self._answers: dict[str, str] = {}
        """By request: this step's first answer and its latest, as JSON."""
        self.unsaved = False

    def answer(self, request: StepRequest) -> str:
        site, notes = self._site, list[str]()
        stamp_s = instant_s(request.time, site.timezone) if request.time else int(time.time())
        now_s = self._simulation.scenario.step_start_s(stamp_s + EARLY_S)
        key = _request_key(now_s, request)
        if key in self._answers:
            return self._answers[key]
        measured, broken = self._measured(request, notes)
        posted = self._outlook.checked(request.forecasts, now_s, notes)
        readings = self._outlook.readings(measured, now_s, notes)
        accepted = self._trades.checked(request.accepted, now_s)
        limits = self._limits
        if request.limits is not None:
            limits = tuple(self._limit(limit, now_s) for limit in request.limits)
        self._check_time(stamp_s, request.time is not None, notes)
        measurements = {k: v for k, v in measured.items() if k not in self._outlook.quantities}
        sources: dict[str, str] = {}

        def observe(steps: int, signals: Mapping[str, Array] | None) -> Observation:
            if not self.controller.needs_forecast:
                signals = {}
            elif signals is None:
                signals, found = self._outlook.issue(now_s, steps)
                sources.update(found | sources)
            elif lacking := self._outlook.quantities.keys() ^ signals.keys():
                raise InputError(f"rehearsal: the two scenarios differ in {sorted(lacking)}.")
            place = site.timezone, self._simulation.world.location
            window = Window(now_s, site.step_s, steps, *place, signals)
            prices = site.tariff.prices(window) if signals else NO_PRICES
            return Observation(now_s, measurements, window, prices, known_limits(limits, now_s))

        observation = None
        if request.rehearsal:
            observation = rehearsed(site, request.rehearsal, request.forecasts, observe)
        self.unsaved, self._stamp_s, self._limits = True, stamp_s, limits
        self._outlook.hear(now_s, posted, readings)
        self._trades.enter(accepted, now_s)
        if now_s == self._decided_s:
            first_key, first = next(iter(self._answers.items()))
            answer = StepAnswer.model_validate_json(first)
            answer.notes = [
                *notes,
                "This step was decided before. New forecasts act from the next.",
            ]
            self._answers = {first_key: first}
        else:
            observation = observation or _in_time(self._trades.observation(observe), stamp_s, notes)
            answer = self._decide(observation, request.shadow, sources, notes)
            answer.alarms = [*broken, *answer.alarms]
            self._decided_s, self._answers = now_s, {}
        self._answers[key] = answer.model_dump_json(exclude_none=True)
        return self._answers[key]

    @property
    def latest(self) -> str | None:
        return next(reversed(self._answers.values()), None)

    def check_forecast(self, name: str, forecast: Any, now_s: int) -> None:
        """Raises the InputError that a request with it would."""
        self._outlook.checked({name: forecast}, now_s, [])

    def heard(self, time_s: int) -> dict[str, float]:
        """What has been posted of each signal for the step from then."""
        return self._outlook.heard(time_s)

    def snapshot(self) -> dict[str, Any]:
        """All but the controller's own memory."""
        return {
            "forecasts": self._outlook.snapshot(),
            "bids": self._trades.snapshot(),
            "limits": [asdict(limit) for limit in self._limits],
            "last_request_s": self._stamp_s,
            "last_step_s": self._decided_s,
            "steps_decided": self._steps,
            "answers": self._answers,
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._outlook.restore(saved["forecasts"])
        self._trades.restore(saved["bids"])
        self._limits = tuple(Limit(**limit) for limit in saved["limits"])
        self._stamp_s, self._decided_s = saved["last_request_s"], saved["last_step_s"]
        self._steps, self._answers = saved["steps_decided"], dict(saved["answers"])

    def _check_time(self, stamp_s: int, stamped: bool, notes: list[str]) -> None:
        world, ahead_s = self._simulation.world, stamp_s - time.time()
        simulated = world.start_s <= stamp_s < world.end_s
        if MAX_AHEAD_S < -ahead_s < DAY_S and not simulated:  # an older one replays a log
            notes.append(
                f"time is {-ahead_s / MINUTE_S:.0f} minutes behind the server's clock, and the "
                "answer is for then. Check the clock and the UTC offset."
            )
        if ahead_s > MAX_AHEAD_S and not simulated:
            raise InputError(
                f"time: {iso_utc(stamp_s)} is in the future. Check the clock and the UTC offset."
            )
        if stamp_s < self._stamp_s:
            raise ConflictError(
                f"time: {iso_utc(stamp_s)} is late, since {iso_utc(self._stamp_s)} has been "
                "answered. Post the present measurements."
            )
        if stamp_s == self._stamp_s and stamped:
            raise ConflictError(
                f"time: another request for {iso_utc(stamp_s)} has been answered. "
                "Repeat that one unchanged, or give a later time."
            )

    def _measured(
        self, request: StepRequest, notes: list[str]
    ) -> tuple[dict[str, float], list[Alarm]]:
        known = measurement_names(self._simulation)
        for name in request.measurements:
            if name not in known:
                hint = suggest(name[:60], known)
                raise InputError(f"measurements.{name:.60}: there is no such measurement. {hint}")
        given = {k: v for k, v in request.measurements.items() if v is not None}
        measured = {name: value for name, value in given.items() if abs(value) < LARGEST}
        broken = [Alarm(name, "implausible") for name in given if name not in measured]
        notes += [
            f"measurements.{name} looks like kelvin, but is taken as °C."
            for name, value in measured.items()
            if name.endswith("_c") and 220 < value < 400
        ]
        stores = {
            column.name.partition(".")[0]: column.name
            for column in reversed(self._simulation.plant.columns)
            if column.role in ("room", "layer", "stored") and column.name in self._simulation.sensed
        }
        told = {name.partition(".")[0] for name in measured if name.endswith(("_c", "soe_kwh"))}
        notes += [
            f"Nothing shows the state of {owner}, so it is only estimated. Post {example}."
            for owner, example in stores.items()
            if owner not in told
        ]
        notes += [
            f"Nothing shows what {owner} needs, so it charges at once. Post {owner}.needed_kwh."
            for owner in self._simulation.world.sessions
            if f"{owner}.needed_kwh" not in measured and measured.get(f"{owner}.plugged", 1) > 0.5
        ]
        return measured, broken

    def _limit(self, posted: PostedLimit, now_s: int) -> Limit:
        site = self._site
        start_s, end_s = (instant_s(stamp, site.timezone) for stamp in (posted.start, posted.end))
        if end_s <= start_s:
            raise InputError("limits: end is not after start. Swap or correct them.")
        if posted.target not in site.limit_targets:
            raise InputError(
                f"limits: the controller is not built to limit '{posted.target:.40}'. "
                "Give the served scenario one of [[events]] for it, at any date."
            )
        announced_s = instant_s(posted.announced, site.timezone) if posted.announced else now_s
        terms = posted.model_dump(exclude={"start", "end", "announced"})
        return Limit(start_s=start_s, end_s=end_s, announced_s=announced_s, **terms)

    def _decide(
        self, observation: Observation, shadow: bool, sources: dict[str, str], notes: list[str]
    ) -> StepAnswer:
        site, now_s, started_s = self._site, observation.time_s, time.perf_counter()
        given = self.controller.decide(observation)
        decision = given if isinstance(given, Decision) else Decision(given)
        if shadow:
            self.controller.disregarded()
        else:
            self._trades.enter(decision.bids, now_s)
        self._steps += 1
        if isinstance(self.controller, Supervised) and whole_snapshot(self.controller) is None:
            notes.append("A restart will lose the controller's memory. Give it a JSON snapshot().")
        for name, source in sources.items():
            if source == "missing":
                notes.append(f"There is nothing to forecast {name} from. Post it, or its reading.")
            elif "SYNTHETIC" in source:
                notes.append(f"{name} was not posted, so the plan is made on SYNTHETIC data.")
        plan = {
            column.name: np.asarray(values, dtype=float).tolist()
            for column in self._simulation.plant.columns
            if np.shape(values := decision.plan.get(column.name, ())) == (site.horizon_steps,)
            and np.isfinite(values).all()
        }
        return StepAnswer(
            valid_from=stamp(now_s),
            valid_until=stamp(now_s + site.step_s),
            setpoints={k: v for k, v in decision.setpoints.items() if np.isfinite(v)},
            status=decision.status,
            reason=decision.reason,
            alarms=list(decision.alarms),
            bids=[_posted(bid, observation.gates) for bid in decision.bids],
            plan_times=[stamp(s) for s in observation.forecast.times_s] if plan else [],
            plan=plan,
            sold_kw={".".join(h): float(kw[0]) for h, kw in observation.sold_kw.items()},
            learned=self.controller.learned(),
            forecast_sources=sources,
            notes=notes,
            steps_decided=self._steps,
            decide_s=time.perf_counter() - started_s,
        )


def _in_time(observation: Observation, stamp_s: int, notes: list[str]) -> Observation:
    """Without the gates that have closed between the step's start and the request."""
    notes += [
        f"The {gate.market} gate closed at {iso_utc(gate.closes_s)}, before this request, so "
        "nothing is bid in it. Post earlier in the step."
        for gate in observation.gates
        if gate.closes_s <= stamp_s
    ]
    return replace(observation, gates=tuple(g for g in observation.gates if g.closes_s > stamp_s))


def _posted(bid: Bid, gates: Sequence[Gate]) -> PostedBid:
    """Reserve that is bid at the day-ahead gate is due with the position that it fits."""
    market = "day_ahead" if bid.product == "day_ahead" else "reserves"
    selling = [g for g in gates if g.start_s <= bid.start_s < g.start_s + g.hours * HOUR_S]
    closes_s = min(
        (g.closes_s for g in [g for g in selling if g.market == market] or selling), default=None
    )
    closes = None if closes_s is None else stamp(closes_s)
    return PostedBid.of(bid).model_copy(update={"closes": closes})


def _request_key(now_s: int, request: StepRequest) -> str:
    """Of what was sent and no more, so that a release which adds a key still knows a repeat."""
    sent = request.model_dump(mode="json", exclude_unset=True)
    return hashlib.sha256(json.dumps([now_s, sent], sort_keys=True).encode()).hexdigest()


def stamp(time_s: int) -> datetime:
    return datetime.fromtimestamp(int(time_s), UTC)
