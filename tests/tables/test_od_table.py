"""The three forms of origin-destination table."""

import datetime
from pathlib import Path

import openpyxl
import pytest

import sliproad
from sliproad.sim.demand.sources import table_flows
from sliproad.sim.errors import InputError
from sliproad.sim.formats.od_table import OdRow, read_od_table
from sliproad.sim.formats.tables import Options

HOUR = 3600


@pytest.fixture
def read(tmp_path: Path):
    def read(content, *, columns=None, clock=None, **settings):
        path = tmp_path / "od.csv"
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            path, book = tmp_path / "od.xlsx", openpyxl.Workbook()
            for name, rows in content.items():
                page = book.create_sheet(name)
                for row in rows:
                    page.append(row)
            book.save(path)
        return read_od_table(
            path, Options(headers=columns or {}, clock=clock and str(clock), **settings)
        )

    return read


def counts(rows):
    return [(row.origin, row.destination, row.vehicles) for row in rows]


def test_a_long_table_gives_its_rows_in_si_without_the_zeros(read):
    rows, warnings = read(
        "From,To,Flow,Start,End,Type\n007,NA,1800,07:00,08:00,truck\nA,B,0,,,\nA,C,900,,,\n"
    )
    assert rows == [
        OdRow("007", "NA", 0.5, None, 7 * HOUR, 8 * HOUR, "truck", 2),
        OdRow("A", "C", 0.25, None, None, None, None, 4),
    ]
    assert warnings == []


@pytest.mark.parametrize(
    ("header", "flow", "vehicles"),
    [
        ("flows", 0.1, None),
        ("flow [veh/min]", 6, None),
        ("flow_veh_h", 0.1, None),
        ("Trips (veh/h)", 0.1, None),
        ("Vehicles per hour", 0.1, None),
        ("veh/h", 0.1, None),
        ("flow (veh)", None, 360),
        ("TRIPS", None, 360),
    ],
)
def test_the_header_tells_a_rate_from_a_count(read, header, flow, vehicles):
    (row,), _ = read(f"origin,destination,{header}\nA,B,360\n")
    assert (row.flow, row.vehicles) == pytest.approx((flow, vehicles))


def test_interval_columns_last_one_step_each_also_across_midnight(read):
    rows, warnings = read("origin,destination,23:30,23:45,00:00,Total\nA,B,10,-,30,40\n")
    assert [(row.vehicles, row.begin / HOUR, row.end / HOUR) for row in rows] == [
        (10, 23.5, 23.75),
        (30, 24, 24.25),
    ]
    assert warnings == []


@pytest.mark.parametrize(
    "table",
    [
        "origin,destination,period,trips\nA,B,16:00-16:30,5\nA,B,4:30 - 5:00 pm,6\n",
        "origin,destination,begin,trips\nA,B,16:00,5\nA,B,16:30,6\n",
        "origin,destination,begin (h),end (h),trips\nA,B,16,16.5,5\nA,B,16.5,17,6\n",
        "origin,destination,begin,end,trips\nA,B,57600,59400,5\nA,B,59400,61200,6\n",
        "origin,destination,1600-1630,1630-1700\nA,B,5,6\n",
    ],
)
def test_periods_mean_the_same_however_they_are_given(read, table):
    rows, _ = read(table)
    assert [(r.vehicles, r.begin / HOUR, r.end / HOUR) for r in rows] == [
        (5, 16, 16.5),
        (6, 16.5, 17),
    ]


@pytest.mark.parametrize(
    "matrix",
    [
        ",1,2\n1,0,10\n2,20,0\n",
        "from/to;1;2;Total\n1;-;10;10\n2;20;;20\nTotal;20;10;30\n",
        "Morning peak\nYear,2024\n\nOrigin,1,2\n1,,10\n2,20,\n\nSource: survey, 2024\n",
        ",,Destination,\n,,1,2\nOrigin,1,,10\n,2,20,\n",
        {"OD": [[], [None, "Trips"], [None, None, 1, 2], [None, 1, None, 10], [None, 2, 20.0]]},
    ],
)
def test_a_matrix_has_origins_down_and_destinations_across(read, matrix):
    assert counts(read(matrix)[0]) == [("1", "2", 10), ("2", "1", 20)]


def test_zones_may_be_called_o_and_d(read):
    assert counts(read(",O,D\nO,0,1\nD,2,0\n")[0]) == [("O", "D", 1), ("D", "O", 2)]


@pytest.mark.parametrize(
    "table",
    [
        "veh/h,A,B\nA,0,1800\n",
        "Demand in vehicles per hour\n,A,B\nA,0,1800\n",
        "Flows (vph)\norigin,destination,07:00-07:15\nA,B,1800\n",
    ],
)
def test_a_corner_or_title_makes_the_cells_rates(read, table):
    (row,), _ = read(table)
    assert (row.flow, row.vehicles) == (0.5, None)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("origin,destination,flow\nA,B,5\nA,C,-5\n", "line 3: the demand from A to C is negative"),
        ("origin,destination,flow\nA,B,5\nA,C,lots\n", "line 3: .*'lots'"),
        ("origin,destination,flow\nA,B,5\nA,C,\n", "line 3: .* is empty"),
        ("origin,destination,flow\nA,B,5\n,C,5\n", "line 3: origin is empty"),
        ("origin,destination,flow\nA,B,1,200\n", "line 2: .*more or fewer cells"),
        ('origin,destination,flow\nA,"B,5\nA,C,6\nA,D,7\n', "line 2: a quote"),
        ("origin;destination;flow\nA;B;1.200\n", "line 2: .*'1.200'.*decimal = \",\""),
        ("origin,destination,flow (pcu/h)\nA,B,5\n", "line 1: .*'pcu/h' is not a unit"),
        ("origin,destination,trips\nA,B,5 veh/h\n", "line 2: .*'5 veh/h'"),
        ("origin,flow\nA,5\n", "no column for destination"),
        ("origin,destination,size\nA,B,5\n", "no column is headed flow"),
        ("origin,destination,flow,begin,end\nA,B,5,7,8\n", "line 2: begin '7' could be"),
        ("origin,destination,flow,begin,end\nA,B,5,8:00,7:00\n", "line 2: .*end after"),
        ("origin,destination,07:00,07:15,09:00\nA,B,1,2,3\n", "line 1: .*even steps"),
        ("date,origin,destination,flow\n1 May,A,B,5\n2 May,A,B,5\n", "line 3: a second date"),
        (",A,B\nA,0,n/a\nB,1,0\n", "line 2: .*'n/a'"),
        (",A,B\nA,0,1\nB,1,0\n\n,A,B\nA,0,2\n", "line 5: .*a second time"),
        ("to\\from,A,B\nA,0,1\nB,2,0\n", "destinations run down"),
        (",Total\nA,1\n", "no row of headers"),
        ("1,2,300\n2,1,200\n", "no row of headers"),
        ({"OD": [[None, "A", "B"], ["A", 1, "#REF!"]]}, "line 2: .*#ERROR"),
        ({"OD": [[None, "A", "B"], ["A", 1, "=1+1"]]}, "line 2: .*#ERROR"),
        ("", "is empty"),
    ],
)
def test_demand_is_never_lost_or_guessed_in_silence(read, table, message):
    with pytest.raises(InputError, match=message):
        read(table)


@pytest.mark.parametrize("title", ["Morning peak hour", "Vehicles per 15 min", "Trips per day"])
def test_a_title_that_only_mentions_time_leaves_the_cells_counts(read, title):
    assert counts(read(f"{title}\nfrom,to,07:00,07:15\nA,B,5,0\n")[0]) == [("A", "B", 5)]


def test_the_decimal_key_settles_what_the_file_leaves_open(read):
    table = "origin;destination;trips\nA;B;1.200\n"
    assert counts(read(table, decimal=",")[0]) == [("A", "B", 1200)]
    assert counts(read(table, decimal=".")[0]) == [("A", "B", 1.2)]


def test_unused_columns_and_repeated_pairs_are_reported(read):
    rows, warnings = read("origin,destination,trips,purpose\nA,B,1,work\nA,B,2,shop\nTotal,,3,\n")
    assert len(rows) == 2
    assert "(line 4): a total" in warnings[0]
    assert "'purpose' is not used" in warnings[1]
    assert "line 3" in warnings[2]


def test_two_sheets_of_demand_need_the_sheet_key(read):
    header = ["origin", "destination", datetime.time(7), datetime.time(8)]
    book = {"About": [["Survey"]], "AM": [header, [1, 2, 1.234]], "PM": [header, [2, 1, 0, 9]]}
    with pytest.raises(InputError, match='sheet = "AM" or sheet = "PM"'):
        read(book)
    assert read(book, sheet="am")[0] == [OdRow("1", "2", None, 1.234, 7 * HOUR, 8 * HOUR, None, 2)]


def test_unknown_headers_are_mapped_as_the_message_says(read):
    text = "Quelle;Ziel;Volume\nA;B;1800\n"
    places = {"origin": "Quelle", "destination": "Ziel"}
    with pytest.raises(InputError, match=r'Use columns\.origin = "HEADER"'):
        read(text)
    rows, warnings = read(text, columns=places | {"flow": "Volume"})
    assert (rows, warnings) == ([OdRow("A", "B", 0.5, None, None, None, None, 2)], [])
    rows, warnings = read(text, columns=places | {"vehicles": "Volume"})
    assert (counts(rows), warnings) == ([("A", "B", 1800)], [])


@pytest.mark.parametrize(
    ("columns", "cause"), [({"orgin": "Quelle"}, "orgin"), ({"origin": "Quele"}, "Quele")]
)
def test_a_slip_in_the_mapping_does_not_turn_a_long_table_into_a_matrix(read, columns, cause):
    with pytest.raises(InputError, match=cause):
        read("Quelle,Ziel,Fahrten\n1,2,30\n2,1,40\n", columns=columns)


def test_an_open_date_is_settled_by_the_date_order(read):
    text = "origin,destination,trips,begin,end\nA,B,9,03/04/2024 23:00,04/04/2024 01:00\n"
    with pytest.raises(InputError, match='Use date_order = "dmy" or date_order = "mdy"'):
        read(text)
    (row,), _ = read(text, date_order="dmy")
    assert (row.begin, row.end) == (23 * HOUR, 25 * HOUR)


def test_every_row_set_aside_is_listed(read):
    _, warnings = read(
        "origin,destination,trips\n" + "".join(f"A,{n},1\nTotal,,1\n" for n in range(6))
    )
    assert warnings[0].endswith("6 rows set aside (lines 3, 5, 7, 9, 11, 13): a total.")


def test_a_scenario_passes_on_its_settings(tmp_path):
    path = tmp_path / "od.csv"
    path.write_text("Von,Nach,trips,begin,end\nstart,end,9,03/04/2024 00:00,03/04/2024 00:05\n")
    columns = {"origin": "Von", "destination": "Nach"}
    table = {"file": str(path), "columns": columns, "date_order": "dmy"}
    road = {"length": "1 km", "lanes": 1, "speed_limit": "100 km/h"}
    scenario = sliproad.load({"format": 1, "corridor": road, "od_tables": {"m": table}})
    assert [source.name for source in table_flows(scenario, [])] == ["m:start>end:1"]


def test_counts_by_time_and_place_are_named_as_such(read):
    with pytest.raises(InputError, match=r"line 3: .*These are counts"):
        read("Volumes\nTime,start,oak-off\n15:45,1230,107\n16:00,1320,114\n")


def test_an_evenings_rows_run_on_past_midnight(read):
    rows, _ = read("From,To,Trips,Start\nA,B,5,23:30\nA,B,6,23:45\nA,B,7,00:00\n")
    assert [row.end / HOUR for row in rows] == [23.75, 24, 24.25]


def test_a_quarter_hours_volume_may_be_a_rate_or_a_count(read):
    table = "From,To,Volume,Period\nA,B,900,07:00-07:15\n"
    with pytest.raises(InputError, match=r'line 2: .*columns.vehicles = "Volume"'):
        read(table)
    assert read(table, columns={"vehicles": "Volume"})[0][0].vehicles == 900
    assert read(table, columns={"flow": "Volume"})[0][0].flow == 0.25
