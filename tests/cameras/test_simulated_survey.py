"""A survey simulated over several days."""

import pandas as pd
import pytest

import sliproad
from sliproad.cli import app
from support import alike, freeway

CAMERAS = {"A": {"at": "500 m"}, "B": {"at": "2 km"}}
SCENARIO = freeway("20 min", cameras=CAMERAS) | {
    "vehicle_types": alike(),
    "variants": {"slow": {"corridor": {"speed_limit": "54 km/h", "flow": "600 veh/h"}}},
}


@pytest.fixture(scope="module")
def survey():
    return sliproad.simulate_survey(
        SCENARIO, days=4, first_date="2025-07-03", variant="slow", on="2025-07-08..", workers=1
    )


def test_the_days_are_weekdays_and_the_variant_holds_on_its_dates(survey):
    assert list(survey.truth["date"]) == [f"2025-07-0{day}" for day in (3, 4, 7, 8)]
    assert set(survey.sightings["time"].str[:10]) == set(survey.truth["date"])
    # 1,500 m at 30 m/s and at 15 m/s, with a little delay from other traffic.
    assert list(survey.truth["mean_travel_time_s"]) == pytest.approx([50, 50, 50, 100], rel=0.03)


def test_perfect_cameras_find_the_truth(survey):
    table = survey.estimates
    assert table["journeys"].to_numpy() == pytest.approx(table["true_journeys"], abs=1)
    # Times are recorded in whole seconds.
    assert table["mean_travel_time_s"].to_numpy() == pytest.approx(
        table["true_mean_travel_time_s"], abs=0.2
    )


def test_the_plates_recur_as_the_drivers_do(survey):
    rates = sliproad.plate_recurrence(survey, sites="A", window="00:00-00:20").rates
    found = rates.query("weekdays_apart == 1 and first_date < second_date")["recurrence_pct"]
    true = survey.sites.query("site == 'A'")["next_day_pct"].dropna()
    assert list(found) == pytest.approx(list(true), abs=1)  # a few are outside the usual hours
    assert found.iloc[0] == pytest.approx(38.6, abs=6)  # three standard errors among 600


def test_a_day_is_the_same_whatever_other_days_are_run_and_by_how_many_workers(survey):
    again = sliproad.simulate_survey(SCENARIO, dates="2025-07-03, 2025-07-07", workers=2)
    same = survey.sightings[survey.sightings["time"].str[:10].isin(again.summary["dates"])]
    pd.testing.assert_frame_equal(again.sightings, same.reset_index(drop=True))


def test_missed_vehicles_are_made_up_for_and_hours_bound_the_truth():
    plates = {"read_rate": "70%", "keep": "last 3", "begin": "00:10"}
    found = sliproad.simulate_survey(SCENARIO | {"plates": plates}, days=1)
    (day,) = found.estimates.itertuples()
    assert day.true_journeys == pytest.approx(275, abs=50)  # Poisson: 550 s at 1,800 veh/h
    assert day.matches < 0.6 * day.true_journeys
    assert day.journeys == pytest.approx(day.true_journeys, abs=51)  # three standard errors
    assert day.journeys_high - day.journeys == pytest.approx(33, abs=8)  # and 1.96 of them


def test_the_command_writes_a_survey_and_a_report_that_can_be_made_again(tmp_path, capsys):
    sliproad.convert(SCENARIO, file := tmp_path / "road.toml")
    flags = ["--days", "2", "--workers", "1", "--no-report", "--out", str(tmp_path / "a")]
    app(["plates", "simulate", str(file), *flags], standalone_mode=False)
    assert "generated plates" in capsys.readouterr().out
    assert list(pd.read_csv(tmp_path / "a" / "sightings.csv")) == ["site", "time", "plate"]
    sliproad.save(sliproad.open_results(tmp_path / "a"), tmp_path / "b")
    assert "A to B: journeys" in (tmp_path / "b" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("cameras", [{"A": {"at": "1 km"}}, {"A": {"at": "1 km", "read_rate": 0}}])
def test_one_camera_gives_a_survey_without_journeys(cameras, tmp_path):
    found = sliproad.simulate_survey(freeway(cameras=cameras), days=1, out=tmp_path / "out")
    assert found.summary["pairs"] == []
    assert bool(found.summary["warnings"]) == found.sightings.empty


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"overrides": {"corridor.cameras": {}}}, "cameras: there are none"),
        ({"overrides": {"time.duration": "25 h"}}, "days would overlap"),
        ({"days": 0}, "--days"),
        ({"first_date": "2025-07-05"}, "is a Saturday"),
        ({"days": 2, "dates": "2025-07-03"}, "not both"),
        ({"dates": "2025-07-03.."}, "needs a last date"),
        ({"on": "2025-06-03"}, "Name one with --variant"),
        ({"variant": "slow", "on": "2024-01-01"}, "names no day of the survey"),
    ],
)
def test_a_fault_is_named(settings, words):
    with pytest.raises(sliproad.InputError, match=words):
        sliproad.simulate_survey(SCENARIO, **settings)
