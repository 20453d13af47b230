"""Maximum-likelihood fit of the `building` component to a log.

The model is the plant's own network with noise on the sensor, the air and the mass, and a stray
gain that comes and goes: a stochastic grey box in the manner of Bacher and Madsen (2011).
"""

import math
from collections.abc import Mapping

import numpy as np

from mpc.identify.innovations import HABIT, Innovations
from mpc.identify.likelihood import NOISES, RANGES, Optimum, maximise
from mpc.identify.log import Log
from mpc.identify.results import FOUR, HELD_OUT_SHARE, BuildingFit, Estimate, encoded
from signals.errors import InputError

FEWEST_READINGS = 40
SEARCH_ROWS = 2500
"""Starting points and the third state are tried on this many rows; the best goes on to all."""
LAG_EVIDENCE = 12.0
"""Twice the gain in log-likelihood that the emitter's lag must bring."""
UNSEEN_GAIN_SHARE = 0.3
"""An internal gain that the log does not show is taken to be at most this share of the heating."""

_OPTIONAL = (("solar_air_share", "ventilation_share"), ("internal_gain_kw",))
"""Left out, in this order, unless the log shows them."""


def fit_grey_box(log: Log, given: Mapping[str, float]) -> BuildingFit:
    """`given` holds parameters that are known, by the keys of a `building`."""
    counted = np.flatnonzero(Innovations(log, with_lag=False).counted)
    if len(counted) < FEWEST_READINGS:
        raise InputError(
            f"only {len(counted)} rows have every reading, away from gaps, and a fit needs "
            f"{FEWEST_READINGS}. Log for a few days, at least twice an hour."
        )
    split = int(counted[round((1 - HELD_OUT_SHARE) * len(counted))])
    searched = log.first(min(split, int(counted[:SEARCH_ROWS][-1])))
    early = _search(searched, given)
    if len(searched) < split:
        early = maximise(log.first(split), early.values, given)
    early_values = _pruned(early, log.first(split), given)[0].values
    held_out_c = Innovations(log, "emitter_lag_h" in early_values).simulated_c(early_values, split)

    full = maximise(log, early.values, given)
    if any(full.half_widths().get(name, 0) > 0.5 for name in FOUR):
        # The early rows may have shown too little, and led the search astray.
        full = min(full, _search(log, given), key=lambda optimum: optimum.deviance)
    best, unseen = _pruned(full, log, given)
    estimates = _estimates(best, unseen) | {name: Estimate.fixed(v) for name, v in given.items()}
    if log.t_out_c is None:
        del estimates["internal_gain_kw"]
    if best.values.get("solar_aperture_m2", 0) < 0.01:
        estimates = {name: e for name, e in estimates.items() if not name.startswith("solar_")}
    notes = []
    if "internal_gain_kw" in unseen:
        notes.append(
            "The log shows no clear internal gain, so the fit has none, and its intervals allow "
            f"for up to {unseen['internal_gain_kw']:,.2f} kW. If you know the gain, give "
            "--internal-gain-kw: 0 for an empty building."
        )
    ordered = {name: estimates[name] for name in RANGES if name in estimates}
    return BuildingFit("grey-box", _with_doubts(ordered, log), held_out_c, tuple(notes))


def _starts(log: Log, given: Mapping[str, float]) -> list[dict[str, float]]:
    outdoor_c = 0.0 if log.t_out_c is None else np.nanmean(log.t_out_c)
    above_k = max(float(np.nanmean(log.t_in_c) - outdoor_c), 3.0)
    heat_kw = log.typical_kw
    common = {
        "u_tot_w_per_k": 1150 * heat_kw / above_k,
        "internal_gain_kw": 0.1 * heat_kw,
        **dict.fromkeys(NOISES, 1.0),
    }
    if log.t_out_c is not None:
        common["ventilation_share"] = 0.1
    if log.sun_w_per_m2 is not None and np.nanmax(log.sun_w_per_m2) > 0:
        common |= {"solar_aperture_m2": 0.5 * heat_kw, "solar_air_share": 0.2}
    return [
        {**common, "tau_1_h": slow_h, "tau_2_h": fast_h, "alpha": 0.85, **given}
        for slow_h, fast_h in ((30.0, 0.3), (80.0, 1.5))
    ]


def _search(log: Log, given: Mapping[str, float]) -> Optimum:
    best = min((maximise(log, s, given) for s in _starts(log, given)), key=lambda o: o.deviance)
    fast_h = max(best.values["tau_2_h"], log.step_h)
    lagged = maximise(log, best.values | {"emitter_lag_h": fast_h / 4, "tau_2_h": fast_h}, given)
    return lagged if best.deviance - lagged.deviance > LAG_EVIDENCE else best


def _pruned(
    optimum: Optimum, log: Log, given: Mapping[str, float]
) -> tuple[Optimum, dict[str, float]]:
    """Without the terms whose interval includes zero, and how large each of those could be."""
    unseen: dict[str, float] = {}
    if _heats_daily(log):
        habitual = maximise(log, optimum.values | dict.fromkeys(HABIT, 0.0), given)
        widths = habitual.half_widths()
        if any(abs(habitual.values[name]) > widths[name] for name in HABIT):
            optimum = habitual
        else:
            unseen = {name: habitual.values[name] for name in HABIT}
            optimum = maximise(log, optimum.values | dict.fromkeys(HABIT, 0.0), {*given, *HABIT})
    for names in _OPTIONAL:
        widths, values = optimum.half_widths(), optimum.values
        dropped = {
            name: min(values[name] + widths[name], RANGES[name][1])
            for name in names
            if values.get(name, 0) < widths.get(name, 0)
            and (log.t_out_c is not None or name != "internal_gain_kw")
        }
        if dropped:
            unseen |= dropped
            optimum = maximise(log, values | dict.fromkeys(dropped, 0.0), {*given, *unseen})
    if "internal_gain_kw" in unseen:
        most_kw = UNSEEN_GAIN_SHARE * log.typical_kw
        unseen["internal_gain_kw"] = min(unseen["internal_gain_kw"], most_kw)
    return optimum, unseen


def _heats_daily(log: Log) -> bool:
    """Whether the heating has a daily rhythm, with which a daily habit could be confused."""
    swings_kw = np.nan_to_num(log.heat_kw - np.nanmean(log.heat_kw))
    daily_kw = abs(np.mean(swings_kw * np.exp(2j * np.pi * np.arange(len(log)) * log.step_h / 24)))
    return len(log) * log.step_h >= 48 and bool(2 * daily_kw**2 > 0.15 * swings_kw.var())


def _estimates(optimum: Optimum, unseen: Mapping[str, float]) -> dict[str, Estimate]:
    shifts = [optimum.shifts(name, most) for name, most in unseen.items()]
    estimates = {}
    for name, width in optimum.half_widths().items():
        if name in (*NOISES, *HABIT):
            continue
        value, (low, high) = optimum.values[name], RANGES[name]
        below = math.hypot(width, *(min(shift[name], 0) for shift in shifts))
        above = math.hypot(width, *(max(shift[name], 0) for shift in shifts))
        if name in (*FOUR, "emitter_lag_h"):
            x = encoded(name, value)
            at_end = min(x - encoded(name, low), encoded(name, high) - x) < 0.02
            estimates[name] = Estimate.around(name, x, below, above).doubted(
                at_end, "the fit ran to the end of its range"
            )
        else:
            estimates[name] = Estimate(value, max(value - below, low), min(value + above, high))
    return estimates


def _with_doubts(estimates: dict[str, Estimate], log: Log) -> dict[str, Estimate]:
    """What no interval shows, as it is worked out close to the best fit only."""
    slow = ("u_tot_w_per_k", "tau_1_h", "alpha")
    gains = tuple(name for name in estimates if not name.endswith("_h") and name not in FOUR)
    fast_h, slow_h = estimates["tau_2_h"].value, estimates["tau_1_h"].value
    loss = estimates["u_tot_w_per_k"]
    steady = np.nanstd(log.heat_kw) <= 0.02 * np.nanmean(log.heat_kw)
    for names, condition, reason in (
        (
            slow[1:] + gains,
            bool(loss.doubt),
            "the heat loss is not determined, and it depends on that",
        ),
        (
            slow,
            len(log) * log.step_h < slow_h / 2,
            "the log is short beside the slow time constant",
        ),
        (("tau_2_h",), fast_h < log.step_h / 3, "it is much shorter than the logger's step"),
        (
            ("tau_1_h", "tau_2_h", "alpha"),
            fast_h > slow_h / 2,
            "the log shows one time constant only",
        ),
        (slow, log.t_out_c is None and not loss.given, "there is no outdoor temperature"),
        (gains, log.t_out_c is None, "there is no outdoor temperature"),
        (tuple(estimates), bool(steady), "the heating power never changes"),
    ):
        estimates |= {name: estimates[name].doubted(condition, reason) for name in names}
    return estimates
