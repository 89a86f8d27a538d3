"""Turns the edges and lanes of a `.net.xml` into links, and its junctions into nodes."""

from functools import lru_cache
from typing import Any

from sliproad.sim import units
from sliproad.sim.scenario.fields import LONGEST_ROAD, MOST_LANES, TOP_SPEED
from sliproad.sim.scenario_files.sumo.classes import admits, class_name, only_classes, permissions
from sliproad.sim.scenario_files.sumo.config import Config
from sliproad.sim.scenario_files.sumo.element import Element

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


class SumoNet:
    """The scenario's `nodes` and `links`, and what the other files refer to in them.

    Sidewalks and tracks stay, closed to road vehicles, so that lanes keep SUMO's numbers.
    """

    def __init__(self, root: Element, always_admitted: list[str], config: Config) -> None:
        self.root, self.config, self.notes = root, config, config.notes
        self.always_admitted, self.left_hand = always_admitted, root.flag("lefthand")
        self.nodes: dict[str, dict[str, float]] = {}
        self.links: dict[str, dict[str, Any]] = {}
        self.connections: list[dict[str, Any]] = []
        """Filled in by `add_connections`."""
        self.lanes: dict[str, tuple[str, int]] = {}
        """The link and the index of each lane id."""
        self.inner_edges: dict[str, list[Element]] = {}
        """The lanes of each edge inside a junction."""
        self.inner_lanes: dict[str, Element] = {}
        self.notes.leave_out_rest(root, {"lefthand"}, _IN_A_NETWORK)
        restrictions = {}
        for kind in root.each("type"):
            self.notes.leave_out_rest(kind, {"id"}, {"restriction", "laneType", "meso"})
            restrictions[kind.get("id")] = list(kind.each("restriction"))
        junctions = [j for j in root.each("junction") if j.get("type") != "internal"]
        for junction in junctions:
            self.notes.leave_out_rest(junction, _JUNCTION_ATTRIBUTES, {"request"})
            name = junction.new_id(self.nodes)
            self.nodes[name] = {"x": junction.number("x"), "y": junction.number("y")}
        self.railway = {j.get("id") for j in junctions if j.get("type").startswith("rail_")}
        for edge in root.each("edge"):
            self._add_edge(edge, restrictions.get(edge.get("type"), []))
        if not self.links:
            raise root.error("the network has no edges")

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

    def speed_of(self, element: Element) -> float:
        """The speed limit of a lane or restriction."""
        return self.notes.clip("speed limits", element.amount("speed"), 0.1 * units.KM_H, TOP_SPEED)

    def _add_edge(self, edge: Element, limits: list[Element]) -> None:
        name = edge.new_id(self.links, self.inner_edges)
        # SUMO goes by the order of the lanes. Older netconverts wrote wrong `index` attributes.
        if not (lanes := list(edge.each("lane"))):
            raise edge.error("it has no lanes")
        if (function := edge.get("function")) == "internal" or function in _FOR_WALKERS:
            self.inner_edges[name] = lanes
            self.inner_lanes.update((lane.text("id"), lane) for lane in lanes)
            if function == "crossing":
                self.notes.leave_out("pedestrian crossings")
            return
        for index, lane in enumerate(lanes):
            self.lanes[lane.new_id(self.lanes)] = (name, index)
        self.links[name] = self._link(edge, lanes, limits)

    def _link(self, edge: Element, lanes: list[Element], limits: list[Element]) -> dict[str, Any]:
        self.notes.leave_out_rest(edge, _EDGE_ATTRIBUTES, {"lane"})
        for end in ("from", "to"):
            edge.find("junction", edge.text(end), self.nodes)
        lanes = lanes[: int(self.notes.clip("lanes of an <edge>", len(lanes), 1, MOST_LANES))]
        speeds = [self.speed_of(lane) for lane in lanes]
        link: dict[str, Any] = {
            "from": edge.text("from"),
            "to": edge.text("to"),
            "speed_limit": write_speed(max(speeds)),
            "length": self.notes.clip(
                "lane lengths", lanes[0].amount("length"), 0.01, LONGEST_ROAD
            ),
            "lanes": [self._lane(lane) for lane in lanes],
        }
        for table, speed in zip(link["lanes"], speeds, strict=True):
            if speed < max(speeds):
                table["speed_limit"] = write_speed(speed)
        for limit in limits:
            if (speed := self.speed_of(limit)) > min(speeds):
                self.notes.leave_out("<restriction> above a lane's limit")
            if speed < max(speeds):
                by_class = link.setdefault("class_speed_limits", {})
                by_class[class_name(limit.text("vClass"))] = write_speed(speed)
        return link

    def _lane(self, lane: Element) -> dict[str, Any]:
        self.notes.leave_out_rest(lane, _LANE_ATTRIBUTES)
        table = permissions(lane, self.always_admitted)
        sides = ("changeLeft", "changeRight") if self.left_hand else ("changeRight", "changeLeft")
        for key, side in zip(("change_to_kerb", "change_to_median"), sides, strict=True):
            if (classes := only_classes(lane, side, self.always_admitted)) is not None:
                table[key] = classes
        if len(shape := lane.points("shape")) > 1:
            table["shape"] = shape
        return table
