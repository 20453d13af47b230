"""The convex power curve, against Qhull."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from mpc.models.water.power_curve import convex_slopes


def test_the_slopes_are_those_of_the_lower_hull():
    shares = np.array([0, 0.1, 0.27, 0.5, 0.8, 1])
    power_kw = np.random.default_rng(0).uniform(0, 1, (30, 6)).cumsum(axis=1)
    for curve_kw, slopes in zip(power_kw, convex_slopes(shares, power_kw), strict=True):
        hull = ConvexHull(np.column_stack((shares, curve_kw)))
        corners = np.unique(hull.simplices[hull.equations[:, 1] < 0])
        hull_kw = np.interp(shares, shares[corners], curve_kw[corners])
        assert slopes == pytest.approx(np.diff(hull_kw) / np.diff(shares))
