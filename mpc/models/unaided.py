"""What a building would do over the forecast if no plan steered it."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from threading import get_ident

import casadi as ca
import numpy as np

from plant.buffered import Buffered
from plant.specs.base import Expr
from plant.specs.building import SETTLING_H, BuildingSpec
from plant.specs.thermal_network import INPUTS, ThermalNetwork
from signals.time.series import Array

_Law = Callable[[ThermalNetwork, float, float, Expr, Expr, Expr], tuple[Expr, Expr]]
"""From the state, the weather and three settings, to the next state and the value sought."""


def airing_kw(spec: BuildingSpec, values: Mapping[str, Array], step_h: float) -> Array:
    """What one building's windows would remove if it got only the heat that comfort needs.

    As a forecast, and not a variable, it cannot be used to dump heat that the plan has bought.
    """
    most_kw = spec.airing_w_per_k / 1000 * np.maximum(spec.max_c - values["t_out_c"], 0)
    return _simulated(_aired, spec, values, step_h, values["end_min_c"], values["max_c"], most_kw)


def held_c(spec: BuildingSpec, set_c: Array, values: Mapping[str, Array], step_h: float) -> Array:
    """The room at the end of each step, under a thermostat with these set-points."""
    return _simulated(_held, spec, values, step_h, set_c)


def _aired(
    network: ThermalNetwork, step_h: float, most_kw: float, state: Expr, weather: Expr, given: Expr
) -> tuple[Expr, Expr]:
    model, (low_c, high_c, windows_kw) = network.discrete(step_h), ca.vertsplit(given)
    by_heat, by_air = ca.DM(model.b[:, 0]), ca.DM(model.b[:, 2])
    state = ca.DM(model.a) @ state + ca.DM(model.b[:, 1:]) @ weather
    heat_kw = ca.fmin(ca.fmax(low_c - state[0], 0) / by_heat[0], most_kw)
    aired_kw = (heat_kw == 0) * ca.fmin(ca.fmax(state[0] - high_c, 0) / by_air[0], windows_kw)
    return state + by_heat * heat_kw - by_air * aired_kw, aired_kw


def _held(
    network: ThermalNetwork, step_h: float, most_kw: float, state: Expr, weather: Expr, set_c: Expr
) -> tuple[Expr, Expr]:
    model = network.discrete(step_h)
    ahead = network.discrete(max(step_h, SETTLING_H + network.emitter_lag_h))
    unheated_c = ca.dot(ca.DM(ahead.a[0]), state) + ca.dot(ca.DM(ahead.b[0, 1:]), weather)
    heat_kw = ca.fmin(ca.fmax((set_c - unheated_c) / ahead.b[0, 0], 0), most_kw)
    state = ca.DM(model.a) @ state + ca.DM(model.b) @ ca.vertcat(heat_kw, weather)
    return state, state[0]


def _simulated(
    law: _Law, spec: BuildingSpec, values: Mapping[str, Array], step_h: float, *given: Array
) -> Array:
    inputs = np.array([*(values[name] for name in INPUTS[1:]), *given])
    scan = _scan(law, spec.network, step_h, spec.heat_max_kw, inputs.shape, get_ident())
    return scan(values["initial"], inputs.T.ravel())[1].copy()


@lru_cache(maxsize=64)
def _scan(
    law: _Law,
    network: ThermalNetwork,
    step_h: float,
    most_kw: float,
    shape: tuple[int, int],
    _thread: int,
) -> Buffered:
    """A loop in CasADi is ten times as fast as one in Python. Each thread needs its own buffers."""
    state, inputs = ca.SX.sym("state", len(network.states)), ca.SX.sym("inputs", shape[0])
    weather, given = inputs[: len(INPUTS) - 1], inputs[len(INPUTS) - 1 :]
    results = [ca.densify(e) for e in law(network, step_h, most_kw, state, weather, given)]
    return Buffered(ca.Function("step", [state, inputs], results).mapaccum(shape[1]))
