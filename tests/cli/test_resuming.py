"""A command that is stopped takes up its finished work, and ends as if it had never stopped."""

import datetime

import numpy as np
import pandas as pd
import pytest

import sliproad
from sliproad.sim.batch import Store, keeping, kept
from sliproad.sim.scenario.disruptions import Incident

FEW = {"replications": 2, "workers": 1}
CYCLE = {"min_cycle": 60, "max_cycle": 60}


def until(end):
    return {"overrides": {"time.end": end}}


def field(**more):
    observed = sliproad.run("on-ramp", **until("07:20"))
    return {"observed": observed, "workers": 1, **until("07:20"), **more}


COMMANDS = {
    "compare": ("on-ramp", lambda: FEW | until("07:15")),
    "validate": ("on-ramp", lambda: field(against="ctm", replications=2)),
    "validate on a guideway": ("agt-merge", lambda: FEW),
    "calibrate_corridor": ("on-ramp", lambda: field(budget=4)),
    "calibrate_breakdown": ("on-ramp", lambda: FEW | until("07:20")),
    "calibrate_detector": ("incident", lambda: FEW | until("07:35")),
    "calibrate_detector on a street": ("arterial", lambda: FEW),
    "simulate_survey": ("survey", lambda: {"days": 2, "workers": 1}),
    "optimise_signals": ("staggered", lambda: FEW | CYCLE),
    "optimise_reserve": ("staggered", lambda: FEW | CYCLE),
    "optimise_priority": ("arterial", lambda: FEW | {"effort": 0.01} | until("07:40")),
    "optimise_lanes": ("bridge", lambda: FEW | {"model": "ltm"}),
    "optimise_design": ("town-centre", lambda: FEW | {"rounds": 1}),
    "compare_policies": ("town-centre", lambda: FEW | {"policies": "p0", "max_demand": 1}),
    "assign": ("two-routes", lambda: {"loader": "micro", "iterations": 2}),
    "adapt": ("two-routes", lambda: {"days": 2, "start_from": "scenario"}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_stopped_at_the_last_moment_simulates_nothing_again(name, tmp_path, monkeypatch):
    function, (scenario, options) = getattr(sliproad, name.split()[0]), COMMANDS[name]
    given, first = options() | {"out": tmp_path / "out", "report": False}, []

    def stop(results, *_):
        first.append(results)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("sliproad.study.command.write", stop)
        function(scenario, **given)
    monkeypatch.setattr(sliproad.Simulation, "run", lambda *_: pytest.fail("it ran again"))
    again = function(scenario, **given)
    assert again.tables.keys() == first[0].tables.keys()
    for table, rows in again.tables.items():
        assert rows.to_csv() == first[0].tables[table].to_csv(), table
    assert list(tmp_path.iterdir()) == [tmp_path / "out"]


def generated_survey(seed=1):
    """Five weekdays, on which 200 of 300 drivers pass A, and B five minutes later."""
    rng, days = np.random.default_rng(seed), []
    for day in pd.bdate_range("2025-06-02 07:00", periods=5, normalize=False):
        plates = [f"KX{number}" for number in 10_000 + 37 * rng.permutation(300)[:200]]
        at_a = rng.uniform(0, 7200, 200)
        for site, seconds in {"A": at_a, "B": at_a + rng.normal(300, 20, 200)}.items():
            times = day + pd.to_timedelta(seconds.round(), "s")
            days.append(pd.DataFrame({"site": site, "time": times, "plate": plates}))
    return pd.concat(days, ignore_index=True)


def generated_merges(seed=1):
    short = {"time.duration": "5 min"}
    return sliproad.run("merge-site", overrides=short, trajectories=True, seed=seed)


MERGE = {"ramp_lane": 0, "target_lane": 1, "lane_end": 800, "alone": True, "resamples": 4}
PAIR = "plates.matching.study.fit_pair"
ANALYSES = {
    "calibrate_merge": (generated_merges, MERGE, "merges.fit.fit"),
    "match_plates": (generated_survey, {"show_plates": True}, PAIR),
    "plate_recurrence": (generated_survey, {}, "plates.days.recurrence.fit_pairs"),
    "plate_response": (generated_survey, {"closed": "2025-06-05.."}, PAIR),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ANALYSES)
def test_a_stopped_analysis_fits_nothing_again_unless_its_data_differ(name, tmp_path, monkeypatch):
    function, (data, options, work) = getattr(sliproad, name), ANALYSES[name]
    given = options | {"out": tmp_path / "out", "report": False}
    unbroken = function(data(), **options)
    monkeypatch.setattr("sliproad.calibration.plates.matching.study._WORTH_THREADS", 0)

    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("sliproad.study.command.write", stop)
        function(data(), **given)
    (file,) = tmp_path.iterdir()
    for line in file.read_text().split("\n")[1:]:
        assert "KX1" not in repr(Store(file).get(line.split("\t")[0]))
    monkeypatch.setattr(f"sliproad.calibration.{work}", lambda *_: pytest.fail("it ran again"))
    with pytest.raises(pytest.fail.Exception):
        function(data(seed=2), **given)
    again = function(data(), **given)
    assert again.summary == unbroken.summary
    for table, rows in unbroken.tables.items():
        pd.testing.assert_frame_equal(again.tables[table], rows)


def test_kept_work_comes_back_as_it_was(tmp_path):
    value = {
        (1, "a"): [datetime.date(2025, 6, 2), None, float("inf"), np.int32(3)],
        "incident": Incident(link="main", lanes=[0]),
    }
    arrays = np.eye(2, dtype=np.float32), pd.DataFrame({"plate": ["007"], "time": [0.1]}, [5])
    with keeping(Store(tmp_path / "store")):
        kept(lambda: (value, arrays), "work", 1)
    with keeping(Store(tmp_path / "store")):
        same, (array, table) = kept(pytest.fail, "work", 1)
        assert kept(lambda: "other", "work", 2) == "other"
    assert same == value
    np.testing.assert_array_equal(array, arrays[0], strict=True)
    pd.testing.assert_frame_equal(table, arrays[1])


def test_a_store_makes_none_but_our_own_records(tmp_path):
    call = '{"record":["subprocess","Popen",{"dict":[["args","true"]]}]}'
    (tmp_path / "store").write_text(f"key\t{call}\t\n")
    with pytest.raises(KeyError):
        Store(tmp_path / "store").get("key")
