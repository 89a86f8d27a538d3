"""Turns the edges and lanes of a `.net.xml` into links, and its junctions into nodes."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from sliproad.sim import units
from sliproad.sim.scenario.fields import LONGEST_ROAD, MOST_LANES, TOP_SPEED
from sliproad.sim.scenario_files.sumo.classes import admits, class_name, only_classes, permissions
from sliproad.sim.scenario_files.sumo.element import Element
from sliproad.sim.scenario_files.sumo.notes import Notes

_FOR_WALKERS = ("crossing", "walkingarea")
_IN_A_NETWORK = {
    *("edge", "junction", "connection", "tlLogic", "type", "location", "taz", "metadata"),
    *("roundabout", "prohibition"),  # their priority is in the junctions' responses
}
_EDGE_ATTRIBUTES = {"id", "from", "to", "function", "type"}
_LANE_ATTRIBUTES = {
    *("id", "speed", "length", "shape", "allow", "disallow", "changeLeft", "changeRight"),
}
_JUNCTION_ATTRIBUTES = {"id", "x", "y", "type", "incLanes"}

write_speed = lru_cache(maxsize=1024)(units.SPEED.write)


@dataclass
class SumoNet:
    """The scenario's `nodes` and `links`, and what the other files refer to in them."""

    always_admitted: list[str]
    left_hand: bool
    nodes: dict[str, dict[str, float]] = field(default_factory=dict)
    links: dict[str, dict[str, Any]] = field(default_factory=dict)
    lanes: dict[str, tuple[str, int]] = field(default_factory=dict)
    """The link and the index of each lane id."""
    inner_edges: dict[str, list[Element]] = field(default_factory=dict)
    """The lanes of each edge inside a junction."""
    inner_lanes: dict[str, Element] = field(default_factory=dict)

    def lanes_for(self, link: str, classes: set[str]) -> list[int]:
        """Those of its lanes that are open to any of some classes."""
        lanes = enumerate(self.links[link]["lanes"])
        return [index for index, lane in lanes if any(admits(lane, kind) for kind in classes)]

    def lane_of(self, element: Element, name: str) -> tuple[str, int] | None:
        """The link and the index of a lane. None for one inside a junction, or beyond our last."""
        if name in self.inner_lanes:
            return None
        link, index = element.find("lane", name, self.lanes)
        return (link, index) if index < MOST_LANES else None


def read_network(root: Element, always_admitted: list[str], notes: Notes) -> SumoNet:
    """Sidewalks and tracks stay, closed to road vehicles, so that lanes keep SUMO's numbers."""
    network = SumoNet(always_admitted, root.flag("lefthand"))
    notes.leave_out_rest(root, {"lefthand"}, _IN_A_NETWORK)
    for kind in root.each("type"):
        notes.leave_out_rest(kind, {"id"}, {"restriction", "laneType", "meso"})
    for junction in root.each("junction"):
        if junction.get("type") != "internal":
            notes.leave_out_rest(junction, _JUNCTION_ATTRIBUTES, {"request"})
            name = junction.new_id(network.nodes)
            network.nodes[name] = {"x": junction.number("x"), "y": junction.number("y")}
    restrictions = {kind.get("id"): list(kind.each("restriction")) for kind in root.each("type")}
    for edge in root.each("edge"):
        name = edge.new_id(network.links, network.inner_edges)
        # SUMO goes by the order of the lanes. Older netconverts wrote wrong `index` attributes.
        if not (lanes := list(edge.each("lane"))):
            raise edge.error("it has no lanes")
        if (function := edge.get("function")) == "internal" or function in _FOR_WALKERS:
            network.inner_edges[name] = lanes
            network.inner_lanes.update((lane.text("id"), lane) for lane in lanes)
            if function == "crossing":
                notes.leave_out("pedestrian crossings")
            continue
        for index, lane in enumerate(lanes):
            network.lanes[lane.new_id(network.lanes)] = (name, index)
        limits = restrictions.get(edge.get("type"), [])
        network.links[name] = _link(edge, lanes, limits, network, notes)
    if not network.links:
        raise root.error("the network has no edges")
    return network


def speed_of(element: Element, notes: Notes) -> float:
    """The speed limit of a lane or restriction."""
    return notes.clip("speed limits", element.amount("speed"), 0.1 * units.KM_H, TOP_SPEED)


def _link(
    edge: Element, lanes: list[Element], limits: list[Element], network: SumoNet, notes: Notes
) -> dict[str, Any]:
    notes.leave_out_rest(edge, _EDGE_ATTRIBUTES, {"lane"})
    for end in ("from", "to"):
        edge.find("junction", edge.text(end), network.nodes)
    lanes = lanes[: int(notes.clip("lanes of an <edge>", len(lanes), 1, MOST_LANES))]
    speeds = [speed_of(lane, notes) for lane in lanes]
    link: dict[str, Any] = {
        "from": edge.text("from"),
        "to": edge.text("to"),
        "speed_limit": write_speed(max(speeds)),
        "length": notes.clip("lane lengths", lanes[0].amount("length"), 0.01, LONGEST_ROAD),
        "lanes": [_lane(lane, network, notes) for lane in lanes],
    }
    for table, speed in zip(link["lanes"], speeds, strict=True):
        if speed < max(speeds):
            table["speed_limit"] = write_speed(speed)
    for limit in limits:
        if (speed := speed_of(limit, notes)) > min(speeds):
            notes.leave_out("<restriction> above a lane's limit")
        if speed < max(speeds):
            by_class = link.setdefault("class_speed_limits", {})
            by_class[class_name(limit.text("vClass"))] = write_speed(speed)
    return link


def _lane(lane: Element, network: SumoNet, notes: Notes) -> dict[str, Any]:
    notes.leave_out_rest(lane, _LANE_ATTRIBUTES)
    table = permissions(lane, network.always_admitted)
    sides = ("changeLeft", "changeRight") if network.left_hand else ("changeRight", "changeLeft")
    for key, side in zip(("change_to_kerb", "change_to_median"), sides, strict=True):
        if (classes := only_classes(lane, side, network.always_admitted)) is not None:
            table[key] = classes
    if len(shape := lane.points("shape")) > 1:
        table["shape"] = shape
    return table
