"""Turns connections, with the lanes that they take inside junctions, into ours."""

from collections import defaultdict
from typing import Any

from sliproad.sim.errors import unknown
from sliproad.sim.scenario.fields import LONGEST_ROAD, MOST_LANES
from sliproad.sim.scenario_files.sumo.classes import permissions
from sliproad.sim.scenario_files.sumo.element import Element
from sliproad.sim.scenario_files.sumo.network import SumoNet, write_speed
from sliproad.sim.scenario_files.sumo.signals import Program

_MINOR_STATES = ("m", "s", "w", "=", "o")
_STOP_STATES = ("s", "w")
_VISIBILITY = 4.5
_YIELDING_LETTERS = {"g", "s", "o"}
_CONNECTION_ATTRIBUTES = {
    *("from", "to", "fromLane", "toLane", "via", "state", "tl", "linkIndex", "allow", "disallow"),
    *("keepClear", "visibility"),
}


def add_connections(network: SumoNet, programs: dict[str, Program]) -> None:
    """Lane-to-lane connections between links. Those of walkers and of internal lanes fold away."""
    outer: list[Element] = []
    onward: dict[str, str] = {}
    for element in network.root.each("connection"):
        start, end = _lane_at(element, "from", network), _lane_at(element, "to", network)
        if start[0] in network.inner_edges:
            onward[network.inner_edges[start[0]][start[1]].text("id")] = element.get("via")
        elif end[0] in network.links and max(start[1], end[1]) < MOST_LANES:
            outer.append(element)
    with_paths = not network.config.flag("no-internal-links")
    main_roads = {element.get("from") for element in outer if element.get("state") == "O"}
    unopposed = set()
    for element in outer:
        network.notes.leave_out_rest(element, _CONNECTION_ATTRIBUTES)
        path = _inner_path(element, onward, network) if with_paths else []
        way = {
            "from": element.text("from"),
            "to": element.text("to"),
            "from_lane": element.count("fromLane"),
            "to_lane": element.count("toLane"),
            **_inside(element, path, network),
            **_permissions([*path, element], network),
            **_control(element, programs, bool(path), network),
        }
        # The requests of a junction with lights assume that the lights are working.
        if "signal" not in way and element.get("state") == "O":
            unopposed.add(id(way))
        elif path and _only_flashes(element, way, programs) and way["from"] not in main_roads:
            way["wait_inside"] = False
        network.connections.append(way)
    _right_of_way(network, unopposed)


def _only_flashes(connection: Element, way: dict[str, Any], programs: dict[str, Program]) -> bool:
    if "signal" in way:
        return programs[way["signal"]].letters(way["signal_index"]) == {"o"}
    return connection.get("state") == "o"


def _lane_at(connection: Element, end: str, network: SumoNet) -> tuple[str, int]:
    edge, index = connection.text(end), connection.count(f"{end}Lane")
    if edge in network.inner_edges:
        exists = index < len(network.inner_edges[edge])
    else:
        lanes = len(connection.find("edge", edge, network.links)["lanes"])
        exists = index < lanes or lanes == MOST_LANES
    if not exists:
        raise connection.error(f"the edge '{edge}' has no lane {index}")
    return edge, index


def _inner_path(connection: Element, onward: dict[str, str], network: SumoNet) -> list[Element]:
    path: dict[str, Element] = {}
    via = connection.get("via")
    while via:
        if via in path:
            raise connection.error("its internal lanes run in a circle")
        path[via] = connection.find("internal lane", via, network.inner_lanes)
        via = onward.get(via, "")
    return list(path.values())


def _inside(connection: Element, path: list[Element], network: SumoNet) -> dict[str, Any]:
    """The way through the junction. A second internal lane starts where drivers wait inside."""
    if not path:
        return {}
    length = round(sum(lane.amount("length") for lane in path), 6)
    table: dict[str, Any] = {
        "length": network.notes.clip("lane lengths", length, 0, LONGEST_ROAD),
        "speed_limit": write_speed(min(map(network.speed_of, path))),
        "wait_inside": len(path) > 1 and max(path[0].amount("length"), 0.01),
        "visibility": min(max(connection.amount("visibility", _VISIBILITY), 0.01), LONGEST_ROAD),
    }
    if connection.get("keepClear") in ("0", "false"):
        table["keep_clear"] = False
    shape: list[list[float]] = []
    for lane in path:
        points = lane.points("shape")
        shape += points[1:] if shape[-1:] == points[:1] else points
    return table | {"shape": shape} if len(shape) > 1 else table


def _permissions(parts: list[Element], network: SumoNet) -> dict[str, Any]:
    """What every part of the way admits."""
    table: dict[str, list[str]] = {}
    for part in parts:
        given = permissions(part, network.always_admitted)
        if "allow" in given:
            table["allow"] = [c for c in table.get("allow", given["allow"]) if c in given["allow"]]
        if "deny" in given:
            table["deny"] = list(dict.fromkeys(table.get("deny", []) + given["deny"]))
    return table


def _control(
    connection: Element, programs: dict[str, Program], has_path: bool, network: SumoNet
) -> dict[str, Any]:
    """The light that a connection obeys, and whether it gives way."""
    table: dict[str, Any] = {}
    state, name = connection.get("state"), connection.get("tl")
    minor, stops = state in _MINOR_STATES, state in _STOP_STATES
    if name and name not in programs:
        if name not in network.railway:
            raise connection.error(unknown("tlLogic", name, programs))
        network.notes.leave_out("rail signals and level crossings")
    elif name and programs[name].phases and connection.number("linkIndex") >= 0:
        index = connection.count("linkIndex")
        if index >= len(programs[name].phases[0]["state"]):
            raise connection.invalid("linkIndex", f"is beyond the states of tlLogic '{name}'")
        table = {"signal": name, "signal_index": index}
        letters = programs[name].letters(index)
        minor, stops = bool(letters & _YIELDING_LETTERS), "s" in letters and not has_path
    if stops and has_path:
        return table | {"stop": True}
    if stops:
        network.notes.replace("stop signs without an internal lane by giving way")
    return table | {"give_way": True} if minor else table


def _right_of_way(network: SumoNet, unopposed: set[int]) -> None:
    """Give ids to the connections that others must wait for, from each junction's requests."""
    leaving: dict[tuple[str, int] | None, list[dict[str, Any]]] = defaultdict(list)
    for connection in network.connections:
        leaving[connection["from"], connection["from_lane"]].append(connection)
    for junction in network.root.each("junction"):
        # SUMO numbers a junction's connections in the order of its incoming lanes.
        lanes = junction.get("incLanes").split()
        ways = [way for lane in lanes for way in leaving[network.lanes.get(lane)]]
        crosses = all(len({way[end] for way in ways}) > 1 for end in ("from", "to"))
        if crosses and any("give_way" in way and "length" not in way for way in ways):
            network.notes.leave_out("crossing streams at junctions without internal lanes")
        for way, request in zip(ways, junction.each("request"), strict=False):
            network.notes.leave_out_rest(request, {"response"})
            if "length" not in way:
                continue
            way["gives_way_to"] = []
            # At a zipper, the response only says with whom to take turns.
            free = junction.get("type") == "zipper" or id(way) in unopposed
            response = "" if free else request.get("response")
            for number, (other, waits) in enumerate(zip(ways, reversed(response), strict=False)):
                if waits == "1":
                    other["id"] = f"{junction.get('id')}:{number}"
                    way["gives_way_to"].append(other["id"])
