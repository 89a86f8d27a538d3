"""Optimal routing as a controller of single vehicles."""

import pandas as pd
import pytest
from guideway_routing import CLOSURE, METHODS, two_ways

import sliproad
from guideway import line
from sliproad import InputError, OptimalRouting
from support import Alarm, freeway, sliproad_command


def total(results):
    return results.summary["total_time_veh_h"]


def used(results, link):
    return results.traversals.query("link == @link")["entered_s"]


@pytest.mark.slow
def test_vehicles_gain_where_a_line_is_congested_and_has_an_alternative():
    variants = {"shortest": [], **{method: [OptimalRouting(method=method)] for method in METHODS}}
    found = sliproad.compare(two_ways(1150), variants=variants, replications=4, workers=1)
    for method in METHODS:
        assert found.summary["variants"][method]["change_pct"]["high"] < 0


def test_in_light_traffic_nobody_is_sent_the_longer_way():
    routed = sliproad.run(two_ways(300), controllers=[OptimalRouting()])
    pd.testing.assert_frame_equal(routed.trips, sliproad.run(two_ways(300)).trips)


def test_a_closed_line_is_avoided_until_it_opens():
    scenario = two_ways(300)
    scenario["incidents"] = {"x": {"link": "on", "lanes": [0], "begin": 300, "end": 900}}
    results = sliproad.run(scenario, controllers=[OptimalRouting()])
    assert not used(results, "near").between(400, 900).any()
    assert 300 <= used(results, "far").min() < used(results, "far").max() <= 1000
    assert used(results, "near").max() > 1500


def test_a_closure_opens_a_route_that_would_otherwise_close_a_loop():
    """With the curve shut, the only way from north to east is right round the relief loop."""
    closure = CLOSURE | {"begin": 0, "duration": "20 min"}
    changes = {"incidents.x": closure, "time.duration": "12 min", "demand_scale": 0.5}
    results = sliproad.run("agt-network", variant="suboptimal-3", overrides=changes)
    assert results.trips.query("origin == 'north' and destination == 'east'")["arrived_s"].count()


def test_it_gives_back_the_diverges_when_its_alarm_clears():
    controllers = [Alarm(begin=0, end=600), OptimalRouting(when="busy")]
    results = sliproad.run(two_ways(1500), controllers=controllers)
    assert 60 < used(results, "far").min() < used(results, "far").max() < 700


@pytest.mark.parametrize("method", METHODS)
def test_demand_beyond_capacity_runs(method):
    changes = {"demand_scale": 5, "time.duration": "11 min"}
    routing = OptimalRouting(method=method, dispatch=True, interval=120, iterations=20)
    results = sliproad.run("agt-network", overrides=changes, controllers=[routing])
    counts = results.summary["vehicles"]
    assert counts["demanded"] == counts["arrived"] + counts["in_network"] + counts["waiting"]
    assert counts["waiting"] > 0 == results.summary["collisions"]
    assert (results.routing["cost"] <= results.routing["shortest_paths_cost"]).all()


@pytest.mark.parametrize("flow", ["0 veh/h", "500 veh/h"])
@pytest.mark.parametrize("method", ["optimal", "suboptimal-3"])
def test_a_line_with_no_choice_runs_and_reports(flow, method, tmp_path):
    scenario = line(500, flow, minutes=3)
    results = sliproad.run(
        scenario, controllers=[OptimalRouting(method=method)], out=tmp_path / "a"
    )
    assert total(results) == total(sliproad.run(scenario))
    assert "Expected saving" in (tmp_path / "a" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"method": "best"}, "suboptimal-1"),
        ({"cost": "money"}, "total-time"),
        ({"horizon": "10 s"}, "horizon, 10 s, is shorter than the interval"),
        ({"step": "1 min"}, "step, 60 s, is longer than the interval"),
        ({"horizon": "10 h"}, "over 2,000 steps"),
        ({"step": 0}, "step"),
        ({"iterations": 0}, "iterations"),
        ({"tolerance": "150%"}, "tolerance"),
        ({"horizn": 300}, "horizon"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(settings, cause):
    scenario = two_ways() | {"controllers": {"routing": {"type": "optimal-routing", **settings}}}
    with pytest.raises(InputError, match=cause):
        sliproad.run(scenario)


def test_a_road_is_refused():
    with pytest.raises(InputError, match=r"needs a scenario with a \[guideway\]"):
        sliproad.run(freeway(), controllers=[OptimalRouting()])


@pytest.mark.slow
def test_the_example_runs_with_a_replay_and_the_convergence(tmp_path):
    flags = "--variant", "optimal", "--set", "time.duration=12 min", "--out", "out"
    done = sliproad_command("run", "agt-network", *flags, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    plans = pd.read_csv(tmp_path / "out" / "routing.csv").drop_duplicates("time_s", keep="last")
    assert plans["time_s"].diff().dropna().eq(30).all()
    assert (1 - plans["dual"] / plans["cost"]).between(-1e-9, 0.01).all()
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "Replay" in page and "Gap to the lower bound" in page


def test_the_example_compares_with_a_report_and_no_fuel(tmp_path):
    sliproad.compare(
        "agt-network",
        variants=["shortest-paths", "suboptimal-3"],
        overrides={"time.duration": "12 min"},
        replications=2,
        workers=1,
        out=tmp_path / "out",
    )
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "suboptimal-3" in page and "Fuel" not in page
