"""A building's step against python-control's discretisation."""

import control
import numpy as np
import pytest

from plant.specs.thermal_network import ThermalNetwork


@pytest.mark.parametrize("step_h", [1 / 60, 1.0])
@pytest.mark.parametrize("lag_h", [0.0, 2.0])
def test_a_step_is_exact_for_held_inputs(step_h, lag_h):
    network = ThermalNetwork(150, 70, 0.6, 0.92, lag_h, ventilation_share=0.2)
    a, b = network.continuous()
    theirs = control.c2d(control.ss(a, b, np.eye(len(a)), 0), step_h, method="zoh")
    ours = network.discrete(step_h)
    assert ours.a == pytest.approx(theirs.A, abs=1e-12)
    assert ours.b == pytest.approx(theirs.B, abs=1e-12)
