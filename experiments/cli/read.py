"""`flexloop read`: shows how a data file is understood."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from signals.errors import InputError

if TYPE_CHECKING:
    from signals.files.source import FileSource


def read(
    file: Annotated[
        list[str],
        typer.Argument(metavar="FILE", help="A file, or the files or patterns of one series."),
    ],
    column: Annotated[
        list[str] | None,
        typer.Option(
            "--column",
            metavar="COLUMN",
            help="The column, or a unique part of its name. Repeat it to add columns up.",
        ),
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="For stamps with no offset: Europe/Oslo, UTC or UTC+1."),
    ] = None,
    unit: Annotated[
        str | None,
        typer.Option(
            "--unit", metavar="UNIT", help="Such as EUR/MWh or kWh. Overrides the file's."
        ),
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN=VALUE", help="Keep only these rows. Values of one column are added up."
        ),
    ] = None,
    csv: Annotated[
        bool, typer.Option("--csv", help="Print time,value: UTC starts, in the file's own unit.")
    ] = False,
    day_first: Annotated[
        bool | None,
        typer.Option("--day-first/--month-first", help="How to read dates such as 01/02/2024."),
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help="The decimal mark: '.' or ','.")
    ] = None,
    missing: Annotated[
        float | None,
        typer.Option(metavar="NUMBER", help="A number that marks a gap, such as -999."),
    ] = None,
    stamp: Annotated[
        str | None,
        typer.Option(metavar="start|end", help="Which end of its interval a stamp marks."),
    ] = None,
    step: Annotated[
        str | None,
        typer.Option(metavar="DURATION", help="The longest time that one row stands for."),
    ] = None,
    time_column: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column with the stamps.")
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The workbook's sheet, or the key in JSON.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The code page, such as cp1250.")
    ] = None,
) -> None:
    """Show how a data file is understood, and the lines that put it in a scenario."""
    from signals.files import preview

    source = file_source(
        where or [],
        file=file[0] if len(file) == 1 else file,
        column=column[0] if column and len(column) == 1 else column or None,
        timezone=timezone,
        unit=unit,
        day_first=day_first,
        decimal=decimal,
        missing=missing,
        stamp=stamp,
        step=step,
        time_column=time_column,
        sheet=sheet,
        encoding=encoding,
    )
    seen = preview.look_at(source)
    if csv:
        sys.stdout.writelines(preview.csv_text(seen.reading))
    else:
        # Not through rich, which would take the brackets in names for markup.
        charset = sys.stdout.encoding or "utf-8"
        text = preview.describe(seen, source, unicode="utf" in charset.lower())
        # TOML reads these escapes, so the lines can be pasted from any terminal.
        print("".join(c if c.encode(charset, "ignore") else f"\\U{ord(c):08x}" for c in text))
    for note in seen.notes:
        print(f"Note: {note}.", file=sys.stderr)


def file_source(filters: list[str], **options: Any) -> "FileSource":
    from pydantic import ValidationError

    from signals.files.source import FileSource

    try:
        cells: dict[str, list[str]] = {}
        for text in filters:
            one = FileSource.model_validate({"file": "", "where": text}).where or {}
            for name, cell in one.items():
                cells.setdefault(name, []).append(str(cell))
        where = {name: some[0] if len(some) == 1 else some for name, some in cells.items()}
        return FileSource.model_validate(options | {"where": where or None})
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        raise InputError(f"--{str(first['loc'][0]).replace('_', '-')}: {cause}") from None
