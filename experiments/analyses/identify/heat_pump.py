"""A heat pump from a table of COP points, or each of the heat pumps in a register."""

from typing import Any

import numpy as np

from experiments.analyses.identify.blocks import heat_pump_block
from experiments.analyses.identify.cop_table import CopTable
from experiments.analyses.identify.outcome import (
    CopPrediction,
    Identification,
    as_sentences,
    summary_head,
)
from experiments.analyses.identify.page import identify_report
from experiments.analyses.identify.parameters import parameter_summary
from mpc.identify.datasheet import DatasheetFit, Points, fit_datasheet
from mpc.identify.heat_pump import CopPoints, fit_cop
from mpc.identify.log import Mask
from mpc.identify.results import Estimate
from plant.specs.inverter import FIELD_SHARE
from signals.time.series import Array

_SUPPLY = "# Its flow follows a building's emitters. For other demands, add supply_c (default 45)."


def identify_heat_pump(table: CopTable) -> Identification:
    pumps, notes = table.pumps, as_sentences(table.notes)
    fits = [fit_datasheet(points) for points in pumps]
    estimates = [
        fit.estimates | _on_off(points, fit) for points, fit in zip(pumps, fits, strict=True)
    ]
    source_c, flow_c, cop, heat_kw, in_range = (
        np.concatenate([getattr(points, key) for points in pumps])
        for key in ("source_c", "flow_c", "cop", "heat_kw", "in_heating_range")
    )
    fitted, held_out, capacity_kw = (
        np.concatenate([getattr(fit, key) for fit in fits])
        for key in ("fitted_cop", "held_out_cop", "held_out_capacity_kw")
    )
    summary = {**summary_head("heat_pump", table.file_name), "heat_pumps": len(pumps)}
    toml = ""
    if len(pumps) == 1:
        toml = heat_pump_block(fits[0], float(flow_c.max()), [_SUPPLY])
        summary |= parameter_summary(estimates[0])
        notes.append(
            f"These are the table's COPs. Homes get some {100 - 100 * FIELD_SHARE:.0f} % less than "
            f"certified ones: to allow for that, multiply reference_cop by {FIELD_SHARE}."
        )
        if pumps[0].rated_kw and not fits[0].estimates["heat_max_kw"].given:
            notes.append("The points are at full load, so they give the size, and not the rating.")
    else:
        air = np.concatenate([np.full(len(points.cop), not points.ground) for points in pumps])
        groups = _by_point(source_c, flow_c, air)
        summary["spread"] = _spread(estimates)
        summary["held_out_by_point"] = {
            k: _errors(held_out[at], cop[at]) for k, at in groups.items()
        }
        notes.append(
            'Each heat pump has a fit of its own. For a block, choose one: --where "model=NAME".'
        )
    full = np.isfinite(capacity_kw)
    for key, predicted, declared, rows in (
        ("held_out", held_out, cop, np.isfinite(cop)),
        ("in_sample", fitted, cop, np.isfinite(cop)),
        ("held_out_in_range", held_out, cop, in_range),
        ("capacity", capacity_kw, heat_kw, full),
        ("capacity_in_range", capacity_kw, heat_kw, full & in_range),
    ):
        summary[key] = _errors(predicted[rows], declared[rows]) if rows.any() else None
    predictions = (CopPrediction(cop, held_out, flow_c - source_c),)
    return Identification(summary | {"notes": notes}, toml, toml, predictions, page=identify_report)


def _on_off(points: Points, fit: DatasheetFit) -> dict[str, Estimate]:
    """The same points as the on/off machine's share of the Carnot COP."""
    load = np.minimum(points.heat_kw / points.rated_kw, 1) if points.rated_kw else fit.load
    load = np.nan_to_num(load, nan=1.0)
    return fit_cop(CopPoints(points.source_c, points.flow_c, load, points.cop))


def _errors(predicted: Array, declared: Array) -> dict[str, float]:
    errors_pct = 100 * (predicted / declared - 1)
    return {
        "points": len(declared),
        "mape_pct": float(np.abs(errors_pct).mean()),
        "bias_pct": float(errors_pct.mean()),
        "p90_pct": float(np.quantile(np.abs(errors_pct), 0.9)),
    }


def _by_point(source_c: Array, flow_c: Array, air: Mask) -> dict[str, Mask]:
    groups = {"Air source": air, "Brine, water or exhaust air": ~air}
    pairs = np.unique(np.column_stack((source_c, flow_c))[air], axis=0)
    for source, flow in pairs if len(pairs) <= 12 else ():
        here = air & (source_c == source) & (flow_c == flow)
        groups[f"Air {source:g} °C, flow {flow:g} °C"] = here
    return {label: rows for label, rows in groups.items() if rows.any()}


def _spread(pumps: list[dict[str, Estimate]]) -> dict[str, Any]:
    spread = {}
    for name in dict.fromkeys(name for estimates in pumps for name in estimates):
        if values := [own[name].value for own in pumps if name in own and not own[name].doubt]:
            low, middle, high = np.quantile(values, (0.1, 0.5, 0.9)).tolist()
            spread[name] = {"determined": len(values), "p10": low, "median": middle, "p90": high}
    return spread
