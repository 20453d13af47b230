"""What is ambiguous or broken is refused with its cause, and the option then settles it."""

import gzip
import io
import zipfile
from datetime import datetime, time

import numpy as np
import openpyxl
import pandas as pd
import pytest

from signals.errors import InputError
from signals.readers import files
from signals.readers.table import read_table
from signals.readers.text import decode

TWO_ROWS = "time,kW\n2024-01-01T00:00Z,1\n2024-01-01T01:00Z,2\n"


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def archive(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in members.items():
            packed.writestr(name, content)
    return data.getvalue()


@pytest.mark.parametrize(
    ("text", "names", "option", "start", "value"),
    [
        (
            "t (UTC),kW\n01/02/2024 00:00,1\n01/02/2024 01:00,2",
            "day_first",
            {"day_first": True},
            "02-01T00",
            1,
        ),
        (
            "t (UTC),kW\n01/02/2024 00:00,1\n01/02/2024 01:00,2",
            "day_first",
            {"day_first": False},
            "01-02T00",
            1,
        ),
        (
            "t,kW\n2024-07-01 02:00,1\n2024-07-01 03:00,2",
            "timezone",
            {"timezone": "europe/oslo"},
            "07-01T00",
            1,
        ),
        (
            "t (CET),kW\n2024-07-01 02:00,1\n2024-07-01 03:00,2",
            "summer time",
            {"timezone": "UTC+1"},
            "07-01T01",
            1,
        ),
        (
            "t,a,b\n2024-01-01T00:00Z,1,5\n2024-01-01T01:00Z,2,6",
            "'a', 'b'.*--column",
            {"column": "B"},
            "01-01T00",
            5,
        ),
        (
            "t;kW\n2024-01-01T00:00Z;1.234\n2024-01-01T01:00Z;987",
            "decimal",
            {"decimal": ","},
            "01-01T00",
            1234,
        ),
        (
            "t;kW\n2024-01-01T00:00Z;1,234\n2024-01-01T01:00Z;987",
            "decimal",
            {"decimal": ","},
            "01-01T00",
            1.234,
        ),
        (
            "a,b,kW\n2024-01-01T00:00Z,2024-02-01T00:00Z,1\n2024-01-01T01:00Z,2024-02-01T01:00Z,2",
            "time_column",
            {"time_column": "b"},
            "02-01T00",
            1,
        ),
        ("t,kW\n2024-01-01T00:00Z,1", "only one row", {"step": "1h"}, "01-01T00", 1),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read, text, names, option, start, value):
    with pytest.raises(InputError, match=rf"^data\.csv: .*{names}"):
        read(text)
    rows = read(text, **option)
    assert (rows.starts[0], rows.values[0]) == (f"2024-{start}:00", value)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", {}, "empty"),
        ("time,kW\n", {}, "no table"),
        (bytes(range(256)) * 9, {}, "no table"),
        ('{"data": [1, 2]}', {}, "JSON"),
        ("<html><body>Please log in</body></html>", {}, "login page"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, "Excel 97"),
        (gzip.compress(TWO_ROWS.encode())[:-9], {}, "Download it again"),
        (b"PK\x03\x04 broken", {}, "Download it again"),
        (b"PAR1 broken", {}, "Parquet"),
        (
            TWO_ROWS + "2024-01-01T02:00Z,about 3",
            {},
            "line 4, column 'kW': 'about 3' is not a number",
        ),
        (TWO_ROWS + "2024-01-01T02:00Z,inf", {}, "line 4"),
        (TWO_ROWS + "2024-01-01T02:00Z,3,5", {}, "line 4 has more cells"),
        (TWO_ROWS + "2024-02-30T02:00Z,3", {}, "line 4: '2024-02-30T02:00Z'"),
        (TWO_ROWS + "noon,3\n2024-01-01T13:00Z,4", {}, "line 4: 'noon'"),
        (
            TWO_ROWS.replace("2024-01-01T00:00Z", "noon") + "2024-01-01T02:00Z,4",
            {},
            "line 2: 'noon'",
        ),
        (TWO_ROWS + "2024-01-01T01:00Z,3", {}, "two values, 2 and 3, on lines 3 and 4"),
        (TWO_ROWS, {"column": "MW"}, "no column 'MW'. It has 'time', 'kW'"),
        (TWO_ROWS, {"where": "kW=7"}, "no row has kW = '7'"),
        (TWO_ROWS, {"timezone": "Europe/Olso"}, "Did you mean 'Europe/Oslo'"),
        (TWO_ROWS, {"encoding": "klingon"}, "not a text encoding"),
        (TWO_ROWS, {"sheet": "A"}, "not a workbook"),
        (TWO_ROWS, {"unit": "horses"}, "'horses' is not known"),
        ("t,kW\n13/01/2024 00:00,1\n01/14/2024 00:00,2", {}, "swapped"),
        ("t,kW\n24-01-30 00:00,1\n24-01-31 00:00,2", {}, "year could be first"),
        (
            "t,kW\n2024-03-31 01:00,1\n2024-03-31 02:00,2",
            {"timezone": "Europe/Oslo"},
            "line 3 .* skips",
        ),
        ("date,hour,kW\n2024-01-01,1,5\n2024-01-01,2,6", {"timezone": "UTC"}, "neither 0 nor 24"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_bad_input_is_refused_with_its_cause(read, content, options, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **options)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["−1,5", "(2,5)", "3,5-", "1 234,5"], [-1.5, -2.5, -3.5, 1234.5]),
        (["0", "NaN", "-", "#N/A", "", "1e3"], [0, 1000]),
        (["49.987", "50.012"], [49.987, 50.012]),
        (["1,234", "2,500"], [1.234, 2.5]),
        (["1.5 kW", "2 kW"], [1.5, 2]),
    ],
)
def test_spellings_of_numbers(read, cells, values):
    rows = "".join(f"2024-01-01T0{hour}:00Z;{cell}\n" for hour, cell in enumerate(cells))
    assert read(f"time;load\n{rows}").values == values


@pytest.mark.parametrize(
    "text",
    [
        "time,load\n,kW\n2024-01-01T00:00Z,1\n2024-01-01T01:00Z,2",
        "sep=;\ntime;load (kW);\n2024-01-01T00:00Z;1;\n2024-01-01T01:00Z;2;\n;;",
        '"time;load kW"\n"2024-01-01T00:00Z;1,0"\n"2024-01-01T01:00Z;2,0"',
        ',time,"load\n[kW]"\n0,2024-01-01T00:00Z,1\n1,2024-01-01T01:00Z,2',
        "Date;Time (UTC);kW\n1.1.2024;00:00;1\n;01:00;2",
        "Pvm;Klo;kW;Timezone\n1.1.2024;00.00;1;UTC\n1.1.2024;01.00;2;UTC",
        "eor;time (UTC);kW\neor;2024010100.0;1\neor;2024010101.0;2",
        "End time (UTC),kW\n2024-01-01 01:00,1\n2024-01-01 02:00,2",
    ],
)
def test_ways_to_lay_out_a_table(read, text):
    rows = read(text)
    assert (rows.starts, rows.values) == (["2024-01-01T00:00", "2024-01-01T01:00"], [1, 2])
    assert rows.unit == "kW"


@pytest.mark.parametrize("line", [2, 4])
def test_a_remark_does_not_hide_the_rows_above_it(read, tidy, line):
    lines = tidy("load_kw", [5] * 30).splitlines()
    lines.insert(line, "meter changed,see the log")
    rows = read("\n".join(lines))
    assert (len(rows.values), rows.unit) == (30, "kW")
    assert "left out 1 row" in rows.notes


def test_days_that_run_to_24_are_stamped_at_the_end(read):
    text = "Date,Time,kW\n" + "".join(f"2024-01-01,{hour:02}:00,1\n" for hour in range(1, 25))
    assert read(text, timezone="UTC").starts[0] == "2024-01-01T00:00"
    doubtful = text.replace("2024-01-01,24:00", "2024-01-02,00:00")
    assert 'stamp = "end"' in read(doubtful, timezone="UTC").notes
    ends = pd.date_range("2024-01-01 01:00", periods=24, freq="h", tz="Europe/Paris")
    assert 'stamp = "end"' in read("t,kW\n" + "".join(f"{t.isoformat()},1\n" for t in ends)).notes


@pytest.mark.parametrize("hours", [("02", "02", "03"), ("02", "03", "03")])
def test_ends_by_either_clock_in_autumn(read, hours):
    text = "t,kW\n" + "".join(
        f"2024-10-27 {hour}:00,{n}\n" for n, hour in enumerate(("01", *hours, "04"))
    )
    rows = read(text, timezone="Europe/Oslo", stamp="end")
    assert (rows.clock, rows.values) == ("22:00 23:00 00:00 01:00 02:00", [0, 1, 2, 3, 4])


def test_quarters_of_the_repeated_hour_sorted_by_their_stamps(read):
    text = "t,kW\n" + "".join(
        f"2024-10-27 02:{m:02},{m + late}\n" for m in (0, 15, 30, 45) for late in (0, 60)
    )
    assert read(text, timezone="Europe/Oslo").values == list(range(0, 120, 15))


def test_hours_from_1_that_follow_the_clock(read):
    text = "date,hour,kW\n" + "".join(f"2024-03-31,{h},1\n" for h in range(1, 25) if h != 3)
    rows = read(text, timezone="Europe/Oslo")
    assert (rows.starts[0], rows.starts[-1]) == ("2024-03-30T23:00", "2024-03-31T21:00")
    assert rows.minutes == [60] * 23


def test_workbook_with_real_dates_and_two_sheets(read):
    def rows(value):
        return [["Dato", "Tid", "kW"]] + [[datetime(2024, 1, 1), time(h), value] for h in range(5)]

    data = workbook(north=rows(1.234), south=rows(2))
    with pytest.raises(InputError, match=r"'north', 'south'.*--sheet"):
        read(data)
    north = read(data, sheet="North", timezone="UTC")
    assert (north.starts[-1], north.values) == ("2024-01-01T04:00", [1.234] * 5)


def test_parquet_from_pandas(read):
    index = pd.date_range("2024-10-27 01:00", periods=4, freq="h", tz="Europe/Oslo")
    rows = read(
        pd.DataFrame({"load_kw": [1.234, np.nan, 3.125, 4.0], "site": "a"}, index).to_parquet()
    )
    assert (rows.clock, rows.values) == ("23:00 01:00 02:00", [1.234, 3.125, 4])


def test_archive_of_several_files(read, tidy):
    data = archive(b=tidy("kW", [3, 4], start="2024-01-01 02:00"), a=tidy("kW", [1, 2]))
    assert read(data).values == [1, 2, 3, 4]


def test_logger_without_dates(write):
    table = read_table(
        write("Test 7\nelapsed_s;t_in_c;heat_kw\n0;20,5;0\n60;;1,5\nMean;20,5;0,75\n")
    )
    assert (table.times, table.unit("t_in_c")) == (None, "°C")
    np.testing.assert_array_equal(table.numbers("T_in_C"), [20.5, np.nan])
    np.testing.assert_array_equal(table.numbers("elapsed_s"), [0, 60])


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252", "cp850", "mac_roman"]
)
def test_decoding(encoding):
    text = 'name = "Lämpötila i Malmö, Tromsø (°C)"\n'
    assert decode(text.replace("\n", "\r\n").encode(encoding)) == text


def test_xml_entities_are_refused(read):
    with pytest.raises(InputError, match="entities"):
        read(
            '<!DOCTYPE a [<!ENTITY b "x"><!ENTITY c "&b;&b;">]><a><TimeSeries>&c;</TimeSeries></a>'
        )


def test_xml_cannot_stand_for_endless_points(read):
    with pytest.raises(InputError, match="limit"):
        read(
            "<a><TimeSeries><Period><timeInterval><start>2000-01-01T00:00Z</start><end>9000-01-01T00:00Z"
            "</end></timeInterval><resolution>PT1M</resolution></Period></TimeSeries></a>"
        )


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda data: archive(a=data),
        lambda data: archive(**{"[Content_Types].xml": data}),
    ],
    ids=["gzip", "zip", "xlsx"],
)
def test_files_that_unpack_beyond_reason_are_refused(read, pack):
    with pytest.raises(InputError, match="200 times its size"):
        read(pack(b"0" * 25_000_000))


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ROWS", "MAX_COLUMNS", "MAX_CELLS"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(files, limit, 1)
    with pytest.raises(InputError, match="limit"):
        read(TWO_ROWS)
