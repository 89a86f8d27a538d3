"""An ordinary file gives what a clean one gives, and an ambiguous one gets a message."""

import contextlib
import datetime
import gzip
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sliproad.sim import units
from sliproad.sim.errors import InputError
from sliproad.sim.formats.od_table import read_od_table
from sliproad.sim.formats.tables import Column, Options, read_table
from sliproad.sim.formats.tables.files import open_table
from sliproad.sim.formats.tables.layout import find_layout
from sliproad.sim.formats.tables.reader import read_rows
from sliproad.sim.results.csv_files import write_csv
from support import DATA, needs_data

FLAGS = {"decimal": "--decimal {}", "date_order": "--dates {}", "headers": "--column {}"}

TRAJECTORY = [
    Column("vehicle", synonyms=("vehicle id",)),
    Column("time", "time", ("Global_Time [ms]",), "s"),
    Column("position", units.LENGTH, ("Local_Y [ft]",), "m"),
    Column("speed", units.SPEED, required=False),
]
SURVEY = [
    Column("site"),
    Column("date", "date", required=False),
    Column("time", "time"),
    Column("plate", private=True),
]
COUNTS = [Column("station"), Column("flow", units.FLOW, unit="veh/h")]

CLEAN = "vehicle,time_s,position_m,speed_m_s\n007,0.5,1200.25,10\nKö,60,1.234,20\n"
VALUES = [["007", 0.5, 1200.25, 10], ["Kö", 60, 1.234, 20]]


@pytest.fixture
def read(tmp_path: Path):
    def read(content, columns=TRAJECTORY, *, headerless=None, **options):
        path = tmp_path / "table.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        given = Options(spelling=FLAGS, **options)
        return read_table(path, columns, given, headerless=headerless)

    return read


def values(table):
    return table.frame.drop(columns="line").round(9).to_numpy().tolist()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("cp1252"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , ").replace("\n", ",\n"),
        CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "Site 4; northbound\n\n,,,\n" + CLEAN + "\nTotal,,1201,30\nChecked on Monday\n",
        CLEAN.replace("007", '="007"').replace("1200.25", '"1,200.25"'),
        CLEAN.replace("007", '"007"').replace("ö", "o\u0308"),
        "SPEED [KM/H],Position (km),Time,VehicleID\n36,1.20025,0.5,007\n72,0.001234,1:00 min,x\n"
        "72,0.001234,1 min,Kö\n",
        "vehicle,time,position,speed\n,s,m,km/h\n007,0.5,1200.25,36\nKö,60,1.234,20 m/s\n",
    ],
)
def test_an_ordinary_file_gives_the_same_values_as_a_clean_one(read, content):
    assert values(read(content)) == VALUES


def test_workbooks_and_parquet_give_the_same_values_as_text(read, tmp_path):
    frame = pd.DataFrame(VALUES, columns=CLEAN.split()[0].split(","))
    frame.to_excel(tmp_path / "a.xlsx", startrow=2, startcol=1, index=False)
    frame.to_parquet(tmp_path / "a.parquet")
    for name, lines in (("a.xlsx", [4, 5]), ("a.parquet", [2, 3])):
        table = read((tmp_path / name).read_bytes())
        assert values(table) == VALUES
        assert list(table.frame["line"]) == lines


def test_headers_and_units_are_reported_and_may_be_overruled(read):
    table = read(
        "car,time,x,Speed (mph)\n1.0,0,100,60\n",
        headers={"vehicle": "Car", "position": "x"},
        units={"position": "ft"},
    )
    assert values(table) == [["1", 0, 30.48, 26.8224]]
    assert table.headers["speed"] == "Speed (mph)"
    assert table.units == {"time": "s", "position": "ft", "speed": "mph"}


def test_a_file_without_headers_takes_the_names_for_its_width(read):
    names = {4: ["Vehicle_ID", "Global_Time", "Local_X", "Local_Y"]}
    table = read("  2  1118846980200  16.467  100.0\n  2  1118846980300  16.4\n", headerless=names)
    assert values(table) == [["2", 1118846980.2, 30.48]]
    assert [row.line for row in table.set_aside] == [2]


def test_rows_set_aside_are_listed_with_line_and_reason(read):
    table = read(
        CLEAN + '\n"a\nb",1,far,2\n3,,1,2\n4,1,2,3,5\n5,1,2,NA\nvehicle,time_s,position_m,speed_m_s'
    )
    assert list(table.frame["line"]) == [2, 3, 9]
    assert table.set_aside == [
        (5, "position cannot be read as a length", "far"),
        (7, "time is empty", ""),
        (8, "it has more or fewer cells than the header", ""),
        (10, "a repeated header", ""),
    ]
    assert table.warnings()[1] == "1 row set aside (line 7): time is empty."


def test_line_numbers_hold_in_a_long_file_with_a_late_quote(read):
    table = read(CLEAN + "1,2,3,4\n" * 200_000 + '"a,b",2,3,4\n')
    assert table.frame.iloc[-1][["vehicle", "line"]].tolist() == ["a,b", 200_004]


def test_a_guessed_code_page_is_reported(read):
    assert "windows-1252" in read(CLEAN.encode("cp1252")).notes[0]
    table = read(CLEAN.replace("Kö", "Łódź").encode("cp1250"), encoding="cp1250")
    assert (table.frame["vehicle"][1], table.notes) == ("Łódź", [])


def test_plates_stay_text_and_out_of_messages(read):
    plates = ["007", "1E5", "NA", "null", "SUM"]
    rows = "".join(f"A,07:00,{plate}\n" for plate in plates)
    table = read(f"site,time,plate\n{rows}A,XY12,07:00\n", SURVEY)
    assert list(table.frame["plate"]) == plates
    assert len(table.set_aside) == 1
    assert "XY12" not in str(table.set_aside)


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("time", "2024-05-14 19:45:00"),
        ("time", "2024-05-14T19:45:00.000+02:00"),
        ("Time (UTC)", "2024-05-14T19:45Z"),
        ("time", "14/05/2024 19:45"),
        ("time", "5/14/24 7:45 PM"),
        ("time", '"Tuesday, May 14, 2024 7:45:00 p.m."'),
        ("date", "14.05.2024 19.45"),
        ("date,time", "14-May-24,19h45"),
        ("date,time", "14.05.24,19.45.00"),
        ("date,time", "20240514,7:45pm"),
        ("date,time", "45426,19:45"),
        ("date,time", "2024-05-14 00:00:00,19:45"),
    ],
)
def test_date_and_time_are_read_in_the_usual_spellings(read, header, stamp):
    table = read(f"site,{header},plate\nA,{stamp},1\n", SURVEY)
    assert (table.day, table.frame["time"][0]) == (datetime.date(2024, 5, 14), 19.75 * 3600)


@pytest.mark.parametrize(
    ("first", "second", "hours"),
    [
        ("12/05/2024 23:00", "13/05/2024 01:00", [23, 25]),
        ("2024-03-31T01:30+01:00", "2024-03-31T03:30+02:00", [1.5, 2.5]),
        ("2024-03-31 01:30 CET", "2024-03-31 03:30 CEST", [1.5, 2.5]),
        ("11/03/2024 1:30 AM PDT", "11/13/2024 1:30 AM PST", [1.5, 242.5]),
        ("2024-03-31 01:30 UTC+1", "2024-03-31 03:30 GMT+02:00", [1.5, 2.5]),
        ("2024-03-31 01:00 +0530", "2024-03-31 01:00 UTC", [1, 6.5]),
        ("12:30 am", "12:30 pm", [0.5, 12.5]),
        ("0730", "1200", [7.5, 12]),
    ],
)
def test_times_count_from_the_first_midnight(read, first, second, hours):
    table = read(f"site,time,plate\nA,{first},1\nA,{second},2\n", SURVEY)
    assert list(table.frame["time"] / 3600) == hours


def test_a_workbook_gives_its_own_dates_and_times(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["site", "time", "plate"])
    book.active.append([1, datetime.datetime(2024, 4, 3, 23, 30), 315])
    book.active.append([1, datetime.datetime(2024, 4, 4), "007"])
    book.save(tmp_path / "a.xlsx")
    table = read((tmp_path / "a.xlsx").read_bytes(), SURVEY)
    assert values(table) == [["1", 23.5 * 3600, "315"], ["1", 24 * 3600, "007"]]


def test_an_open_date_order_is_settled_by_its_option(read):
    survey = "site,date,time,plate\nA,03/04/2024,07:00,1\n"
    with pytest.raises(InputError, match=r"line 2: .*'03/04/2024'.*--dates dmy or --dates mdy"):
        read(survey, SURVEY)
    assert read(survey, SURVEY, date_order="mdy").day == datetime.date(2024, 3, 4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("vehicle;time;position\n1;0;1.234\n", r"line 2: .*'1.234'.*--decimal \. or --decimal ,"),
        ("vehicle,time,position,speed\n1,0,0,50\n", "line 2: speed has no unit"),
        ("vehicle,time,position (rods)\n1,0,0\n", "line 1: .*'rods' is not a unit"),
        ("vehicle,time,x\n1,0,0\n", "line 1: .*--column position=HEADER"),
        ("vehicle,time,position_m,position_ft\n1,0,0,0\n", "both 'position_m' and 'position_ft'"),
        ("vehicle,time,position\n1,soon,0\n", "line 2: .*'soon'. No row"),
        ("vehicle,time,position\n", "no rows"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "gzip data is cut short or damaged"),
        (b"PK\x03\x04 cut short", "as a workbook"),
        (b"PAR1\x15 cut short", "as Parquet"),
    ],
)
def test_a_file_that_cannot_be_told_gets_its_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def flows_by_interval(path):
    given = Options()
    layout = open_table(path, given, lambda grid: find_layout(grid, COUNTS, given, across="flow"))
    return read_rows(layout)


def test_a_column_per_interval_gives_a_row_per_reading(tmp_path):
    (path := tmp_path / "flows.csv").write_text(",07:00,07:15\nS1,360,\nS2,0,720\n")
    table = flows_by_interval(path)
    assert table.frame[["station", "flow", "begin", "end", "line"]].to_numpy().tolist() == [
        ["S1", 0.1, 25200, 26100, 2],
        ["S2", 0.0, 25200, 26100, 3],
        ["S2", 0.2, 26100, 27000, 3],
    ]


PIECES = [*',,,;\t\n\n\n" -A0', "1.5", "1,234", "07:00", "07:15-07:30", "3/4/24", "Total", "veh/h"]
HEADERS = [
    "",
    "origin,destination,flow,begin\n",
    "from,to,7:00,8:00\n",
    ",A,B\n",
    "site,time,plate\n",
]


@settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.sampled_from(HEADERS), st.lists(st.sampled_from(PIECES), max_size=30))
def test_any_text_gives_a_table_or_an_input_error(tmp_path, header, pieces):
    path = tmp_path / "any.csv"
    path.write_text(header + "".join(pieces))
    with contextlib.suppress(InputError):
        read_table(path, SURVEY, Options())
    with contextlib.suppress(InputError):
        read_od_table(path, Options())


@needs_data
def test_field_data_are_read_as_they_are():
    merges = read_table(DATA / "us101-merges" / "trajectories.csv", TRAJECTORY, Options())
    assert (merges.frame["speed"][0], merges.warnings()) == (11.932, [])
    assert (
        read_table(DATA / "plates" / "three-digits.csv", SURVEY, Options()).frame["plate"][2]
        == "070"
    )
    flows = DATA / "i210-detectors" / "15minMainFlow(vehPerHour)_fewIncidents.csv"
    first = flows_by_interval(flows).frame.iloc[0]
    assert (first["station"], first["begin"]) == ("Mainline 1", 13 * 3600)
    assert first["flow"] == pytest.approx(8176 / 3600)


def test_names_that_our_results_guard_against_spreadsheets_are_read_as_they_were(read, tmp_path):
    names = ["-north", "=A1", "@x", "+", "'-quoted", "'s-Hertogenbosch", "-4711#2"]
    write_csv(pd.DataFrame({"station": names, "flow": 1.0}), tmp_path / "ours.csv")
    assert list(read((tmp_path / "ours.csv").read_bytes(), COUNTS).frame["station"]) == names


def test_a_workbook_may_store_date_and_time_as_one_long_number(read, tmp_path):
    rows = pd.DataFrame({"site": "a", "time": [20240514235930, 20240515000010], "plate": "X"})
    rows.to_excel(tmp_path / "a.xlsx", index=False)
    table = read((tmp_path / "a.xlsx").read_bytes(), SURVEY)
    assert (table.day, list(table.frame["time"])) == (datetime.date(2024, 5, 14), [86370, 86410])
