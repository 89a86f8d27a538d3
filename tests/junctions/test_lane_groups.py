"""Lane groups, and the capacities that every model of flows takes from them."""

import math

import numpy as np
import pytest

import sliproad
from sliproad.sim.network.lane_groups import LaneGroups
from sliproad.sim.network.network import Network
from sliproad.sim.scenario.expansion import expand

COUNTS = {"left": "50 veh/h", "through": "300 veh/h", "right": "50 veh/h"}


def groups_of(eastbound, lanes=2, **junction):
    """With the turns from the eastbound stop line, and the westbound one straight on."""
    junction |= {"at": 300, "eastbound": COUNTS | eastbound, "westbound": COUNTS}
    junction |= {"northbound": COUNTS, "southbound": COUNTS}
    street = {"length": 600, "lanes": lanes, "speed_limit": "50 km/h", "junctions": {"x": junction}}
    network = Network(expand(sliproad.load({"corridor": street, "time": {"duration": "1 h"}})))
    turns = {
        (m.source.id.split("-")[0], network.turn(m.source, m.target)): number
        for number, m in enumerate(network.turns.movements)
        if m.node == "x"
    }
    east = [turns["eastbound", turn] for turn in ("far", "through", "near")]
    return LaneGroups(network), east, turns["westbound", "through"]


def test_turns_that_share_a_lane_are_one_group_and_a_pocket_is_another():
    shared, east, _ = groups_of({})
    assert len(set(shared.of_turn[east])) == 1
    found, (left, through, right), _ = groups_of({"left_pocket": "40 m"})
    assert found.of_turn[left] != found.of_turn[through] == found.of_turn[right]
    pocket = found.groups[found.of_turn[left]]
    assert pocket.lanes == {2}
    assert found.storage_length(pocket.link, 2) == pytest.approx(40)


def test_saturation_flows_are_the_manuals_less_for_lorries():
    found, east, _ = groups_of({})
    assert 3600 * found.saturation_flows()[east] == pytest.approx([1805, 1900, 1615])
    assert 3600 * found.saturation_flows(0.1)[east[1]] == pytest.approx(1900 * (1 - 0.078))


@pytest.mark.parametrize("opposing", [300, 900])
def test_a_turn_off_a_major_road_has_harders_capacity(opposing):
    found, (left, through, _), oncoming = groups_of({"left_pocket": "40 m"}, 1, control="give-way")
    flows, q = np.zeros(len(found.of_turn)), opposing / 3600
    flows[[left, oncoming]] = 0.01, q
    capacities = found.capacities(flows)
    harders = q * math.exp(-4.1 * q) / (1 - math.exp(-2.2 * q))
    assert capacities.capacity[left] == pytest.approx(harders)
    assert capacities.capacity[through] == math.inf


def test_nothing_on_a_freeway_is_controlled():
    found = LaneGroups(Network(expand(sliproad.load("on-ramp"))))
    assert not found.controlled.any()
    assert np.isinf(found.capacities(np.ones(len(found.of_turn))).lane_capacity).all()
