"""Gives each station its two links, and the guideway its step and its connections."""

import math

import numpy as np

from sliproad.sim.errors import unknown
from sliproad.sim.scenario.overrides import Document
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario.spacing import Spacing
from sliproad.sim.scenario.validation import dotted
from sliproad.sim.units import SI

_OF_ROADS = (
    "signals", "meters", "cameras", "stops", "diversions", "vehicle_types", "mixes", "routes",
    "turns", "detours", "area_detectors", "section_detectors",
)  # fmt: skip
_ASIDE = 22.0
"""How far from the line a platform is drawn."""


def lanes_of(station: str) -> tuple[str, str]:
    """The names of its arrival and egress lanes."""
    return f"{station}-in", f"{station}-out"


def with_stations(scenario: Scenario) -> Scenario:
    """The scenario in the general form. Doing this twice changes nothing."""
    assert scenario.guideway is not None
    for key in [key for key in _OF_ROADS if getattr(scenario, key)]:
        raise scenario.error(key, "is for roads, and a guideway has none.")
    document, spacing = scenario.document(), Spacing(scenario)
    document.setdefault("time", {})["step"] = step = SI(spacing.step())
    links, added = document["links"], []
    for name, station in scenario.guideway.stations.items():
        key, (arrival, egress) = dotted(["guideway", "stations", name]), lanes_of(name)
        if station.beside not in scenario.links:
            raise scenario.error(f"{key}.beside", unknown("link", station.beside, scenario.links))
        line, platform = scenario.links[station.beside], f"{name}-platform"
        if links.get(arrival, {}).get("to") == platform == links.get(egress, {}).get("from"):
            continue
        for taken in {name, arrival, egress} & {*links, *scenario.places}:
            raise scenario.error(key, f"needs the name '{taken}', which a link or a place has.")
        usual = max(spacing.run_up(line.speed_limit), math.ceil(spacing.shortest_link(step)))
        speeding_up = round(spacing.stop(line.speed_limit))
        limit = {"speed_limit": SI(line.speed_limit)}
        links[arrival] = {"from": line.from_node, "to": platform, **limit}
        links[egress] = {"from": platform, "to": line.to_node, **limit}
        links[arrival]["length"] = station.arrival_lane or usual
        links[egress]["length"] = station.egress_lane or usual + speeding_up
        added += [arrival, egress]
        _draw(scenario, document, station.beside, name)
    document["connections"] = _connections(scenario, document, added)
    return scenario._with_document(document)


def _draw(scenario: Scenario, document: Document, beside: str, station: str) -> None:
    """The platform stands on the kerb side, half way along."""
    line = scenario.links[beside]
    if not {line.from_node, line.to_node} <= scenario.nodes.keys():
        return
    ends = scenario.nodes[line.from_node], scenario.nodes[line.to_node]
    first, last = np.array([[node.x, node.y] for node in ends])
    along = last - first
    side = np.array([along[1], -along[0]]) * _ASIDE / max(math.hypot(*along), 1e-9)
    side *= 1 if scenario.drive_on == "right" else -1
    points = [first, *(first + share * along + side for share in (0.2, 0.5, 0.8)), last]
    points = [point.round(2).tolist() for point in points]
    document["nodes"][f"{station}-platform"] = dict(zip("xy", points[2], strict=True))
    for name, shape in zip(lanes_of(station), (points[:3], points[2:]), strict=True):
        document["links"][name]["shape"] = shape


def _connections(scenario: Scenario, document: Document, added: list[str]) -> list[Document]:
    """Links that meet are joined, even where two of them make a loop."""
    links, given = document["links"], document.get("connections", [])
    leaving: dict[str, list[str]] = {}
    for name, link in links.items():
        leaving.setdefault(link["from"], []).append(name)
    return [*given] + [
        {"from": name, "to": onward}
        for name, link in links.items()
        for onward in leaving.get(link["to"], [])
        if scenario.connections is None or name in added or onward in added
    ]
