"""Current travel times see what drivers would meet."""

import math

import pytest

import sliproad
from support import alike, link, one_light
from two_ways import slowed, two_ways


def times_at(when, scenario, memory=60):
    simulation = sliproad.Simulation(scenario)
    simulation.road.travel_times(memory)
    simulation.run_until(when)
    return simulation.road.travel_times(memory)


def test_an_empty_road_takes_its_length_over_the_limit_in_force():
    scenario = two_ways("0 veh/h", incidents=slowed(**{"from": 200, "to": 700}))
    simulation = sliproad.Simulation(scenario)
    simulation.road.set_speed_limit("long", 10)
    now, free = simulation.road.travel_times(), simulation.road.free_flow_times()
    assert [free.route("short"), free.route("long")] == pytest.approx([100, 130])
    assert now.link("short") == pytest.approx(500 / 20 + 500 / 5)
    assert now.link("long") == pytest.approx(160)
    assert free.plus({"short": "31 s"}).fastest("in", "out") == ("in", "long", "out")


def test_a_road_is_closed_once_no_lane_is_left_for_the_class():
    scenario = two_ways("0 veh/h", incidents={"crash": {"link": "short", "lanes": [0], "to": 500}})
    scenario["links"]["short"]["lanes"] = [{}, {"allow": ["bus"]}]
    times = times_at(10, scenario)
    assert times.route("short") == math.inf
    assert times.route("short", "bus") == pytest.approx(100)
    assert times.fastest("in", "out") == ("in", "long", "out")


def test_a_queue_takes_its_length_over_its_rate_of_discharge():
    scenario = two_ways("900 veh/h", meters={"m": {"link": "short", "rate": "600 veh/h"}})
    scenario["flows"]["all"]["flow"] = {"0": "1200 veh/h", "300": "600 veh/h"}
    scenario["flows"]["all"]["arrivals"] = "regular"
    # The first five minutes leave 50 vehicles over, which then stay: 300 s at 600 veh/h.
    assert times_at(1200, scenario).link("short", "out") == pytest.approx(50 + 300, rel=0.05)


def test_a_queue_that_never_moves_counts_for_at_least_as_long_as_it_has_stood():
    scenario = two_ways(meters={"m": {"link": "short", "rate": "0 veh/h"}})
    scenario["flows"]["all"] |= {"count": 1, "arrivals": "regular"}
    assert 800 < times_at(900, scenario).link("short", "out") < 900  # it came to rest at 95 s


def test_a_queue_for_one_turn_leaves_the_other_lane_free():
    scenario = {
        "time": {"duration": "10 min"},
        "vehicle_types": alike(),
        "links": {"in": link("a", "b", 1000, lanes=2)} | {n: link("b", n, 200) for n in "xy"},
        "connections": [
            {"from": "in", "to": "x", "from_lane": 0, "to_lane": 0},
            {"from": "in", "to": "y", "from_lane": 1, "to_lane": 0, "signal": "light"},
        ],
        "signals": {"light": {"phases": [{"duration": 60, "state": "r"}], "as_written": True}},
        "flows": {
            "x": {"links": ["in", "x"], "flow": "400 veh/h", "entry_lane": 0},
            "y": {"links": ["in", "y"], "flow": "100 veh/h", "entry_lane": 1},
        },
    }
    times = times_at(400, scenario)
    assert times.link("in", "y") > 300
    assert times.link("in", "x") < 60  # 50 s, and drivers ease off as they pass a queue


def test_an_unused_turn_takes_the_mean_wait_for_its_light():
    scenario = one_light([(30, "G"), (30, "r")], "0 veh/h", "1 h")
    wait = times_at(3000, scenario).link("in", "out") - 100
    assert wait == pytest.approx(30**2 / (2 * 60), rel=0.1)  # it swings a little with the cycle


def test_measuring_changes_nothing():
    scenario = two_ways(duration="10 min", incidents=slowed())
    plain = sliproad.run(scenario)
    watched = sliproad.run(scenario, controllers=[sliproad.RouteGuidance(compliance=0)])
    assert watched.trips[plain.trips.columns].equals(plain.trips)
    assert "route" not in plain.trips
