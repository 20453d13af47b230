"""A site from one log: the house, its emitters and thermostat, hot water and the heat pump."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from experiments.analyses.identify import blocks
from experiments.analyses.identify.building import Building, Known, identify_building
from experiments.analyses.identify.logger_file import LoggerData
from experiments.analyses.identify.outcome import (
    ElectricityPrediction,
    FlowPrediction,
    Identification,
    Prediction,
    RoomPrediction,
    as_sentences,
    summary_head,
)
from experiments.analyses.identify.page import identify_report
from experiments.analyses.identify.parameters import parameter_summary
from mpc.identify.emitters import hot_water_rows, needed_flow_c, sustained_kw, typical_emitters
from mpc.identify.heating_system import HeatingSystem, fit_heating_system
from mpc.identify.log import Log
from mpc.identify.meters import MeterFit, fit_meters, running_flow_c
from mpc.identify.season import energy_signature, heating_days, without_hot_water
from plant.specs.emitters import DESIGN_DROP_K, DESIGN_ROOM_C
from signals.errors import InputError
from signals.time.series import Array

POOR_DAILY_ERROR_PCT = 10.0


@dataclass
class _Found:
    summary: dict[str, Any]
    notes: list[str]
    predictions: list[Prediction] = field(default_factory=list)


def identify_site(data: LoggerData, file_name: str, known: Known) -> Identification:
    log = _with_flow(data.log)
    head = summary_head("building" if log.has_room else "heat_pump_log", file_name)
    span = {"columns": data.columns, "step_s": log.step_s, "days": len(log) * log.step_h / 24}
    found = _Found(head | span, as_sentences(data.notes))
    rooms, water_kwh = log, 0.0
    if log.el_kw is not None or log.t_flow_c is not None:  # then the meter may be the source's
        rooms, water_kwh = without_hot_water(log, hot_water_rows(log))
    if water_kwh:
        found.summary["hot_water"] = {"kwh_per_day": water_kwh}
        found.notes.append(
            f"About {water_kwh:.1f} kWh a day of the heat is taken to be for hot water, from warm "
            "days and from spells of hot flow. The rooms get the rest."
        )
    house = None
    if log.has_room:
        building = identify_building(rooms, known)
        house = building, _add_house(found, building, sustained_kw(rooms), data.timezone)
    pump = _add_heat_pump(found, log, house[1] if house else None, known)

    water = [blocks.cylinder_block(water_kwh)] if water_kwh and pump else []
    hottest_c = 0.0 if log.t_flow_c is None else float(np.nanquantile(log.t_flow_c, 0.999))
    tables, alone = [], ""
    if house and house[0].usable:
        fit, system = house[0].fit, house[1]
        alone = blocks.house_block("building", fit, system, False, data.timezone)
        tables = [blocks.house_block("house", fit, system, bool(pump), data.timezone)]
        tables += [blocks.heat_pump_block(pump, hottest_c), *water] if pump else []
    elif pump:
        alone = blocks.heat_pump_block(pump, hottest_c, [_supply_line(rooms)])
        signature = energy_signature(rooms)
        demands = [blocks.signature_block(*signature), *water] if signature else water
        heading = "Nothing takes its heat yet. Add a building, or the demand in the log:"
        tables = [alone, blocks.commented(heading, demands)] if demands else [alone]
    summary, predictions = found.summary | {"notes": found.notes}, tuple(found.predictions)
    return Identification(summary, "\n".join(tables), alone, predictions, page=identify_report)


def _with_flow(log: Log) -> Log:
    """A return with no flow is put in its place, with the usual drop added."""
    if log.t_flow_c is not None or log.t_return_c is None:
        return log
    load = np.clip(log.heat_kw / sustained_kw(log), 0, 1)
    return replace(log, t_flow_c=log.t_return_c + DESIGN_DROP_K * load, t_return_c=None)


def _add_house(found: _Found, building: Building, most_kw: float, timezone: str) -> HeatingSystem:
    log, fit = building.log, building.fit
    system = fit_heating_system(log, most_kw, timezone)
    found.summary |= building.summary | {"heat_max_kw": system.heat_max_kw}
    found.notes += building.notes
    found.predictions.append(RoomPrediction(log, fit.method, fit.held_out_c, fit.day_ahead_c))
    if (emitters := system.emitters) and log.t_flow_c is not None:
        curve = system.curve.model_dump() if system.curve else None
        own = {"rmse_k": emitters.rmse_k, "curve": curve}
        found.summary["emitters"] = parameter_summary(emitters.estimates) | own
        law_kw, rows = np.linspace(0, most_kw, 50), emitters.steady
        room_c = float(np.nanmedian(log.t_in_c))
        law_c = room_c + emitters.law.lift_k(law_kw)
        found.predictions.append(
            FlowPrediction(log.heat_kw[rows], log.t_flow_c[rows], law_kw, law_c)
        )
    elif log.t_flow_c is not None:
        found.notes.append(
            "The heat is hardly ever steady, so the flow does not show the emitters."
        )
    if schedule := system.schedule:
        kept = {key: getattr(schedule, key) for key in ("min_c", "hours", "setback_c")}
        estimates = parameter_summary(system.thermostat.keys)
        found.summary["thermostat"] = {"kind": system.thermostat.kind, **kept, **estimates}
        if schedule.hours and timezone == "UTC":
            found.notes.append("The heating hours are in UTC. For your clock, give --timezone.")
    return system


def _add_heat_pump(
    found: _Found, log: Log, system: HeatingSystem | None, known: Known
) -> MeterFit | None:
    if log.el_kw is None:
        return None
    try:
        fit = fit_meters(log, _flow_c(log, system), known.nameplate_kw)
    except InputError as error:
        if not log.has_room:
            raise
        found.notes.insert(0, f"No heat pump is fitted, as {error}")
        return None
    errors_pct = 100 * (fit.held_out_kwh / np.where(fit.day_kwh > 0, fit.day_kwh, np.nan) - 1)
    errors_pct = errors_pct[np.isfinite(errors_pct)]
    error_pct = float(np.abs(errors_pct).mean()) if len(errors_pct) else None
    found.summary["heat_pump"] = {
        "daily_error_pct": error_pct,
        "daily_bias_pct": float(errors_pct.mean()) if len(errors_pct) else None,
        "held_out_days": len(errors_pct),
        "logged_cop": fit.cop,
        "source": "air" if fit.ground_c is None else "ground",
        **parameter_summary(fit.estimates),
    }
    if error_pct is not None:
        found.predictions.append(ElectricityPrediction(fit.day_kwh, fit.held_out_kwh))
    for applies, note in (
        (
            error_pct is None,
            "The log heats in one week only, so no week is left to check the heat pump on.",
        ),
        (
            (error_pct or 0) > POOR_DAILY_ERROR_PCT,
            "The heat pump's daily electricity is poorly predicted. Look in the report's plot for "
            "a rod, other loads on the meter, or a change of settings.",
        ),
        (
            log.t_flow_c is None,
            "The log has no flow temperature, so typical radiators are assumed. reference_cop "
            "holds only together with them: add t_flow_c to compare other flows.",
        ),
        (
            log.t_out_c is None and log.t_source_c is None,
            "The log has no t_out_c or t_source_c, so air at 7 °C is assumed. If it was colder, "
            "reference_cop is too low.",
        ),
        (
            known.nameplate_kw is None,
            "A log shows only the heat that was asked for, so the heat pump may be larger than its "
            "heat_max_kw. If you know its heat at -7 °C and 35 °C, give --nameplate-kw.",
        ),
    ):
        found.notes += [note] * applies
    return fit


def _flow_c(log: Log, system: HeatingSystem | None) -> Array:
    """While it runs. Where none is logged, that of the emitters which the site is given."""
    if log.t_flow_c is not None:
        return running_flow_c(log, log.t_flow_c)
    return needed_flow_c(log, typical_emitters(system.heat_max_kw if system else sustained_kw(log)))


def _supply_line(rooms: Log) -> str:
    flow_c = _flow_c(rooms, None)
    weights = np.where(
        heating_days(rooms)[rooms.days], np.maximum(rooms.heat_kw + 0 * flow_c, 0), 0
    )
    mean_c = np.average(
        np.nan_to_num(flow_c, nan=DESIGN_ROOM_C), weights=np.nan_to_num(weights) + 1e-12
    )
    return f"supply_c = {mean_c:.1f} # its mean flow: remove this if a building has emitters"
