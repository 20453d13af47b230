"""From rows of a file to a signal."""

from typing import Any

import numpy as np
import pandas as pd

from signals.errors import InputError
from signals.file_source import DataOptions, FileSource, Loaded, Span
from signals.quantities import Quantity
from signals.series import Signal
from signals.settings import seconds


def from_files(source: FileSource, quantity: Quantity, span: Span) -> Loaded:
    frame = pd.read_csv(str(source.file))
    series = frame[source.column or frame.columns[1]]
    series.index = pd.DatetimeIndex(pd.to_datetime(frame["time"], utc=True))
    return from_series(series, quantity, span, source)


def from_series(series: Any, quantity: Quantity, span: Span, options: DataOptions) -> Loaded:
    stamps = series.index.as_unit("s").asi8 + (seconds(options.shift) if options.shift else 0)
    step = int(np.median(np.diff(stamps)))
    low, high = span.start_s - span.history_s, span.end_s + span.lookahead_s
    if options.fill is None:
        low, high = max(low, stamps[0]), min(high, stamps[-1] + step)
    grid = np.arange(low - (low - stamps[0]) % step, high, step)
    values = pd.Series(series.to_numpy(float), stamps).reindex(grid)
    if options.max_gap:
        values = values.interpolate(limit=seconds(options.max_gap) // step, limit_area="inside")
    if options.fill is not None:
        values = values.fillna(options.fill)
    bad = grid[values.isna().to_numpy()]
    inside = (bad + step > span.start_s) & (bad < span.end_s)
    if low > span.start_s or high < span.end_s or inside.any():
        raise InputError("the data do not cover the period. Set max_gap or fill.")
    first, last = (
        bad[bad < span.start_s].max(initial=-(2**62)),
        bad[bad >= span.end_s].min(initial=2**62),
    )
    keep = (grid > first) & (grid < last)
    return Loaded(
        Signal.regular(int(grid[keep][0]), step, values.to_numpy()[keep], quantity.instant)
    )
