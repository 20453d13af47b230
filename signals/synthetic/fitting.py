"""Fits a `Pattern` to a measured series."""

from dataclasses import replace

import numpy as np
from scipy import optimize, sparse, stats

from signals.noise import Mode
from signals.series import Array, Times, grid_s
from signals.synthetic.pattern import Pattern, hour_of_day, kind_of_day, season_weights, seasonal

_HOURLY_MODES = [Mode(1, memory_h) for memory_h in (0.2, 1, 3, 8, 24, 72, 200)] + [
    Mode(1, memory_h, per_day / 24) for memory_h in (8, 30, 150) for per_day in (1, 2, 3)
]
_MINUTE_MODES = [Mode(1, memory_min) for memory_min in (2, 4, 8, 16, 40, 120, 400)] + [
    Mode(1, 400, per_hour / 60) for per_hour in (1, 2)
]
_LONGEST_LAG = 240
_SIMULATED_SAMPLES = 40 * 8766
_SCORE_KNOTS = np.linspace(-4, 4, 41)
_CORRECTIONS = 4


def fit(
    values: Array, clock_s: Times, step_s: int, level_knots: int, seasons: int, kinds_of_day: int
) -> Pattern:
    """`values` are evenly spaced, with NaN for gaps. With no seasons there is no daily shape."""
    seen = np.isfinite(values)
    scores = np.full(len(values), np.nan)
    scores[seen] = stats.norm.ppf((stats.rankdata(values[seen]) - 0.5) / seen.sum())
    level, shape = _fit_calendar(scores[seen], clock_s[seen], level_knots, seasons, kinds_of_day)
    empty = np.empty(0)
    pattern = Pattern(level, empty, shape, np.ones(24), empty, empty, empty)

    residual = scores - pattern.expected_score(clock_s)
    weights = _season_matrix(clock_s[seen], min(level_knots, 12))
    # A month without data takes the mean variance.
    variance = (weights.T @ residual[seen] ** 2 + np.nanvar(residual)) / (weights.sum(axis=0) + 1)
    pattern = replace(pattern, spread=np.sqrt(variance))
    residual /= seasonal(pattern.spread, clock_s)
    if seasons:
        hours = hour_of_day(clock_s[seen])
        squares = np.bincount(hours, residual[seen] ** 2, 24)
        by_hour = np.sqrt((squares + 1) / (np.bincount(hours, minlength=24) + 1))
        pattern = replace(pattern, hourly_spread=by_hour)
        residual /= by_hour[hour_of_day(clock_s)]

    # The table bends correlations, so aim off until the values, not the scores, have the measured
    # ones. The simulation repeats the measured calendar, gaps included.
    candidates = _HOURLY_MODES if seasons else _MINUTE_MODES
    copies = -(-_SIMULATED_SAMPLES // len(values))
    long_clock_s = np.tile(clock_s, copies) if seasons else grid_s(0, step_s, 4 * len(values))
    counted = np.tile(seen, copies) if seasons else np.full(len(long_clock_s), True)
    aim, measured = _autocorrelation(residual), _autocorrelation(values)
    for _ in range(_CORRECTIONS + 1):
        pattern = replace(pattern, modes=_fit_modes(aim, candidates))
        simulated = np.where(counted, pattern.score(0, "fit", 0, long_clock_s), np.nan)
        pattern = _with_table(pattern, simulated[counted], values[seen])
        aim += measured - _autocorrelation(np.interp(simulated, pattern.scores, pattern.values))
    return pattern


def _season_matrix(clock_s: Times, knots: int, cell: Times | int = 0, cells: int = 1) -> Array:
    before, after, share = season_weights(clock_s, knots)
    rows = np.tile(np.arange(len(clock_s)), 2)
    columns = np.concatenate((before * cells + cell, after * cells + cell))
    weights = np.concatenate((1 - share, share))
    return sparse.coo_array((weights, (rows, columns)), (len(clock_s), knots * cells)).toarray()


def _fit_calendar(
    scores: Array, clock_s: Times, level_knots: int, seasons: int, kinds: int
) -> tuple[Array, Array]:
    if not seasons:
        return np.zeros(1), np.zeros((1, 1, 24))
    cell = kind_of_day(clock_s, kinds) * 24 + hour_of_day(clock_s)
    design = np.hstack(
        (_season_matrix(clock_s, level_knots), _season_matrix(clock_s, seasons, cell, kinds * 24))
    )
    # Mild penalties settle what the data leave open: the level is smooth and the shape small.
    steps = np.eye(level_knots) - np.roll(np.eye(level_knots), 1, axis=1)
    penalty = 0.1 * np.eye(design.shape[1])
    penalty[:level_knots, :level_knots] = 5 * steps.T @ steps
    solution = np.linalg.solve(design.T @ design + penalty, design.T @ scores)
    return solution[:level_knots], solution[level_knots:].reshape(seasons, kinds, 24)


def _autocorrelation(values: Array) -> Array:
    """NaN at lags for which there are no pairs."""
    seen = np.isfinite(values)
    centred = np.where(seen, values - np.nanmean(values), 0)

    def lagged_sums(series: Array) -> Array:
        size = 1 << (len(series) + _LONGEST_LAG).bit_length()
        return np.fft.irfft(np.abs(np.fft.rfft(series, size)) ** 2)[: _LONGEST_LAG + 1]

    pairs = lagged_sums(seen.astype(float))
    covariance = lagged_sums(centred) / np.where(pairs > 0.1 * pairs[0], pairs, np.nan)
    return np.asarray(covariance / covariance[0])


def _fit_modes(correlation: Array, candidates: list[Mode]) -> Array:
    lags = np.flatnonzero(np.isfinite(correlation)).astype(float)
    # Short lags matter most to a controller, and lag 0 must come out as 1.
    emphasis = np.where(lags == 0, 30, 1 / np.maximum(lags, 1) ** 0.75)
    design = np.transpose([mode.correlation(lags) * emphasis for mode in candidates])
    weights, _ = optimize.nnls(design, correlation[np.isfinite(correlation)] * emphasis)
    return np.array([(w, *mode[1:]) for w, mode in zip(weights, candidates, strict=True) if w > 0])


def _with_table(pattern: Pattern, simulated: Array, measured: Array) -> Pattern:
    """Pair each quantile of the simulated scores with the same one of the measurements."""
    shares = stats.norm.cdf(_SCORE_KNOTS)
    values = np.quantile(measured, shares, method="hazen")
    return replace(pattern, scores=np.quantile(simulated, shares), values=values)
