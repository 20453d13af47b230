"""The builder in which components write their part of the optimal control problem."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from mpc.optimisation.steps import Lengths, Over
from plant.specs.base import Carrier, Expr
from signals.time.series import Array

EARLY_EUR_PER_KWH_H = 1e-5
"""Far below any price that matters, and above the solver's tolerance."""
END_DISCOUNT = 1e-3


@dataclass(frozen=True)
class Variable:
    symbol: Expr
    low: Expr
    high: Expr


@dataclass(frozen=True)
class Switch:
    """A variable that must be 0 or 1. The search keeps its run times and prices its starts."""

    name: str
    load: str
    """The variable that it enables."""
    full_load: float
    min_on_steps: int
    min_off_steps: int
    start_cost_eur: float
    was_on: Expr
    committed: bool = False
    """Whether starts are so dear that its runs are long, and need a longer search."""


@dataclass(frozen=True)
class StoreState:
    """A state variable whose last value holds energy."""

    name: str
    carrier: Carrier
    kwh_per_unit: float
    row: int
    """The first row of its dynamics, whose multipliers say what a unit of it is worth."""


def shifted(first: Expr, values: Expr) -> Expr:
    """The values at the steps' starts, given those at their ends."""
    return ca.vertcat(first, values)[: values.numel()]


class Problem:
    """Every expression is a column with one entry a step; states are those at the step's end.

    The near steps are control steps. Far steps may follow, which are longer.
    """

    def __init__(
        self,
        near_steps: int,
        step_h: float,
        far: Sequence[int] = (),
        margins: bool = False,
        calm: bool = False,
    ) -> None:
        """`far` has the length of each far step, in control steps."""
        lengths = [1] * near_steps + list(far)
        self.near_steps, self.steps, self.lengths = near_steps, len(lengths), Lengths(lengths)
        self.whole_steps = near_steps
        """After these, a switch is the share of the time that its machine runs."""
        self.step_h: Expr = ca.DM(lengths) * step_h
        """A column, as the steps differ."""
        self.is_near: Expr = ca.DM([1] * near_steps + [0] * len(far))
        self.margins = margins
        """Whether it keeps margins for what the forecast's step means do not show."""
        self.calm = calm
        """Whether it prices starts and swings, and settles ties as the local controls would."""
        self.curved = False
        """Whether a user's term is nonlinear. Its optimum may then lie at no LP's vertex."""
        self.variables: dict[str, Variable] = {}
        self.parameters: dict[str, Expr] = {}
        self._overs: dict[str, Over | None] = {}
        self.rows: list[Expr] = []
        self.is_equality: list[bool] = []
        self.switches: list[Switch] = []
        self.exclusive_pairs: list[tuple[str, str]] = []
        self.is_mild: list[bool] = []
        self.stores: list[StoreState] = []
        self.objective_eur: Expr = ca.SX(0)
        self.outputs: dict[str, Expr] = {}
        self.balances: dict[str, Expr] = {}
        """Net consumption in kW, by carrier or by the tank that a generator charges."""
        self.totals: dict[str, Expr] = defaultdict(lambda: ca.SX.zeros(len(lengths)))
        """Sums over the components, which the site's model and the set-points read."""
        self.power_kw: dict[str, Expr] = {}
        """What a demand-response limit applies to, by target."""
        self.counted = self.parameter("counted")
        """1 in steps whose cost counts."""
        self.held_kwh: dict[str, Expr] = {}
        """By bus: what its stores could give at each step's end. Margins are kept in this."""

    def parameter(self, name: str, size: int | None = None, over: Over | None = None) -> Expr:
        """Its values are given for each control step. A far step takes their mean, or `over`."""
        if name not in self.parameters:
            self.parameters[name] = ca.SX.sym(name, self.steps if size is None else size)
        if over or size is not None:
            self._overs[name] = over
        return self.parameters[name]

    def gathered(self, values: Mapping[str, Array | float]) -> dict[str, Array | float]:
        """From a value for each control step to one for each of its own steps."""
        gathered, lengths = dict(values), self.lengths
        by_way: dict[Over | None, dict[str, Array]] = defaultdict(dict)
        for name, value in values.items() if lengths.span > self.steps else ():
            if isinstance(value, np.ndarray) and len(value) == lengths.span:
                by_way[self._overs.get(name, "mean")][name] = value
        for over, own in by_way.items():
            if over:
                rows = lengths.gathered(np.array(list(own.values()), dtype=float), over)
                gathered.update(zip(own, rows, strict=True))
        return gathered

    def near(self, column: Expr) -> Expr:
        return column[: self.near_steps]

    def by_length(self, rows: Callable[[float], Expr]) -> Expr:
        """For formulas that need a step's length as a number, such as a decay or a discretisation.

        `rows(hours)` gives a number, or a row for each step as if all were that long.
        """
        hours = self.step_h.full().ravel().tolist()
        found = {length_h: rows(length_h) for length_h in set(hours)}
        if all(isinstance(value, float) for value in found.values()):
            return ca.DM([found[length_h] for length_h in hours])
        return ca.vertcat(*(found[length_h][step, :] for step, length_h in enumerate(hours)))

    def variable(self, name: str, low: Expr, high: Expr, size: int | None = None) -> Expr:
        """The bounds may be expressions in parameters."""
        ones = ca.SX.ones(self.steps if size is None else size)
        symbol = ca.SX.sym(name, ones.numel())
        self.variables[name] = Variable(symbol, low * ones, high * ones)
        return symbol

    def equal(self, left: Expr, right: Expr) -> None:
        self._add_rows(left - right, equality=True)

    def at_most(self, left: Expr, right: Expr) -> None:
        self._add_rows(left - right, equality=False)

    def pay(self, eur_per_h: Expr) -> None:
        """For every step, or for the near ones."""
        self.pay_once(eur_per_h * self.step_h[: eur_per_h.numel()])

    def pay_once(self, eur: Expr) -> None:
        """A cost that does not grow with the step's length."""
        self.objective_eur += ca.dot(self.counted[: eur.numel()], eur)

    def prefer_early(self, kw: Expr) -> None:
        """Of plans that cost the same, take the one with this flow soonest; latest if negative."""
        if self.calm:
            self.pay(EARLY_EUR_PER_KWH_H * (ca.cumsum(self.step_h) - self.step_h) * kw)

    def penalise_excess(self, name: str, excess: Expr, eur_per_unit_h: Expr) -> Expr:
        """A soft limit: pay for the positive part of `excess`."""
        slack = self.variable(name, 0, ca.inf, excess.numel())
        self.at_most(excess, slack)
        self.pay(eur_per_unit_h * slack)
        return slack

    def take(self, bus: str, kw: Expr) -> None:
        self.balances[bus] = self.balances.get(bus, 0) + kw

    def give(self, bus: str, kw: Expr) -> None:
        self.take(bus, -kw)

    def draw_power(self, name: str, kw: Expr, most_kw: Expr, least_kw: Expr = 0) -> None:
        """A component's electric power, with its range; generation is negative."""
        self.take("electricity", kw)
        self.power_kw[name] = kw
        self.totals["power_max_kw"] += most_kw
        self.totals["power_min_kw"] += least_kw

    def evolve(self, name: str, following: Expr, carrier: Carrier, kwh_per_unit: float) -> None:
        """The dynamics of a variable that stores energy, which has a value at the plan's end."""
        self.stores.append(StoreState(name, carrier, kwh_per_unit, len(self.is_equality)))
        state = self.variables[name].symbol
        self.equal(state, following)
        last = self.counted - ca.vertcat(self.counted, 0)[1:]
        # At a flat price, using it now and keeping it to the end would tie.
        value_eur = self.parameter(f"{name}.end_value_eur", 1) * (1 - END_DISCOUNT * self.calm)
        self.objective_eur -= value_eur * ca.dot(last, state)

    def hold_ready(self, bus: str, kwh: Expr) -> None:
        """What a store could give to a bus if the demand were above its forecast."""
        self.held_kwh[bus] = self.held_kwh.get(bus, 0) + kwh

    def exclusive(self, first: str, second: str, mild: bool = False) -> None:
        """Two variables, from 0 to a finite bound, of which only one may be positive in a step.

        `mild` says that little is gained by breaking it, so that distant steps may.
        """
        a, b = self.variables[first], self.variables[second]
        # The convex hull of the two choices; the search settles what it leaves open.
        scale = ca.fmax(a.high + b.high, 1e-9)
        self.at_most((a.symbol * b.high + b.symbol * a.high) / scale, a.high * b.high / scale)
        self.exclusive_pairs.append((first, second))
        self.is_mild += [mild] * self.steps

    def _add_rows(self, rows: Expr, equality: bool) -> None:
        self.rows.append(rows)
        self.is_equality += [equality] * rows.numel()
