"""Agencies' exports. All are generated in their layouts, but for those that need ../shared."""

import datetime

import numpy as np
import openpyxl
import pytest

import sliproad
from sliproad.calibration.data.detectors.lane_traffic import lane_traffic
from sliproad.calibration.data.detectors.reader import read_detectors
from sliproad.sim.units import KM_H, MILE
from support import DATA, needs_data

MPH = MILE / 3600
LANE, NO_LANE = ",10,100,.08,60,1", ",,,,,0"
STATION_FILE = "".join(
    f"05/01/2024 07:{minute}:00,{station},7,210,W,{kind},.4,30,{observed},300,.08,{speed}"
    f"{LANE * 3}{NO_LANE * 5}\n"
    for minute in ("00", "05")
    for station, kind, observed, speed in ((1, "ML", 100, 60), (2, "ML", 0, 65), (3, "OR", 100, ""))
)


def read(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.txt").write_text(text, encoding="utf-8")
    return read_detectors([folder])


def test_a_pems_station_file_has_counts_in_mph_and_dates_with_the_month_first(tmp_path):
    stations = "ID\tFwy\tDir\tState_PM\tAbs_PM\tType\tLanes\tName\n1\t210\tW\tR30.1\t30.4\tML\t3\tA"
    readings = read(tmp_path, day=f"District 7\n{STATION_FILE}", meta=stations)
    assert readings.day == datetime.date(2024, 5, 1)
    row = readings.rows.iloc[0]
    found = row[["lanes", "begin", "flow", "speed", "occupancy", "chainage", "sense"]]
    assert list(found) == pytest.approx([3, 25200, 1, 60 * MPH, 0.08, 30.4 * MILE, -1])


def test_imputed_stations_and_ramps_do_not_enter_a_lanes_diagram(tmp_path):
    readings = read(tmp_path, day=STATION_FILE)
    assert set(lane_traffic(readings, 300, None, 30).rows["detector"]) == {"1"}
    assert list(readings.set_aside["line"]) == [2, 5]


def test_a_pems_file_of_hours_has_its_lanes_after_six_delays(tmp_path):
    line = "05/01/2024 {}:00:00,1,7,210,E,ML,.4,30,100,3600,.08,60" + ",0" * 6
    line += ",1800,.08,60" * 2 + ",,," * 6 + "\n"
    rows = read(tmp_path, month=line.format("07") + line.format("08")).rows
    assert rows[["lanes", "flow"]].to_numpy().tolist() == [[2, 1]] * 2


@pytest.mark.parametrize(
    ("stamp", "unit", "second", "count", "points"),
    [("5 Minutes", "5 Minutes", "7:05", 300, 2), ("Hour", "Hour", "8:00", 3600, 24)],
)
def test_a_pems_web_report_has_a_lane_point_for_each_lane_and_five_minutes(
    tmp_path, stamp, unit, second, count, points
):
    text = f"{stamp}\tLane 1 Flow (Veh/{unit})\tFlow (Veh/{unit})\t# Lane Points\t% Observed\n"
    text += "".join(f"05/01/2024 {at}\t9\t{count}\t{points}\t100\n" for at in ("7:00", second))
    rows = read(tmp_path, report=text).rows
    assert rows[["lanes", "flow"]].to_numpy() == pytest.approx(np.array([[2, 1]] * 2))


def test_pems_dates_that_a_spreadsheet_may_have_turned_round_are_not_guessed(tmp_path):
    text = "5 Minutes,Flow (Veh/5 Minutes),# Lane Points,% Observed\n"
    text += "01/05/2024 23:55,9,2,100\n02/05/2024 00:00,9,2,100"
    with pytest.raises(sliproad.InputError, match="day or the month"):
        read(tmp_path, report=text)


def test_pems_contours_take_their_day_and_direction_from_the_second_sheet(tmp_path):
    for quantity, value in (("Flow", 300), ("Speed", 60)):
        (tmp_path / quantity).mkdir()
        for day in (1, 2):
            book = openpyxl.Workbook()
            header = f"Time,Postmile (Abs),Postmile (CA),VDS,Agg{quantity},# Lane Points,% Observed"
            book.active.append(header.split(","))
            for time in ("10:00", "10:05"):
                book.active.append([time, 8.5, "R8.7", 1201, value * day, 4, 100])
            about = book.create_sheet("PeMS Report Description")
            about.append(["", "Segment Name", "I405-S"])
            about.append(["", "Start Date", f"04/0{day}/2019 00:00"])
            book.save(tmp_path / quantity / f"{day}.xlsx")
    for sources in ([tmp_path], [tmp_path / "Flow", tmp_path / "Speed"]):
        readings = read_detectors(sources)
        assert (readings.day, readings.warnings) == (datetime.date(2019, 4, 1), [])
        found = readings.rows[["begin", "flow", "speed", "chainage", "sense"]].to_numpy()[::2]
        expected = [[36000 + 86400 * n, 1 + n, 60 * MPH * (1 + n), 8.5 * MILE, -1] for n in (0, 1)]
        assert found == pytest.approx(np.array(expected))


def test_a_webtris_report_stamps_each_quarter_with_its_last_minute(tmp_path):
    text = "Site Name,Report Date,Time Period Ending,Interval,0 - 10 mph,Avg mph,Total Volume\n"
    text += "".join(f"M1/2A,01/05/2024 00:00:00,{at}:00,28,,60,900\n" for at in ("07:14", "07:29"))
    readings = read(tmp_path, daily=text)
    assert (readings.day, set(readings.rows["detector"])) == (datetime.date(2024, 5, 1), {"M1/2A"})
    expected = [[25200, 26100, 1, 60 * MPH], [26100, 27000, 1, 60 * MPH]]
    found = readings.rows[["begin", "end", "flow", "speed"]].to_numpy()
    assert found == pytest.approx(np.array(expected))


def test_a_midas_report_is_in_km_h_and_a_quarter_that_lacks_minutes_is_no_count(tmp_path):
    text = (
        "MIDAS ID, Legacy MIDAS ID, Site Name\nAB,30,MIDAS site at M1/2A priority 1; GPS Ref: 5;1\n"
        "\nLocal Date, Local Time, Day Type, Total Carriageway Flow, Speed Value, Quality Index\n"
        "2024-05-01,07:14:00,1,900,90,15\n2024-05-01,07:21:00,1,400,90,7\n"
        "2024-05-01,07:44:59,1,450,90,15"
    )
    rows = read(tmp_path, report=text).rows
    assert (set(rows["detector"]), list(rows["begin"])) == ({"M1/2A"}, [25200, 26100, 27000])
    assert list(rows["flow"]) == pytest.approx([1, np.nan, 0.5], nan_ok=True)
    assert rows["speed"][0] == pytest.approx(90 * KM_H)


@needs_data
@pytest.mark.slow
def test_the_i405_has_22_weekdays_at_22_stations():
    readings = read_detectors([DATA / "i405"])
    rows = readings.rows
    assert (rows["detector"].nunique(), (rows["begin"] // 86400).nunique()) == (22, 22)
    # The last row of the first day's flows, and a station that was never observed that day.
    first = rows[rows["begin"] == 20 * 3600 + 55 * 60].set_index("detector")
    assert first.loc["1209204", "flow"] * 300 == pytest.approx(518)
    assert np.isnan(first.loc["1201735", "flow"])


@needs_data
def test_the_minutes_lanes_and_classes_of_the_a5_add_up_to_its_stations():
    parts, whole = (
        read_detectors([DATA / "a5" / name]).every(300) for name in ("lanes.csv.gz", "stations.csv")
    )
    assert list(parts["flow"]) == pytest.approx(list(whole["flow"]))
    assert set(parts["lanes"]) == {3}
