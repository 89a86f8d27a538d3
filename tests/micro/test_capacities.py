"""A stretch's own time gap, and the discharge of a queue at a busy exit or a closure."""

import pytest

import sliproad
from support import alike, freeway


def discharge(results, since=900):
    rows = results.detectors
    return rows[(rows["detector"] == "d") & (rows["begin_s"] >= since)]["flow_veh_h"].mean()


@pytest.mark.parametrize("model", ["micro", "ctm"])
def test_a_time_gap_factor_sets_the_capacity_of_its_stretch(model):
    road = freeway(
        "30 min",
        lanes=1,
        flow="2500 veh/h",
        segments={"all": {"time_gap_factor": 1.4}},
        detectors={"d": {"at": "2.5 km"}},
    )
    results = sliproad.run(road | {"vehicle_types": alike()}, model=model)
    assert discharge(results) == pytest.approx(3600 * 30 / (7 + 30 * 1.5 * 1.4), rel=0.02)


def test_a_ramp_has_a_time_gap_of_its_own():
    ramp = {"at": "1 km", "flow": "2400 veh/h", "speed_limit": "20 m/s", "time_gap_factor": 1.5}
    road = freeway("30 min", flow=None, on_ramps={"in": ramp}, detectors={"d": {"at": "2.5 km"}})
    results = sliproad.run(road | {"vehicle_types": alike()})
    assert discharge(results) == pytest.approx(3600 * 20 / (7 + 20 * 1.5 * 1.5), rel=0.03)


def test_a_queue_for_a_busy_exit_does_not_lock_the_freeway():
    """Traffic that must leave by one lane of 1,700 veh/h or more bounds the flow before it, at that
    over its share. The other lanes must not bring it far lower."""
    exit_ = {"at": "4 km", "share": "33%", "deceleration_lane": "300 m"}
    road = freeway(
        "40 min",
        length="5 km",
        lanes=4,
        flow="8000 veh/h",
        off_ramps={"out": exit_},
        detectors={"d": {"at": "3.5 km"}},
    )
    results = sliproad.run(road, seed=1)
    assert discharge(results, since=1200) > 0.85 * 1700 / 0.33
    assert results.summary["stuck"] == results.summary["collisions"] == 0


@pytest.mark.parametrize("seed", [100001, 100004, 100005])
def test_one_lane_left_of_four_keeps_its_capacity_through_a_long_queue(seed):
    """Roadworks pass about 1,600 veh/h a lane, and 2,600 come for the one that is open."""
    plan = [{"begin": "06:30", "north": 1, "south": 4}, {"begin": "07:10", "north": 4, "south": 1}]
    loop = {"link": "exit-south", "position": "200 m"}
    changes = {"controllers.barrier.plan": plan, "detectors.d": loop, "time.end": "08:00"}
    results = sliproad.run("bridge", seed=seed, overrides=changes)
    rows = results.detectors.query("detector == 'd'").set_index("begin_s")["flow_veh_h"]
    assert rows.loc[7.5 * 3600 : 7.9 * 3600].mean() > 1500
    assert results.summary["stuck"] == 0
