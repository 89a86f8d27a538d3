"""Who gives way to whom, against capacity theory and the rules of the road."""

from itertools import combinations

import numpy as np
import pytest

import junctions
import sliproad
from junctions import ARMS, crossroads
from sliproad.sim.network.geometry import lines_cross, points_along
from support import alike, locking_ring

EVERY_WAY = [f"{a}-{b}" for a in ARMS for b in ARMS if a != b]


def delays(scenario):
    results = sliproad.run(scenario)
    assert results.summary["collisions"] == 0
    return results.trips.groupby("origin")["delay_s"].mean()


@pytest.mark.parametrize(("major", "within"), [(200, 0.15), (600, 0.15), (1000, 0.2)])
def test_a_minor_roads_capacity_to_cross_is_near_harders(major, within):
    # His priority vehicles are points that may come at any headway, which leaves more long gaps.
    measured = junctions.minor_capacity("south-north", major, seed=1)
    assert measured == pytest.approx(junctions.harders(major, 6.5, 4.0), rel=within)


@pytest.mark.parametrize("major", [200, 600, 1000])
def test_its_capacity_to_join_is_near_harders(major):
    measured = junctions.minor_capacity("south-east", major, seed=1)
    assert measured == pytest.approx(junctions.harders(major, 6.2, 3.3), rel=0.15)


def test_with_no_priority_traffic_a_queue_leaves_at_the_follow_up_time():
    scenario = crossroads({"south-north": 2000}, 30, "south", give_way=True, follow_up="5 s")
    links = sliproad.run(scenario).links.query("link == 'from-south' and begin_s >= 300")
    assert 60 * links["left"].mean() == pytest.approx(720, rel=0.02)


def test_a_queue_leaves_a_light_at_1750_to_2000_cars_an_hour_after_losing_about_2_s():
    found = junctions.discharge(seed=1)
    assert 1750 <= found["saturation_flow"] <= 2000
    assert found["start_up_loss"] == pytest.approx(2, abs=0.5)


@pytest.mark.parametrize("saturation", [0.5, 0.7, 0.85])
def test_delay_at_a_light_is_within_15_per_cent_of_websters(saturation):
    found = junctions.discharge(seed=1)
    share = found["effective_green"] / 60
    capacity = found["saturation_flow"] * share
    delay = np.mean([junctions.signal_delay(saturation * capacity, seed) for seed in (1, 2, 3)])
    assert delay == pytest.approx(junctions.webster(saturation, capacity, share), rel=0.15)


def test_priority_traffic_is_hardly_delayed_by_a_minor_road():
    flows = {"west-east": 600, "south-north": 250}
    busy, alone = (
        delays(crossroads(f, 60, "south", give_way=True)) for f in (flows, {"west-east": 600})
    )
    assert busy["from-west"] < alone["from-west"] + 0.5
    assert busy["from-south"] > 10


def test_everyone_comes_to_rest_at_a_stop_sign_and_not_at_an_empty_give_way_line():
    for rule, stops in (("stop", 1), ("give_way", 0)):
        scenario = crossroads({"south-north": 100}, 20, "south", **{rule: True})
        scenario["flows"]["south-north"]["arrivals"] = "regular"
        assert set(sliproad.run(scenario).trips.dropna()["stops"]) == {stops}


@pytest.mark.parametrize("side", ["right", "left"])
def test_traffic_from_the_right_has_priority_whichever_side_one_drives_on(side):
    scenario = crossroads({"west-east": 400, "south-north": 400}, 60) | {"drive_on": side}
    scenario["nodes"]["x"]["priority"] = "right"
    delay = delays(scenario)
    assert delay["from-west"] > 3 * delay["from-south"]


def test_four_drivers_who_meet_under_priority_to_the_right_all_get_through():
    scenario = crossroads({}, 3) | {"vehicle_types": alike()}
    scenario["nodes"]["x"]["priority"] = "right"
    across = {"west": "east", "east": "west", "north": "south", "south": "north"}
    scenario["trips"] = {
        a: {"origin": f"from-{a}", "destination": f"to-{b}", "depart": 0} for a, b in across.items()
    }
    assert sliproad.run(scenario).summary["vehicles"]["arrived"] == 4


def signalised(flows, minutes):
    scenario = crossroads(flows, minutes)
    for way in scenario["connections"]:
        way |= {"signal": "s", "signal_index": int(way["from"] in ("from-south", "from-north"))}
    phases = [(27, "gr"), (3, "yr"), (2, "rr"), (23, "rg"), (3, "ry"), (2, "rr")]
    return scenario | {
        "signals": {"s": {"phases": [{"duration": d, "state": s} for d, s in phases]}}
    }


def test_a_turn_across_unbroken_traffic_waits_inside_and_clears_when_the_green_ends():
    links = sliproad.run(signalised({"west-north": 300, "east-west": 2000}, 35)).links
    turned = links.query("link == 'to-north' and begin_s >= 300")["entered"].sum()
    assert 1 <= turned / 30 <= 3  # manuals allow about two such "sneakers" a cycle


def blocked_exit(keep_clear):
    scenario = signalised({"west-east": 600, "south-north": 300}, 10)
    scenario["incidents"] = {"crash": {"link": "to-east", "lanes": [0], "from": 40}}
    for way in scenario["connections"]:
        way["keep_clear"] = keep_clear
    links = sliproad.run(scenario | {"time": {"duration": 180}}).links
    return links.query("link == 'to-north' and begin_s >= 120")["entered"].sum()


def test_a_full_exit_leaves_the_box_clear_for_the_cross_street():
    assert blocked_exit(keep_clear=True) > 0
    assert blocked_exit(keep_clear=False) == 0


def bodies(simulation):
    """The centre lines of the vehicles inside the junction, from the map alone."""
    network, vehicles = simulation._network, simulation._model.on_road()
    for join in network.joins:
        for vehicle in vehicles[vehicles["lane"] == join.inner_lane]:
            span = np.linspace(max(vehicle.position - vehicle.length, 0), vehicle.position, 5)
            yield join, points_along(network.lane_shapes[join.inner_lane], span / join.length)


@pytest.mark.parametrize("seed", range(10))
def test_whatever_the_rules_and_lights_no_two_vehicles_cross_each_other_and_none_locks(seed):
    rng = np.random.default_rng(seed)
    flows = {way: rng.uniform(0, 250) for way in EVERY_WAY}
    scenario = crossroads(
        flows, 8, "south", "north", **[{"give_way": True}, {"stop": True}, {}][seed % 3]
    )
    scenario["nodes"]["x"] |= {
        "radius": rng.uniform(5, 15),
        "priority": ["first", "right"][seed % 2],
    }
    scenario["time"]["step"] = [0.5, 1, 0.25][seed % 3]
    scenario |= {
        "mixes": {"default": {"car": 0.8, "truck": 0.2}},
        "drive_on": ["right", "left"][seed // 2 % 2],
    }
    scenario["vehicle_types"] = {"car": {"law": ["idm+", "krauss", "gipps", "newell"][seed % 4]}}
    if seed >= 5:  # a careless plan: any light may show anything, with no amber between
        states = ["".join(rng.choice(list("GgrO"), 12)) for _ in range(5)]
        phases = [{"duration": rng.uniform(2, 20), "state": state} for state in [*states, "g" * 12]]
        for number, way in enumerate(scenario["connections"]):
            way |= {"signal": "s", "signal_index": number}
        scenario["signals"] = {"s": {"phases": phases, "as_written": True}}
    simulation, meetings = sliproad.Simulation(scenario, seed=seed), 0
    for time in range(30, 480):
        simulation.run_until(time)
        for (one, body), (other, foe) in combinations(bodies(simulation), 2):
            if one.source is not other.source and one.target is not other.target:
                assert not lines_cross(body, foe)
                meetings += 1
    assert meetings > 0
    results = simulation.results()
    assert results.summary["collisions"] == 0
    assert results.links.query("begin_s >= 420 and link.str.startswith('to')")["entered"].sum() > 0


def test_a_true_gridlock_is_reported_with_its_loop_of_links():
    summary = sliproad.run(locking_ring("20 min")).summary
    assert sorted(summary["gridlock_loop"]) == ["ring-0", "ring-1", "ring-2"]
    assert "wait for one another round ring-" in summary["warnings"][-1]


def test_a_queue_behind_a_closure_is_no_loop():
    scenario = crossroads({"west-east": 600}, 10)
    scenario["incidents"] = {"crash": {"link": "to-east", "lanes": [0], "from": 40}}
    summary = sliproad.run(scenario).summary
    assert summary["held"] > 0
    assert summary["gridlock_loop"] == []


def test_two_turners_left_inside_at_a_red_get_out_before_the_cross_street():
    flows = {"north-east": 600, "south-north": 2000, "east-west": 2000, "west-east": 2000}
    scenario = signalised(flows | {"east-south": 100}, 30)
    scenario["nodes"]["x"]["radius"] = 16  # wide enough for two to wait inside
    scenario["signals"]["s"]["phases"] = [
        {"duration": d, "state": s} for d, s in [(26, "gr"), (4, "yr"), (26, "rg"), (4, "ry")]
    ]
    simulation, inside = sliproad.Simulation(scenario), 0
    for cycle in range(5, 25):
        simulation.run_until(60 * cycle + 12)
        inside += sum(join.source.id == "from-north" for join, _ in bodies(simulation))
    assert inside == 0
    links = simulation.results().links.query("link == 'from-north' and begin_s >= 300")
    assert links["left"].sum() > 25  # so in some of the cycles two waited inside
