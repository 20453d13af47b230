"""Change all that cannot be known yet, and no decision changes."""

import gc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from car_sites import car_site, logged
from experiments import load_scenario
from experiments.closed_loop.simulation import Simulation
from experiments.controllers.choice import make_controller
from experiments.scenarios.files import overridden
from experiments.scenarios.world import load_world
from plant.simulator.site import Plant
from signals.time.series import Signal
from signals.world import World
from sites import BATTERY, START, load

NOW = pd.Timestamp("2024-02-05 11:00", tz="Europe/Oslo")
NOW_S = int(NOW.timestamp())
MIDNIGHT_S = int(NOW.ceil("D").timestamp())
"""Until 13:00, day-ahead prices are known only to the end of the day."""


def house(forecast):
    event = {"start": "2024-02-05T13:00", "end": "2024-02-05T15:00", "limit_kw": 0, "notice": "1h"}
    overrides = {
        "period.start": "2024-02-05T04:00",
        "period.end": "2024-02-06T06:00",
        "control.step": "1h",
        "control.forecast": forecast,
        "events": [event],
    }
    scenario = load_scenario("house", overrides)
    world = load_world(scenario)
    # Two days of history keep the rule's tuning short.
    first = {
        n: np.searchsorted(s.edges_s, world.start_s - 2 * 86400) for n, s in world.signals.items()
    }
    signals = {
        n: Signal(s.edges_s[first[n] :], s.values[first[n] :], s.instant)
        for n, s in world.signals.items()
    }
    return scenario, replace(world, signals=signals)


def with_another_future(scenario, world):
    rng = np.random.default_rng(0)

    def scrambled(name, signal):
        # A reading at this instant is known; a mean over the interval that starts now is not.
        known_s = MIDNIGHT_S if name in ("spot", "fcr_n") else NOW_S + signal.instant
        later = signal.edges_s[:-1] >= known_s
        other = rng.permutation(signal.values) + (name != "frequency") * 0.3 * signal.values.std()
        return replace(signal, values=np.where(later, other, signal.values))

    signals, grid = (
        {n: scrambled(n, s) for n, s in part.items()}
        for part in (world.signals, world.grid_signals)
    )
    later_event = {"events.0.end": "2024-02-05T20:00", "events.0.limit_kw": 0.3}
    return overridden(scenario, later_event), replace(world, signals=signals, grid_signals=grid)


def decisions(scenario, world, name, until_s):
    simulation = Simulation(scenario, world)
    controller, made = make_controller(name, simulation), []
    while simulation.plant.time_s <= until_s:
        decision = controller.decide(simulation.observe(controller.needs_forecast))
        made.append((dict(decision.setpoints), {k: v.tolist() for k, v in decision.plan.items()}))
        simulation.apply(decision)
    return made


@pytest.mark.parametrize(
    ("name", "forecast"),
    [("rule", "profile"), ("tuned-rule", "profile"), ("mpc", "profile"), ("mpc", "persistence")],
)
def test_decisions_up_to_now_do_not_depend_on_the_future(name, forecast):
    original = house(forecast)
    made, made_otherwise = (
        decisions(*case, name, NOW_S + 5 * 3600)
        for case in (original, with_another_future(*original))
    )
    assert made[:8] == made_otherwise[:8]  # 04:00 to 11:00
    assert made[8:] != made_otherwise[8:]


@pytest.mark.parametrize(("name", "forecast"), [("oracle", "profile"), ("mpc", "perfect")])
def test_the_same_check_catches_those_who_do_see_the_future(name, forecast):
    original = house(forecast)
    first_s = original[1].start_s
    assert decisions(*original, name, first_s) != decisions(
        *with_another_future(*original), name, first_s
    )


@pytest.mark.parametrize("name", ["rule", "mpc"])
def test_a_controller_holds_no_reference_to_the_truth(name):
    simulation = Simulation(*house("profile"))
    controller, observation = make_controller(name, simulation), simulation.observe()
    controller.decide(observation)
    seen, waiting = set(), [controller, observation]
    while waiting:
        thing = waiting.pop()
        if id(thing) not in seen and not isinstance(thing, type) and not callable(thing):
            seen.add(id(thing))
            assert not isinstance(thing, Simulation | Plant | World | Signal)
            waiting += gc.get_referents(thing)
    assert len(seen) > 50
    for name, signal in simulation.world.signals.items():
        assert not np.shares_memory(observation.forecast[name], signal.values)


def with_a_car(folder, forecast, *sessions):
    """Each session has its arrival, true departure and declared departure in hours, and its kWh."""
    others = {"battery": BATTERY, "home": load(1)}
    scenario = car_site(logged(folder, *sessions), None, others, control={"forecast": forecast})
    return scenario, load_world(scenario)


@pytest.mark.parametrize("forecast", ["perfect", "profile"])
@pytest.mark.parametrize("name", ["tuned-rule", "mpc", "oracle"])
def test_only_the_oracle_knows_when_a_car_really_leaves_and_comes_back(tmp_path, name, forecast):
    until_s = START.timestamp() + 20 * 3600
    made, leaving_early, told_so = (
        decisions(*with_a_car(tmp_path, forecast, *sessions), name, until_s)
        for sessions in (
            [(17, 31, 31, 10)],
            [(17, 20.5, 31, 10), (21, 23, 23, 7)],
            [(17, 31, 20.5, 10)],
        )
    )
    assert (made == leaving_early) == (name != "oracle")
    assert made[17] != told_so[17]
    assert (made[:17] == told_so[:17]) == (name != "oracle")
