"""Fixed routes and logit choice."""

import math

import pytest

import sliproad
from sliproad import FixedRoutes, LogitRoutes
from support import Alarm, link
from two_ways import assert_share, slowed, two_ways


def trips_of(scenario, *controllers):
    return sliproad.run(scenario, controllers=controllers).trips


def test_fixed_shares_hold_in_their_window_and_only_there():
    plan = {"type": "fixed-routes", "routes": {"short": "30%", "long": "70%"}}
    plan |= {"begin": "5 min", "end": "25 min"}
    results = sliproad.run(two_ways(controllers={"plan": plan}))
    trips, long = results.trips, results.trips["route"] == "long"
    within = trips["depart_s"].between(300, 1500)
    assert_share(long[within], 0.7)
    assert not long[~within].any()
    assert results.links.query("link == 'long'")["left"].sum() == long.sum()
    assert results.summary["rerouted"] == {"at_departure": long.sum(), "on_the_way": 0}


@pytest.mark.parametrize("order", [1, -1])
def test_fixed_routes_overrule_other_choices_at_departure(order):
    scenario = two_ways(duration="5 min")
    scenario["flows"]["all"]["routing"] = "current"
    controllers = [FixedRoutes(routes="long"), LogitRoutes()][::order]
    assert set(trips_of(scenario, *controllers)["route"]) == {"long"}


def test_fixed_routes_end_with_their_alarm():
    detour = FixedRoutes(routes="long", when="busy")
    trips = trips_of(two_ways(duration="8 min"), Alarm(begin=120, end=300), detour)
    trips = trips[(trips["entered_s"] % 60).between(1, 59)]
    assert (trips["route"] == "long").equals(trips["entered_s"].between(120, 300))


def test_a_detour_counts_as_delay():
    scenario = two_ways("60 veh/h", "10 min")
    scenario["flows"]["all"]["arrivals"] = "regular"
    trips = trips_of(scenario, FixedRoutes(routes="long")).query("status == 'arrived'")
    assert trips["detour_s"].to_list() == pytest.approx([600 / 20] * 8)
    assert trips["delay_s"].to_list() == pytest.approx([600 / 20] * 8, abs=0.1)


@pytest.mark.parametrize(
    "controller", [FixedRoutes(routes={"short": 0.1, "long": 0.9}), LogitRoutes(scale=600)]
)
def test_nobody_sets_out_on_a_route_that_is_barred_or_misses_their_via_or_stop(controller):
    scenario = two_ways("200 veh/h", "10 min", stops={"halt": {"link": "short", "position": 500}})
    scenario["links"]["long"]["lanes"] = [{"allow": ["car", "bus"]}]
    usual = scenario["flows"]["all"]
    scenario["flows"] |= {
        "trucks": usual | {"mix": "truck"},
        "errands": usual | {"via": ["short"]},
        "buses": usual | {"mix": "bus", "stops": ["halt"], "flow": "60 veh/h"},
    }
    trips = trips_of(scenario, controller)
    assert set(trips.query("route == 'long'")["vehicle"].str.partition(".")[0]) == {"all"}


@pytest.mark.parametrize(("scale", "seconds"), [("30 s", 30), ("2 min", 120), (None, 10)])
def test_logit_shares_follow_the_difference_in_time(scale, seconds):
    logit = LogitRoutes(times="free-flow", scale=scale, overlap=0)
    trips = trips_of(two_ways(duration="90 min"), logit)
    assert_share(trips["route"] == "long", 1 / (1 + math.exp(30 / seconds)))


@pytest.mark.parametrize(("overlap", "share"), [(0, 1 / 3), (1, 1033.3 / 2150)])
def test_two_routes_that_are_nearly_the_same_count_as_little_more_than_one(overlap, share):
    # Of 1,100 m, all share 100. The twins share 950 more and have 50 of their own, so the sizes
    # are as 33 + 1,000 to twice 33 + 475 + 50.
    links = {"in": link("a", "b", 50), "alone": link("b", "d", 1000), "out": link("d", "e", 50)}
    links |= {"both": link("b", "c", 950), "one": link("c", "d", 50), "two": link("c", "d", 50)}
    scenario = two_ways("600 veh/h", "3 h") | {"links": links, "routes": {}}
    trips = trips_of(scenario, LogitRoutes(times="free-flow", overlap=overlap))
    assert set(trips["route"]) == {"via alone", "via one", "via two"}
    assert_share(trips["route"] == "via alone", share)


def test_logit_on_current_times_sees_roadworks():
    scenario = two_ways("300 veh/h", "3 h", incidents=slowed(speed_limit="10 m/s"))
    trips = trips_of(scenario, LogitRoutes(scale="40 s", overlap=0))
    assert_share(trips["route"] == "long", 1 / (1 + math.exp((80 - 100) / 40)))


def test_a_closure_brings_a_route_into_the_choice_that_was_far_too_long():
    closed = {"crash": {"link": "short", "lanes": [0], "begin": "2 min"}}
    trips = trips_of(two_ways("600 veh/h", "6 min", long=9000, incidents=closed), LogitRoutes())
    assert set(trips.query("depart_s < 120")["route"]) == {"short"}
    assert set(trips.query("depart_s > 121")["route"]) == {"long"}
