"""A building's thermal mass from a log: chooses the method and the sun, and sums the fit up."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from experiments.analyses.identify.parameters import parameter_summary
from mpc.identify.grey_box import best_wall, fit_grey_box
from mpc.identify.log import Log
from mpc.identify.results import FOUR, BuildingFit, Estimate, prediction_errors
from mpc.identify.season import latest_season, weekly_balance
from mpc.identify.setback import fit_setback
from plant.specs.sun import WALL_TILT_DEG, plane_sun_w_per_m2
from signals.errors import InputError
from signals.location import Location
from signals.time.series import Array
from signals.time.window import Window

POOR_RMSE_K = 1.0
NORTHERN_WALLS_DEG = (90.0, 135.0, 180.0, 225.0, 270.0)


@dataclass(frozen=True)
class Known:
    """What the user says, beside the data."""

    parameters: Mapping[str, float]
    """By the keys of a `building`."""
    method: str | None = None
    nameplate_kw: float | None = None
    location: Location | None = None
    sun_wall_deg: float | None = None
    """The wall on which the sun was measured."""


@dataclass(frozen=True)
class Building:
    log: Log
    """The part of the log that was fitted."""
    fit: BuildingFit
    summary: dict[str, Any]
    notes: list[str]

    @property
    def usable(self) -> bool:
        return not all(self.fit.estimates[n].doubt or self.fit.estimates[n].given for n in FOUR)


def identify_building(whole: Log, known: Known) -> Building:
    log, fit = _fit(whole, known)
    errors = prediction_errors(log.t_in_c, fit.held_out_c)
    readings = int(np.isfinite(fit.held_out_c + log.t_in_c).sum())
    summary = {
        "method": fit.method,
        **parameter_summary(fit.estimates),
        "held_out": {**errors, "readings": readings, **_day_ahead_errors(log, fit)},
        "sensitivity": fit.sensitivity,
    }
    notes = _notes(log, fit, errors)
    if len(log) < len(whole) - whole.rows_in(24):
        first, days = (log.start_s - whole.start_s) / 86_400, len(log) * log.step_h / 24
        notes.append(
            f"The building's dynamics are from the {days:.0f} days that begin {first:.0f} days "
            "into the log: its latest heating season with a room temperature."
        )
    return Building(log, fit, summary, notes)


def _fit(whole: Log, known: Known) -> tuple[Log, BuildingFit]:
    given, method = known.parameters, known.method
    loss = given.get("u_tot_w_per_k")
    if "internal_gain_kw" in given and (method == "setback" or whole.t_out_c is None):
        raise InputError(
            "--internal-gain-kw acts only on a grey-box fit with an outdoor temperature. Remove it."
        )
    if method == "setback" or (method is None and whole.t_out_c is None and loss is not None):
        if loss is None:
            raise InputError(
                "the setback method needs the heat loss. Give --u-tot-w-per-k, or use "
                "--method grey-box."
            )
        if known.location or known.sun_wall_deg is not None:
            raise InputError("the setback method fits no sun. Use --method grey-box.")
        return whole, fit_setback(whole, loss)
    log, wall_deg, balance = latest_season(whole), known.sun_wall_deg, {}
    if log.sun_w_per_m2 is None and loss is None:
        # Over months, a likelihood of single steps is swayed by the sun that it cannot see.
        balance = weekly_balance(whole, given.get("internal_gain_kw"))
    if known.location:
        walls = _walls(log, known.location)
        if (wall_deg := best_wall(log, given, walls)) is not None:
            log = replace(log, sun_w_per_m2=walls[wall_deg])
    fit = fit_grey_box(log, {**given, **{name: e.value for name, e in balance.items()}})
    estimates, notes = fit.estimates | balance, fit.notes
    if wall_deg is not None and "solar_aperture_m2" in estimates:
        best = Estimate.read_off(wall_deg, "the best of five walls")
        estimates["solar_azimuth_deg"] = best if known.location else Estimate.fixed(wall_deg)
    if balance:
        notes += (
            "The heat loss and the gain are from all the heating weeks, also where the room is "
            "predicted. With no sun in the log they include its usual share, so add no "
            "solar_aperture_m2.",
        )
    return log, replace(fit, estimates=estimates, notes=notes)


def _walls(log: Log, location: Location) -> dict[float, Array]:
    """The sun on each wall that faces the equator, or east or west."""
    assert log.sun_w_per_m2 is not None
    signals = {"ghi": np.nan_to_num(log.sun_w_per_m2)}
    window = Window(log.start_s, log.step_s, len(log), "UTC", location, signals)
    walls_deg = ((deg + 180 * (location.latitude < 0)) % 360 for deg in NORTHERN_WALLS_DEG)
    return {
        deg: plane_sun_w_per_m2(window, WALL_TILT_DEG, deg) + 0 * log.sun_w_per_m2
        for deg in walls_deg
    }


def _day_ahead_errors(log: Log, fit: BuildingFit) -> dict[str, float | None]:
    """Beside the model's error, that of taking the room to be as it was a day before."""
    before_c = np.roll(log.t_in_c, log.rows_in(24))
    ahead_c = np.nan * before_c if fit.day_ahead_c is None else fit.day_ahead_c
    return {
        "rmse_24h_k": prediction_errors(log.t_in_c, ahead_c)["rmse_k"],
        "persistence_24h_k": prediction_errors(log.t_in_c, before_c + 0 * ahead_c)["rmse_k"],
    }


def _notes(log: Log, fit: BuildingFit, errors: dict[str, float | None]) -> list[str]:
    notes, estimates = list(fit.notes), fit.estimates
    if doubted := [name for name in FOUR if estimates[name].doubt and not estimates[name].usable]:
        fix = "Log for longer, every 10 minutes or less, and switch the heating off for some hours."
        if log.t_out_c is None and fit.estimates["u_tot_w_per_k"].doubt:
            fix = "Add the outdoor temperature (--outdoor), or give --u-tot-w-per-k."
        notes.insert(0, f"The data does not determine {', '.join(doubted)}. {fix}")
    if (errors["rmse_k"] or 0) > POOR_RMSE_K:
        notes.append(
            f"The model misses the data left out by {errors['rmse_k']:.1f} K. Look in the report's "
            "plot for heat that is not logged, such as sun, a stove or open windows."
        )
    if log.t_out_c is None or fit.method == "setback":
        notes.append("The block has no gains: add yours, or use it as a building_deviation.")
    return notes
