"""A route lane while it is being worked out, and what its link offers whatever the route."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from sliproad.sim.micro.state import FAR, TO_KERB, TO_MEDIAN, RouteLane
from sliproad.sim.network.network import Join, RoadLink

NO_WAY = 1 << 30
"""The cost of a route lane from which the destination cannot be reached."""


@dataclass(slots=True)
class Draft(RouteLane):
    """With the fields that are needed only while planning."""

    cost: int = NO_WAY
    wait_at: float = FAR  # see `RouteLanes._set_back`. It may lie before the lane's start
    cramped: bool = False  # its next change would have to be made on a link too short for it
    circulates: int = 0  # for so many links of a roundabout, from this one on


class Access(NamedTuple):
    """What a link offers a vehicle class, whatever the route."""

    limits: list[float]
    admitted: list[bool]
    crossings: list[tuple[int, int]]
    """The lane changes that are allowed, as a lane and a direction."""
    joins: dict[int, list[Join]]
    """By the next link."""
    reserved: list[int]
    """The lanes that admit the class, but not general traffic."""


def access_to(general: str, link: RoadLink, vehicle_class: str) -> Access:
    """`general` is the class of most of the traffic."""
    admitted = [lane.admits(vehicle_class) for lane in link.lanes]
    lanes, crossings, joins = range(len(admitted)), [], defaultdict(list)
    for direction in (TO_KERB, TO_MEDIAN):
        for lane in lanes[::-direction]:
            spec, other = link.lanes[lane], lane + direction
            may = spec.change_to_kerb if direction == TO_KERB else spec.change_to_median
            open_to = other in lanes and admitted[lane] and admitted[other]
            if open_to and (may is None or vehicle_class in may):
                crossings.append((lane, direction))
    for join in link.joins:
        if join.admits(vehicle_class):
            joins[join.target.index].append(join)
    reserved = [n for n in lanes if admitted[n] and not link.lanes[n].admits(general)]
    limits = [link.speed_limit(n, vehicle_class) for n in lanes]
    return Access(limits, admitted, crossings, joins, reserved if reserved != [*lanes] else [])
