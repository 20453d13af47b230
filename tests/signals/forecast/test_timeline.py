"""What stands in for the steps of a forecast that were never heard."""

import numpy as np
import pytest

from signals.forecast.timeline import Timeline


@pytest.mark.parametrize("ahead", [1, 6, 23, 24, 25, 48, 60])
@pytest.mark.parametrize("gap", [None, 3])
def test_an_unknown_step_repeats_the_day_before(ahead, gap):
    now, heard = 48, np.arange(48.0 + ahead)
    if gap and gap < ahead:
        heard[now + gap] = np.nan
    expected = []
    for hour in range(now + 100):
        known = hour < len(heard) and np.isfinite(heard[hour])
        expected.append(heard[hour] if known else expected[hour - 24])
    timeline = Timeline(3600, 0, heard)
    for count in (1, 6, 23, 24, 25, 47, 48, 49, 100):
        filled = timeline.filled(3600 * now, count)
        assert filled.tolist() == expected[now : now + count]
        assert not np.shares_memory(filled, heard)
