"""The state-space model behind a building's four parameters.

The step response of Askeland et al. (2023, eq. 9) fixes the transfer function from heat to room
temperature. It is realised here as a ladder, air - mass - outdoors, so that weather and gains have
a place to enter and the states hold energy. A share of the loss may go straight from the air to
outdoors; the ladder is then chosen so that the step response stays the same.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from signals.time.series import Array

INPUTS = ("heat_kw", "t_out_c", "air_gain_kw", "mass_gain_kw")


@dataclass(frozen=True)
class Discrete:
    """One step with the `INPUTS` held: the next state is `a @ state + b @ inputs`."""

    a: Array
    b: Array
    loss: Array
    """`loss @ [state, inputs]` is the step's mean heat loss to outdoors in kW."""


@dataclass(frozen=True)
class ThermalNetwork:
    u_tot_w_per_k: float
    tau_1_h: float
    tau_2_h: float
    alpha: float
    emitter_lag_h: float = 0.0
    ventilation_share: float = 0.0

    @property
    def states(self) -> tuple[str, ...]:
        return ("room_c", "mass_c", "emitter_kwh")[: 3 if self.emitter_lag_h else 2]

    @cached_property
    def ladder(self) -> tuple[float, float, float, float]:
        """Air and mass capacities in kWh/K, then inner and outer resistances in K/kW."""
        total = 1000 / self.u_tot_w_per_k
        slow, fast = self.alpha * total / self.tau_1_h, (1 - self.alpha) * total / self.tau_2_h
        air = 1 / (slow + fast)
        from_air_kw_per_k = (slow / self.tau_1_h + fast / self.tau_2_h) * air**2
        inner = 1 / (from_air_kw_per_k - self.direct_kw_per_k)
        outer = total / (1 - self.ventilation_share) - inner
        # The two poles' product is the conductance matrix's determinant over the capacities.
        mass = self.tau_1_h * self.tau_2_h * (1 / inner + 1 / outer) / (air * total)
        return air, mass, inner, outer

    @property
    def direct_kw_per_k(self) -> float:
        return self.ventilation_share * self.u_tot_w_per_k / 1000

    @property
    def stored_kwh_per_state(self) -> Array:
        return np.array([*self.ladder[:2], 1.0][: len(self.states)])

    def continuous(self) -> tuple[Array, Array]:
        """The matrices A and B, per hour."""
        air, mass, inner, outer = self.ladder
        direct = self.direct_kw_per_k
        a = np.array(
            [
                [-(1 / inner + direct) / air, 1 / (inner * air), 0.0],
                [1 / (inner * mass), -(1 / inner + 1 / outer) / mass, 0.0],
                [0.0, 0.0, 0.0],
            ]
        )
        b = np.array(
            [[0, direct / air, 1 / air, 0], [0, 1 / (outer * mass), 0, 1 / mass], [0, 0, 0, 0]]
        )
        if not self.emitter_lag_h:
            b[0, 0] = 1 / air
            return a[:2, :2], b[:2]
        a[0, 2], a[2, 2], b[2, 0] = 1 / (self.emitter_lag_h * air), -1 / self.emitter_lag_h, 1.0
        return a, b

    def discrete(self, step_h: float) -> Discrete:
        return _discretise(self, step_h)


@lru_cache(maxsize=256)
def _discretise(network: ThermalNetwork, step_h: float) -> Discrete:
    from scipy.linalg import expm  # slow to import

    a, b = network.continuous()
    size, outer = len(a), network.ladder[3]
    # One more state integrates the loss, so that the energy balance has its own account of it.
    a = np.pad(a, ((0, 1), (0, 1)))
    b = np.pad(b, ((0, 1), (0, 0)))
    a[size, :2] = network.direct_kw_per_k, 1 / outer
    b[size, 1] = -a[size].sum()
    # Held inputs are states that do not change.
    exact = expm(np.pad(np.hstack((a, b)), ((0, len(INPUTS)), (0, 0))) * step_h)
    a, b = exact[:, : size + 1], exact[:, size + 1 :]
    loss = np.concatenate((a[size, :size], b[size])) / step_h
    return Discrete(a[:size, :size], b[:size], loss)
