"""Where paths inside a junction cross or join, and who gives way there.

The paths' shapes decide what conflicts. Right of way is what `gives_way_to` states, where either
path states it. Otherwise one that gives way or stops yields to one that does not; between equals, a
turn across oncoming traffic yields to it; and then the node's rule decides. At an all-way stop
nobody has right of way.
"""

import math
from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sliproad.sim.errors import unknown
from sliproad.sim.network.geometry import Line, heading, lines_cross, points_along, turn_between
from sliproad.sim.network.roads import Join, RoadLink, Roads

_WIDTH = 2.2
"""Vehicles on two paths could touch where the centre lines are nearer than this."""
_GRAIN, _MOST_POINTS = 0.5, 200
_ONCOMING = math.radians(135)
_LONGEST_RING = 400.0


class Side(NamedTuple):
    """One path's part in a conflict, from `start` to `end` along it."""

    join: Join
    start: float
    end: float
    yields: bool
    """When no lights decide, or both show the same green."""


class Conflict(NamedTuple):
    """Two paths that cross, or else a `merge`: they lead into one lane, or onto one roundabout."""

    one: Side
    other: Side
    merge: bool
    oncoming: bool
    """Whether they come from opposite directions."""


def find_conflicts(network: Roads) -> list[Conflict]:
    """Connections without a length have no path, and so no conflicts."""
    names = {join.spec.id for join in network.joins} - {None}
    by_node: dict[str, list[Join]] = defaultdict(list)
    for join in network.joins:
        for name in set(join.spec.gives_way_to or ()) - names:
            cause = unknown("connection with the id", name, sorted(map(str, names)))
            raise network.scenario.error("connections", f"gives_way_to: {cause}")
        if join.inner_lane is not None and network.has_map:
            by_node[join.source.spec.to_node].append(join)
    found, all_way = [], all_way_stops(network)
    for node, joins in by_node.items():
        if len({(join.source, join.from_lane) for join in joins}) > 1:
            paths = [_Path(network, join) for join in joins]
            found += [_conflict(network, *pair, node in all_way) for pair in combinations(paths, 2)]
    return [conflict for conflict in found if conflict]


def is_on_ring(link: RoadLink) -> bool:
    """Whether a short way leads back to it on which nobody gives way or turns back.

    Near turns lead round any small block like that too, but its streets are two-way.
    """
    if any(join.target.spec.to_node == link.spec.from_node for join in link.joins):
        return False
    reached, pending = {link}, [(link, link.length)]
    while pending:
        here, distance = pending.pop()
        for join in here.joins:
            spec, onward = join.spec, join.target
            if (
                spec.give_way
                or spec.stop
                or spec.signal
                or onward.spec.to_node == here.spec.from_node
            ):
                continue
            if onward is link:
                return True
            if onward not in reached and distance + join.length + onward.length <= _LONGEST_RING:
                reached.add(onward)
                pending.append((onward, distance + join.length + onward.length))
    return False


def all_way_stops(network: Roads) -> set[str]:
    """The nodes at which traffic from every road, of two or more, stops."""
    arms: dict[str, set[RoadLink]] = defaultdict(set)
    free = set()
    for join in network.joins:
        arms[join.source.spec.to_node].add(join.source)
        if not join.spec.stop or join.spec.signal:
            free.add(join.source.spec.to_node)
    return {node for node, links in arms.items() if len(links) > 1} - free


class _Path:
    def __init__(self, network: Roads, join: Join) -> None:
        assert join.inner_lane is not None
        self.join, self.shape = join, network.lane_shapes[join.inner_lane]
        shares = np.linspace(0, 1, min(math.ceil(join.length / _GRAIN), _MOST_POINTS) + 1)
        self.along = shares * join.length
        self.points: Line = points_along(self.shape, shares)
        self.low, self.high = self.shape.min(axis=0).tolist(), self.shape.max(axis=0).tolist()
        self.heading = heading(
            network.lane_shapes[join.source.first_lane + join.from_lane], at_end=True
        )
        self.turn = network.turn(join.source, join.target)
        self.minor = join.spec.give_way or join.spec.stop


def _conflict(network: Roads, one: _Path, other: _Path, by_turns: bool) -> Conflict | None:
    a, b = one.join, other.join
    if (a.source, a.from_lane) == (b.source, b.from_lane):
        return None
    merge = (a.target, a.to_lane) == (b.target, b.to_lane)
    apart = any(one.low[n] > other.high[n] or other.low[n] > one.high[n] for n in (0, 1))
    if not merge and (apart or not lines_cross(one.shape, other.shape)):
        if not _enters_beside(one, other) and not _enters_beside(other, one):
            return None
        merge = True
    gaps = np.hypot(*(one.points[:, None] - other.points).transpose(2, 0, 1))
    near = gaps <= max(_WIDTH, gaps.min())
    sides = []
    for path, foe, close in ((one, other, near.any(axis=1)), (other, one, near.any(axis=0))):
        start, end = path.along[close][[0, -1]].tolist()
        end = path.join.length if merge else end
        sides.append(Side(path.join, start, end, not by_turns and _yields(network, path, foe)))
    return Conflict(
        sides[0], sides[1], merge, abs(turn_between(one.heading, other.heading)) > _ONCOMING
    )


def _enters_beside(path: _Path, foe: _Path) -> bool:
    """A driver who enters a roundabout waits for every lane of it, and not only for their own."""
    own, other = path.join, foe.join
    unstated = own.spec.gives_way_to is None and other.spec.gives_way_to is None
    joins = own.target is other.target and path.minor and not foe.minor
    return unstated and joins and not own.spec.signal and is_on_ring(own.target)


def _yields(network: Roads, path: _Path, foe: _Path) -> bool:
    own, other = path.join.spec, foe.join.spec
    if own.gives_way_to is not None or other.gives_way_to is not None:
        return other.id in (own.gives_way_to or ())
    if path.minor != foe.minor:
        return path.minor
    angle = turn_between(path.heading, foe.heading)
    if abs(angle) > _ONCOMING:
        return path.turn in ("far", "back") and foe.turn not in ("far", "back")
    node = network.scenario.nodes.get(path.join.source.spec.to_node)
    # Traffic from the right is heading to the left.
    return node is not None and node.priority == "right" and angle > math.pi - _ONCOMING
