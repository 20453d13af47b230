"""The answer of a fleet in words, and its report."""

from collections.abc import Mapping
from typing import Any

from experiments.analyses.batches.page import failures_notice, notes_notice, short
from experiments.analyses.batches.values import described, shown
from experiments.analyses.fleet.curve import CONFIDENCE, block_hours
from experiments.analyses.fleet.outcome import Fleet
from experiments.report import (
    Answer,
    Block,
    Chart,
    Heading,
    Link,
    Table,
    Text,
    Tile,
    Tiles,
    figure,
    page,
    synthetic_notice,
)
from experiments.report.figures import number
from experiments.report.money import currency_of, in_currency
from experiments.report.palette import BLUE, FAINT, GREEN, GREY, INK, ORANGE
from experiments.report.timechart import TimeChart
from experiments.report.timeline import Timeline
from signals.settings import HOUR_S

Summary = Mapping[str, Any]
PRODUCT_NAMES = {"fcr_n": "FCR-N", "fcr_d_up": "FCR-D up", "fcr_d_down": "FCR-D down"}
SURE = f"{100 * CONFIDENCE:g} % sure"
NEEDED_HEADER = (
    "Share of hours",
    "Sites, median fleet",
    f"Sites, {SURE}",
    "Sites, if every offer held",
    "Share without hindsight",
)
FEW_SITES = 20
_WHY_NOT = {
    "rule": "The rule bids only batteries.",
    **dict.fromkeys(
        ("mpc", "oracle"),
        "This controller bids only where it pays; rule bids its batteries in every hour.",
    ),
}


def fleet_answer(fleet: Fleet) -> Answer:
    return Answer(answer(fleet), " ".join(limits(fleet)))


def answer(fleet: Fleet) -> str:
    summary = fleet.summary
    row, bid, share = _asked(summary), _bid(summary), _percent(summary["share"])
    if (sites := row["sites"]) is not None:
        return (
            f"{sites:,} {'site holds' if sites == 1 else 'sites hold'} {bid} through {share} of "
            f"the hours simulated. To be {SURE}, whichever sites join, take "
            f"{_count(fleet, row['sites_sure'])}."
        )
    last, empty = fleet.curve.iloc[-1], summary["total"]["hours_without_reserve"]
    if empty > (1 - summary["share"]) * len(fleet.hourly):
        return (
            f"No number of these sites holds {bid} through {share} of the hours. In {empty} of "
            f"{len(fleet.hourly)} hours, no simulated site held any. "
            + _WHY_NOT.get(summary["controller"], "")
        ).strip()
    return (
        f"{int(last['sites']):,} sites hold {bid} through only {_percent(last['share'], 3)} of "
        f"the hours, not {share}."
    )


def needed_rows(fleet: Fleet) -> list[list[str]]:
    return [
        [
            _percent(row["share"]),
            _count(fleet, row["sites"]),
            _count(fleet, row["sites_sure"]),
            _count(fleet, row["sites_offered"]),
            "–" if row["share_left_out"] is None else _percent(row["share_left_out"], 3),
        ]
        for row in fleet.summary["needed"]
    ]


def limits(fleet: Fleet) -> list[str]:
    """What the answer rests on."""
    summary, hours = fleet.summary, len(fleet.hourly)
    count, asked, unit, lines = summary["simulated"], _asked(summary), _block(fleet), []
    if (left_out := asked["share_left_out"]) is not None and left_out < summary["share"] - 0.005:
        lines.append(
            f"That is with hindsight. Sized on the other {unit}s, a fleet held the bid through "
            f"only {_percent(left_out, 3)} of the hours of a {unit} left out."
        )
    if asked["extrapolated"]:
        lines.append(
            f"Extrapolated: {count} sites were simulated. Larger fleets are made of copies of "
            "them, which hold no other kind of site, and do not cover for each other."
        )
    if count < FEW_SITES:
        lines.append(f"{count} sites are too few to be {SURE}. Simulate {FEW_SITES} or more.")
    if hours < 365 * 24:
        blocks = -(-hours // block_hours(hours))
        lines.append(
            f"The {hours:,} hours simulated say nothing of other seasons or prices. Even in like "
            f"conditions, the chance that a new {unit} is worse than every {unit} simulated is "
            f"up to 1 in {blocks + 1}."
        )
    return lines


def failure_lines(summary: Summary) -> list[str]:
    return [f"Site {row['site']}: {row['error']}" for row in summary["sites"] if row["error"]]


def total_tiles(summary: Summary) -> list[Tile]:
    total = summary["total"]

    def tile(label: str, key: str, note: str) -> Tile:
        return Tile(label, number(total[key], 1), "kW", note)

    return [
        tile("Mean load", "mean_load_kw", "import less export"),
        tile(
            "Peak hour's load",
            "peak_kw",
            f"their own peaks sum to {number(total['sum_of_peaks_kw'], 1)}",
        ),
        tile("Can draw less", "mean_up_kw", "for one hour, on average"),
        tile("Can draw more", "mean_down_kw", "for one hour, on average"),
        tile("Reserve held", "mean_held_kw", f"of {number(total['mean_offered_kw'], 1)} offered"),
    ]


def fleet_report(fleet: Fleet) -> str:
    summary = fleet.summary
    failed = failure_lines(summary)
    text = f"{len(failed)} sites failed and are left out, which may bias every figure below."
    blocks: list[Block] = [
        fleet_answer(fleet),
        *synthetic_notice(summary["synthetic_signals"]),
        *failures_notice(text, failed),
        Heading(f"How many sites make a bid of {_bid(summary)}?"),
        _curve_chart(fleet)
        if fleet.curve["share_offered"].any()
        else Text("No fleet of these sites offers that much in any hour, so there is no curve."),
        Table(
            NEEDED_HEADER,
            needed_rows(fleet),
            "A site counts with what it delivered in its worst minute of the hour. That is "
            "cautious, since sites that falter in different minutes cover for each other; "
            "“if every offer held” is the other extreme. The last column sizes the fleet on all "
            f"{_block(fleet)}s but one, and tries it on that one.",
        ),
        Heading(f"The {summary['simulated']} simulated sites together"),
        Tiles(total_tiles(summary)),
        *_time_charts(fleet),
        Heading("The sites"),
        Text(
            "They share the weather and its forecast, the prices and the grid frequency. Each has "
            "its own draw of any synthetic load"
            + (", and of the keys below." if summary["keys"] else "; otherwise they are alike.")
        ),
    ]
    if summary["keys"]:
        rows = [[key, summary["draws"].get(key, "with the site's type")] for key in summary["keys"]]
        blocks.append(Table(["Key", "Drawn"], rows))
    if summary["set"]:
        blocks.append(Text(f"At every site: {described(summary['set'])}.", quiet=True))
    blocks.append(_site_table(summary))
    blocks += notes_notice(summary["notes"])
    curve, hours, sites = (Link(f"{n}.csv", f"{n}.csv") for n in ("curve", "timeseries", "sites"))
    blocks.append(Text(["The figures are in ", curve, ", ", hours, " and ", sites, "."]))
    first, last = fleet.hourly.index[[0, -1]].tz_convert(fleet.timezone)  # type: ignore[attr-defined]
    subtitle = (
        f"{summary['simulated']} sites under {summary['controller']}, "
        f"{first:%Y-%m-%d} to {last:%Y-%m-%d}"
    )
    return page(f"{summary['scenario']}: fleet", subtitle, blocks)


def _asked(summary: Summary) -> Summary:
    rows: list[Summary] = summary["needed"]
    return next(row for row in rows if row["share"] == summary["share"])


def _bid(summary: Summary) -> str:
    return f"{summary['bid_kw']:,g} kW of {PRODUCT_NAMES[summary['product']]}"


def _percent(share: float, digits: int = 6) -> str:
    return f"{100 * share:.{digits}g} %"


def _count(fleet: Fleet, sites: int | None) -> str:
    return f"over {fleet.curve['sites'].iloc[-1]:,}" if sites is None else f"{sites:,}"


def _block(fleet: Fleet) -> str:
    return "day" if block_hours(len(fleet.hourly)) == 24 else "week"


def _curve_chart(fleet: Fleet) -> Chart:
    summary, curve = fleet.summary, fleet.curve
    rising = curve["sites"][curve["share_sure"] < curve["share_sure"].iloc[-1] - 0.005]
    wanted = [*rising[-1:], curve["sites"].iloc[0], _asked(summary)["sites_sure"] or 0]
    right = min(1.25 * max(wanted) + 1, curve["sites"].iloc[-1])
    made, axes = figure(height_in=3.8)
    if summary["simulated"] < right:
        label = f"Beyond the {summary['simulated']} sites simulated"
        axes.axvspan(summary["simulated"], right, color=FAINT, alpha=0.5, lw=0, label=label)
    sure, offered, share = (100 * curve[name] for name in ("share_sure", "share_offered", "share"))
    x, steps = curve["sites"], {"drawstyle": "steps-post"}
    axes.fill_between(x, sure, share, step="post", color=BLUE, alpha=0.2, lw=0)
    axes.plot(x, sure, color=BLUE, lw=0.8, label=SURE, **steps)
    axes.plot(x, offered, "--", color=ORANGE, label="Offered", **steps)
    axes.plot(x, share, color=BLUE, lw=2, label="Held all hour", **steps)
    axes.axhline(100 * summary["share"], color=GREY, lw=0.8)
    if (sites := _asked(summary)["sites"]) is not None:
        point = sites, 100 * summary["share"]
        axes.plot(*point, "o", color=INK)
        axes.annotate(f"{sites:,} sites", point, (-6, 6), textcoords="offset points", ha="right")
    axes.set(xlim=(0, right), ylim=(0, 108), xlabel="Sites in the fleet", ylabel="Hours, %")
    axes.xaxis.get_major_locator().set_params(integer=True)
    made.legend(loc="outside upper left", ncols=5)
    return Chart(made, "The share of hours in which the fleet reaches the bid")


def _time_charts(fleet: Fleet) -> list[TimeChart]:
    kw, timeline = fleet.hourly, Timeline(fleet.hourly, HOUR_S, fleet.timezone)
    caption = (
        "The bands show how far each hour's mean could move with every battery and controllable "
        "consumer at its limit, and no added discomfort. That is for one hour at a time, and in "
        "place of the reserve, not on top of it."
    )
    power = TimeChart(timeline, "Net import and flexibility", "kW", caption, height_px=200)
    power.band("load_kw", kw["load_kw"] + kw["down_kw"], "can draw more", ORANGE)
    power.band(kw["load_kw"] - kw["up_kw"], "load_kw", "can draw less", GREEN)
    power.line("load_kw", "load", INK, spread=False)
    reserve = TimeChart(timeline, PRODUCT_NAMES[fleet.summary["product"]], "kW", height_px=160)
    reserve.line("held_kw", "held all hour", BLUE)
    reserve.line("offered_kw", "offered", ORANGE, dashed=True, spread=False)
    reserve.level(0)
    return [power, reserve]


def _site_table(summary: Summary) -> Table:
    currency = currency_of(summary)
    figures = {
        "mean_load_kw": "Load, kW",
        "mean_offered_kw": "Offered, kW",
        "mean_held_kw": "Held, kW",
        "discomfort_kh": "Discomfort, K·h",
        "cost_eur": f"Bill, {currency.code}",
    }
    rows = [
        [
            str(row["site"]),
            *(shown(row.get(key, "")) for key in summary["keys"]),
            *(number(in_currency(row, currency).get(key)) for key in figures),
        ]
        for row in summary["sites"]
    ]
    header = ["Site", *map(short, summary["keys"])]
    return Table([*header, *figures.values()], rows, "Powers are means.", folded="Each site")
