"""The model predictive controller: estimate, optimise, and fall back in steps."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mpc.bidding.bidder import Approach, Bidder
from mpc.bidding.bids import with_bids
from mpc.controllers.base import BuiltIn
from mpc.controllers.rule import Rule
from mpc.controllers.tail import tail_s, with_tail
from mpc.models.base import Step, Values
from mpc.models.estimator import doubt
from mpc.models.holding import Trading, activation_margin
from mpc.models.plan import Hook
from mpc.models.site import SiteModel
from mpc.models.uncertainty import Past
from mpc.monitor import Monitor
from mpc.optimisation.export import StepProblem
from mpc.optimisation.lazy import Lazy
from mpc.optimisation.problem import Problem
from mpc.optimisation.program import SolveError
from mpc.optimisation.relaxation import Relaxation
from mpc.optimisation.solver import COLD, Solver
from mpc.optimisation.steps import growing_steps, whole_steps
from plant.interface import Bid, Decision, Observation, Site, Status
from plant.specs.backup_heat import backup_heat_kw
from signals.settings import HOUR_S
from signals.time.schedule import month_numbers
from signals.time.series import Array

PATIENCE = 2
OLD_PLAN_MAX_S = 3 * HOUR_S
"""An older plan has drifted too far from the plant: the rule is safer."""
WHOLE_TOLERANCE = 1e-3
UNKNOWN = 100.0
"""In K or kWh: a spread beside which any sensor is exact."""


class Mpc(BuiltIn):
    calm = learns = True

    def __init__(
        self,
        site: Site,
        time_limit_s: float = 30.0,
        patience: int = PATIENCE,
        past: Past | None = None,
        exact: bool = True,
        hook: Hook | None = None,
    ) -> None:
        """It starts from the errors in the `past`. `exact` says that forecasts should have none."""
        super().__init__(site)
        self._model = SiteModel(site, hook)
        for model in self._model.models:
            model.learns = self.learns
        self._uncertainty = self._model.margins.uncertainty
        self._uncertainty.exact = exact
        if past:
            self._uncertainty.look_back(past)
        self._monitor = Monitor(replace(site, setpoints=site.every_setpoint))
        self._time_limit_s, self._patience = time_limit_s, patience
        self._compiled: dict[Trading, tuple[Problem, Solver]] = {}
        standing = site.reserves and any(any(kw.values()) for kw in site.reserves.sold_kw.values())
        self._use("keep" if standing or site.takes_position else "none")
        self._bidder = Bidder(self._model, self._approach(), self._make_solver, self._values)
        self._rule = Rule(site)
        self._plan: Values = {}
        self._planned_s = 0
        self._observed_s: int | None = None
        self._carried: dict[int, Mapping[str, float]] = {}
        """After a restart with no plan: what the last step was expected to bring, by its start."""

    def decide(self, observation: Observation) -> Decision:
        last = self._old_step(observation.time_s - self.site.step_s)
        observation = self._monitor.screened(observation, last)
        decision = self._optimised(observation)
        ruled = self._rule.setpoints(observation) if self._monitor.review.local else {}
        decision = self._monitor.amended(decision, ruled)
        step = None if decision.status == "rule" else self._old_step(observation.time_s)
        local = self._monitor.review.local
        commands = self._rule.commander.commands(decision.setpoints, observation, step, local)
        self._monitor.note_sent(commands)
        return replace(decision, setpoints=commands)

    def _optimised(self, observation: Observation) -> Decision:
        bids: list[Bid] | None = None
        self._rule.remember(observation)
        try:
            self._observe(observation)
            bids, bid_failure = self._bids(observation)
            observation = with_bids(self.site, observation, bids)
            self._use(self._trading_for(observation))
            ahead = self._far_sighted(observation)
            self._choose_step(ahead)
            values = self._values(ahead, self._problem, present=True)
            solution = self._solver.solve(values)
        except SolveError as error:
            bids = self._rule.bids(observation.gates) if bids is None else bids
            return replace(self._fall_back(observation, str(error)), bids=bids)
        self._plan, self._planned_s = values | solution.plan, observation.time_s
        self._solved = values, solution.plan
        status: Status = "second_solver" if solution.first_failure else "ok"
        setpoints = self._model.setpoints(Step(self._plan, 0))
        plan = self._by_control_step(solution.plan)
        if bid_failure:
            return Decision(setpoints, "rule", bid_failure, plan, bids)
        return Decision(setpoints, status, solution.first_failure, plan, bids)

    def last_problem(self) -> StepProblem:
        return StepProblem(self._solver.program, *self._solved)

    def learned(self) -> dict[str, float]:
        return {key: f for model in self._model.models for key, f in model.learned().items()}

    def disregarded(self) -> None:
        self._monitor.note_sent({})
        self._rule.disregarded()

    def snapshot(self) -> dict[str, Any]:
        """Whatever depends on the problem's variables goes in "cache", which an upgrade drops."""

        def plain(arrays: Mapping[str, Any]) -> dict[str, Any]:
            return {name: np.asarray(values).tolist() for name, values in arrays.items()}

        return {
            "estimates": {name: plain(memory) for name, memory in self._model.memories().items()},
            "observed_s": self._observed_s,
            "expected": {} if self._observed_s is None else dict(self._expected(self._observed_s)),
            "errors": self._uncertainty.snapshot(),
            "monitor": self._monitor.snapshot(),
            "rule": self._rule.snapshot(),
            "cache": {
                "plan": plain(self._plan),
                "planned_s": self._planned_s,
                "trading": self._trading,
                "solver": self._solver.snapshot(),
            },
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        for name, memory in self._model.memories().items():
            memory.clear()
            memory.update({k: np.array(v) for k, v in saved["estimates"].get(name, {}).items()})
        self._observed_s = saved["observed_s"]
        self._uncertainty.restore(saved.get("errors", {}))
        self._monitor.restore(saved["monitor"])
        self._rule.restore(saved["rule"])
        self._plan, self._carried = {}, {saved["observed_s"]: saved["expected"]}
        self._solver.restore(COLD)
        if cache := saved.get("cache"):
            plan = cache["plan"].items()
            self._plan = {name: np.array(v) if isinstance(v, list) else v for name, v in plan}
            self._planned_s = cache["planned_s"]
            self._use(cache["trading"])
            self._solver.restore(cache["solver"])

    def _approach(self) -> Approach:
        reserves = self.site.reserves
        potential = reserves is not None and reserves.bidding == "potential"
        return Approach(activation_margin(self.site), potential=potential)

    def _make_solver(self, problem: Problem) -> Solver:
        self._monitor.add_caps(problem)
        return Solver(problem, self._time_limit_s, self._patience)

    def _trading_for(self, observation: Observation) -> Trading:
        """With nothing traded it solves the very problem of a site that has no reserves."""
        sold = any(kw.any() for kw in observation.sold_kw.values())
        return "keep" if sold or self.site.takes_position else "none"

    def _use(self, trading: Trading) -> None:
        if self._compiled and trading == self._trading:
            return
        if trading not in self._compiled:
            near, far = self._steps()
            problem = self._model.build(near, trading, far, margins=True, calm=self.calm)
            problem.whole_steps = self._whole_steps(problem)
            self._compiled[trading] = problem, self._make_solver(problem)
        self._trading: Trading = trading
        self._problem, self._solver = self._compiled[trading]
        self._solver.restore(COLD)

    def _bids(self, observation: Observation) -> tuple[list[Bid], str]:
        """The bids, and why the rule had to make any of them."""
        bids: list[Bid] = []
        failure = ""
        for gate in observation.gates:
            gate = replace(gate, outlook=with_bids(self.site, gate.outlook, bids))
            try:
                if not all(np.isfinite(v).all() for v in gate.outlook.forecast.signals.values()):
                    raise SolveError("a forecast is not a finite number")
                bids += self._bidder.bids(gate)
            except SolveError as error:
                failure = f"the rule made the bids, since {error}"
                bids += self._rule.bids([gate])
        return bids, failure

    def _choose_step(self, ahead: Observation) -> None:
        """Which capacity step to aim at, by trying each on a relaxed plan."""
        steps = self._model.peak and self._model.peak.steps
        if steps and steps.is_due(ahead):
            relaxed = Relaxation(self._solver.program, self._time_limit_s)
            steps.choose(ahead.forecast, lambda: relaxed.solve(self._values(ahead, self._problem)))

    def _steps(self) -> tuple[int, list[int]]:
        return growing_steps(self.site.step_s, self.site.horizon_steps, tail_s(self.site))

    def _whole_steps(self, problem: Problem) -> int:
        """Shares of the time would hide a dear start, and the peak that a least load sets.

        They also make a start look cheaper later than now. Only a backup bounds that mistake.
        And a long pattern is worth its search where the demand for heat is known and fixed.
        """
        committed = any(switch.committed for switch in problem.switches)
        firm = self._uncertainty.exact and not self._model.has_building
        if committed or firm or self._model.peak or not backup_heat_kw(self.site.components):
            return problem.near_steps
        runs = (max(switch.min_on_steps, switch.min_off_steps) for switch in problem.switches)
        return min(whole_steps(self.site.step_s, max(runs, default=0)), problem.near_steps)

    def _far_sighted(self, observation: Observation) -> Observation:
        count = self._problem.lengths.span
        if count == observation.forecast.count:
            return observation
        signals = self._monitor.repeated(observation.forecast, count)
        return with_tail(self.site, observation, signals, count)

    def _by_control_step(self, plan: Mapping[str, Array]) -> Mapping[str, Array]:
        """Over the horizon."""
        problem, count = self._problem, self.site.horizon_steps

        def spread(name: str) -> Array:
            if len(plan[name]) != problem.steps:
                return plan[name]
            is_state = any(store.name == name for store in problem.stores)
            return problem.lengths.spread(plan[name], count, is_state)

        return Lazy(plan, spread)

    def _values(self, observation: Observation, problem: Problem, present: bool = False) -> Values:
        return self._monitor.limited(self._model.values(observation, problem, present))

    def _observe(self, observation: Observation) -> None:
        for name, values in observation.forecast.signals.items():
            if not np.isfinite(values).all():  # it would stay in the estimators for good
                self._solver.forget()
                raise SolveError(f"the forecast of {name} is not a finite number")
        expected = self._expected(observation.time_s - self.site.step_s)
        memories = self._model.memories()
        for name, spread in self._monitor.review.doubts.items():
            doubt(memories[name], spread)
        if (
            self._observed_s is not None
            and observation.time_s > self._observed_s + self.site.step_s
        ):
            self._catch_up(observation, self._observed_s)
        self._model.observe(observation, expected)
        self._observed_s = observation.time_s

    def _catch_up(self, observation: Observation, last_s: int) -> None:
        """After steps that it did not see, the sensors know more than its memory does."""
        self._solver.forget()
        for memory in self._model.memories().values():
            doubt(memory, UNKNOWN)
        times_s = np.array([last_s, observation.time_s - self.site.step_s])
        if self._model.peak and np.ptp(month_numbers(times_s, self.site.timezone)):
            self._model.peak.forget_month()

    def _expected(self, time_s: int) -> Mapping[str, float]:
        """What the plan said of the step from `time_s`. It stands in for missing meters."""
        step = self._old_step(time_s)
        return step.by_name() if step else self._carried.get(time_s, {})

    def _old_step(self, time_s: int) -> Step | None:
        index = (time_s - self._planned_s) // self.site.step_s
        usable = (
            0 <= index < self._problem.near_steps and time_s - self._planned_s <= OLD_PLAN_MAX_S
        )
        return Step(self._plan, index) if self._plan and usable and self._is_whole(index) else None

    def _is_whole(self, index: int) -> bool:
        """Whether the plan's machines are on or off up to that step. A share is no set-point."""
        later = range(self._problem.whole_steps, index + 1)
        shares = (Step(self._plan, i).get(s.name) for i in later for s in self._problem.switches)
        return all(abs(share - round(share)) < WHOLE_TOLERANCE for share in shares)

    def _fall_back(self, observation: Observation, reason: str) -> Decision:
        step = self._old_step(observation.time_s)
        if step is None:
            return Decision(self._rule.setpoints(observation), "rule", reason)
        unforeseen = tuple(lim for lim in observation.limits if lim.announced_s > self._planned_s)
        relay = self._rule.relay(replace(observation, limits=unforeseen))
        return Decision(self._model.setpoints(step) | relay, "old_plan", reason)
