"""Dates and clocks are read as they were meant, or asked about. All files are generated."""

import numpy as np
import pandas as pd
import pytest

from sliproad.calibration.data.plates.survey import read_survey
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables import Column, Options, read_table
from sliproad.study.context import table_options

HOUR, DAY = 3600, 86_400
COLUMNS = [Column("site"), Column("date", "date", required=False), Column("time", "time")]


@pytest.fixture
def read(tmp_path):
    def read(rows, **reading):
        pd.DataFrame(rows).to_csv(tmp_path / "a.csv", index=False)
        return list(read_table(tmp_path / "a.csv", COLUMNS, table_options(reading)).frame["time"])

    return read


def dial(seconds, hours=12):
    hour = seconds // HOUR % hours or (12 if hours == 12 else 0)
    return f"{hour}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"


def watch(begin, end, step=900):
    return list(range(int(begin * HOUR), int(end * HOUR), step))


def sites(hours=12, **watches):
    rows = [(site, dial(t, hours), t) for site, times in watches.items() for t in times]
    return pd.DataFrame(rows, columns=["site", "time", "truth"])


@pytest.mark.parametrize(
    "rows",
    [
        sites(a=watch(11, 14.5, 1800)),
        sites(a=watch(12.5, 13.5, 7), b=watch(12.6, 13.6, 7)),
        sites(a=watch(7, 19), b=watch(7, 19)),
        sites(a=watch(6, 19.5)),
        sites(a=watch(7, 9) + watch(11, 14) + watch(16, 18)),
        sites(a=watch(11, 14), early=watch(10, 12), late=watch(13.5, 15)),
        sites(a=watch(7, 19))[::-1],
        sites(a=watch(7, 19), b=watch(7, 19)).sort_values("truth"),
        sites(a=watch(12, 14, 10)).sample(frac=1, random_state=1),
        sites(a=watch(12, 14, 10)).sort_values("time"),
        sites(a=[*watch(12.9, 13, 5), 46801, 46799, *watch(13.01, 13.1, 5)]),
        sites(24, a=watch(1, 13), b=watch(1, 13)),
        sites(24, a=watch(7, 9) * 2),
        sites(24, a=watch(4, 6)),
        sites(24, a=watch(7, 13) * 2),
        sites(24, a=watch(1, 13, 60)).sample(frac=1, random_state=1),
    ],
)
def test_the_afternoon_follows_the_morning_on_either_clock(read, rows):
    assert read(rows) == list(rows["truth"])


def test_two_peaks_without_noon_between_them_need_the_clock_named(read):
    rows = sites(a=watch(7, 9) + watch(16, 18))
    with pytest.raises(InputError, match=r"line 10: the time '4:00:00'.*--clock 12 or --clock 24"):
        read(rows)
    assert read(rows, clock=12) == list(rows["truth"])
    assert read(rows, clock=24) == list(rows["truth"] % (DAY // 2))


def test_a_whole_day_on_a_twelve_hour_clock_needs_am_and_pm(read):
    with pytest.raises(InputError, match="Add am and pm"):
        read(sites(a=watch(0, 24)), clock=12)


def test_am_and_pm_count_in_a_column_of_their_own_or_typed_once(read):
    rows = sites(a=watch(0, 24))
    halves = np.where(rows["truth"] < DAY / 2, "AM", "PM")
    assert read(rows.assign(half=halves)) == list(rows["truth"])
    typed = {"site": "a", "time": ["8:30 am", "8:45", "4:00 pm", "4:15"]}
    assert read(typed) == [HOUR * h for h in (8.5, 8.75, 16, 16.25)]


DATES = ["14/05/2024", "15/05/2024", "16/05/2024"]
THREE_DAYS = [7 * HOUR + DAY * day for day in range(3)]


@pytest.mark.parametrize(
    "header",
    [
        *("Capture Date", "CAPTUREDATE", "read_date", "Date of Survey", "Event Date (dd/mm/yyyy)"),
        *("ObservationDate", "Erfassungsdatum", "Local Date", "Start Date", "Survey Day"),
    ],
)
def test_dates_count_under_any_usual_header(read, header):
    rows = {"site": "a", "Export Date": "20/05/2024", header: DATES, "time": "07:00"}
    assert read(rows) == THREE_DAYS


@pytest.mark.parametrize("header", ["MOT Expiry Date", "Col3"])
def test_dates_under_another_header_are_asked_about(read, header):
    rows = {"site": "a", header: DATES, "time": "07:00"}
    with pytest.raises(InputError, match=f"'{header}' could give their day.*--column date=none"):
        read(rows)
    assert read(rows, columns={"date": header}) == THREE_DAYS
    assert read(rows, columns={"date": "none"}) == [7 * HOUR] * 3
    assert read(rows | {"time": "2024-05-14 07:00"}) == [7 * HOUR] * 3


def survey(**columns):
    times = [dial(t, 24) for t in watch(7, 8, 60)]
    rows = pd.DataFrame({"Capture Time": times * 3, "VRM": [f"KX{n}A" for n in range(180)]})
    return rows.assign(**{name: np.repeat(cells, 60) for name, cells in columns.items()})


def test_a_survey_takes_its_dates_from_beside_its_weekdays():
    rows = survey(Day=["Tue", "Wed", "Thu"], **{"Capture Date": DATES})
    assert read_survey(rows).days == [0, 1, 2]


@pytest.mark.parametrize("days", [["Tue", "Wed", "Thu"], [1, 2, 3], ["14 May", "15 May", "16 May"]])
def test_days_without_dates_do_not_become_one(days):
    with pytest.raises(InputError, match="line 62: another day begins"):
        read_survey(survey(Day=days))


@pytest.mark.parametrize(
    ("header", "days"), [("Survey Day", [1, 2, 3]), ("Session", ["14/05", "15/05", "16/05"])]
)
def test_nor_do_they_under_other_headers(header, days):
    with pytest.raises(InputError, match=header):
        read_survey(survey(**{header: days}))


@pytest.mark.parametrize(
    "written",
    [
        lambda t: int(dial(t % DAY, 24).replace(":", "")),
        lambda t: 1715644800 + t,
        lambda t: t % DAY,
    ],
    ids=["71503", "unix", "seconds"],
)
def test_bare_numbers_beside_dates_give_the_same_times(written):
    times = [day * DAY + 7 * HOUR + 97 * n for day in (0, 1) for n in range(30)]
    rows = [("a", f"2024-05-{14 + t // DAY}", written(t), f"AB{t}") for t in times]
    frame = pd.DataFrame(rows, columns=["Reader Name", "Hit Date", "Hit Time", "Plate Read"])
    assert sorted(read_survey(frame).sightings["time"]) == times


@pytest.mark.parametrize("header", ["Device Name", "ANPR Camera Ref", "CameraCode"])
def test_a_makers_header_for_the_camera_names_the_sites(header):
    assert read_survey(survey(**{header: ["N", "S", "W"]})).sites == ["N", "S", "W"]


def test_directions_that_are_matched_as_one_are_not_passed_over():
    warnings = read_survey(survey(Direction=["in", "out", "in"]), table_options({})).warnings
    assert "--column direction=Direction" in warnings[0]


def test_counts_at_the_places_start_and_end_are_no_times(tmp_path):
    (path := tmp_path / "a.csv").write_text("Time,start,end\n15:45,1230,1100\n16:00,1320,1200\n")
    columns = [
        Column("begin", "time", ("start", "time"), "s"),
        Column("end", "time", required=False),
    ]
    assert read_table(path, columns, Options()).headers == {"begin": "Time"}
