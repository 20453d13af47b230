"""The flexibility of a site in words, tables and pictures."""

from collections.abc import Iterator, Sequence
from datetime import date

from experiments.accounts.gap import SAME_EUR
from experiments.analyses.flexibility.charts import (
    cost_chart,
    fee_chart,
    fee_range_eur_per_mwh,
    offer_chart,
    season_chart,
)
from experiments.analyses.flexibility.interval import AGREEMENT, SAME_KWH, ShiftCurve
from experiments.analyses.flexibility.outcome import Flexibility, totals_by_depth
from experiments.analyses.flexibility.profit import break_even_eur_per_mwh
from experiments.analyses.flexibility.season import NOTHING_KWH, Cell
from experiments.controllers.choice import controller_name
from experiments.report import (
    Answer,
    Block,
    Heading,
    Notice,
    Table,
    Text,
    Tile,
    Tiles,
    page,
    synthetic_notice,
)
from experiments.report.figures import number
from experiments.report.wording import amount, sentences
from signals.contracts.events import SITE
from signals.settings import HOUR_S, seconds


def depth_header(money: str) -> list[str]:
    costs = f"Extra cost, {money}", f"{money} per kWh shed"
    return ["Cut asked for", "Asked, kWh", "Shed, kWh", *costs, "Extra primary energy, kWh"]


def flexibility_report(found: Flexibility) -> str:
    found, notes = found.for_display(), found.summary["notes"]
    blocks = [
        flexibility_answer(found),
        *synthetic_notice(found.case.world.synthetic),
        *([Notice("Notes", "info", notes)] if notes else []),
        *_season(found),
        *_interval(found),
    ]
    name = controller_name(found.case.controller)
    subtitle = f"How much it can shed, when and at what price, under {name}"
    return page(f"Flexibility: {found.case.scenario.name}", subtitle, blocks)


def flexibility_answer(found: Flexibility) -> Answer:
    """`found` is from `for_display`."""
    curve, money, when = found.curve, found.money, interval_title(found)
    if curve.potential_kwh < 10 * SAME_KWH:
        text = f"The site can shift nothing on {when}."
        return Answer(text, sentences("Another interval may differ.", _season_text(found)))
    deepest, error = curve.points[-1], cost_error(curve)
    most = max(curve.points, key=lambda point: point.delivered_kwh)
    if most.delivered_kwh < (1 - AGREEMENT) * curve.potential_kwh:
        text = f"The site can shift nothing for sure on {when}."
        if most.delivered_kwh >= 10 * SAME_KWH:
            text = (
                f"The site can shift {number(most.delivered_kwh)} kWh on {when}, at an extra cost "
                f"of {amount(most.extra_cost_eur, money)}."
            )
        doubt = (
            f"The deepest plan shifts {number(curve.potential_kwh)} kWh, but the plant fell "
            f"short. The plans and the plant differ on the cost by up to {amount(error, money)}."
        )
        return Answer(text, sentences(doubt, _season_text(found)))
    text = f"The site can shift {number(curve.potential_kwh)} kWh on {when}"
    if cost_is_clear(curve):
        text += f", at an extra cost of {amount(deepest.extra_cost_eur, money)}."
        doubt = f"The plans and the plant agree on the cost within {amount(error, money)}."
    else:
        text += ", at a cost that cannot be told from zero."
        doubt = (
            f"It came to {amount(deepest.extra_cost_eur, money)}, and the plans and the plant "
            f"differ by up to {amount(error, money)}."
        )
    delivered = f"The plant delivered {number(deepest.delivered_kwh)} kWh."
    return Answer(text, sentences(delivered, doubt, _season_text(found)))


def cost_error(curve: ShiftCurve) -> float:
    return max(abs(p.extra_cost_eur - p.planned_extra_cost_eur) for p in curve.points)


def cost_is_clear(curve: ShiftCurve) -> bool:
    return abs(curve.points[-1].extra_cost_eur) > max(cost_error(curve), SAME_EUR)


def _season_text(found: Flexibility) -> str:
    if not found.cells:
        return ""
    days = len({cell.day for cell in found.cells})
    events = f"In the events of {days} day{'s' * (days != 1)}"
    if not _sheds(found.cells):
        return f"{events} it sheds nothing."
    deepest = totals_by_depth(found.cells)[-1]
    return (
        f"{events}, a cut of {100 * deepest['depth']:g} % sheds {number(deepest['shed_kwh'], 1)} "
        f"kWh in all, at an extra cost of {amount(deepest['extra_cost_eur'], found.money)}."
    )


def _sheds(cells: Sequence[Cell]) -> bool:
    return any(cell.asked_kwh and cell.shed_kwh > NOTHING_KWH for cell in cells)


def season_block(cells: Sequence[Cell], first: date, last: date, money: str) -> Block:
    if _sheds(cells):
        return season_chart(cells, first, last, money)
    why = "cannot shed, or would rather pay the penalty"
    if not any(cell.asked_kwh for cell in cells):
        why = "draws nothing during any event"
    return Notice(f"There are no maps to draw: the site {why}.", "info")


def depth_rows(cells: Sequence[Cell]) -> list[list[str]]:
    return [
        [
            f"{100 * row['depth']:g} %",
            number(row["asked_kwh"], 1),
            number(row["shed_kwh"], 1),
            number(row["extra_cost_eur"]),
            number(row["specific_cost_eur_per_kwh"], 3),
            number(row["extra_primary_energy_kwh"], 1),
        ]
        for row in totals_by_depth(cells)
    ]


def interval_title(found: Flexibility) -> str:
    start = found.local(found.curve.start_s)
    end = found.local(found.curve.start_s + round(found.curve.duration_h * HOUR_S))
    return f"{start:%a} {start.day} {start:%b %Y}, {start:%H:%M}–{end:%H:%M}"


def interval_tiles(curve: ShiftCurve, money: str) -> list[Tile]:
    def capacity(shift_kwh: float) -> str:
        return f"{number(shift_kwh / curve.duration_h, 1)} kW on average"

    deepest, even = curve.points[-1], break_even_eur_per_mwh(curve.points[-1])
    later_kwh = curve.potential_kwh - curve.at_once_kwh
    amounts = [
        Tile(
            "Shifting potential", number(curve.potential_kwh), "kWh", capacity(curve.potential_kwh)
        ),
        Tile("Available at once", number(curve.at_once_kwh), "kWh", capacity(curve.at_once_kwh)),
        Tile("Needs a start", number(later_kwh), "kWh", capacity(later_kwh)),
    ]
    if not cost_is_clear(curve):
        return amounts
    return [
        *amounts,
        Tile("Cost of all of it", number(deepest.extra_cost_eur), money),
        Tile(
            "Break-even fee", number(even, 0), f"{money}/MWh", "for all of it, both fees together"
        ),
    ]


def unreachable_text(curve: ShiftCurve) -> str:
    return " and ".join(f"{number(low)} to {number(high)}" for low, high in curve.unreachable_kwh)


def _season(found: Flexibility) -> Iterator[Block]:
    if not found.cells:
        return
    scenario = found.case.scenario
    programme, period = found.question.programme(scenario), scenario.period
    what = (
        "what the site draws from the grid"
        if programme.target == SITE
        else f"the power of {programme.target}"
    )
    when = "when the spot price is high" if programme.trigger else "at the listed times"
    notice = f"up to {seconds(programme.notice) / HOUR_S:g} h of" if programme.notice else "no"
    yield Heading("Through the season")
    yield Text(
        f"Events are called {when}, with {notice} notice. Each asks for a cut in {what}. Every day "
        "was run with and without its events, from the same state. The extra cost is what the "
        "site needs to be paid to break even, with any discomfort or unserved demand at its price. "
        "It sheds less than asked where it cannot shed more, or where that would cost "
        f"over the penalty of {scenario.currency.text(programme.penalty_eur_per_kwh, 'g')}/kWh."
    )
    first, last = (found.local(time_s).date() for time_s in (period.start_s, period.end_s - 1))
    yield season_block(found.cells, first, last, found.money)
    yield Table(depth_header(found.money), depth_rows(found.cells), "Sums over all days.")


def _interval(found: Flexibility) -> Iterator[Block]:
    curve, money = found.curve, found.money
    yield Heading(f"One interval: {interval_title(found)}")
    order = f" Used up in this order: {', '.join(curve.order)}." if curve.order else ""
    way = "draw" if curve.baseline_kwh >= 0 else "export"
    yield Text(
        f"At its cheapest the site would {way} {number(abs(curve.baseline_kwh))} kWh in this "
        "interval. A shift is how much less it draws, or more it exports, when called without "
        f"notice. The hours ahead are taken as known.{order}"
    )
    if curve.potential_kwh < 10 * SAME_KWH:
        yield Notice("Nothing can be shifted in this interval. Choose another with --at.")
        return
    yield Tiles(interval_tiles(curve, money))
    if curve.unreachable_kwh:
        yield Notice(
            f"Shifts from {unreachable_text(curve)} kWh cannot be reached: a machine would have "
            "to run below its least power.",
            "info",
        )
    if any(p.needs_start and p.shift_kwh < curve.at_once_kwh + SAME_KWH for p in curve.points):
        yield Text(
            "Some of what is available at once is shown below with a start, which is cheaper or "
            "comes first in the order. Without the start, its cost would differ."
        )
    yield cost_chart(curve, money)
    if cost_is_clear(curve):
        yield fee_chart(curve, money)
        half = float(f"{fee_range_eur_per_mwh(curve) / 4:.1g}")
        yield offer_chart(curve, found.question.availability_fees or (0, half), money)
    else:
        yield Notice("The cost is within the noise, so fees are not mapped.", "info")
    rows = [
        [
            number(point.shift_kwh),
            number(point.delivered_kwh),
            number(point.extra_cost_eur),
            number(point.planned_extra_cost_eur),
            number(break_even_eur_per_mwh(point), 0),
            "yes" if point.needs_start else "no",
        ]
        for point in curve.points
    ]
    header = ("Shift, kWh", "Delivered, kWh", f"Extra cost, {money}", f"As planned, {money}")
    yield Table(
        [*header, f"Break-even, {money}/MWh", "With a start"],
        rows,
        folded="The cost curve in figures",
    )
