"""Units, stamps, parts and directions are read as meant, or asked about. Generated files."""

import datetime

import numpy as np
import openpyxl
import pytest

import sliproad
from sliproad.calibration.data.detectors.reader import read_detectors
from sliproad.study.context import table_options
from sliproad.study.field_data import observe
from support import field_data, freeway


@pytest.fixture
def read(tmp_path):
    def read(text, name="a.csv", **reading):
        (tmp_path / name).write_text(text.replace("|", "\n"), encoding="utf-8")
        return read_detectors([tmp_path / name], table_options(reading | {"step": None}))

    return read


# In each, one station carries 900 vehicles from 07:00 to 07:15, and 450 in the next quarter.
SAME = {
    "ends": "Period Ending,Count|07:15,900|07:30,450",
    "ends in brackets": "Time (period ending),Count|07:15,900|07:30,450",
    "ends by a title": "Counts for the period ending|Time,Count|07:15,900|07:30,450",
    "last minutes": "Time,Count|07:14,900|07:29,450",
    "last seconds": "Timestamp,Count|2024-05-14 07:14:59,900|2024-05-14 07:29:59,450",
    "last minutes across": "Count,07:14,07:29|a,900,450",
    "ends down the side": "End time,a count,a speed (mph)|07:15,900,60|07:30,450,60",
    "hours and minutes": "Date,Hour,Minute,Count|2024-05-14,7,0,900|2024-05-14,7,15,450",
    "minutes of the day": "minute,count|420,900|435,450",
    "stamps beside hours": "Date,Hour,Count|2024-05-14 07:00,7,900|2024-05-14 07:15,7,450",
    "classes": "Time,Class,Count|07:00,Car,800|07:00,HGV,100|07:15,Car,400|07:15,HGV,50",
    "classes with their sum and cycles": "Period,Vehicle Type,Count|07:00-07:15,Car,900|"
    "07:00-07:15,Pedal cycles,7|07:00-07:15,All vehicles,900|07:15-07:30,Car,450",
    "classes spelt two ways": "Time,Class,Count|07:00,Car,800|07:00,HGV,100|07:15,car,400|"
    "07:15,hgv.,50",
    "a direction spelt two ways": "Site,Dir,Time,Count|a,NB,07:00,900|a,Northbound,07:15,450",
    "from and to": "Site,Time From,Time To,Count|a,07:00,07:15,900|a,07:15,07:30,450",
    "a column for both ways": "Counts,North,Both directions|07:00,900,900|07:15,450,450",
    "a lane's flow": "Time,Flow (veh/h/lane),Lanes|07:00,1200,3|07:15,600,3",
    "a rare class": "Time,Class,Count|07:00,Car,898|07:00,Bus,2|07:15,Car,450",
    "classes across": "Time,Cars,LGV,HGV,Other,Total|07:00,700,99,100,1,900|07:15,400,25,25,0,450",
    "classes across at a site": "Site,Time,Class 1,Class 2|a,07:00,800,100|a,07:15,400,50",
    "a total of unknown classes": "Site,Time,Pkw,Lkw,Total|a,07:00,800,100,900|a,07:15,400,50,450",
    "classes by interval": "Counts|Site,Class,07:00,07:15|a,Car,800,400|a,HGV,100,50",
    "lanes across at a site": "Site,Time,Lane 1 Volume,Lane 2 Volume|a,07:00,500,400|a,07:15,450,0",
    "both directions": "Site,Dir,Time,Count|a,N,07:00,900|a,Both,07:00,900|a,N,07:15,450",
    "a unit of minutes": "Time,Flow (Veh/15 Minutes)|07:00,900|07:15,450",
    "rates in the cells": "Time,Volume|07:00,3600 veh/h|07:15,1800 veh/h",
    "ends in other words": "Date,Interval_End_Time,Count|2024-05-14,07:15,900|2024-05-14,07:30,450",
    "ends by a sentence": "Times mark the end of each interval|Time,Count|07:15,900|07:30,450",
    "a date in three columns": "Year,Month,Day,Time,Count|2024,5,4,07:00,900|2024,5,4,07:15,450",
    "a weekday beside stamps": "Day,Time,Count|Tue,2024-05-14 07:00,900|Tue,2024-05-14 07:15,450",
    "a volume in other words": "Time,Traffic Volume,Speed (mph)|07:00,900,60|07:15,450,60",
    "an hourly volume": "Time,Hourly Volume|07:00,3600|07:15,1800",
    "rates by a title": "In vehicles per hour|Time,Volume,Lanes|07:00,3600,2|07:15,1800,2",
    "a rate that is only quoted": "Capacity 4000 veh/h|Time,Volume|07:00,900|07:15,450",
    "classes by their names": "Time,Mode,Count|07:00,Car,450|07:00,Truck,450|07:15,Car,225|"
    "07:15,Truck,225",
    "too many for counts": "Time,Flow,Lanes|07:00,3600,2|07:15,1800,2",
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_counts_give_the_same_flows(read, form):
    rows = read(SAME[form]).rows
    assert rows["detector"].nunique() == 1
    expected = [[25200, 26100, 1], [26100, 27000, 0.5]]
    assert rows[["begin", "end", "flow"]].to_numpy() == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Time,Flow|07:00,1010|07:15,990", "line 2: the flow 1010 .*--unit flow=veh or"),
        ("Time,Flow,Lanes|07:00,400,3|07:05,9999,3|07:10,9999,3", "the flow 400 could be"),
        ("Flow,a,b|07:00,200,300|07:15,200,300", "the flow 200 could be"),
        ("Flow,07:00,07:15|a,200,300", "the flow 200 could be"),
        ("Time,Volume,Lanes|07:00,3600,2|07:05,3000,2", "no road carries.*flow=veh/h"),
        ("Time,Count,Occ|03:00,5,0.4|03:05,6,0.5", "line 2: .*--unit occupancy=%"),
        ("Time,Count|07:04,90|07:09,80", 'line 2: 07:04 could begin .*--column "end=Time"'),
        ("Time,Count|08:00,900|17:00,800", "length of the intervals is not given. Use --step"),
        ("Time,Count|2024-05-14 08:00,900|2024-05-15 08:00,800", "Use --step"),
        ("Count,8:00-8:30,8:30-9:00,4:00-4:30,4:30-5:00|a,1,2,3,4", "morning or afternoon"),
        ("Time,Cars,HGV,Mix|07:00,90,10,10|07:15,80,20,20", "whether 'Mix' is a class"),
        ("Site,From,To,Count|a,07:00,07:15,9", "--column begin=HEADER or --column end=HEADER"),
        ("Date,Wann,Count|2024-05-14,07:00,9|2024-05-14,07:15,8", "no column for begin among"),
        ("Time,Count|24/05/14 23:45,9|24/05/15 00:00,8", "could begin with the year"),
        ("Count,07:04,07:09|a,90,80", "could begin intervals or be their last minutes"),
        ("Hour,Count|700,90|800,80", "no column for begin"),
        ("Time,Kind,Count|07:00,a,9|07:00,b,8|07:15,a,9|07:15,b,8", "--column class=HEADER"),
    ],
)
def test_what_could_mean_two_things_is_asked_about(read, text, message):
    with pytest.raises(sliproad.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("header", "labels", "times"),
    [
        ("Class", "Pkw Lkw Kfz", 1),
        ("Class", "1 2 0", 1),
        ("Lane", "1 2 99", 1),
        ("Lane", "2 3 1", 2),
    ],
)
def test_a_total_under_an_unknown_label_is_not_added_to_its_parts(read, header, labels, times):
    rows = "|".join(
        f"07:{15 * n:02d},{label},{count}"
        for n in range(4)
        for label, count in zip(labels.split(), (800 + n, 100, 900 + n), strict=True)
    )
    assert read(f"Time,{header},Count|{rows}").rows["flow"][0] == times


@pytest.mark.parametrize(
    "marks",
    [
        "Source,measured,imputed",
        "Data Type,Actual,Estimated",
        "Status,OK,Filled",
        "Imputed Flag,0,1",
        "is_interpolated,False,True",
        "Percent Imputed,0,100",
        "pct_obs,100,0",
    ],
)
def test_imputed_readings_are_no_measurements_however_they_are_marked(read, marks):
    header, measured, imputed = marks.split(",")
    flows = read(f"Time,Count,{header}|07:00,900,{measured}|07:15,450,{imputed}").rows["flow"]
    assert flows[0] == 1 and np.isnan(flows[1])


def test_a_night_without_dates_runs_on_past_midnight(read):
    rows = read("Time,Count|23:30,1|23:45,2|00:00,3|00:15,4").rows
    assert list(rows["begin"] / 3600) == [23.5, 23.75, 24, 24.25]


def test_the_flags_that_the_questions_name_settle_them(read):
    assert read("Time,Flow|07:00,900|07:15,900", units={"flow": "veh"}).rows["flow"][0] == 1
    for edge, begin in (("begin", 25440), ("end", 25200)):
        assert read("Time,Count|07:04,9|07:09,8", columns={edge: "Time"}).rows["begin"][0] == begin
    for unit, share in (("%", 0.004), ("fraction", 0.4)):
        rows = read("Time,Count,Occ|03:00,5,0.4|03:05,6,0.5", units={"occupancy": unit}).rows
        assert rows["occupancy"][0] == pytest.approx(share)


def test_flows_that_are_all_multiples_of_twelve_are_rates_from_five_minute_counts(read):
    rows = "|".join(f"07:{5 * n:02d},{12 * count}" for n, count in enumerate((31, 35, 28, 40, 33)))
    assert read(f"Time,Flow|{rows}").rows["flow"][0] == pytest.approx(31 / 300)


@pytest.mark.parametrize(
    "text",
    [
        "Hour,Count|" + "|".join(f"{hour},{hour}" for hour in range(1, 25)),
        "Time,Count|" + "|".join(f"{hour}:00,{hour}" for hour in range(1, 25)),
        "Time,Count|" + "|".join(f"{hour % 24:02d}:00,{hour}" for hour in range(1, 25)),
        "Date,End time,Count|" + "|".join(f"2024-05-14,{h % 24}:00,{h}" for h in range(1, 25)),
        "Count,{}|a,{}".format(*(",".join(map(f.format, range(1, 25))) for f in ("{}:00", "{}"))),
    ],
)
def test_a_day_stamped_from_one_to_twenty_four_is_stamped_at_the_ends(read, text):
    rows = read(text).rows
    assert list(rows["end"]) == pytest.approx(list(3600 * 3600 * rows["flow"]))


@pytest.mark.parametrize(
    "text",
    [
        "Period,Count|12:30-12:45,1|12:45-1:00,1|1:00-1:15,1",
        "Count,12:30,12:45,1:00|a,1,1,1",
        "Count,12:30-12:45,12:45-1:00,1:00-1:15|a,1,1,1",
    ],
)
def test_one_oclock_follows_a_quarter_to_one(read, text):
    assert list(read(text).rows["end"]) == [45900, 46800, 47700]


@pytest.mark.parametrize("epoch", [datetime.datetime(1899, 12, 30), datetime.datetime(1904, 1, 1)])
def test_a_workbooks_times_run_on_past_midnight(tmp_path, epoch):
    book = openpyxl.Workbook()
    book.epoch = epoch
    book.active.append(["time", "count"])
    for quarter in range(94, 99):
        book.active.append([quarter / 96, 100])
        book.active.cell(book.active.max_row, 1).number_format = "hh:mm"
    book.save(tmp_path / "a.xlsx")
    readings = read_detectors([tmp_path / "a.xlsx"])
    assert (list(readings.rows["begin"] / 900), readings.day) == ([94, 95, 96, 97, 98], None)


def test_times_past_midnight_run_on_as_a_spreadsheet_saves_them_in_text(read):
    rows = read("Time,Count|23:45,9|01/01/1900 00:00,9|01/01/1900 00:15,9").rows
    assert list(rows["begin"] / 900) == [95, 96, 97]


def test_speeds_of_lanes_and_classes_are_weighted_by_their_vehicles(read):
    """100 vehicles at 50 m/s and 50 at 12.5 m/s take as long over a metre as 150 at 25 m/s."""
    for text in (
        "period,class,count,speed_m_s|T,car,100,50|T,truck,50,12.5",
        "period,lane 1 count,lane 1 speed_m_s,lane 2 count,lane 2 speed_m_s|T,100,50,50,12.5",
        "period,cars,trucks,speed_m_s|T,100,50,25",
    ):
        rows = read(text.replace("T", "07:00-07:05")).rows
        assert rows[["flow", "speed"]].to_numpy() == pytest.approx(np.array([[0.5, 25]]))


def test_an_interval_that_lacks_its_cars_has_no_flow(read):
    rows = read("Time,Class,Count|07:00,Car,800|07:00,HGV,100|07:15,HGV,50").rows
    assert list(rows["flow"].isna()) == [False, True]


@pytest.mark.parametrize(
    ("header", "measured", "imputed"),
    [
        ("% Observed", "75", "25"),
        ("Observed (%)", "100%", "0%"),
        ("pct_observed", "1", "0"),
        ("Valid", "TRUE", "FALSE"),
        ("Imputed", "", "Y"),
        ("is_estimated", "0", "1"),
        ("Status", "OK", "Estimated"),
    ],
)
def test_an_imputed_reading_is_no_measurement(read, header, measured, imputed):
    readings = read(f"Time,Count,{header}|07:00,900,{measured}|07:15,900,{imputed}")
    assert list(readings.rows["flow"].isna()) == [False, True]
    assert list(readings.set_aside["line"]) == [3]


def test_a_file_without_dates_is_not_put_on_one_of_several_days(tmp_path):
    for day in (14, 15):
        (tmp_path / f"{day}.csv").write_text(f"id,date,period,count\na,2024-05-{day},7:00-7:15,9")
    (tmp_path / "speeds.csv").write_text("id,period,mph\na,7:00-7:15,60")
    with pytest.raises(sliproad.InputError, match=r"speeds\.csv: has no dates"):
        read_detectors([tmp_path])


@pytest.mark.parametrize("text", ["time,count,Count\n07:00,9,8", 'time,count\n"07:00,9\n07:05,8\n'])
def test_a_folder_skips_other_tables_but_no_readings(tmp_path, text):
    (tmp_path / "a.csv").write_text("period,count\n07:00-07:15,9")
    (tmp_path / "notes.csv").write_text("who,what\nus,counts")
    assert "Skipped" in read_detectors([tmp_path]).warnings[0]
    (tmp_path / "b.csv").write_text(text)
    with pytest.raises(sliproad.InputError, match=r"b\.csv: "):
        read_detectors([tmp_path])


def test_a_stray_stamp_neither_shifts_nor_multiplies_the_intervals(tmp_path):
    rows = [f"a,2024-05-14 00:{minute:02d},150" for minute in range(0, 30, 5)]
    strays = ["a,1971-01-01 00:02,150", "b,2024-05-14 00:00,150", "b,2099-05-14 00:00,150"]
    (tmp_path / "a.csv").write_text("\n".join(["id,time,count", *strays, *rows]))
    road = sliproad.load(freeway("30 min", detectors={"a": {"at": "1 km"}, "b": {"at": "2 km"}}))
    seen = observe(road, field_data(observed=tmp_path / "a.csv")).readings.dropna(subset="flow")
    assert seen[["begin", "flow"]].to_numpy().tolist() == [[0, 0.5], [900, 0.5]]


def queues(path, header, places, direction="", days=1):
    """Each day a queue begins at `neck`, and spreads back over `up1` and then `up2`."""
    starts = {"up3": 9, "up2": 4, "up1": 3, "neck": 2, "down": 9}
    rows = [
        f"{name},{place},{direction},{86400 * day + 300 * n},1,150,{30 if n >= start else 100}"
        for (name, start), place in zip(starts.items(), places, strict=True)
        for day in range(days)
        for n in range(6)
    ]
    path.write_text("\n".join([f"id,{header},direction,time (s),lanes,count,kph", *rows]))
    return path


RISING, FALLING = (1, 2, 3, 4, 5), (5, 4, 3, 2, 1)


@pytest.mark.parametrize(
    ("header", "places", "direction", "days", "reverse"),
    [
        ("Abs_PM", FALLING, "W", 1, None),
        ("milepost", FALLING, "Southbound", 1, None),
        ("milepost", RISING, "I-5 NB", 1, None),
        ("chainage", RISING, "", 1, None),
        ("km", FALLING, "", 10, None),
        ("km", RISING, "W", 10, None),
        ("km", RISING, "", 1, False),
        ("Abs_PM", FALLING, "W", 1, True),
    ],
)
def test_the_bottleneck_is_found_whichever_way_the_posts_run(
    tmp_path, header, places, direction, days, reverse
):
    path = queues(tmp_path / "a.csv", header, places, direction, days)
    assert sliproad.calibrate_breakdown(path, reverse=reverse).summary["detectors"] == ["neck"]


@pytest.mark.parametrize(
    ("header", "direction", "days"),
    [("km", "", 1), ("milepost", "", 1), ("chainage", "W", 1), ("chainage", "", 10)],
)
def test_an_open_or_belied_direction_of_travel_is_asked_about(tmp_path, header, direction, days):
    with pytest.raises(sliproad.InputError, match=r"which way traffic runs.*--no-reverse"):
        sliproad.calibrate_breakdown(queues(tmp_path / "a.csv", header, FALLING, direction, days))


def test_a_queue_is_seen_past_a_station_that_has_no_reading(tmp_path):
    path = queues(tmp_path / "a.csv", "chainage", RISING)
    lines = path.read_text().splitlines()
    path.write_text("\n".join(x for x in lines if not x.startswith("up1") or ",,0," in x))
    stations = sliproad.calibrate_breakdown(path).stations.set_index("detector")
    assert stations["breakdown"].to_dict() == {"up3": 0, "up2": 0, "up1": 0, "neck": 1, "down": 0}


@pytest.mark.parametrize(("header", "direction"), [("milepost (km)", "W"), ("km", "")])
def test_falling_posts_do_not_place_stations_back_to_front(tmp_path, header, direction):
    path = queues(tmp_path / "a.csv", header, FALLING, direction)
    road = sliproad.load(freeway("30 min", length="6 km", lanes=1))
    with pytest.raises(sliproad.InputError, match="--road-starts-at"):
        observe(road, field_data(observed=path))
    stations = observe(road, field_data(observed=path, road_starts_at="5.5 km")).stations
    assert list(stations["chainage"]) == [500, 1500, 2500, 3500, 4500]
    assert stations.index[0] == "up3"
