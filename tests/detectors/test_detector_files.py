"""Detector data in the forms that people keep it in. All files here are generated."""

import numpy as np
import pandas as pd
import pytest

import sliproad
from sliproad.calibration.data.detectors.lane_traffic import lane_traffic
from sliproad.calibration.data.detectors.reader import read_detectors
from sliproad.sim.formats.tables import Options
from support import DATA, freeway, needs_data

# Station 007 carries 0.5, 0.4 and 0.3 veh/s at 25, 20 and 10 m/s, from 07:00 in steps of 5 minutes.
FORMS = {
    "rates": {
        "a.csv": "station,time,flow,speed (km/h)\n007,07:00,1800,90\n007,07:05,1440,72\n"
        "007,07:10,1080,36"
    },
    "counts by period": {
        "a.csv": "Site;Period;Volume;Speed [m/s]\n007;07:00-07:05;150;25,0\n"
        "007;07:05-07:10;120;20\n007;07:10-07:15;90;10"
    },
    "one station": {
        "007.csv": "timestamp,flow (veh/5min),speed_m_s\n2024-05-14 07:10,90,10\n"
        "2024-05-14 07:00,150,25\n2024-05-14 07:05,120,20"
    },
    "by lane": {
        "a.csv": "id,lane,time,count,speed_m_s\n007,1,07:00,100,50\n007,2,07:00,50,12.5\n"
        "007,1,07:05,120,20\n007,2,07:05,0,\n007,1,07:10,45,10\n007,2,07:10,45,10"
    },
    "by interval": {
        "counts.csv": ",07:00,07:05,07:10\n007,150,120,90",
        "b.csv": "Speed (km/h),07:00,07:05,07:10\n007,90,72,36",
    },
    "stations last": {
        "a.csv": "07:00,07:05,07:10,Flow (veh/h)\n1800,1440,1080,007",
        "b.csv": "07:00,07:05,07:10,Speed (km/h)\n90,72,36,007",
    },
    "numbered": {
        "5minHOVFlow(vehPerHour).csv": ",0,1,2\n007,1800,1440,1080",
        "speed_kmh.csv": "station,07:00-07:05,07:05-07:10,07:10-07:15\n007,90,72,36",
    },
}
HEADER = "station,time,flow (veh/h),speed_m_s\n"


def read(folder, files, options=None, **timing):
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return read_detectors([folder / name for name in files], options, **timing)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_readings(tmp_path, form):
    rows = read(tmp_path, FORMS[form]).rows.sort_values("begin")
    assert set(rows["detector"]) == {"007"}
    expected = [[25200, 25500, 0.5, 25], [25500, 25800, 0.4, 20], [25800, 26100, 0.3, 10]]
    assert rows[["begin", "end", "flow", "speed"]].to_numpy() == pytest.approx(np.array(expected))


def test_a_longer_interval_keeps_flow_equal_to_density_times_speed(tmp_path):
    (row,) = read(tmp_path, FORMS["rates"]).every(900).itertuples()
    assert (row.begin, row.flow) == pytest.approx((25200, 0.4))
    assert row.flow / row.speed == pytest.approx(np.mean([0.5 / 25, 0.4 / 20, 0.3 / 10]))


def test_an_interval_with_a_third_missing_is_left_out(tmp_path):
    assert read(tmp_path, {"a.csv": HEADER + "a,07:00,900,20\na,07:05,900,20"}).every(900).empty


@pytest.mark.parametrize(
    ("header", "cells"),
    [("occupancy", "8 25"), ("occ", "0.08 0.25"), ("occupancy (%)", "8 25"), ("occ", "8% 25%")],
)
def test_occupancy_is_a_fraction_however_it_is_written(tmp_path, header, cells):
    text = f"time,vph,{header}\n" + "07:00,900,{}\n07:05,900,{}".format(*cells.split())
    assert list(read(tmp_path, {"a.csv": text}).rows["occupancy"]) == pytest.approx([0.08, 0.25])


def test_without_speeds_twice_the_occupancy_means_half_the_speed(tmp_path):
    readings = read(tmp_path, {"a.csv": "time,vph,occ\n07:00,900,6\n07:05,900,12"})
    traffic = lane_traffic(readings, 300, 1, 30.0)
    assert list(traffic.rows["speed"]) == pytest.approx([30, 15])
    assert not traffic.measured_speeds


def test_a_list_of_stations_gives_lanes_and_places(tmp_path):
    rows = read(tmp_path, FORMS["rates"] | {"s.csv": "name,milepost,lanes\n007,2,3"}).rows
    assert list(rows.loc[0, ["lanes", "chainage"]]) == pytest.approx([3, 2 * 1609.344])


def test_files_of_different_dates_follow_one_another(tmp_path):
    text = "id,date,time,count\na,2024-05-{0},07:00,{0}\na,2024-05-{0},07:05,{0}"
    files = {f"{day}.csv": text.format(day) for day in (15, 14)}
    rows = read(tmp_path, files).rows
    assert sorted(rows["begin"]) == [25200, 25500, 86400 + 25200, 86400 + 25500]


def test_the_two_directions_of_a_site_are_two_stations(tmp_path):
    text = "site,direction,period,count\n9,N,07:00-07:05,5\n9,S,07:00-07:05,6"
    assert list(read(tmp_path, {"a.csv": text}).rows["detector"]) == ["9 N", "9 S"]


def test_a_fault_code_is_ignored_with_a_warning(tmp_path):
    readings = read(tmp_path, {"a.csv": HEADER + "a,07:00,-1,20\na,07:05,900,255"})
    assert readings.rows[["flow", "speed"]].isna().to_numpy().tolist() == [[1, 0], [0, 1]]
    assert "flow value(s) ignored (line 2)" in readings.warnings[0]


def test_a_named_header_need_be_in_one_file_only(tmp_path):
    files = {"a.csv": "station,time,Q\na,07:00,5\na,07:05,6", "s.csv": "station,lanes\na,2"}
    options = Options(headers={"flow": "Q"}, units={"flow": "veh"})
    assert list(read(tmp_path, files, options).rows["flow"]) == pytest.approx([5 / 300, 6 / 300])


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.csv": "station,time,flow,speed\na,07:00,9,80"}, "a.csv: line 2: speed has no unit"),
        ({"a.csv": "station,when,flow\na,07:00,9"}, "line 1: there is no column for begin"),
        ({"a.csv": HEADER + "a,07:00,9,20"}, "line 2: the length of the intervals is not given"),
        ({"a.csv": HEADER + "a,07:00,9,20\na,07:05,9,20\na,07:00,8,20"}, "line 4: an earlier line"),
        ({"a.csv": "id,time,flow,lanes\na,07:00,9,0"}, "line 2: lanes must be a whole number"),
        ({"a.csv": ",07:00,07:05\na,1,2"}, "does not say what it holds"),
        ({"flow.csv": ",0,1,2\na,1,2,3"}, "its columns are numbered"),
        ({"5minFlow.csv": ",,1,2,3\na,5,6,7,8"}, "there is no column for detector"),
        ({"s.csv": "station,lanes\na,2"}, "no detector readings found"),
        (
            FORMS["rates"] | {"flow.csv": "veh/h,07:00,07:05\n007,1,2"},
            "flow.csv: line 2: .* another flow",
        ),
    ],
)
def test_a_doubtful_file_is_refused_with_its_place_and_cause(tmp_path, files, message):
    with pytest.raises(sliproad.InputError, match=message):
        read(tmp_path, files)


def test_a_run_reads_the_same_from_memory_from_its_folder_and_from_its_table(tmp_path):
    results = sliproad.run(freeway(detector_spacing="1 km"), out=tmp_path / "run", report=False)
    first, *others = (
        read_detectors([source]).every(300).drop(columns="series")
        for source in (results, tmp_path / "run", tmp_path / "run" / "detectors.csv")
    )
    for other in others:
        pd.testing.assert_frame_equal(first, other, check_dtype=False, atol=1e-4)


@needs_data
def test_the_five_minute_flows_of_the_i210_add_up_to_its_fifteen_minute_flows():
    readings = read_detectors([DATA / "i210-detectors"])
    assert readings.rows["detector"].nunique() == 33 + 33 + 20 + 24
    main = readings.rows[readings.rows["detector"].str.startswith("Main")]
    short, long = (main[main["step"] == step] for step in (300, 900))
    added = short.groupby(["detector", short["begin"] // 900 * 900])["flow"].mean()
    assert added.to_numpy() == pytest.approx(long.sort_values(["detector", "begin"])["flow"])
    assert main.groupby("detector")["lanes"].first().count() == 19


@pytest.mark.parametrize(
    "times",
    [
        "20240514074500 20240514080000 20240514081500",
        "202405140745 202405140800 202405140815",
        "20240514T074500Z 20240514T080000Z 20240514T081500Z",
        "1715672700 1715673600 1715674500",
        "1715672700000 1715673600000 1715674500000",
        "745 800 815",
        "07:45-07:59 08:00-08:14 08:15-08:29",
        "07:45:00-07:59:59 08:00:00-08:14:59 08:15:00-08:29:59",
        "07:45:01.5 08:00:00.2 08:15:01.9",
    ],
)
def test_counts_of_a_quarter_of_an_hour_give_one_flow_however_it_is_timed(tmp_path, times):
    text = "station,time,count\n" + "".join(f"a,{time},450\n" for time in times.split())
    readings = read(tmp_path, {"a.csv": text})
    assert list(readings.rows["flow"]) == pytest.approx([0.5] * 3)
    assert list(readings.every(900)["begin"]) == pytest.approx([27900, 28800, 29700], abs=2)
    assert str(readings.day) == ("2024-05-14" if times[:8].isdigit() else "None")


def test_evenly_spaced_seconds_are_not_taken_for_hours_and_minutes(tmp_path):
    readings = read(tmp_path, {"a.csv": "time,count\n0,150\n300,150\n600,150\n1200,150"})
    assert (list(readings.rows["flow"]), readings.warnings) == ([0.5] * 4, [])


def test_files_named_by_milepost_are_stations_of_their_own(tmp_path):
    text = "time,count\n07:00,{0}\n07:05,{0}"
    rows = read(tmp_path, {"MP12.5.csv": text.format(1), "MP12.7.csv": text.format(2)}).rows
    assert set(rows["detector"]) == {"MP12.5", "MP12.7"}


def test_directions_may_have_a_file_each_and_a_row_each_in_the_list_of_stations(tmp_path):
    text = "site,direction,period,count\n9,{},07:00-07:05,{}"
    files = {"n.csv": text.format("N", 150), "s.csv": text.format("S", 30)}
    rows = read(tmp_path, files | {"list.csv": "site,direction,lanes\n9,S,2\n9,N,3"}).rows
    found = rows[["detector", "lanes", "flow"]].to_numpy().tolist()
    assert found == [["9 N", 3, 0.5], ["9 S", 2, 0.1]]


@pytest.mark.parametrize("whole", ["All", ""])
def test_a_row_for_all_lanes_is_not_added_to_the_lanes(tmp_path, whole):
    cells = f"a,1,T,100\na,2,T,50\na,{whole},T,150\nb,{whole},T,30".replace("T", "07:00-07:05")
    rows = read(tmp_path, {"a.csv": f"id,lane,period,count\n{cells}"}).rows
    assert (list(rows["flow"]), rows["lanes"][0]) == (pytest.approx([0.5, 0.1]), 2)


@pytest.mark.parametrize(
    ("other", "doubted"),
    [("NORTH", True), ("north.", True), ("\uff4eorth", True), ("-north", False), ("south", False)],
)
def test_stations_whose_names_differ_by_a_slip_are_doubted(tmp_path, other, doubted):
    for file, name in (("a.csv", "north"), ("b.csv", other)):
        rows = f"{name},07:00,1800,25\n{name},07:05,1440,20\n"
        (tmp_path / file).write_text(HEADER + rows, encoding="utf-8")
    read = read_detectors([tmp_path])
    assert set(read.rows["detector"]) == {"north", other}
    assert any(f"'{other}' in" in warning for warning in read.warnings) == doubted
