"""`flexloop identify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli.common import OutOption, option, print_answer, print_table, warn
from experiments.cli.read import file_source
from experiments.storage.folders import check_writable, default_folder
from signals.errors import InputError

if TYPE_CHECKING:
    from signals.location import Location


def _location(text: str) -> "Location":
    from signals.location import Location

    try:
        latitude, longitude = map(float, text.split(","))
        return Location(latitude=latitude, longitude=longitude)
    except ValueError:
        raise InputError(
            f"--location: '{text}' is no place. Give degrees north and east, such as 59.9,10.7."
        ) from None


def identify(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A logger's file, or a table with a column cop.")
    ],
    out: OutOption = None,
    method: Annotated[
        str | None,
        option(
            "NAME", "grey-box, or setback: the default if the heat loss is given but no weather."
        ),
    ] = None,
    u_tot_w_per_k: Annotated[float | None, option("NUMBER", "The heat loss, if known.")] = None,
    internal_gain_kw: Annotated[
        float | None, option("NUMBER", "The mean gain from people and appliances, if known.")
    ] = None,
    nameplate_kw: Annotated[
        float | None, option("NUMBER", "The heat pump's most heat at -7 °C and 35 °C, if known.")
    ] = None,
    location: Annotated[
        str | None, option("LAT,LON", "Turn the sun onto each wall, and keep the one that fits.")
    ] = None,
    sun_wall_deg: Annotated[
        float | None, option("NUMBER", "The sun was measured on a wall facing so: 180 is south.")
    ] = None,
    indoor: Annotated[str | None, option("COLUMN", "The indoor temperature, or none.")] = None,
    heat: Annotated[str | None, option("COLUMN", "The heating power or energy.")] = None,
    outdoor: Annotated[str | None, option("COLUMN", "The outdoor temperature, or none.")] = None,
    sun: Annotated[str | None, option("COLUMN", "The global irradiance, or none.")] = None,
    electricity: Annotated[
        str | None, option("COLUMN", "The heat pump's electricity, or none.")
    ] = None,
    flow: Annotated[str | None, option("COLUMN", "The flow temperature, or none.")] = None,
    back: Annotated[
        str | None,
        typer.Option("--return", metavar="COLUMN", help="The return temperature, or none."),
    ] = None,
    source: Annotated[str | None, option("COLUMN", "The source temperature, or none.")] = None,
    setpoint: Annotated[str | None, option("COLUMN", "The room's set-point, or none.")] = None,
    heat_unit: Annotated[str | None, option("UNIT", "In place of the file's: kW, W, kWh.")] = None,
    electricity_unit: Annotated[str | None, option("UNIT", "Likewise.")] = None,
    stamp: Annotated[
        str | None, option("start|end", "Which end of the heat's interval a stamp marks.")
    ] = None,
    where: Annotated[
        list[str] | None, option("COLUMN=VALUE", "Keep only these rows. May be repeated.")
    ] = None,
    timezone: Annotated[str | None, option("ZONE", "For stamps with no offset.")] = None,
    time_column: Annotated[str | None, option("COLUMN", "The column with the stamps.")] = None,
    day_first: Annotated[
        bool | None,
        typer.Option("--day-first/--month-first", help="How to read dates such as 01/02/2024."),
    ] = None,
    decimal: Annotated[str | None, option("MARK", "The decimal mark: '.' or ','.")] = None,
    missing: Annotated[float | None, option("NUMBER", "A number that marks a gap.")] = None,
    sheet: Annotated[str | None, option("NAME", "The workbook's sheet.")] = None,
    encoding: Annotated[str | None, option("NAME", "The code page, such as cp1250.")] = None,
) -> None:
    """Fit a house and its heat pump to a log, or a heat pump to its datasheet, for a scenario."""
    place = None if location is None else _location(location)
    folder = out or default_folder(f"identify {Path(file).stem}")
    check_writable(folder)

    from experiments.analyses.identify import compute, page
    from experiments.analyses.identify.answer import identify_answer
    from experiments.analyses.identify.building import Known

    reading = file_source(
        where or [],
        file=file,
        stamp=stamp,
        timezone=timezone,
        time_column=time_column,
        day_first=day_first,
        decimal=decimal,
        missing=missing,
        sheet=sheet,
        encoding=encoding,
    )
    named = {"indoor": indoor, "heat": heat, "outdoor": outdoor, "sun": sun}
    named |= {"electricity": electricity, "flow": flow, "return": back}
    named |= {"source": source, "setpoint": setpoint}
    parameters = {"u_tot_w_per_k": u_tot_w_per_k, "internal_gain_kw": internal_gain_kw}
    given = {key: value for key, value in parameters.items() if value is not None}
    known = Known(given, method, nameplate_kw, place, sun_wall_deg)
    found = compute.identify(
        file, reading, named, known, {"heat": heat_unit, "electricity": electricity_unit}
    )
    warn(found.summary["notes"])
    print_answer(identify_answer(found.summary))
    typer.echo(f"{page.subtitle(found.summary)}.\n")
    for shown in page.tables(found.summary):
        rows = [list(map(str, row)) for row in shown.rows]
        print_table(shown.caption, list(map(str, shown.header)), rows)
    if toml := found.paste[1]:
        typer.echo(f"Paste this into your scenario:\n\n{toml}")
    typer.echo(f"Report: {found.write(folder)}")
