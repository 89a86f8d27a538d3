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
