"""Turning counts from a counting firm's file are those that would be typed. Most are generated."""

import openpyxl
import pytest

import sliproad
from sliproad.sim.batch.packed_scenario import pack
from sliproad.sim.errors import InputError
from sliproad.sim.scenario.expansion import expand
from sliproad.sim.scenario.street.counted import with_counts_read
from support import DATA, needs_data

HOUR = 3600
LABELS = ",Southbound,,,Westbound,,\nStart Time,Right,Thru,Left,Right,Thru,Left\n"
FIRST, SECOND = "10,20,30,5,100,15", "12,22,32,7,110,17"
ROWS = f"07:00,{FIRST}\n07:15,{SECOND}\n"
TYPED = {
    bound: {
        turn: {"07:00": f"{4 * a} veh/h", "07:15": f"{4 * b} veh/h", "07:30": "0 veh/h"}
        for turn, (a, b) in zip(("right", "through", "left"), counts, strict=True)
    }
    for bound, counts in {
        "southbound": [(10, 12), (20, 22), (30, 32)],
        "westbound": [(5, 7), (100, 110), (15, 17)],
    }.items()
}


def street(start="07:00", end="07:30", **junction):
    corridor = {"length": "600 m", "lanes": 2, "speed_limit": "50 km/h", "arrivals": "regular"}
    corridor["junctions"] = {"main": {"at": "300 m", **junction}}
    return sliproad.load({"time": {"start": start, "end": end}, "corridor": corridor})


@pytest.fixture
def counted(tmp_path):
    def counted(content, start="07:00", end="07:30", **keys):
        if isinstance(content, str):
            (path := tmp_path / "count.csv").write_text(content, encoding="utf-8")
        else:
            book = openpyxl.Workbook()
            for name, text in content.items():
                sheet = book.create_sheet(name)
                for line in text.splitlines():
                    sheet.append([int(c) if c.isdigit() else c for c in line.split(",")])
            book.save(path := tmp_path / "count.xlsx")
        return street(start, end, counts={"file": str(path), **keys})

    return counted


def total(scenario):
    """Vehicles over the whole count."""
    junction = with_counts_read(scenario).corridor.junctions["main"]
    approaches = filter(None, map(junction.approach, range(4)))
    profiles = [a.count(turn) or () for a in approaches for turn in ("left", "through", "right")]
    return sum(
        flow * (steps[n + 1][0] - at)
        for steps in profiles
        for n, (at, flow) in enumerate(steps[:-1])
    )


SAME = {
    "plain": LABELS + ROWS,
    "titles and streets": "Study Name,A & B\nStart Time,7:00 AM\n,North St,,,West Ave,,\n"
    + f"{LABELS}7:00 AM,{FIRST}\n7:15 AM,{SECOND}\nGrand Total,22,42,62,12,210,32\n",
    "where they come from": ',"West Square\nFrom North",,,"South St\nFrom East",,\n'
    + f"Time,R,T,L,R,T,L\n{ROWS}",
    "centred labels": f",,SB,,,WB,\nTime,RT,TH,LT,RT,TH,LT\n{ROWS}",
    "one row of headers": "DATE,TIME,INTID,SBR,SBT,SBL,WBR,WBT,WBL\n"
    + f"5/6/2024,700,101,{FIRST}\n5/6/2024,715,101,{SECOND}\n",
    "times last": f"SBR,SBT,SBL,WBR,WBT,WBL,Time\n{FIRST},7.00\n{SECOND},7.15",
    "stamped at the end": LABELS.replace("Start Time", "Period Ending")
    + f"07:15,{FIRST}\n07:30,{SECOND}\n",
    "periods": f"{LABELS}7:00-7:15 am,{FIRST}\n7:15-7:30 am,{SECOND}\n7:00-7:30 am,22,42,62,0,0,0",
    "dated": f"{LABELS}2024-05-14 07:00:00,{FIRST}\n2024-05-14 07:15:00,{SECOND}\n",
    "a peak that repeats rows": f"{LABELS}{ROWS}Peak Hour Analysis\n{ROWS}",
    "walkers and sums": ",Southbound,,,,,Westbound,,,,\n"
    "Time,Right,Thru,Left,Peds,App Total,Right,RTOR,Thru,Left,Int Total\n"
    "07:00,10,20,30,9,60,3,2,100,15,180\n07:15,12,22,32,9,66,7,-,110,17,200\n",
    "hourly rates": f"Flows in veh/h\n{LABELS}07:00,40,80,120,20,400,60\n07:15,48,88,128,28,440,68",
    "totals beside a class": {"Lights": LABELS + "07:00,1,1\n07:15,1,1", "Totals": LABELS + ROWS},
}


@pytest.mark.parametrize("name", SAME)
def test_a_file_gives_the_street_that_its_counts_give_when_typed(counted, name):
    assert expand(counted(SAME[name])).document() == expand(street(**TYPED)).document()


def test_classes_add_up_and_give_the_mix_but_bicycles_do_not(counted):
    heavy = f"{LABELS}07:00,0,0,0,0,10,0\n07:15,0,0,0,0,10,0"
    scenario = counted({"Cars": LABELS + ROWS, "Heavy Vehicles": heavy, "Peds and Bikes": heavy})
    assert total(scenario) == pytest.approx(380 + 20)
    assert with_counts_read(scenario).corridor.mix == pytest.approx({"car": 0.95, "truck": 0.05})


def test_sheets_of_other_periods_follow_one_another_with_nobody_between(counted):
    scenario = counted({"AM": LABELS + ROWS, "PM": LABELS + ROWS.replace("07:", "16:")})
    assert total(scenario) == pytest.approx(2 * 380)


def test_u_turns_count_as_turns_across_traffic(counted):
    scenario = with_counts_read(counted("Time,EBL,EBU,EBT\n07:00,9,1,50\n07:15,9,1,50"))
    assert scenario.corridor.junctions["main"].eastbound.left[0] == (7 * HOUR, 10 / 900)
    assert "2 U-turn(s) count as left turns" in scenario._warnings[0]


def test_a_count_runs_on_past_noon_and_midnight(counted):
    for first, second, start in (("12:45", "1:00", "12:45"), ("23:45", "00:00", "23:45")):
        scenario = counted(f"{LABELS}{first},{FIRST}\n{second},{SECOND}", start, "25:00")
        assert total(scenario) == pytest.approx(380)


TWO_DAYS = "Date,Time,EBL,EBT\n" + "".join(
    f"5/{day}/2024,07:{minute},{day},50\n" for day in (6, 7) for minute in ("00", "15")
)
POINTS = LABELS.replace("Southbound", "North").replace("Westbound", "East") + ROWS


@pytest.mark.parametrize(
    ("content", "message", "keys", "vehicles"),
    [
        (
            POINTS,
            "line 1: it is open which way the traffic under 'North' is heading",
            {"approaches": {"North": "southbound", "East": "westbound"}},
            380,
        ),
        (TWO_DAYS, "line 4: 07:00 is counted a second time", {"date": "5/7/2024"}, 114),
        ({"A": LABELS + ROWS, "B": LABELS + ROWS}, 'counts.sheet = "A"', {"sheet": "B"}, 380),
    ],
)
def test_what_is_open_is_asked_and_a_key_settles_it(counted, content, message, keys, vehicles):
    with pytest.raises(InputError, match=message):
        expand(counted(content))
    assert total(counted(content, **keys)) == pytest.approx(vehicles)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LABELS + ROWS.replace("110", "11O"), "line 4: '11O' is not a number"),
        (LABELS + ROWS.replace("07:15", "07;15"), "line 4: '07;15' is not a time"),
        (LABELS + ROWS.replace("07:", "09:"), "from 09:00 to 09:30, and none falls in the run"),
        (LABELS.replace("Thru", "Bear Left", 1) + ROWS, "'Bear Left' is no turn"),
        (LABELS.replace("Southbound", "Southeastbound") + ROWS, "which way"),
        (f"{LABELS}07:00,{FIRST}", "how long each period lasts"),
        ({"Cars": LABELS + ROWS, "Trucks": POINTS}, "sheet 'Trucks'"),
    ],
)
def test_no_vehicle_is_dropped_in_silence(counted, content, message):
    with pytest.raises(InputError, match=message):
        expand(counted(content))


def test_the_file_is_relative_to_its_scenario_and_yields_to_typed_counts(tmp_path):
    (folder := tmp_path / "site").mkdir()
    (folder / "count.csv").write_text(LABELS + ROWS)
    (folder / "a.toml").write_text(
        'format = 1\ntime.start = "07:00"\n[corridor]\nlength = "600 m"\nlanes = 2\n'
        'speed_limit = "50 km/h"\njunctions.main = { at = "300 m", counts = "count.csv" }'
    )
    (tmp_path / "b.toml").write_text('format = 1\ninclude = "site/a.toml"')
    closed = {"corridor.junctions.main.westbound.through": "0 veh/h"}
    assert total(sliproad.load(tmp_path / "b.toml", overrides=closed)) == pytest.approx(380 - 210)
    key = pack(sliproad.load(folder / "a.toml")).key
    (folder / "count.csv").write_text(LABELS + ROWS.replace("110", "111"))
    assert pack(sliproad.load(folder / "a.toml")).key != key


@needs_data
def test_bostons_workbook_gives_the_sum_of_its_cars_and_heavy_vehicles():
    path = DATA / "formats" / "counts" / "boston_7640.xlsx"
    book = openpyxl.load_workbook(path)
    rows = [r for name in ("Cars", "Heavy Vehicles") for r in book[name].iter_rows(min_row=11)]
    vehicles = sum(int(cell.value or 0) for row in rows for cell in row[1:])
    assert total(street(counts=str(path))) == pytest.approx(vehicles)


@needs_data
def test_traffic_from_the_south_in_bostons_csv_is_northbound():
    scenario = street(counts=str(DATA / "formats" / "counts" / "boston_7497_cars.csv"))
    junction = with_counts_read(scenario).corridor.junctions["main"]
    assert junction.northbound.left[0] == (7 * HOUR, pytest.approx(33 / 900))
