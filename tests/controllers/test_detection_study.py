"""Scoring incident detectors, and learning them from end to end."""

import numpy as np
import pytest
from scipy.stats import binomtest

import sliproad
from sliproad.calibration.incidents.scores import Score, Truth
from sliproad.calibration.incidents.study import TrainingScore, choose
from sliproad.sim.scenario.expansion import expand
from support import freeway


def test_the_scorer_agrees_with_a_count_by_hand():
    """Three seeds, five zones and 20 minutes. Each incident is in zone 1, from 290 s to 600 s."""
    times = 60.0 * np.arange(1, 21)
    ends = [(station, station + 1) for station in range(5)]
    truth = Truth(times, 120, ends, np.array([1, 1, 1]), np.full(3, 290.0), np.full(3, 600.0))
    alarms = np.zeros((20, 3, 2, 5), bool)
    alarms[5:13, 0, 0, 1] = True  # found at 360 s, and on for one interval past the clearing
    alarms[3:8, 1, 0, 1] = True  # on one interval too early, so false once and no detection
    alarms[6:8, 1, 0, 0] = True  # next door, so false only by the strict rule
    alarms[7, 2, 0, 1] = True  # found at 480 s
    alarms[7, 2, 0, 3] = True  # two zones away
    alarms[15:17, 2, 1, 1] = True  # in a run without an incident
    alarms[0, 2, 1, 4] = True  # in the warm-up
    score = Score(alarms, truth)
    found = score.figures(60)
    decisions, excused = 18 * 3 * 2 * 5, 8 * 3
    assert found["time_to_detect_s"]["mean"] == (70 + 190) / 2
    assert score.unnoticed == (70 + 310 + 190) / 3
    assert found["false_alarm_pct"]["mean"] == pytest.approx(500 / (decisions - 3 * excused))
    assert found["strict_false_alarm_pct"]["mean"] == pytest.approx(700 / (decisions - excused))
    assert found["incident_free_runs_false_alarm_pct"]["mean"] == pytest.approx(400 / decisions)
    days = (decisions - 3 * excused) / 5 / 1440
    assert found["false_alarms_a_day"]["mean"] == pytest.approx(3 / days)
    low, high = binomtest(2, 3).proportion_ci(method="wilson")
    expected = {"mean": 200 / 3, "low": 100 * low, "high": 100 * high}
    assert found["detection_pct"] == pytest.approx(expected)


def test_the_quickest_setting_within_the_limit_is_chosen_or_else_the_quietest():
    trials = [TrainingScore({}, 0.5, 60), TrainingScore({}, 0.1, 120), TrainingScore({}, 0.05, 300)]
    assert [choose(trials, limit) for limit in (1, 0.15, 0.01)] == trials


ROAD = freeway("20 min", length="2500 m", flow="2800 veh/h", detector_spacing="500 m")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    out = tmp_path_factory.mktemp("study") / "out"
    return sliproad.calibrate_detector(ROAD, replications=6, workers=1, out=out), out


def test_blocking_one_of_two_busy_lanes_is_noticed(study):
    results, out = study
    assert results.summary["detectors"]["bayesian"]["detected"] >= 3
    assert results.incidents["seed"].tolist() == [1, 2, 3, 4, 5, 6]
    assert "seeds 7 to 12" in (out / "bayesian.toml").read_text().replace("\n# ", " ")
    assert "False alarm rate" in (out / "report.html").read_text(encoding="utf-8")
    # One lane passes 2,000 veh/h at most.
    assert set(results.incidents.query("2800 * demand_factor > 2400")["over_capacity"]) == {True}


@pytest.mark.parametrize("name", ["bayesian", "california"])
def test_the_written_file_raises_its_alarm_in_a_run_just_when_the_score_says(study, name):
    results, out = study
    found = results.incidents.dropna(subset=f"{name}_time_to_detect_s")
    assert len(found)
    for row in found.head(2).itertuples():
        incident = {"link": row.link, "from": row.position_m, "to": row.position_m + 50}
        incident |= {"lanes": [int(row.lanes)], "begin": row.begin_s, "end": row.end_s}
        if row.speed_limit_km_h > 0:
            incident["speed_limit"] = f"{row.speed_limit_km_h:.0f} km/h"
        scenario = expand(sliproad.load(ROAD)).document() | {
            "include": str(out / f"{name}.toml"),
            "incidents": {"crash": incident},
            "demand_scale": row.demand_factor,
        }
        events = sliproad.run(scenario, seed=row.seed).events
        own = events[(events["event"] == "alarm") & (events["subject"] == f"incident/{row.zone}")]
        first = own["time_s"][own["time_s"] > row.begin_s].min()
        assert first - row.begin_s == getattr(row, f"{name}_time_to_detect_s")


BACKWARDS = {"type": "california-detector", "stations": ["at-1000", "at-500"]}


@pytest.mark.parametrize(
    ("scenario", "arguments", "cause"),
    [
        (freeway(), {}, "two stations"),
        (ROAD | {"time": {"duration": "5 min"}}, {}, "leaves 10 min"),
        (ROAD | {"controllers": {"watch": BACKWARDS}}, {}, "'at-500' is not downstream"),
        (ROAD | {"demand_scale": 0}, {"replications": 2}, "no traffic"),
        (ROAD, {"replications": 1}, "replications"),
        (ROAD, {"false_alarms": 0.15}, "from 0% to 10%"),
    ],
)
def test_bad_input_is_named(scenario, arguments, cause):
    with pytest.raises(sliproad.InputError, match=cause):
        sliproad.calibrate_detector(scenario, workers=1, **arguments)
