"""All-way stops (chapter 21), and other junctions at which drivers take turns.

The headway at a line depends on which other approaches have a driver waiting. The chance of that in
a lane is its flow times its own headway, so the headways are found together, by iteration. A lane's
capacity is its flow when it always has a driver waiting and the other flows stay as they are. The
Manual's correction for serial correlation, which is about 1%, is left out.
"""

import math
from functools import cache, lru_cache
from itertools import product
from typing import Any

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.memo import remembering
from sliproad.sim.network.capacity.streams import Streams
from sliproad.sim.network.geometry import heading

_BY_CASE = np.array([3.9, 4.7, 5.8, 7.0, 9.6])
_MORE = {"1": 0.0, "3a": 0.1, "3b": 0.4, "4a": 0.1, "4b": 0.6}
"""Exhibit 21-15: the saturation headway in each degree-of-conflict case, and what the geometry
groups add to it. Group 2 has the headways of group 1."""
_BY_CASE_AND_VEHICLES = {
    "5": [[4.5], [5.0, 6.2], [6.4, 7.2], [7.6, 7.8, 9.0], [9.7, 9.7, 10.0, 11.5]],
    "6": [[4.5], [6.0, 6.8, 7.4], [6.6, 7.3, 7.8], [8.1, 8.7, 9.6, 12.3], [10.0, 11.1, 11.4, 13.3]],
}
"""The same with several lanes, from the fewest vehicles that make the case."""
_TURNING = {"through": (0, 0), "far": (0.2, 0.5), "back": (0.2, 0.5), "near": (-0.6, -0.7)}
_HEAVY = 1.7
"""Exhibit 21-12: seconds more for a turn, with one lane and with several, and a heavy vehicle."""
_MOST_LANES = 3
_OTHER_ARMS = (np.arange(4) + np.array([[3], [2], [1]])) % 4
_ROUNDS = 12


def geometry_group(own: int, opposing: int, conflicting: int, *, four_arms: bool) -> str:
    """Exhibit 21-11, from the lanes of the approaches."""
    if own == 1 and opposing <= 2 and conflicting <= 2:
        return "1" if opposing < 2 else "34"[four_arms] + "ab"[conflicting == 2]
    if own == 2:
        return "5" if max(opposing, conflicting) <= 2 else "6"
    return "5" if min(opposing, conflicting) <= 1 else "6"


@cache
def saturation_headways(group: str) -> Floats:
    """By the number of drivers who wait on one side, opposite, and on the other side."""
    headways = np.zeros((_MOST_LANES + 1,) * 3)
    for waiting in product(range(_MOST_LANES + 1), repeat=3):
        approaches = sum(map(bool, waiting))
        case = approaches + (approaches > 1 or (approaches == 1 and not waiting[1]))
        if group in _MORE:
            headways[waiting] = _BY_CASE[case] + _MORE[group]
        else:
            row = _BY_CASE_AND_VEHICLES[group][case]
            headways[waiting] = row[min(sum(waiting) - approaches, len(row) - 1)]
    return headways


def _departure_headways(tables: Floats, occupied: Floats) -> Floats:
    """By trial and arm. `occupied` is each lane's chance of a driver, by trial, arm and lane."""
    waiting = np.zeros((*occupied.shape[:2], _MOST_LANES + 1))
    waiting[..., 0] = 1
    for chance in occupied.transpose(2, 0, 1):
        one_more = waiting[..., :-1] * chance[..., None]
        waiting[..., :-1] -= one_more
        waiting[..., 1:] += one_more
    for others in _OTHER_ARMS:
        tables = np.einsum("ta...n,tan->ta...", tables, waiting.take(others, axis=1))
    return tables


def _arms(streams: Streams, at_node: list[int]) -> tuple[list[int], list[int], list[str]]:
    """Each stream's arm, of four round the junction, and its lane there. Each arm's group."""
    shapes, lanes = streams.network.lane_shapes, streams.lane[at_node].tolist()
    headings = [heading(shapes[lane], at_end=True) for lane in lanes]
    arms = [round((own - headings[0]) / (math.pi / 2)) % 4 for own in headings]
    of_arm: list[dict[int, int]] = [{}, {}, {}, {}]
    places = [
        of_arm[a].setdefault(lane, len(of_arm[a])) for a, lane in zip(arms, lanes, strict=True)
    ]
    counts, groups = [len(own) for own in of_arm], []
    for arm in range(4):
        here, one, opposite, other = counts[arm:] + counts[:arm]
        groups.append(geometry_group(here, opposite, max(one, other), four_arms=all(counts)))
    return arms, places, groups


@lru_cache(maxsize=1)
def _layout(streams: Streams) -> tuple[Any, ...]:
    """By stream at such a junction: its number, junction, arm and lane, the seconds that its turn
    adds, and the saturation headways of its junction's arms."""
    nodes = [own for own in streams.at_node.values() if streams.method[own[0]] == "all-way stop"]
    if not nodes:
        return ()
    arms, places, groups = zip(*(_arms(streams, own) for own in nodes), strict=True)
    own, arm, place = map(np.concatenate, (nodes, arms, places))
    node = np.arange(len(nodes)).repeat([len(at_node) for at_node in nodes])
    several = [groups[n][a] in _BY_CASE_AND_VEHICLES for n, a in zip(node, arm, strict=True)]
    turning = [_TURNING[streams.turn[s]][wide] for s, wide in zip(own, several, strict=True)]
    tables = np.array([list(map(saturation_headways, of_node)) for of_node in groups])[node]
    return own, node, arm, place, np.array(turning), tables


def all_way_stop_capacities(streams: Streams, flows: Floats, heavy: Floats) -> dict[int, float]:
    """For each stream at such a junction, if it had its lane to itself."""
    if not (layout := _layout(streams)):
        return {}
    return _capacities(streams, flows[layout[0]], heavy[layout[0]])


@remembering
def _capacities(streams: Streams, flows: Floats, heavy: Floats) -> dict[int, float]:
    own, node, arm, place, turning, tables = _layout(streams)
    more = turning + _HEAVY * heavy
    lane_flows, lane_more = np.zeros((2, node[-1] + 1, 4, place.max() + 1))
    np.add.at(lane_flows, (node, arm, place), flows)
    np.add.at(lane_more, (node, arm, place), flows * more)
    # Each stream has a trial of its junction, in which its own lane is never empty.
    trials, headways = np.arange(len(own)), np.full((len(own), 4), _BY_CASE[0])
    for _ in range(_ROUNDS):
        occupied = np.minimum(lane_flows[node] * headways[..., None] + lane_more[node], 1.0)
        occupied[trials, arm, place] = 1.0
        headways = _departure_headways(tables, occupied)
    capacities = streams.calibration.all_way_stop / (headways[trials, arm] + more)
    return dict(zip(own.tolist(), capacities.tolist(), strict=True))
