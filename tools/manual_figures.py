"""Draws the manual's figures into docs/images/.

python tools/manual_figures.py [NAME ...]
"""

import re
import sys
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from experiments import load_scenario, run
from experiments.report.palette import BLUE, GREEN, GREY, INK, ORANGE
from mpc.controllers.tail import TAIL_S
from mpc.optimisation.steps import growing_steps
from signals.settings import HOUR_S

DOCS = Path(__file__).resolve().parents[1] / "docs"
STYLE = {"axes.spines.right": False, "axes.spines.top": False, "legend.frameon": False}
WIDTH_IN = 8


def loop() -> Figure:
    figure = Figure((WIDTH_IN, 3.1), layout="constrained")
    axes = figure.add_subplot(xlim=(0, 10), ylim=(0, 4))
    axes.axis("off")
    boxes = {
        (1.15, 3.3): ("Signals\ntrue weather,\nprices and loads", GREY),
        (1.15, 0.9): ("1  Forecast\nwhat can be\nknown now", GREY),
        (5, 0.9): ("2  Controller\nplans with its\nown model", BLUE),
        (5, 3.3): ("3  Plant\nsimulated minute\nby minute", GREEN),
        (8.85, 3.3): ("4  Accounts\nthe bill and\nthe score", ORANGE),
    }
    for (x, y), (text, colour) in boxes.items():
        axes.add_patch(
            mpl.patches.Rectangle((x - 1.1, y - 0.6), 2.2, 1.2, fc=(colour, 0.15), ec=colour)
        )
        title, _, rest = text.partition("\n")
        axes.text(x, y + 0.3, title, ha="center", va="center", weight="bold")
        axes.text(x, y - 0.18, rest, ha="center", va="center")
    for start, end, label, at, align in (
        ((2.25, 3.3), (3.9, 3.3), "the truth", (3.07, 3.4), "center"),
        ((1.15, 2.7), (1.15, 1.5), "", (0, 0), "center"),
        ((2.25, 0.9), (3.9, 0.9), "forecasts", (3.07, 1.0), "center"),
        ((5.4, 1.5), (5.4, 2.7), "set-points and bids", (5.5, 2.05), "left"),
        ((4.6, 2.7), (4.6, 1.5), "sensor readings", (4.5, 2.05), "right"),
        ((6.1, 3.3), (7.75, 3.3), "metered flows", (6.92, 3.4), "center"),
    ):
        axes.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": INK})
        axes.text(*at, label, ha=align, style="italic")
    return figure


def plan_steps() -> Figure:
    step_h, horizon_h = 0.5, 24
    near, far = growing_steps(round(step_h * HOUR_S), round(horizon_h / step_h), TAIL_S)
    lengths_h = step_h * np.array([1] * near + far)
    starts_h = lengths_h.cumsum() - lengths_h
    is_near, in_tail = np.arange(len(starts_h)) < near, starts_h >= horizon_h
    figure = Figure((WIDTH_IN, 1.9), layout="constrained")
    axes = figure.add_subplot(yticks=[], ylim=(0, 2.3), xlim=(0, lengths_h.sum()))
    for chosen, label, colour in (
        (is_near, "Near steps\none control step each", BLUE),
        (~is_near & ~in_tail, "Far steps\ngrowing longer", GREEN),
        (in_tail, "The tail\nno forecast, so the last day is repeated", ORANGE),
    ):
        axes.bar(starts_h[chosen], 1, lengths_h[chosen], align="edge", color=colour, ec="white")
        middle_h = starts_h[chosen][0] + lengths_h[chosen].sum() / 2
        axes.text(middle_h, 1.15, label, ha="center", va="bottom")
    axes.axvline(horizon_h, color=INK, linestyle="--", linewidth=1)
    axes.text(horizon_h + 0.3, 2.1, "horizon", style="italic")
    axes.set_xticks(range(0, int(lengths_h.sum()) + 1, 6))
    axes.set_xlabel(f"Hours ahead, with a control step of {60 * step_h:g} minutes")
    axes.spines["left"].set_visible(False)
    return figure


def rule_and_mpc() -> Figure:
    """The third day of `home`, by when the stores no longer show how the run began."""
    day, scenario = "2024-02-07", load_scenario("home", {"period.end": "2024-02-09"})
    panels = {
        "price.import_eur_per_mwh": "Price,\nEUR/MWh",
        "grid.import_kw": "Import,\nkW",
        "battery.soe_kwh": "Battery,\nkWh",
        "house.room_c": "Room,\n°C",
    }
    figure = Figure((WIDTH_IN, 5.6), layout="constrained")
    price, *others = all_axes = figure.subplots(len(panels), sharex=True)
    for name, colour in (("rule", ORANGE), ("mpc", BLUE)):
        table = run(scenario, name).timeseries.tz_convert(scenario.period.timezone).loc[day]
        hours = table.index.hour + table.index.minute / 60
        for axes, (column, label) in zip(all_axes, panels.items(), strict=True):
            style = "default" if column.endswith(("_kwh", "_c")) else "steps-post"
            own = INK if axes is price else colour
            axes.plot(hours, table[column], drawstyle=style, color=own, label=name)
            axes.set_ylabel(label)
    others[0].legend(ncols=2, loc="upper center")
    others[-1].set(xlabel="Hour of the day", xticks=range(0, 25, 3), xlim=(0, 24))
    figure.align_ylabels()
    return figure


def promised_and_delivered() -> Figure:
    """From the table in the manual, so that the figures stand in one place."""
    page = (DOCS / "validation.md").read_text(encoding="utf-8")
    section = page.partition("### An EnergyPlus house")[2].partition("\n#")[0]
    rows = re.findall(r"^\| (.+?) \| (\d+ \w+) \| ([\d.]+) % \| ([\d.]+) % \|", section, re.M)
    figure = Figure((WIDTH_IN, 3.6), layout="constrained")
    axes, places = figure.add_subplot(), np.arange(len(rows))
    for offset, column, label, colour in (
        (-0.2, 2, "Promised by flexloop's simulation", GREY),
        (0.2, 3, "Delivered in EnergyPlus", BLUE),
    ):
        savings_pct = [float(row[column]) for row in rows]
        bars = axes.barh(places + offset, savings_pct, 0.38, color=colour, label=label)
        axes.bar_label(bars, fmt="%.1f", padding=3, fontsize="small")
    axes.set_yticks(places, [f"{heating}, {start.split()[1]}" for heating, start, *_ in rows])
    axes.set_xlabel("Saving against a constant thermostat, %")
    axes.invert_yaxis()
    axes.margins(x=0.08)
    figure.legend(loc="outside upper right", ncols=2)
    return figure


if __name__ == "__main__":
    for draw in (loop, plan_steps, rule_and_mpc, promised_and_delivered):
        name = draw.__name__.replace("_", "-")
        if name in (sys.argv[1:] or [name]):
            with mpl.rc_context(STYLE):
                draw().savefig(DOCS / "images" / f"{name}.png", dpi=110)
