"""Solves the mixed-integer nonlinear program by sequential linear programming and local search.

The on/off pattern is carried from one step to the next and improved by flips, each judged by one
warm LP. Reduced costs bound what a flip can gain, so few are tried. Then the nonlinear rows are
closed by relinearising within a shrinking trust region. The result is a local optimum.
"""

from dataclasses import dataclass

import numpy as np

from mpc.optimisation.exclusive import POSITIVE, ExclusivePairs
from mpc.optimisation.linear import LinearModel, Point
from mpc.optimisation.patterns import repaired, starts, stretches
from mpc.optimisation.program import Program, SolveError
from mpc.optimisation.warm_start import WarmStart
from signals.time.series import Array

VIOLATION_TOLERANCE = 1e-2
"""Mostly in kW, so far below any forecast's error."""
MAX_RELINEARISATIONS = 6
ALL_OFF = 2.0
"""Rounded at this level, every machine stops that may."""
THOROUGH_PATIENCE = 3
"""With this much patience the pattern is searched at every step, news or none."""
NEAR_STEPS = 3
"""Flips this soon get priority, as there will be few more chances to make them."""
COMMITTED_PATIENCE = 4
"""A committed machine gets this many times as many flips. Its runs grow and shrink at
their ends, so pairs of flips would gain nothing."""


@dataclass(frozen=True)
class _Trial:
    patterns: Array
    point: Point
    cost_eur: float


@dataclass(frozen=True)
class _Flip:
    priority: float
    gain_eur: float
    switch: int
    start: int
    end: int


class Search:
    """One solve. `patience` is the number of flips in a row that may fail before it stops.

    Nonlinear rows and mild exclusive pairs are made to hold in the first `exact_steps`, or
    throughout. A plan that is made again at every step loses next to nothing by leaving the rest.
    """

    def __init__(
        self,
        program: Program,
        model: LinearModel,
        p: Array,
        patience: int,
        deadline_s: float,
        exact_steps: int | None = None,
    ) -> None:
        exact_steps = exact_steps or program.steps
        self._exact_rows = program.row_steps[program.curved_rows] < exact_steps
        self._pairs = ExclusivePairs(program, model, exact_steps, patience, deadline_s)
        self._program, self._model, self._p = program, model, p
        self._patience, self._deadline_s = patience, deadline_s
        self._low, self._high, self._was_on = (values.copy() for values in program.bounds(p))
        shape = (len(program.switches), program.whole_steps)
        self._on, self._loads = (
            np.array([program.whole_indices(name) for name in names], int).reshape(shape)
            for names in ([s.name for s in program.switches], [s.load for s in program.switches])
        )
        self._urgency = 1 + 4 * (np.arange(program.whole_steps) < NEAR_STEPS)

    def run(self, warm: WarmStart | None) -> tuple[Point, WarmStart]:
        self._refusals = np.zeros(self._program.size) if warm is None else warm.refusals.copy()
        around = np.clip(0.0 if warm is None else warm.x, self._low, self._high)
        self._model.load(around, self._p, self._low, self._high)
        trial = None if warm is None else self._try_rounded(around[self._on], 0.5)
        carried = trial is not None
        if trial is None:
            around = self.relaxed().x
            self._model.load(around, self._p, self._low, self._high)
            trials = [
                self._try_rounded(around[self._on], level) for level in (POSITIVE, 0.5, ALL_OFF)
            ]
            trial = min((t for t in trials if t), key=lambda t: t.cost_eur, default=None)
            self._patience *= 5
        if trial is None:
            raise SolveError("no on/off pattern is feasible")
        rested_steps, thorough = np.zeros(1), self._patience >= THOROUGH_PATIENCE
        if (
            warm
            and carried
            and not thorough
            and warm.may_rest(self._program, self._p, trial.point.x)
        ):
            rested_steps = warm.rested_steps
        else:
            trial = self._improve(trial)
        try:
            point = self._settled(trial, around)
        except SolveError:
            # A machine's least load may have had no outlet but a broken either-or.
            if (stopped := self._try_rounded(trial.patterns, ALL_OFF)) is None:
                raise
            point = self._settled(stopped, around)
        return point, WarmStart(point.x, self._refusals, self._p, rested_steps)

    def relaxed(self) -> Point:
        """The optimum with the switches free to take any value from 0 to 1."""
        around = np.clip(0.0, self._low, self._high)
        for _ in range(2 if len(self._program.nonlinear) else 1):
            self._model.load(around, self._p, self._low, self._high)
            point = self._model.solve(self._low, self._high, self._deadline_s)
            if point is None:
                raise SolveError("the problem is infeasible")
            around = point.x
        assert point is not None
        return point

    def _settled(self, trial: _Trial, around: Array) -> Point:
        """With its either-or conditions and nonlinear rows made to hold."""
        low, high = self._fixed(trial.patterns)
        point, narrowed = self._pairs.separate(trial.point, low, high)
        point, high = self._pairs.swap_sides(point, low, narrowed, high)
        return self._converge(point, around, low, high)

    def _fixed(self, patterns: Array) -> tuple[Array, Array]:
        low, high = self._low.copy(), self._high.copy()
        low[self._on] = high[self._on] = patterns
        return low, high

    def _try(self, patterns: Array) -> _Trial | None:
        point = self._model.solve(*self._fixed(patterns), self._deadline_s)
        if point is None:
            return None
        start_costs_eur = (self._start_cost_eur(i, row) for i, row in enumerate(patterns))
        return _Trial(patterns, point, point.cost_eur + sum(start_costs_eur))

    def _start_cost_eur(self, switch: int, pattern: Array) -> float:
        cost_eur = self._program.switches[switch].start_cost_eur
        return cost_eur * starts(pattern, self._was_on[switch]) if cost_eur else 0.0

    def _repaired(self, switch: int, pattern: Array, towards: float) -> Array | None:
        low, high = self._low[self._on[switch]], self._high[self._on[switch]]
        rules = self._program.switches[switch]
        return repaired(pattern, self._was_on[switch], rules, towards, low, high)

    def _rounded(self, values: Array, level: float) -> Array | None:
        """Switch values above `level` become 1, as far as bounds and run times allow."""
        patterns: Array = np.clip(
            (values > level).astype(float), self._low[self._on], self._high[self._on]
        )
        for i, pattern in enumerate(patterns):
            options = (self._repaired(i, pattern, towards) for towards in (0.0, 1.0))
            if (valid := next((o for o in options if o is not None), None)) is None:
                return None
            patterns[i] = valid
        return patterns

    def _try_rounded(self, values: Array, level: float) -> _Trial | None:
        patterns = self._rounded(values, level)
        return None if patterns is None else self._try(patterns)

    def _improve(self, best: _Trial) -> _Trial:
        seen = {best.patterns.tobytes()}
        # Committed machines have patience of their own, or the others' flips would use it all up.
        committed = [switch.committed for switch in self._program.switches]
        patience = [self._patience, COMMITTED_PATIENCE * self._patience * any(committed)]
        flips, left = self._flips(best), list(patience)
        while flips and any(left):
            flip = flips.pop()
            group = int(committed[flip.switch])
            if not left[group] or (trial := self._flipped(best, flip, seen)) is None:
                continue
            if trial.cost_eur >= best.cost_eur and not group:
                trial = self._answered(trial, flip, best, seen) or trial
            if trial.cost_eur < best.cost_eur - 1e-7:
                best, flips = trial, self._flips(trial)
                left[group] = min(left[group] + 1, patience[group])
            else:
                self._refusals[self._on[flip.switch, flip.start]] += 1
                left[group] -= 1
        return best

    def _answered(
        self, trial: _Trial, first: _Flip, best: _Trial, seen: set[bytes]
    ) -> _Trial | None:
        """A flip that loses may win with one the other way: together they move a run in time."""
        was = best.patterns[first.switch, first.start]
        loss_eur = trial.cost_eur - best.cost_eur
        for flip in reversed(self._flips(trial, fresh=True)):
            opposite = trial.patterns[flip.switch, flip.start] != was or flip.switch != first.switch
            if (
                opposite
                and flip.gain_eur > loss_eur
                and (found := self._flipped(trial, flip, seen))
            ):
                return found
        return None

    def _flipped(self, trial: _Trial, flip: _Flip, seen: set[bytes]) -> _Trial | None:
        patterns = trial.patterns.copy()
        towards = 1 - patterns[flip.switch, flip.start]
        patterns[flip.switch, flip.start : flip.end] = towards
        pattern = self._repaired(flip.switch, patterns[flip.switch], towards)
        if pattern is None:
            return None
        patterns[flip.switch] = pattern
        if patterns.tobytes() in seen:
            return None
        seen.add(patterns.tobytes())
        return self._try(patterns)

    def _flips(self, trial: _Trial, fresh: bool = False) -> list[_Flip]:
        """The flips that might pay, the most promising last."""
        flips = []
        for i, switch in enumerate(self._program.switches):
            on, pattern = self._on[i], trial.patterns[i]
            gains_eur = trial.point.reduced_costs[on] * (2 * pattern - 1)
            gains_eur[self._low[on] == self._high[on]] = 0.0
            # Stopping is likeliest to pay where the machine is doing least.
            weights = 1.05 - trial.point.x[self._loads[i]] / switch.full_load
            if not fresh:
                weights *= self._urgency / (1 + self._refusals[on]) ** 2
            gains, factors = gains_eur.tolist(), weights.tolist()
            ons = [float(self._was_on[i]), *pattern.tolist()]
            for start, end in stretches(pattern, gains_eur, switch):
                gain_eur = sum(gains[start:end])
                # The starts that the stretch has when it runs, less those that follow its rest.
                added = (not ons[start]) - (ons[end + 1] if end < len(pattern) else 0.0)
                gain_eur += switch.start_cost_eur * added * (2 * ons[start + 1] - 1)
                if gain_eur > 1e-7:
                    priority = gain_eur * factors[start] / (end - start)
                    flips.append(_Flip(priority, gain_eur, i, start, end))
        return sorted(flips, key=lambda flip: flip.priority)

    def _converge(self, point: Point, around: Array, low: Array, high: Array) -> Point:
        nonlinear = self._program.nonlinear
        radius = np.abs(point.x - around)[nonlinear]
        for _ in range(MAX_RELINEARISATIONS):
            if (point.violations[self._exact_rows] <= VIOLATION_TOLERANCE).all():
                break
            radius /= 2
            near_low, near_high = low.copy(), high.copy()
            centre = np.clip(point.x, low, high)[nonlinear]
            near_low[nonlinear] = np.maximum(low[nonlinear], centre - radius)
            near_high[nonlinear] = np.minimum(high[nonlinear], centre + radius)
            self._model.load(point.x, self._p, near_low, near_high)
            closer = self._model.solve(near_low, near_high, self._deadline_s)
            if closer is None:  # a hard limit needs a longer step than the region allows
                near_low, near_high = low, high
                closer = self._model.solve(low, high, self._deadline_s)
            if closer is None:
                raise SolveError("the nonlinear rows cannot be met")
            point, _ = self._pairs.separate(closer, near_low, near_high)
        return point
