"""Drivers on streets use all the lanes that serve them. The networks are generated."""

import pandas as pd
import pytest

import sliproad
from support import alike, link

LIMIT = "50 km/h"
HALF_GREEN = {"phases": [{"duration": 30, "state": s} for s in "Gr"], "as_written": True}


def lanes(*ways):
    return [
        {"from": a, "to": b, "from_lane": start, "to_lane": end, **dict(*more)}
        for a, b, start, end, *more in ways
    ]


def through_a_signal(links, connections, flow):
    """The flow that leaves by `out` in the second half hour, and each lane's share at the line."""
    batches = []
    scenario = {
        "time": {"duration": "60 min"},
        "links": links,
        "connections": connections,
        "signals": {"light": HALF_GREEN},
        "flows": {"cars": {"origin": "in", "destination": "out", "flow": flow}},
    }
    results = sliproad.Simulation(scenario, on_trajectories=batches.append).run()
    rows = pd.concat(batches).query("link == 'line'")
    assert results.summary["collisions"] == 0
    shares = rows.groupby("vehicle")["lane"].last().value_counts(normalize=True)
    return 2 * (results.trips["arrived_s"] > 1800).sum(), shares


def test_both_branches_fill_where_a_lane_opens_into_two_before_a_signal():
    links = {"in": link("a", "b", 300, LIMIT), "line": link("b", "c", 60, LIMIT, lanes=2)}
    links["out"] = link("c", "d", 300, LIMIT, lanes=2)
    lit = {"signal": "light"}
    ways = [("in", "line", 0, n) for n in (0, 1)] + [("line", "out", n, n, lit) for n in (0, 1)]
    flow, shares = through_a_signal(links, lanes(*ways), "1200 veh/h")
    # One lane would pass half of 1,900 veh/h.
    assert flow == pytest.approx(1200, rel=0.1)
    assert shares.min() > 0.35


def test_a_lane_that_ends_past_a_signal_is_used_at_the_signal():
    links = {"in": link("a", "b", 200, LIMIT, lanes=2), "line": link("b", "c", 200, LIMIT, lanes=2)}
    links |= {"taper": link("c", "d", 170, LIMIT, lanes=2), "out": link("d", "e", 300, LIMIT)}
    ways = [("in", "line", n, n) for n in (0, 1)] + [("taper", "out", 1, 0)]
    ways += [("line", "taper", n, n, {"signal": "light"}) for n in (0, 1)]
    flow, shares = through_a_signal(links, lanes(*ways), "1150 veh/h")
    assert flow == pytest.approx(1150, rel=0.1)
    # NCHRP Report 707 found a quarter of through traffic in such lanes, on average.
    assert shares[0] > 0.2


def test_turners_join_the_back_of_their_queue_and_leave_the_through_lane_free():
    links = {"in": link("a", "b", 900, LIMIT, lanes=2), "out": link("b", "c", 200, LIMIT)}
    links["side"] = link("b", "d", 200, LIMIT)
    phases = [{"duration": 150, "state": "r"}, {"duration": 150, "state": "G"}]
    flows = {
        "turning": {"origin": "in", "destination": "side", "flow": "600 veh/h"},
        "through": {"origin": "in", "destination": "out", "flow": "400 veh/h"},
    }
    scenario = {
        "time": {"duration": "60 min"},
        "links": links,
        "connections": lanes(("in", "side", 0, 0, {"signal": "light"}), ("in", "out", 1, 0)),
        "signals": {"light": {"phases": phases, "as_written": True}},
        "flows": flows,
    }
    trips = sliproad.run(scenario).trips
    # One turner who stood at the head of the through lane would cost it most of a red.
    assert trips.query("destination == 'out'")["delay_s"].mean() < 15


def test_a_leader_who_leaves_the_network_does_not_hide_a_queue_beyond():
    links = {"in": link("a", "b", 300, "14 m/s"), "on": link("b", "c", 8, "14 m/s")}
    links["out"] = link("c", "d", 50, "14 m/s")
    trips = {
        "standing": {"depart": 0, "links": ["in", "on", "out"]},
        "leaving": {"depart": 20, "links": ["in"]},
        "following": {"depart": 20.5, "links": ["in", "on", "out"]},
    }
    phases = [{"duration": 100, "state": "r"}, {"duration": 100, "state": "G"}]
    scenario = {
        "links": links,
        "connections": [{"from": "in", "to": "on"}, {"from": "on", "to": "out", "signal": "light"}],
        "signals": {"light": {"phases": phases, "as_written": True}},
        "trips": trips,
        "vehicle_types": alike(time_gap="0.5 s"),
    }
    batches = []
    results = sliproad.Simulation(scenario, on_trajectories=batches.append).run()
    assert results.summary["collisions"] == 0
    assert pd.concat(batches)["acceleration_m_s2"].min() > -4.5
