"""The compiled loops over a building's forecast, against plain ones."""

import numpy as np
import pytest

from mpc.models.unaided import airing_kw, held_c
from plant.specs.building import SETTLING_H, BuildingSpec
from plant.specs.thermal_network import INPUTS
from sites import BUILDING

STEP_H = 0.5
pytestmark = pytest.mark.parametrize(("lag_h", "count"), [(0, 96), (0.5, 96), (0.5, 1)])


def cold_nights_and_sunny_days(lag_h, count):
    spec = BuildingSpec(
        **BUILDING | {"heat_max_kw": 2, "emitter_lag_h": lag_h, "airing_w_per_k": 300}
    )
    wave = np.cos(np.arange(count) * 2 * np.pi / 48)
    values = {
        "initial": np.array([24.0, 22.0, 0.1][: len(spec.network.states)]),
        "t_out_c": 5 + 12 * wave,
        "air_gain_kw": 4 * np.maximum(wave, 0),
        "mass_gain_kw": np.maximum(wave, 0),
        "end_min_c": np.full(count, 21.0),
        "max_c": np.full(count, 23.0),
    }
    return spec, values, np.column_stack([values[name] for name in INPUTS[1:]])


def test_windows_remove_what_would_overheat_the_room(lag_h, count):
    spec, values, weather = cold_nights_and_sunny_days(lag_h, count)
    model, state, expected_kw = spec.network.discrete(STEP_H), values["initial"], []
    for outside in weather:
        free_c = (model.a @ state + model.b @ [0, *outside])[0]
        heat_kw = np.clip((21 - free_c) / model.b[0, 0], 0, 2)
        aired_kw = np.clip((free_c - 23) / model.b[0, 2], 0, 0.3 * (spec.max_c - outside[0]))
        state = model.a @ state + model.b @ [heat_kw, *(outside - [0, aired_kw, 0])]
        expected_kw.append(aired_kw)
    found_kw = airing_kw(spec, values, STEP_H)
    airing_kw(spec, values | {"max_c": values["max_c"] + 50}, STEP_H)  # must not overwrite it
    assert max(expected_kw) > 1
    assert found_kw == pytest.approx(expected_kw)


def test_a_thermostat_heats_as_far_as_it_can_and_never_cools(lag_h, count):
    spec, values, weather = cold_nights_and_sunny_days(lag_h, count)
    model, ahead = (spec.network.discrete(h) for h in (STEP_H, max(STEP_H, SETTLING_H + lag_h)))
    state, set_c, expected_c = values["initial"], np.linspace(20, 25, count), []
    for aim_c, outside in zip(set_c, weather, strict=True):
        free_c = (ahead.a @ state + ahead.b @ [0, *outside])[0]
        heat_kw = np.clip((aim_c - free_c) / ahead.b[0, 0], 0, 2)
        state = model.a @ state + model.b @ [heat_kw, *outside]
        expected_c.append(state[0])
    assert held_c(spec, set_c, values, STEP_H) == pytest.approx(expected_c)
