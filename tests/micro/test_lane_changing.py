"""Lane use, lining up for exits, and sharing the road where it narrows."""

import numpy as np
import pytest

import sliproad
from sliproad.sim.micro.lane_change.route import desire_at
from support import alike, freeway, link


def lane_shares(results):
    counts = results.detector_lanes.query("begin_s >= 300").groupby("loop")["vehicles"].sum()
    return (counts / counts.sum()).to_numpy()


def test_the_desire_to_follow_a_route_rises_evenly_over_the_look_ahead():
    desire = getattr(desire_at, "py_func", desire_at)
    assert [desire(metres, 30, 40) for metres in (2000, 1200, 300, 0)] == [0, 0, 0.75, 1]


def test_in_light_traffic_only_drivers_who_keep_to_the_kerb_leave_the_median_lane_empty():
    road = freeway("40 min", length="6 km", lanes=4, flow="1000 veh/h")
    road["corridor"]["detectors"] = {"d": {"at": "5.5 km"}}
    american, european = (
        lane_shares(sliproad.run(road | {"lane_discipline": rule}))
        for rule in ("keep-lane", "keep-to-kerb")
    )
    assert american == pytest.approx([0.23, 0.27, 0.25, 0.25], abs=0.08)  # I-210 at 300 a lane
    assert european[0] > 0.5 > 0.05 > european[3]


def test_lorries_keep_to_the_kerb_side_where_cars_keep_their_lane():
    road = freeway(
        "30 min", length="5 km", lanes=4, flow="4000 veh/h", mix={"car": 0.9, "truck": 0.1}
    )
    rows = sliproad.run(road, trajectories=True, overrides={"output.trajectory_interval": 10})
    lanes = rows.trajectories.query("type == 'truck' and chainage_m > 3000")["lane"]
    assert (lanes <= 1).mean() > 0.9


@pytest.mark.parametrize("rule", ["keep-lane", "keep-to-kerb"])
def test_eligible_drivers_take_an_hov_lane_when_it_is_quicker(rule):
    road = freeway(
        "30 min", length="6 km", lanes=4, flow="6000 veh/h", mix={"car": 0.85, "hov": 0.15}
    )
    road["corridor"] |= {"segments": {"hov": {"allow": {"3": ["hov"]}}}}
    road["corridor"] |= {"detectors": {"d": {"at": "5 km"}}}
    road |= {"vehicle_types": {"hov": {"class": "hov"}}, "lane_discipline": rule}
    # With all 900 in it, it would still carry half as much as each of the others.
    *general, hov = lane_shares(sliproad.run(road))
    assert hov > 0.75 * 0.15
    assert max(general) < 2 * min(general)  # nobody crowds against a lane that they may not use


def last_changes_before_exit(**ramp):
    exit_ = {"at": "6 km", "deceleration_lane": 0, "share": "100%"} | ramp
    road = freeway("30 min", length="6.5 km", flow=None, off_ramps={"out": exit_})
    road["flows"] = {"cars": {"origin": "start", "flow": "120 veh/h", "entry_lane": 1}}
    road["vehicle_types"] = alike(change_threshold=50)
    rows = sliproad.run(road, trajectories=True).trajectories
    rows = rows[rows["vehicle"].isin(rows.query("link == 'out'")["vehicle"])]
    return 6000 - rows.query("lane == 1").groupby("vehicle")["chainage_m"].max()


def test_drivers_differ_in_how_early_they_line_up_and_an_exit_can_set_that():
    usual, signed = (
        last_changes_before_exit(),
        last_changes_before_exit(lane_change_distance="4 km"),
    )
    assert usual.quantile(0.9) > 2 * usual.quantile(0.1)
    # On an empty road a driver changes as soon as the desire, 1 − x / distance, reaches 0.365.
    assert signed.median() == pytest.approx(0.635 * 4000, rel=0.2)
    assert usual.median() < signed.median() / 2


def test_a_queued_merge_uses_its_acceleration_lane_and_the_ramp_gets_its_turn():
    ramp = {"at": "2 km", "acceleration_lane": "300 m", "flow": "1500 veh/h"}
    road = freeway("30 min", lanes=2, flow="3800 veh/h", on_ramps={"in": ramp})
    results = sliproad.run(road)
    queued = results.merges.query("time_s > 600 and speed_m_s < 12")
    assert len(queued) > 100
    assert queued["distance_in_m"].quantile(0.75) > 75
    through = results.trips.query("arrived_s > 600")["origin"]
    assert (through == "in").mean() > 0.25  # one for one with the kerb lane


@pytest.mark.parametrize("path", [0, 8])
def test_a_minor_lane_at_a_lane_drop_takes_turns(path):
    ways = [
        {"from": "two", "from_lane": lane, "to": "one", "to_lane": 0, "length": path}
        | {"give_way": lane == 0}
        for lane in (0, 1)
    ]
    solid = [{"change_to_median": []}, {"change_to_kerb": []}]
    scenario = {
        "time": {"duration": "20 min"},
        "nodes": {name: {"x": x, "y": 0} for name, x in zip("abc", (0, 500, 1000), strict=True)},
        "links": {"two": link("a", "b", 500, lanes=solid), "one": link("b", "c", 500)},
        "connections": ways,
        "flows": {
            f"lane{n}": {"origin": "two", "flow": "1500 veh/h", "entry_lane": n} for n in (0, 1)
        },
    }
    arrived = sliproad.run(scenario).trips.query("arrived_s > 300")
    assert arrived["vehicle"].str.startswith("lane0").mean() == pytest.approx(0.5, abs=0.05)


def test_traffic_passes_a_stopped_vehicle_at_about_a_lanes_capacity():
    scenario = {
        "time": {"duration": "25 min"},
        "links": {"road": link("a", "b", 2000, "30 m/s", lanes=2)},
        "stops": {"halt": {"link": "road", "position": 1000, "dwell": "25 min"}},
        "trips": {"broken": {"origin": "road", "depart": 0, "stops": ["halt"]}},
        "flows": {"cars": {"origin": "road", "flow": "2400 veh/h"}},
    }
    passed = (sliproad.run(scenario).trips["arrived_s"] > 300).sum() * 3
    assert passed > 0.7 * 2350  # the Manual's share for one lane left of two


def test_frustration_lowers_a_queues_discharge_and_leaves_free_flow_alone():
    def arrivals(flow, frustration):
        road = freeway(
            "30 min", lanes=3, flow=flow, segments={"drop": {"from": "2 km", "lanes": 2}}
        )
        trips = sliproad.run(road | {"vehicle_types": {"car": {"frustration": frustration}}}).trips
        return trips["arrived_s"].dropna().to_numpy()

    assert np.array_equal(arrivals("1500 veh/h", 1), arrivals("1500 veh/h", 1.4))
    calm, frustrated = ((arrivals("6000 veh/h", factor) > 600).sum() for factor in (1.15, 1.5))
    # Every spacing in the queue is longer by the ratio of the two factors.
    assert frustrated / calm == pytest.approx(1.15 / 1.5, rel=0.1)


def test_a_crash_slows_the_open_lanes_but_roadworks_and_a_stated_limit_do_not():
    def slowest(**blockage):
        blocked = {"it": {"at": "1500 m", "lanes": [0, 1]} | blockage}
        road = freeway("5 min", lanes=3, flow=None, incidents=blocked)
        road["trips"] = {"car": {"origin": "start", "depart": 1, "entry_lane": 2}}
        rows = sliproad.run(road | {"vehicle_types": alike()}, trajectories=True).trajectories
        return rows["speed_m_s"].min()

    assert slowest() < 27  # 50 m of comfortable braking from 30 m/s
    assert slowest(length="600 m") == slowest(speed_limit="108 km/h") == pytest.approx(30)
