"""Recurrence rates and their model, on generated surveys."""

import numpy as np
import pandas as pd
import planted_surveys as planted
import pytest

import sliproad
from sliproad.calibration.plates.days.regression import fit_pairs
from sliproad.cli import app


@pytest.fixture(scope="module")
def small():
    return planted.recurring_survey(2, sites="AB", vehicles=200, characters=8)


def on(survey, *days):
    return survey[survey["time"].dt.strftime("%m-%d").isin(days)]


def test_the_planted_coefficients_are_recovered_from_partial_plates(tmp_path):
    planted.recurring_survey(1, sites="AB").to_csv(tmp_path / "survey.csv", index=False)
    found = sliproad.plate_recurrence(tmp_path / "survey.csv", window="08:20-08:40")
    # Three times the scatter between seeds, which the benchmark gives.
    tolerances = dict(zip(planted.RECURRENCE, (2.7, 0.21, 1.7, 1.4), strict=True))
    for term, value in planted.RECURRENCE.items():
        row = found.summary["model"][term]
        assert row["estimate"] == pytest.approx(value, abs=tolerances[term])
        assert row["high"] - row["low"] < 2 * tolerances[term]
    assert (found.sites["raw_pct"] - found.sites["recurrence_pct"] > 25).all()
    assert found.sites["same_day_pct"].to_numpy() == pytest.approx(100, abs=3)


def test_a_rate_is_of_the_first_days_window_against_the_whole_second_day():
    def day(date, plates):
        times = pd.Timestamp(f"{date} 08:00") + pd.to_timedelta(np.arange(len(plates)), "min")
        return pd.DataFrame({"site": "A", "time": times, "plate": [f"KX{n:05}" for n in plates]})

    # In Monday's window are 20 to 39, of whom six come on Tuesday. All pass again in the evening.
    monday, tuesday = range(60), [*range(35, 40), *range(100, 154), 25]
    survey = pd.concat([day("2025-06-02", monday), day("2025-06-03", tuesday)])
    survey = pd.concat([survey, survey.assign(time=survey["time"] + pd.Timedelta(hours=9))])
    found = sliproad.plate_recurrence(survey, window=("08:20", "08:39:30"))
    assert found.rates["recurrence_pct"].to_numpy() == pytest.approx([100, 30, 0, 100], abs=0.1)
    assert found.summary["model"] == {}
    assert "three days or more" in found.summary["warnings"][-1]


def test_intervals_cover_when_pairs_share_days_and_drivers():
    random, days, groups, held = np.random.default_rng(3), 12, 40, []
    first, second = np.nonzero(~np.eye(days, dtype=bool))
    pairs = pd.DataFrame({"first_date": first, "second_date": second})
    for _ in range(150):
        errors = random.normal(size=groups) + random.normal(size=(len(pairs), groups))
        errors, of_day = errors / groups**0.5, random.normal(size=days)
        pairs["rate"] = 40 - np.abs(first - second) + of_day[first] + of_day[second]
        pairs["rate"] += errors.sum(axis=1)
        centred = errors - errors.mean(axis=1, keepdims=True)
        table = fit_pairs(pairs, "rate", centred, {"apart": np.abs(first - second)}).table
        off = np.abs(table["estimate"] - [40, -1])
        held.append(
            [*(off < table["high"] - table["estimate"]), *(off < 2 * table["ordinary_std_error"])]
        )
    ours, ordinary = np.mean(held, axis=0).reshape(2, 2)
    assert (ours > 0.9).all()  # 95%, less three standard errors
    assert ours.mean() < 0.995
    assert ordinary[0] < 0.5


def test_a_single_week_cannot_give_the_terms_for_other_weeks(small):
    found = sliproad.plate_recurrence(on(small, "06-25", "06-26", "06-27", "06-28", "06-29"))
    assert list(found.summary["model"]) == ["intercept", "weekdays_apart"]
    assert sum("is left out for every model" in text for text in found.summary["warnings"]) == 2


def test_a_term_that_rests_on_one_day_has_no_interval(small, tmp_path):
    survey = on(small, "06-25", "06-26", "06-27", "06-28", "07-02")
    summary = sliproad.plate_recurrence(survey, sites="A", out=tmp_path / "out").summary
    assert summary["model"]["same_weekday"]["low"] is None
    assert summary["model"]["weekdays_apart"]["low"] is not None
    assert "no interval on different_week, same_weekday" in summary["warnings"][-1]


def test_weekends_and_broken_site_days_are_left_out_and_named(small):
    date, at_b = small["time"].dt.strftime("%m-%d"), small["site"] == "B"
    late = at_b & (date == "06-27") & (small["time"].dt.hour < 8)
    saturday = on(small, "06-29").assign(time=lambda rows: rows["time"] + pd.Timedelta(days=1))
    survey = pd.concat([small[~late & ~(at_b & (date == "07-04"))], saturday])
    found = sliproad.plate_recurrence(survey, skip="2001-07-16")
    assert list(found.sites["days"]) == [13, 11]
    text = " ".join(found.summary["warnings"])
    assert "Weekends are left out (2001-06-30)" in text
    assert "B has no plates on 2001-07-04" in text
    assert "B is left out on 2001-06-27" in text


def test_an_empty_night_is_no_gap_in_a_record():
    hours = [[1, 3, *np.linspace(6, 23, 600)]] * 2 + [[0.5, *np.linspace(6, 23, 600)]]
    times = np.concatenate([24 * day + np.array(at) for day, at in enumerate(hours)])
    stamps = pd.Timestamp("2025-06-02") + pd.to_timedelta((3600 * times).round(), "s")
    plates = [f"KX{n:05}" for n in range(len(times))]
    found = sliproad.plate_recurrence(pd.DataFrame({"site": "A", "time": stamps, "plate": plates}))
    assert list(found.sites["days"]) == [3]


@pytest.mark.parametrize(
    ("days", "settings", "words"),
    [
        (["06-25"], {}, "only one weekday, 2001-06-25"),
        (["06-25", "07-16"], {"max_apart": 5}, "Raise --max-apart"),
        (["06-25", "06-26"], {"window": "17:00-18:00"}, "no plates from 17:00 to 18:00"),
        (["06-25", "06-26"], {"window": "morning"}, "--window"),
        (["06-25", "06-26"], {"sites": "A,Z"}, "--site: .*Z"),
        (["06-25", "06-26"], {"skip": "25/06/2001"}, "--skip: .*not a date"),
    ],
)
def test_what_cannot_be_done_is_explained(small, days, settings, words):
    with pytest.raises(sliproad.InputError, match=words):
        sliproad.plate_recurrence(on(small, *days), **settings)


def test_the_command_shows_no_plate_and_its_report_can_be_made_again(small, tmp_path, capsys):
    survey = small.assign(plate="XK" + small["plate"], site=small["site"].replace("A", "<i>"))
    survey.to_csv(file := tmp_path / "survey.csv", index=False)
    app(["plates", "recurrence", str(file), "--out", str(tmp_path / "a")], standalone_mode=False)
    sliproad.save(sliproad.open_results(tmp_path / "a"), tmp_path / "b")
    texts = [path.read_text(encoding="utf-8") for path in tmp_path.glob("[ab]/*")]
    texts += capsys.readouterr()
    assert not pd.Series(texts).str.contains(r"XK\d{8}").any()
    page = (tmp_path / "b" / "report.html").read_text(encoding="utf-8")
    assert '<td class="name">&lt;i&gt;</td>' in page
    assert '<td class="name">All</td>' in page
