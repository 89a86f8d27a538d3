"""Detector tables with times down the side. All files here are generated."""

import pandas as pd
import pytest

import sliproad
from sliproad.calibration.data.detectors.reader import read_detectors
from sliproad.sim.formats.tables import Options

# From 07:00 in steps of 5 minutes, 007 carries 0.5 and 0.4 veh/s at 25 and 20 m/s, and 12 half that
# flow at the same speeds.
SPEEDS = "Speed (km/h),007,12\n07:00,90,90\n07:05,72,72"
FORMS = {
    "named by the file": {"counts.csv": "Time,007,12\n07:00,150,75\n07:05,120,60", "b.csv": SPEEDS},
    "an empty corner": {"flow_vph.csv": ",007,12\n07:00,1800,900\n07:05,1440,720", "b.csv": SPEEDS},
    "a title, totals and remarks": {
        "a.csv": "Traffic volumes\n\nPeriod;007;12;Total;Weather\n07:00-07:05;150;75;225;dry\n"
        "07:05-07:10;120;60;180;wet\nTotal;270;135;405;",
        "b.csv": SPEEDS,
    },
    "both quantities": {
        "a.csv": "Date,Time,007 count,007 speed (km/h),flow_12 (veh/h),12_speed_m_s\n"
        "14/05/2024,07:00,150,90,900,25\n14/05/2024,07:05,120,72,720,20"
    },
    "stamps": {
        "a.csv": "timestamp,007 flow (vph),12 flow (vph),007 speed [m/s],12 speed [m/s]\n"
        "2024-05-14 07:00,1800,900,25,25\n2024-05-14 07:05,1440,720,20,20"
    },
    "a row of units, and a spreadsheet's days": {
        "counts.csv": "timestamp,007,12\n45426.291667,150,75\n45426.295139,120,60",
        "b.csv": "Speed,007,12\n,km/h,m/s\n07:00,90,25\n07:05,72,20",
    },
    "lanes": {
        "counts.csv": "time,007 lane 1,007 lane 2,12\n07:00,100,50,75\n07:05,60,60,60",
        "b.csv": SPEEDS,
    },
}


def read(folder, files, **options):
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return read_detectors([folder / name for name in files], Options(**options))


@pytest.mark.parametrize("form", FORMS)
def test_a_column_per_station_gives_each_stations_readings(form, tmp_path):
    rows = read(tmp_path, FORMS[form]).rows.sort_values(["detector", "begin"])
    assert list(rows["detector"]) == ["007", "007", "12", "12"]
    assert list(rows["begin"]) == [25200, 25500] * 2
    assert list(rows["flow"]) == pytest.approx([0.5, 0.4, 0.25, 0.2])
    assert list(rows["speed"]) == pytest.approx([25, 20] * 2)


def test_stations_numbered_from_one_are_not_taken_for_intervals(tmp_path):
    rows = read(tmp_path, {"flow_vph.csv": ",1,2,3\n07:00,360,720,1080\n07:05,360,720,1080"}).rows
    assert rows.groupby("detector")["flow"].mean().round(6).to_dict() == {
        "1": 0.1,
        "2": 0.2,
        "3": 0.3,
    }


def test_a_table_that_does_not_say_what_it_holds_is_refused_until_a_unit_does(tmp_path):
    files = {"a.csv": "time,north,south\n07:00,150,75\n07:05,120,60"}
    with pytest.raises(sliproad.InputError, match="line 1: it is open what 'north' holds"):
        read(tmp_path, files)
    assert read(tmp_path, files, units={"flow": "veh"}).rows["flow"].max() == pytest.approx(0.5)


def test_every_row_set_aside_is_listed_in_the_results(tmp_path):
    rows = [f"a,{300 * n},1,{600 + 5 * n},{100 - n / 50}" for n in range(200)]
    rows[10:30] = [f"a,{300 * n},1,fault,100" for n in range(10, 30)]
    file = tmp_path / "a.csv"
    file.write_text("\n".join(["station,time,lanes,flow,speed (km/h)", *rows, rows[0]]))
    sliproad.calibrate_diagram(file, out=tmp_path / "out", report=False)
    listed = pd.read_csv(tmp_path / "out" / "set_aside.csv")
    assert list(listed["line"]) == [*range(12, 32), 202]
    assert not listed["reason"].str.contains("fault").any()


@pytest.mark.parametrize(
    "text",
    [
        "Flow (veh/h);07:00;07:15\na;1\u00a0800,0;900",
        "Flow (veh/h),07:15,07:00\na,900,1800",
        "Flow (veh/h),07:00,07:15,Remarks\na,1800,900,dry",
        "Flow (veh/h),a\n07:00,1800\n07:15,900",
        "Flow (veh/h),a\n,-\n07:00,1800\n07:15,900",
        "station,time,vph\na,0.291667,1800\na,0.302083,900",
    ],
)
def test_untidy_tables_give_the_same_flows(text, tmp_path):
    rows = read(tmp_path, {"a.csv": text}).rows.sort_values("begin")
    assert rows[["detector", "begin", "flow"]].to_numpy().tolist() == [
        ["a", 25200, 0.5],
        ["a", 26100, 0.25],
    ]
