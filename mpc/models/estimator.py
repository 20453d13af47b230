"""Kalman filters that recover what the sensors do not show."""

from collections.abc import Mapping

import numpy as np

from plant.specs.building import BuildingSpec
from plant.specs.tank import TankSpec
from signals.time.series import Array

EXACT = 1e-10
"""The variance given to a sensor without noise."""

# How far each state strays from its prediction in an hour (one standard deviation). The room's is
# large because a thermostat spreads its heat unevenly over a step.
ROOM_DRIFT_K = 0.4
MASS_DRIFT_K = 0.05
OFFSET_DRIFT_K = 0.15
"""In kelvin of outdoor temperature: the unexplained heat flow divided by the heat loss."""
TANK_DRIFT_K = 0.2


def corrected(
    mean: Array, covariance: Array, index: int, reading: float, variance: float
) -> tuple[Array, Array]:
    """The Kalman update for a direct reading of one state."""
    gain = covariance[:, index] / (covariance[index, index] + max(variance, EXACT))
    return mean + gain * (reading - mean[index]), covariance - np.outer(gain, covariance[index])


def doubt(memory: dict[str, Array], spread: float) -> None:
    """Makes a filter lean on its sensors: its first state may be off by this much more."""
    for name in memory.keys() & {"variance", "covariance"}:
        memory[name] = memory[name].copy()
        memory[name][0, 0] += spread**2


class BuildingFilter:
    """The network's states and, last, a lasting heat flow into the mass that explains any offset.

    The disturbance state is what makes the control offset-free (Pannocchia and Rawlings 2003).
    """

    def __init__(self, spec: BuildingSpec, step_h: float) -> None:
        self._spec, network = spec, spec.network
        model, size = network.discrete(step_h), len(network.states)
        self._a = np.eye(size + 1)
        self._a[:size, :size], self._a[:size, size] = model.a, model.b[:, 3]
        self._b = np.vstack((model.b, np.zeros(4)))
        self._loss_kw_per_k = spec.u_tot_w_per_k / 1000
        emitter = [0.05 * spec.heat_max_kw * spec.emitter_lag_h] * (size - 2)
        drifts = [ROOM_DRIFT_K, MASS_DRIFT_K, *emitter, OFFSET_DRIFT_K * self._loss_kw_per_k]
        self._drift = np.diag(np.square(drifts)) * step_h

    def initial(self, room_c: float, t_out_c: float) -> tuple[Array, Array]:
        """The steady state at the room's temperature."""
        _, _, inner, outer = self._spec.network.ladder
        outward_kw = (room_c - t_out_c) / (inner + outer)
        emitter = [max(outward_kw, 0) * self._spec.emitter_lag_h] * (len(self._a) - 3)
        mean = np.array([room_c, room_c - inner * outward_kw, *emitter, 0.0])
        spreads = [2.0, 1.0, *(0.5 * e + 0.01 for e in emitter), 2.0 * self._loss_kw_per_k]
        return mean, np.diag(np.square(spreads))

    def predicted(self, mean: Array, covariance: Array, inputs: Array) -> tuple[Array, Array]:
        return self._a @ mean + self._b @ inputs, self._a @ covariance @ self._a.T + self._drift


def tank_mean_reading(spec: TankSpec, readings_c: Mapping[int, float]) -> tuple[float, float]:
    """What sensors in some layers say of the mean temperature, and the variance of that.

    No layer is warmer than the one above, so the sensors bracket each layer between them.
    """
    coldest_c, warmest_c = _bracket(spec, readings_c)
    width_k = float(np.mean(warmest_c - coldest_c))
    # The error persists from step to step, so it is given three times a uniform one's spread.
    return float(np.mean(warmest_c + coldest_c)) / 2, 9 * width_k**2 / 12


def tank_profile_c(spec: TankSpec, readings_c: Mapping[int, float], mean_c: float) -> Array:
    """The layers: hot above a thermocline and cold below, placed to give `mean_c`."""
    coldest_c, warmest_c = _bracket(spec, readings_c)
    if readings_c:  # the few layers above the top sensor are rarely much warmer than it
        top = min(readings_c)
        most_c = readings_c[top] + (spec.max_c - spec.cold_c) * top / spec.layers
        warmest_c[:top] = np.minimum(warmest_c[:top], max(most_c, spec.charge_min_c))
    spans_k = warmest_c - coldest_c
    depths = np.linspace(-0.5, 1.5, 81)[:, None] - (np.arange(spec.layers) + 0.5) / spec.layers
    profiles_c = coldest_c + spans_k / (1 + np.exp(-2 * np.sqrt(spec.layers) * depths))
    profile_c: Array = profiles_c[np.abs(profiles_c.mean(axis=1) - mean_c).argmin()]
    return profile_c


def _bracket(spec: TankSpec, readings_c: Mapping[int, float]) -> tuple[Array, Array]:
    coldest_c = np.full(spec.layers, min([spec.cold_c, *readings_c.values()]))
    warmest_c = np.full(spec.layers, max([spec.max_c, *readings_c.values()]))
    for layer, reading_c in readings_c.items():
        coldest_c[:layer] = np.maximum(coldest_c[:layer], reading_c)
        warmest_c[layer:] = np.minimum(warmest_c[layer:], reading_c)
    for layer, reading_c in readings_c.items():
        coldest_c[layer] = warmest_c[layer] = reading_c
    return coldest_c, warmest_c
