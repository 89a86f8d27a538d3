"""Guideways drain, and a closure stops only those who need it. All networks are generated."""

import pytest

import random_networks
import sliproad
from draining import drained
from sliproad.sim.guideway.jams import Jams
from support import guideway_loop, least_gap, link, sliproad_command


def assert_all_arrived(results):
    parties = results.summary["vehicles"]
    assert parties["arrived"] == parties["demanded"] > 0
    assert results.summary["collisions"] == results.summary["stuck"] == 0


def for_ten_minutes(flow):
    return {"0": flow, "600": "0 veh/h"}


def network(**ways):
    """Links of 10 m/s, each as its two nodes and its length."""
    return {name: link(*way, "10 m/s") for name, way in ways.items()}


@pytest.mark.parametrize(
    "seed", [*range(1, 5), *(pytest.param(n, marks=pytest.mark.slow) for n in range(5, 65))]
)
def test_any_overloaded_guideway_drains_within_its_limits(seed):
    scenario = random_networks.scenario("guideway", seed)
    results = drained(scenario)
    assert_all_arrived(results)
    figures = results.summary["guideway"]
    assert figures["peak_acceleration_m_s2"] <= scenario.guideway.acceleration + 1e-6
    assert figures["peak_jerk_m_s3"] <= scenario.guideway.jerk + 1e-6


def test_a_fleet_that_would_fill_the_line_waits_in_its_stations():
    """The ring of 160 m holds 53 vehicles of 3 m nose to tail, and the fleet is 120."""
    scenario = guideway_loop(for_ten_minutes("2000 veh/h"), 120, berths=6, storage=70)
    scenario["guideway"]["stations"]["b"] |= {"berths": 1, "storage": 50, "dwell": "20 s"}
    scenario["flows"]["ba"] = scenario["flows"]["ab"] | {"origin": "b", "destination": "a"}
    for each in scenario["links"].values():
        each["length"] = 40
    results = sliproad.run(scenario | {"time": {}}, trajectories=True)
    assert_all_arrived(results)
    assert results.summary["guideway"]["held_back"] > 0
    assert results.trajectories.groupby("time_s").size().max() < 53


def small_loop(**guideway):
    """Two streams cross on a loop of 120 m, each going three quarters of the way round it.

    A long way round leads from each exit to the other's entry, which makes it all one circuit.
    """
    links = network(
        **{f"loop_{n}": (f"n{n}", f"n{(n + 1) % 4}", 30) for n in range(4)},
        **{"off_a": ("n3", "xa", 40), "round_a": ("xa", "ya", 900), "on_b": ("ya", "n2", 300)},
        **{"off_b": ("n1", "xb", 40), "round_b": ("xb", "yb", 900), "on_a": ("yb", "n0", 300)},
        **{f"in_{s}": (f"from_{s}", f"y{t}", 200) for s, t in ("ab", "ba")},
        **{f"out_{s}": (f"x{s}", f"to_{s}", 100) for s in "ab"},
    )
    flow = for_ten_minutes("1200 veh/h")
    flows = {s: {"origin": f"in_{s}", "destination": f"out_{s}", "flow": flow} for s in "ab"}
    return {"guideway": {"headway": "2 s"} | guideway, "links": links, "flows": flows}


def test_a_small_loop_that_fills_is_freed_by_going_round():
    results = sliproad.run(small_loop(), trajectories=True)
    assert_all_arrived(results)
    assert least_gap(results.trajectories) > 0
    # Nobody's shortest path takes a long way round.
    rounds = results.traversals["link"].str.startswith("round").sum()
    assert results.summary["guideway"]["went_round"] == rounds > 0


def test_under_a_constant_spacing_such_a_loop_closes_up():
    results = sliproad.run(small_loop(policy="constant-spacing", spacing="35 m"), trajectories=True)
    assert_all_arrived(results)
    assert results.summary["guideway"]["closed_up"] > 0 and least_gap(results.trajectories) > 0


def test_a_lock_that_nobody_frees_is_reported_with_its_loop(monkeypatch):
    monkeypatch.setattr(Jams, "_must_go_round", lambda *_: False)
    summary = sliproad.run(small_loop()).summary
    assert summary["stuck"] >= 120 // 3.5
    assert {f"loop_{n}" for n in range(4)} <= set(summary["gridlock_loop"])


def test_the_command_and_the_report_count_what_freed_a_jam(tmp_path):
    sliproad.convert(small_loop(), tmp_path / "loop.toml")
    done = sliproad_command("run", "loop.toml", "--out", "out", cwd=tmp_path)
    assert "went round" in done.stdout
    assert "went round" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def two_ways(closed_from):
    """`short` is closed from 100 to 700 s. `long` leads on as well, and past a side exit."""
    links = network(
        start=("a", "x", 500),
        short=("x", "y", 300),
        long=("x", "z", 300),
        longer=("z", "y", 300),
        side=("z", "s", 100),
        end=("y", "b", 200),
    )
    flow = {"origin": "start", "flow": for_ten_minutes("400 veh/h")}
    closure = {"link": "short", "from": closed_from, "lanes": [0], "begin": 100, "end": 700}
    return {
        "guideway": {},
        "links": links,
        "flows": {"through": flow | {"destination": "end"}},
        "incidents": {"closure": closure},
    }


@pytest.mark.parametrize("closed_from", [0, 2, 5, 12, 40])
def test_vehicles_at_a_closed_branch_go_round_for_those_who_want_the_open_one(closed_from):
    scenario = two_ways(closed_from)
    scenario["flows"]["side"] = scenario["flows"]["through"] | {"destination": "side"}
    results = sliproad.run(scenario)
    assert_all_arrived(results)
    # A stop and a start cost about 15 s, where waiting for the closure would cost up to 600.
    assert results.trips.query("destination == 'side'")["delay_s"].max() < 60
    assert results.summary["guideway"]["went_round"] > 0


def test_if_nobody_wants_the_open_branch_they_wait():
    results = sliproad.run(two_ways(0))
    assert_all_arrived(results)
    assert "long" not in set(results.traversals["link"])


@pytest.mark.parametrize("closed_from", [0, 2, 12])
def test_a_queue_at_a_closed_branch_obeys_a_controller(closed_from):
    class Divert(sliproad.Controller):
        def control(self, road):
            if road.time >= 180:
                road.guideway.set_splits(1 - road.guideway.layout.fastest)

    results = sliproad.run(two_ways(closed_from), controllers=[Divert()])
    assert_all_arrived(results)
    late = results.trips.query("depart_s < 400 and arrived_s > 700")
    assert len(late) == closed_from // 3.4  # those that fit before the closure
    assert results.summary["guideway"]["went_round"] == 0


@pytest.mark.parametrize("closed_from", [0, 60, 129])
def test_a_closure_in_a_merge_zone_does_not_stop_the_other_line(closed_from):
    closure = {"link": "upper-zone", "from": closed_from, "lanes": [0], "begin": 300, "end": 900}
    results = sliproad.run("agt-merge", overrides={"incidents": {"closure": closure}})
    trips = results.trips.query("300 < depart_s < 800").groupby("origin")["delay_s"].max()
    assert trips["lower"] < 30 and trips["upper"] > 500
    assert results.summary["collisions"] == results.summary["held"] == 0


def test_a_merge_zone_shorter_than_a_vehicle_still_gives_turns():
    scenario = two_ways(0) | {"guideway": {"merge_zone": "1 m"}, "incidents": {}}
    assert_all_arrived(sliproad.run(scenario))


def test_a_station_that_waves_a_vehicle_off_sends_an_idle_one_away():
    """The arrival lane takes 40 s, so nobody on the line seems about to arrive."""
    scenario = guideway_loop(fleet=4, storage=1, when_full="wave-off", arrival_lane="600 m")
    scenario |= {"flows": {}, "time": {}}
    scenario["trips"] = {"one": {"origin": "a", "destination": "b", "depart": 10}}
    assert_all_arrived(drained(scenario))


def test_a_run_waits_for_parties_who_queue_for_a_berth():
    """Sixty are stored at one berth, and take an hour to set down while nothing moves."""
    scenario = guideway_loop(fleet=60, storage=130, berths=10) | {"time": {}}
    scenario["guideway"]["stations"]["b"] |= {"berths": 1, "dwell": "60 s", "storage": 70}
    scenario["flows"]["ab"] |= {"flow": "900 veh/h", "count": 60}
    assert_all_arrived(sliproad.run(scenario))


def test_vehicles_that_can_neither_stay_nor_leave_are_named():
    scenario = guideway_loop()
    scenario["links"] |= network(join=("n2", "m", 100), entry=("outside", "n2", 100))
    scenario["links"]["by-b"]["from"] = "m"
    scenario["flows"]["ab"] = {"origin": "entry", "destination": "a", "flow": "900 veh/h"}
    scenario["flows"]["ab"]["count"] = 600  # the ring of 1,500 m could not hold 500
    assert "can never arrive: 612 vehicles" in sliproad.check(scenario)["warnings"][0]
    with pytest.raises(sliproad.InputError, match="no link leads out"):
        sliproad.check(scenario | {"time": {}})
