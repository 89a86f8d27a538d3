"""A movement has the control delay: from slowing for the junction to regaining speed after it."""

from itertools import pairwise

import pytest

import sliproad
from support import alike, link

SPEED, RATE = 15.0, 2.0
"""Cars that speed up and slow down evenly, so that either loses SPEED / (2 RATE) seconds."""


def road(lengths, rules, demand, duration=300):
    """One lane, with a junction of 1 m between each two links."""
    links = {
        f"l{n}": link(f"n{n}", f"n{n + 1}", at, f"{SPEED} m/s") for n, at in enumerate(lengths)
    }
    ways = [{"from": a, "to": b, "length": 1} for a, b in pairwise(links)]
    return {
        "time": {"duration": duration, "step": 0.1},
        "vehicle_types": alike("krauss", deceleration=RATE, acceleration=RATE),
        "links": links,
        "connections": [way | rule for way, rule in zip(ways, rules, strict=True)],
        **demand,
    }


def lone_car(lengths, rules):
    results = sliproad.run(road(lengths, rules, {"trips": {"car": {"origin": "l0", "depart": 0}}}))
    return results.movements["mean_delay_s"].tolist(), results.trips["delay_s"].item()


def test_a_lone_car_at_a_stop_sign_loses_the_time_of_braking_and_of_regaining_speed():
    (delay,), whole_trip = lone_car([500, 500], [{"stop": True}])
    # It also stands for a moment, and creeps the last metre to the line.
    assert delay == pytest.approx(SPEED / RATE + 0.5, abs=1.0)
    assert delay == pytest.approx(whole_trip, abs=0.05)


@pytest.mark.parametrize("between", [5, 20, 60, 150, 400])
def test_regaining_speed_is_charged_to_the_stop_and_not_to_a_junction_just_after(between):
    (alone,), _ = lone_car([500, 500], [{"stop": True}])
    free = {"give_way": True, "visibility": 200}
    (first, second), _ = lone_car([500, between, 500], [{"stop": True}, free])
    assert (first, second) == pytest.approx((alone, 0), abs=0.15)  # a step or so


@pytest.mark.parametrize("between", [15, 40, 90, 130, 400])
def test_the_delays_at_two_stops_add_up_to_the_trips(between):
    delays, whole_trip = lone_car([500, between, 500], [{"stop": True}] * 2)
    assert sum(delays) == pytest.approx(whole_trip, abs=0.15)
    assert min(delays) > 0


def test_a_trip_that_ends_at_the_junction_is_not_charged_with_speed_that_it_never_regains():
    (delay,), whole_trip = lone_car([500, 5], [{"stop": True}])
    assert delay == pytest.approx(whole_trip, abs=0.05)


def test_sparse_arrivals_at_a_signal_wait_out_the_red_and_lose_the_time_of_a_start():
    """One comes in each cycle, a second later in it than the one before, and so meets no queue."""
    green, red = 30, 60
    cycle = green + red
    flow = {"origin": "l0", "flow": f"{3600 / (cycle + 1)} veh/h", "arrivals": "regular"}
    scenario = road([300, 300], [{"signal": "s"}], {"flows": {"f": flow}}, cycle * (cycle + 1))
    plan = [{"duration": green, "state": "G"}, {"duration": red, "state": "r"}]
    scenario["signals"] = {"s": {"phases": plan, "as_written": True}}
    made = sliproad.run(scenario).movements.iloc[0]
    uniform, starting = red**2 / (2 * cycle), red / cycle * SPEED / (2 * RATE)
    # Those who come as the light changes go through it, or are still rolling at the green.
    assert made["mean_delay_s"] == pytest.approx(uniform + starting, abs=1.0)


@pytest.mark.parametrize("control", ["signal", "stop", "all-way-stop", "roundabout"])
def test_an_isolated_junction_has_all_the_delay_of_the_trips(control):
    counts = {"left": "30 veh/h", "through": "180 veh/h", "right": "40 veh/h"}
    junction = dict.fromkeys(["eastbound", "northbound", "westbound", "southbound"], counts)
    street = {"length": "600 m", "lanes": 1, "speed_limit": "60 km/h"}
    street["junctions"] = {"a": junction | {"at": "300 m", "control": control}}
    # With one desired speed, nobody is held up on the open road.
    cars = {"car": {"like": "car", "speed_factor": 1}}
    results = sliproad.run({"time": {"duration": "1 h"}, "corridor": street, "vehicle_types": cars})
    charged = (results.movements["vehicles"] * results.movements["mean_delay_s"]).sum()
    # The rest is the wait to enter of those who set out close behind another.
    assert charged == pytest.approx(results.trips["delay_s"].sum(), rel=0.04)
