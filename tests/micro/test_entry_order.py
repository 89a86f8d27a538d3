"""Who may enter while others wait. The roads are generated."""

import pytest

import sliproad
from support import alike, link


def fork(lanes, **flows):
    """Each lane of `in` leads to a link of its own. All but lane 0 are held at a red light."""
    exits = {f"out-{n}": link("b", f"c{n}", 100) for n in range(lanes)}
    ways = [{"from": "in", "to": f"out-{n}", "from_lane": n, "to_lane": 0} for n in range(lanes)]
    return {
        "time": {"duration": "30 min"},
        "vehicle_types": alike(),
        "links": {"in": link("a", "b", 100, lanes=lanes)} | exits,
        "connections": [ways[0], *(way | {"signal": "red"} for way in ways[1:])],
        "signals": {"red": {"phases": [{"duration": 60, "state": "r"}], "as_written": True}},
        "flows": {
            name: {"links": ["in", f"out-{lane}"], "flow": f"{flow} veh/h", "entry_lane": entry}
            for name, (lane, flow, entry) in flows.items()
        },
    }


@pytest.mark.parametrize("entry", ["best", 0])
def test_long_queues_for_other_lanes_keep_nobody_out_of_a_free_one(entry):
    scenario = fork(3, free=(0, 300, entry), held=(1, 2000, 1), also_held=(2, 500, "best"))
    trips = sliproad.run(scenario).trips
    free = trips[trips["destination"] == "out-0"]
    assert (trips["status"] == "waiting").sum() > 1000
    assert free["entry_wait_s"].max() < 10  # a few headways, for those who come at once


def test_those_who_wait_for_one_lane_enter_in_order():
    trips = sliproad.run(fork(2, one=(0, 1500, 0), other=(0, 1500, "best"), held=(1, 900, 1))).trips
    entered = trips["entered_s"][trips["destination"] == "out-0"]
    assert entered.isna().any() and entered.isna().is_monotonic_increasing
    assert entered.dropna().is_monotonic_increasing
