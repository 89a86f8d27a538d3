"""Surveys as people keep them give the same sightings, and no message shows a plate."""

import datetime

import numpy as np
import pandas as pd
import pytest

import sliproad
from sliproad.calibration.data.plates.survey import read_survey
from sliproad.sim.results.csv_files import write_csv
from sliproad.study.context import table_options

DAY = 86_400


def open_survey(source, **reading):
    return read_survey(source, table_options(reading))


def written(folder, text, name="survey.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def clock(seconds):
    return f"{seconds // 3600 % 24:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"


def traffic(count=200, start=8 * 3600, site="North", seed=1):
    """A vehicle every 20 s, each with a plate of its own."""
    numbers = np.random.default_rng(seed).choice(90_000, count, replace=False) + 10_000
    times = [clock(start + 20 * at) for at in range(count)]
    return pd.DataFrame({"site": site, "time": times, "plate": [f"KX{n}" for n in numbers]})


def test_case_punctuation_and_look_alikes_do_not_make_another_plate():
    plates = ["AB08 XYZ", "ab08-xyz", "A8O8XYZ", "AB09 XYZ"]
    rows = pd.DataFrame({"site": list("ABCD"), "time": "08:00", "plate": plates})
    assert list(open_survey(rows).sightings["plate"]) == [0, 0, 0, 1]


def test_a_partial_plate_that_lost_its_zeros_in_a_spreadsheet_gets_them_back():
    rows = pd.DataFrame(
        {"site": list("AAAB"), "time": "08:00", "plate": ["007", "315", "1E5", "7"]}
    )
    assert list(open_survey(rows).sightings["plate"]) == [0, 1, 2, 0]


@pytest.mark.parametrize("mark", ["NOREAD", "no read", "UNKNOWN", "???", "AB?2CDE", "N/A", "-", ""])
def test_a_mark_for_no_read_is_a_vehicle_but_no_plate(mark):
    rows = traffic()
    rows.loc[[3, 9], "plate"] = mark
    survey = open_survey(rows)
    assert (len(survey.sightings), len(survey.unread)) == (198, 2)
    assert list(survey.set_aside["line"]) == [5, 11]


def test_a_hashed_mark_for_no_read_is_known_by_being_so_common():
    rows = traffic()
    rows.loc[::5, "plate"] = "9f86d081884c"
    assert len(open_survey(rows).unread) == 40


STAMPED = {
    "on some rows": "time,plate\n08:00,111\n,222\n08:04,333\n,444\n,555\n,666\n",
    "plates first": "plate,time\n111,08:00\n222,\n333,08:04\n444\n555,\n666,\n",
    "rows of their own": "time,plate\n08:00,\n,111\n,222\n08:04\n,333\n,444\n,555\n,666\n08:08,\n",
    "among the plates": "plate\n08:00\n111\n222\n08:04\n333\n444\n555\n666\n",
    "with no header": "08:00\n111\n222\n08:04\n333\n444\n555\n666\n",
    "repeated": "time,plate\n08:00,111\n08:00,222\n08:04,333\n08:04,444\n08:04,555\n08:04,666\n",
    "site once": "site,time,plate\nA,08:00,111\n,,222\n,08:04,333\n,,444\n,,555\n,,666\n",
}


@pytest.mark.parametrize("form", STAMPED)
def test_plates_are_spread_evenly_between_stamps(form, tmp_path):
    survey = open_survey(written(tmp_path, STAMPED[form], "A.csv"))
    assert list(survey.sightings["time"] - 8 * 3600) == [60, 180, 270, 330, 390, 450]
    assert survey.stamps == {"A": 240}
    assert survey.set_aside.empty


def test_a_camera_row_without_a_time_is_set_aside_and_not_guessed():
    rows = traffic()
    rows.loc[7, "time"] = ""
    survey = open_survey(rows)
    assert survey.set_aside[["line", "reason"]].to_numpy().tolist() == [[9, "time is empty"]]
    assert survey.stamps == {"North": 0}


def test_files_in_a_folder_name_their_sites_and_days(tmp_path):
    for name in ("Mill Lane 2024-05-14", "Mill Lane 2024-05-16", "bridge_20240514"):
        traffic()[["time", "plate"]].to_csv(tmp_path / f"{name}.csv", index=False)
    survey = open_survey(tmp_path)
    assert survey.day == datetime.date(2024, 5, 14)
    days = survey.periods[["site", "survey_day"]].to_numpy().tolist()
    assert days == [["Mill Lane", 0], ["Mill Lane", 2], ["bridge", 0]]


@pytest.mark.parametrize("date", [None, "2024-05-14"])
def test_a_survey_across_midnight_is_one_day_though_no_date_changes(date):
    rows = pd.concat([traffic(start=DAY - 1800), traffic(start=DAY + 60, site="South", seed=2)])
    survey = open_survey(rows.assign(date=date) if date else rows)
    assert survey.days == [0]
    assert list(survey.periods["begin"]) == [DAY - 1800, DAY + 60]


def test_a_camera_that_runs_for_days_has_a_day_for_each_date():
    time = pd.date_range("2024-05-14 10:00", "2024-05-16 18:00", freq="48s")
    survey = open_survey(pd.DataFrame({"site": "A", "time": time, "plate": range(len(time))}))
    assert list(survey.periods["end"]) == [DAY, 2 * DAY, 2.75 * DAY]


def test_a_break_in_the_watch_makes_two_periods_of_one_day():
    survey = open_survey(pd.concat([traffic(), traffic(start=10 * 3600, seed=2)]))
    assert list(survey.periods["begin"]) == [8 * 3600, 10 * 3600]
    assert survey.days == [0]


@pytest.mark.parametrize(
    "spell",
    [
        lambda s: s,
        lambda s: 1_715_644_800 + s,
        lambda s: 45_426 + s / DAY,
        lambda s: s // 3600 * 100 + s // 60 % 60,
    ],
    ids=["seconds", "Unix", "spreadsheet days", "hhmm"],
)
def test_times_written_as_bare_numbers_are_understood(spell):
    seconds = 16 * 3600 + 60 * np.arange(100)
    survey = open_survey(pd.DataFrame({"site": "A", "time": spell(seconds), "plate": range(100)}))
    # Times to the minute stand in the middle of it.
    assert list(survey.sightings["time"]) == pytest.approx(seconds + 30, abs=0.01)


def test_second_reads_go_but_vehicles_that_share_a_partial_plate_stay():
    rng = np.random.default_rng(1)
    time, plate = np.sort(rng.uniform(0, 7200, 3000)), rng.integers(100, 200, 3000)
    rows = pd.DataFrame({"site": "A", "time": time, "plate": plate})
    assert len(open_survey(rows).sightings) == 3000
    doubled = pd.concat([rows, rows[::10].assign(time=time[::10] + 0.7)])
    # With the 300 go those that follow an equal plate within a second by chance: about 14.
    assert 2970 <= len(open_survey(doubled).sightings) <= 3000


def test_the_chance_of_equal_plates_is_the_sum_of_their_squared_frequencies():
    rng, weights = np.random.default_rng(1), np.arange(1, 901) ** -0.5
    plate = 100 + rng.choice(900, 8000, p=weights / weights.sum())
    survey = open_survey(pd.DataFrame({"site": "A", "time": np.arange(8000.0), "plate": plate}))
    # The commonest plates, with about 140 sightings, leave an error near 3%.
    assert survey.chance == pytest.approx((weights**2).sum() / weights.sum() ** 2, rel=0.08)


def test_vehicles_that_come_back_do_not_count_as_sharing_a_plate():
    survey = open_survey(pd.concat([traffic(), traffic(start=10 * 3600)]))
    assert survey.chance < 1e-6


def test_directions_are_sites_if_their_column_is_named():
    rows = traffic().assign(way=["NB", "SB"] * 100)
    assert open_survey(rows, columns={"direction": "way"}).sites == ["North NB", "North SB"]


def two_sites():
    return pd.concat([traffic(), traffic(start=8 * 3600 + 310, site="Station")], ignore_index=True)


def slipped(rows, order):
    rows = rows.copy()
    rows.iloc[5:9] = rows.iloc[5:9][order].to_numpy()
    return rows.to_csv(index=False)


DAMAGED = {
    "sound": lambda rows: rows.to_csv(index=False),
    "no header": lambda rows: rows.to_csv(index=False, header=False),
    "no header, more columns": lambda rows: rows.assign(a=1, b=2).to_csv(index=False, header=False),
    "site and plate swapped": lambda rows: slipped(rows, ["plate", "time", "site"]),
    "time and plate swapped": lambda rows: slipped(rows, ["site", "plate", "time"]),
    "all moved along": lambda rows: slipped(rows, ["plate", "site", "time"]),
    "plates under site": lambda rows: rows.to_csv(index=False, header=["plate", "time", "site"]),
    "plates under time": lambda rows: rows.to_csv(index=False, header=["site", "plate", "time"]),
    "three rows, swapped": lambda rows: rows[:3].to_csv(
        index=False, header=["plate", "time", "site"]
    ),
    "a cell too many": lambda rows: rows.to_csv(index=False).replace(
        "\nNorth,08:01", "\n,North,08:01"
    ),
}


@pytest.mark.parametrize("columns", [None, {"plate": "Index mark"}])
@pytest.mark.parametrize("damage", DAMAGED)
def test_nothing_written_or_raised_shows_a_plate(damage, columns, tmp_path):
    path, out = written(tmp_path, DAMAGED[damage](two_sites())), tmp_path / "out"
    try:
        sliproad.match_plates(path, columns=columns, out=out, report=False)
        shown = "".join(file.read_text(encoding="utf-8") for file in out.iterdir())
    except sliproad.InputError as error:
        shown = str(error)
    assert "survey.csv" in shown
    assert "KX" not in shown.upper()


def test_a_file_without_a_header_is_read_by_what_its_columns_hold(tmp_path):
    survey = open_survey(written(tmp_path, DAMAGED["no header"](two_sites())))
    assert (survey.sites, len(survey.sightings)) == (["North", "Station"], 400)


def test_slipped_rows_are_listed_by_line(tmp_path):
    survey = open_survey(written(tmp_path, DAMAGED["site and plate swapped"](two_sites())))
    assert list(survey.set_aside["line"]) == [7, 8, 9, 10]


def test_a_missing_column_is_named_with_the_flag_that_finds_it():
    with pytest.raises(sliproad.InputError, match=r"plate among site, time, mark.*--column plate="):
        open_survey(traffic().rename(columns={"plate": "mark"}))


def test_a_site_keeps_its_name_through_our_own_table_of_sightings(tmp_path):
    write_csv(traffic(site="-north"), tmp_path / "sightings.csv")
    assert open_survey(tmp_path / "sightings.csv").sites == ["-north"]


@pytest.mark.parametrize(
    "times",
    [["20240514080000", "20240514080130"], ["1715673600000000", "1715673690000000"]],
    ids=["compact", "microseconds"],
)
def test_a_cameras_long_numbers_are_dates_and_times(times):
    survey = open_survey(pd.DataFrame({"site": "A", "time": times, "plate": ["KX1", "KX2"]}))
    assert survey.day == datetime.date(2024, 5, 14)
    assert list(survey.sightings["time"]) == [28800, 28890]


def test_slips_in_typing_a_site_do_not_make_another():
    sites = ["North", "North", "NORTH", "north.", "\uff2eorth", "-North"]
    table = pd.DataFrame({"site": sites, "time": range(0, 600, 100), "plate": range(100, 106)})
    assert open_survey(table).sightings["site"].value_counts().to_dict() == {
        "North": 5,
        "-North": 1,
    }
