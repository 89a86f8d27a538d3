"""A scenario's links and lane connections, with every name checked and every default filled in."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from sliproad.sim.errors import suggest, unknown
from sliproad.sim.network.geometry import (
    Line,
    curve,
    heading,
    length_of,
    shifted_left,
    trimmed,
    turn_between,
)
from sliproad.sim.scenario.roads import LANE_WIDTH, SIDEWAYS, Connection, Lane, Link
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario.validation import dotted
from sliproad.sim.units import LENGTH

Direction = Literal["near", "through", "far", "back"]
"""A near turn is to the kerb side, and a far one across oncoming traffic."""

_STRAIGHT, _BACK = math.radians(40), math.radians(160)
_PULLS_FORWARD, _TIGHTEST_CHORD = 3.5, 14.0
"""A turn across the road starts straight for so far, if that leaves its bend this chord. Two cars
can then wait inside."""


@dataclass(eq=False)
class RoadLink:
    """A link. Its lanes are numbers `first_lane` onwards among all the network's lanes."""

    id: str
    index: int
    length: float
    first_lane: int
    spec: Link
    joins: list["Join"] = field(default_factory=list)
    """The connections out of it."""

    @property
    def lanes(self) -> list[Lane]:
        """From the kerb outwards."""
        return self.spec.lanes

    def speed_limit(self, lane: int, vehicle_class: str = "") -> float:
        """The limit in a lane, for a class if one is named."""
        posted = self.lanes[lane].speed_limit or self.spec.speed_limit
        return min(posted, self.spec.class_speed_limits.get(vehicle_class, posted))


@dataclass(eq=False)
class Join:
    """A connection between two lanes. If it has a length, it is a lane too: `inner_lane`."""

    source: RoadLink
    from_lane: int
    target: RoadLink
    to_lane: int
    spec: Connection
    length: float = 0.0
    shape: Line | None = None
    bend_speed: float = math.inf
    """The fastest that its curve can be driven, where we drew that."""
    inner_lane: int | None = None

    def admits(self, vehicle_class: str) -> bool:
        """Whether vehicles of this class may go this way."""
        return (
            self.spec.admits(vehicle_class)
            and self.source.lanes[self.from_lane].admits(vehicle_class)
            and self.target.lanes[self.to_lane].admits(vehicle_class)
        )

    def speed_limit(self, vehicle_class: str = "") -> float:
        """The limit on the path inside the junction."""
        before = self.source.speed_limit(self.from_lane, vehicle_class)
        after = self.target.speed_limit(self.to_lane, vehicle_class)
        return min(self.spec.speed_limit or min(before, after, self.bend_speed), max(before, after))


class Roads:
    """Links and joins, numbered. Raises InputError if the road does not hang together."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.links: dict[str, RoadLink] = {}
        self.joins: list[Join] = []
        self.lane_count = 0
        self._leaving: dict[str, list[RoadLink]] = defaultdict(list)
        for name, spec in scenario.links.items():
            length = self._length(name, spec)
            self.links[name] = RoadLink(name, len(self.links), length, self.lane_count, spec)
            self._leaving[spec.from_node].append(self.links[name])
            self.lane_count += len(spec.lanes)
        given = scenario.connections
        for number, connection in enumerate(self._plain_connections() if given is None else given):
            self._add_joins(dotted(["connections", number]), connection)
        self._zip_lane_drops()
        self._check_devices()

    def link(self, name: str, key: str) -> RoadLink:
        """The link with this name, or at this place. `key` is where the scenario names it."""
        found = self.links.get(self.scenario.places.get(name, name))
        if found is None:
            known = [*self.scenario.places, *self.links]
            raise self.scenario.error(key, unknown("link or place", name, known))
        return found

    def end_names(self) -> tuple[list[str], list[str]]:
        """By link, its name as an origin and as a destination: a place's, if it has one."""
        # A corridor of one link is both its `start` and its `end`.
        places = self.scenario.places.items()
        as_origin = {link: place for place, link in reversed(places)}
        as_destination = {link: place for place, link in places}
        return (
            [as_origin.get(link, link) for link in self.links],
            [as_destination.get(link, link) for link in self.links],
        )

    def links_after(self, link: RoadLink) -> list[RoadLink]:
        """The links that start where one ends, connected to it or not, but for U-turns."""
        return [
            onward
            for onward in self._leaving[link.spec.to_node]
            if onward is link or onward.spec.to_node != link.spec.from_node
        ]

    def check_lane(self, link: RoadLink, lane: int, key: str) -> None:
        """Refuse a lane number that the link does not have."""
        if lane >= len(link.lanes):
            cause = f"'{link.id}' has lanes 0 to {len(link.lanes) - 1}, and no lane {lane}."
            raise self.scenario.error(key, cause)

    def check_position(self, link: RoadLink, position: float, key: str) -> None:
        """Refuse a position beyond the link's end."""
        if position > link.length + 1e-6:
            cause = f"is beyond the end of '{link.id}', which is {LENGTH.write(link.length)} long."
            raise self.scenario.error(key, f"{LENGTH.write(position)} {cause}")

    @cached_property
    def has_map(self) -> bool:
        """Whether the scenario says where its links lie."""
        links = self.scenario.links.values()
        return all(self._shape(link) is not None or link.lanes[0].shape for link in links)

    @cached_property
    def lane_shapes(self) -> list[Line]:
        """The centre line of every lane, by number."""
        shapes = list(self._link_lane_shapes)
        for join in self.joins:
            if join.inner_lane is not None:
                before = shapes[join.source.first_lane + join.from_lane]
                after = shapes[join.target.first_lane + join.to_lane]
                shapes.append(
                    np.array([before[-1], after[0]]) if join.shape is None else join.shape
                )
        return shapes

    def turn(self, source: RoadLink, target: RoadLink) -> Direction:
        """Which way traffic turns from one link into another."""
        before, after = (self._link_lane_shapes[link.first_lane] for link in (source, target))
        angle = turn_between(heading(before, at_end=True), heading(after, at_end=False))
        if not _STRAIGHT < abs(angle) < _BACK:
            return "through" if abs(angle) <= _STRAIGHT else "back"
        return "far" if (angle > 0) == (self.scenario.drive_on == "right") else "near"

    @cached_property
    def _link_lane_shapes(self) -> list[Line]:
        kerb_side = -1 if self.scenario.drive_on == "right" else 1
        shapes = []
        for link in self.links.values():
            edge = self._shape(link.spec)
            if edge is None:
                # With no coordinates at all, links are drawn one below another.
                edge = np.array([[0.0, -30.0 * link.index], [link.length, -30.0 * link.index]])
            for number, lane in enumerate(link.lanes):
                offset = kerb_side * (len(link.lanes) - number - 0.5) * LANE_WIDTH
                shapes.append(np.array(lane.shape) if lane.shape else shifted_left(edge, offset))
        return shapes

    def _radius(self, node: str) -> float:
        return self.scenario.nodes[node].radius if node in self.scenario.nodes else 0.0

    def _shape(self, spec: Link) -> Line | None:
        if spec.shape:
            return np.array(spec.shape)
        ends = [self.scenario.nodes.get(name) for name in (spec.from_node, spec.to_node)]
        line = np.array([(node.x, node.y) for node in ends if node])
        radii = self._radius(spec.from_node), self._radius(spec.to_node)
        if len(line) == 2 and any(radii):
            if sum(radii) + 1 > length_of(line):
                cause = f"'{spec.from_node}' and '{spec.to_node}' are too near for their radii."
                raise self.scenario.error("nodes", cause)
            return trimmed(line, *radii)
        return line if len(line) == 2 else None

    def _length(self, name: str, spec: Link) -> float:
        key, nodes = dotted(["links", name]), self.scenario.nodes
        for node in (spec.from_node, spec.to_node):
            if nodes and node not in nodes:
                raise self.scenario.error(key, unknown("node", node, nodes))
        if spec.length:
            return spec.length
        shape = self._shape(spec)
        if shape is None or not 0.01 <= length_of(shape) <= 5e6:
            raise self.scenario.error(key, "give a length, or a shape or nodes that imply one.")
        return length_of(shape)

    def _plain_connections(self) -> list[Connection]:
        return [
            Connection.model_validate({"from": link.id, "to": onward.id})
            for link in self.links.values()
            for onward in self.links_after(link)
        ]

    def _add_joins(self, key: str, spec: Connection) -> None:
        source, target = self.link(spec.from_link, key), self.link(spec.to_link, key)
        if source.spec.to_node != target.spec.from_node:
            raise self.scenario.error(
                key, f"'{target.id}' does not start where '{source.id}' ends."
            )
        if spec.from_lane is None or spec.to_lane is None:
            pairs = self._usual_lanes(source, target)
        else:
            self.check_lane(source, spec.from_lane, key)
            self.check_lane(target, spec.to_lane, key)
            pairs = [(spec.from_lane, spec.to_lane)]
        if spec.signal is not None:
            spec = _with_light(self.scenario, key, spec, spec.signal)
        for from_lane, to_lane in pairs:
            taken = [(j.from_lane, j.to_lane) for j in source.joins if j.target is target]
            if (from_lane, to_lane) in taken:
                raise self.scenario.error(key, "these two lanes are already connected.")
            join = Join(source, from_lane, target, to_lane, spec, spec.length)
            self._draw(join)
            if spec.stop and not join.length:
                cause = "a stop line needs a path: give a length, or give its node a radius."
                raise self.scenario.error(key, cause)
            if join.length > 0:
                join.inner_lane = self.lane_count
                self.lane_count += 1
            self.joins.append(join)
            source.joins.append(join)

    def _zip_lane_drops(self) -> None:
        """Lanes of one road that lead into one lane take turns, whichever is marked as minor."""
        into: dict[tuple[int, int, int], list[Join]] = defaultdict(list)
        for join in self.joins:
            into[join.source.index, join.target.index, join.to_lane].append(join)
        for joins in into.values():
            if len(joins) > 1 and not all(join.spec.give_way for join in joins):
                ids = {join.spec.id for join in joins}
                for join in joins:
                    rivals = join.spec.gives_way_to and sorted(set(join.spec.gives_way_to) - ids)
                    changes = {
                        "gives_way_to": rivals,
                        "give_way": join.spec.give_way and bool(rivals),
                    }
                    join.spec = join.spec.model_copy(update=changes)

    def _usual_lanes(self, source: RoadLink, target: RoadLink) -> list[tuple[int, int]]:
        """Lane by lane from the kerb. At a junction, a turn has only the lane on its own side."""
        turn = self.turn(source, target) if self._radius(source.spec.to_node) else "through"
        if turn == "through":
            return [(lane, lane) for lane in range(min(len(source.lanes), len(target.lanes)))]
        return [(0, 0) if turn == "near" else (len(source.lanes) - 1, len(target.lanes) - 1)]

    def _draw(self, join: Join) -> None:
        if join.spec.shape:
            join.shape = np.array(join.spec.shape)
        if self._radius(join.source.spec.to_node):
            before = self._link_lane_shapes[join.source.first_lane + join.from_lane]
            after = self._link_lane_shapes[join.target.first_lane + join.to_lane]
            if join.shape is None:
                spare = (math.dist(before[-1], after[0]) - _TIGHTEST_CHORD) / math.sqrt(2)
                pulls_forward = self.turn(join.source, join.target) == "far" and spare > 0
                join.shape = curve(before, after, pulls_forward * min(spare, _PULLS_FORWARD))
            join.length = join.length or max(length_of(join.shape), 0.1)
            angle = turn_between(heading(before, at_end=True), heading(after, at_end=False))
            join.bend_speed = math.sqrt(SIDEWAYS * max(join.length / max(abs(angle), 1e-6), 3.0))

    def _check_devices(self) -> None:
        scenario = self.scenario
        for name, link_name in scenario.places.items():
            if link_name not in self.links:
                cause = unknown("link", link_name, self.links)
                raise scenario.error(dotted(["places", name]), cause)
        for name, detector in scenario.detectors.items():
            key = dotted(["detectors", name])
            link = self.link(detector.link, key)
            self.check_position(link, detector.position, key)
            self.check_lane(link, max(detector.lanes or [0]), key)
        for name, stop in scenario.stops.items():
            key = dotted(["stops", name])
            self.check_position(link := self.link(stop.link, key), stop.position, key)
            self.check_lane(link, stop.lane, key)
        metered = set()
        for name, meter in scenario.meters.items():
            key = dotted(["meters", name])
            link = self.link(meter.link, key)
            if not link.joins:
                raise scenario.error(key, f"nothing follows '{link.id}', so it cannot be metered.")
            if link in metered:
                raise scenario.error(key, f"'{link.id}' already has a meter.")
            metered.add(link)


def _with_light(scenario: Scenario, key: str, spec: Connection, name: str) -> Connection:
    """The connection with the number of its light at the signal `name` in `signal_index`."""
    if name not in scenario.signals:
        raise scenario.error(key, unknown("signal", name, scenario.signals))
    signal, groups = scenario.signals[name], scenario.signals[name].groups
    if signal.phases:
        if spec.group is not None:
            raise scenario.error(key, f"'{name}' has phases, so give a signal_index and no group.")
        if spec.signal_index >= len(groups):
            cause = f"the states of '{name}' have no letter {spec.signal_index}."
            raise scenario.error(key, f"{cause} Letters count from 0.")
        return spec
    if spec.group is None or "signal_index" in spec.model_fields_set:
        raise scenario.error(key, f"'{name}' has stages, so give a group and no signal_index.")
    if spec.group not in groups:
        raise scenario.error(
            key,
            f"'{spec.from_link}' to '{spec.to_link}' never gets green: no stage of '{name}' has "
            f"the group '{spec.group}'. {suggest(spec.group, groups)}",
        )
    return spec.model_copy(update={"signal_index": groups.index(spec.group)})
