"""When each car was there, and what it got."""

from collections.abc import Iterator

import numpy as np

from experiments.report.blocks import Block, Heading, Notice, Table
from experiments.report.figures import number
from experiments.report.palette import GREY
from experiments.report.timechart import TimeChart
from experiments.report.timeline import Timeline
from experiments.runs.page.columns import colours, with_role
from experiments.runs.result import Result

ORDER = 45
LEAST_KWH = 0.05
_ROWS = {
    "Charged, kWh": "charge",
    "Fed to the home, kWh": "discharge",
    "Put off by leaving early, kWh": "postponed",
    "Not served, kWh": "unserved",
}


def notices(result: Result) -> Iterator[Block]:
    for name in with_role(result, "needed"):
        if (kwh := result.summary["energy_kwh"][f"{name}.postponed"]) > LEAST_KWH:
            yield Notice(
                f"'{name}' left before its declared time with {number(kwh, 1)} kWh in all still to "
                "charge. It makes that up in later sessions, and the score has no price for it.",
                "info",
            )


def charts(result: Result, timeline: Timeline) -> Iterator[TimeChart]:
    series, colour = result.timeseries, colours(result)
    for name, (needed,) in with_role(result, "needed").items():
        chart = TimeChart(timeline, f"Still to charge: {name}", "kWh", height_px=110, least_range=1)
        there = series[f"{name}.plugged"].to_numpy() * max(float(series[needed].max()), 1.0)
        chart.band(np.zeros(len(series)), there, "plugged in", GREY, told=False)
        chart.line(needed, "", colour[name], state=True)
        chart.level(0)
        yield chart


def details(result: Result) -> Iterator[Block]:
    names, kwh = list(with_role(result, "needed")), result.summary["energy_kwh"]
    if not names:
        return
    rows = [
        [label, *(number(kwh.get(f"{name}.{key}", 0.0), 1) for name in names)]
        for label, key in _ROWS.items()
        if any(f"{name}.{key}" in kwh for name in names)
    ]
    label = f"Mean import price while charging, {result.money}/MWh"
    rows.append([label, *(_price(result, n) for n in names)])
    yield Heading("Cars")
    yield Table(
        ["Figure", *names],
        rows,
        "Energy is not served if the car stays until its declared time and leaves without it, or "
        "if it would come back emptier than empty.",
    )


def _price(result: Result, name: str) -> str:
    charge_kw, price = (
        result.timeseries[column] for column in (f"{name}.charge_kw", "price.import_eur_per_mwh")
    )
    return number(float((charge_kw * price).sum() / charge_kw.sum()), 0) if charge_kw.any() else ""
