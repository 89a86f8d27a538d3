"""Overloaded networks from SUMO's netconvert and netgenerate, for `random_networks`.

Each family builds `net.xml` in a folder, and returns the demand of each entry lane in veh/h.
"""

import math
import subprocess
import xml.etree.ElementTree as ET
from pathlib import Path
from random import Random
from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra

from random_streets import LOADED, STEPS, arc, bearings, heavy_shares, point, split
from sumo_corridor import sumo_program

_TYPES = ("traffic_light", "priority", "right_before_left")
_MOST_ORIGINS, _MOST_DESTINATIONS = 10, 4


def _save(path: Path, root: str, elements: list[tuple[str, dict[str, Any]]]) -> None:
    tree = ET.Element(root)
    for tag, attributes in elements:
        ET.SubElement(tree, tag, {key: str(value) for key, value in attributes.items()})
    ET.indent(tree)
    ET.ElementTree(tree).write(path)


def _build(rng: Random, folder: Path, program: str, options: dict[str, Any]) -> None:
    options = {"no-turnarounds": rng.random() < 0.5, "output-file": "net.xml"} | options
    command = [sumo_program(program), *(f"--{key}={value}" for key, value in options.items())]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def _convert(rng: Random, folder: Path, nodes: list, edges: list, **options: Any) -> None:
    _save(folder / "nod.xml", "nodes", [("node", node) for node in nodes])
    _save(folder / "edg.xml", "edges", [("edge", edge) for edge in edges])
    files = {"node-files": "nod.xml", "edge-files": "edg.xml", "no-turnarounds.fringe": True}
    _build(rng, folder, "netconvert", files | options)


def _edge(start: str, end: str, lanes: int, priority: int) -> dict[str, Any]:
    ends = {"id": f"{start}-{end}", "from": start, "to": end}
    return ends | {"numLanes": lanes, "priority": priority, "speed": 13.89}


def junction(rng: Random, folder: Path) -> float:
    """Three to five arms at odd angles, with pockets, under each of SUMO's controls."""
    kind = rng.choice([*_TYPES, "priority_stop", "allway_stop", "traffic_light_right_on_red"])
    nodes, edges, most = [{"id": "x", "x": 0, "y": 0, "type": kind}], [], rng.randint(1, 3)
    for arm, angle in enumerate(bearings(rng, rng.choice([3, 4, 4, 5]))):
        end, lanes, priority = f"end{arm}", rng.randint(1, most), 2 if arm in (0, 2) else 1
        nodes.append({"id": end, "fringe": "outer"} | point(rng.choice([110, 160]), angle))
        edges.append(_edge("x", end, lanes, priority))
        if rng.random() < 0.35:
            nodes.append({"id": f"flare{arm}"} | point(rng.choice([50, 75]), angle))
            edges.append(_edge(end, f"flare{arm}", lanes, priority))
            end, lanes = f"flare{arm}", lanes + 1
        edges.append(_edge(end, "x", lanes, priority))
    _convert(rng, folder, nodes, edges, lefthand=rng.random() < 0.25)
    return 900


def street(rng: Random, folder: Path) -> float:
    """Two to four crossroads or Ts, which may be closer than the shorthand allows."""
    lanes, nodes, edges, at = rng.choice([1, 1, 2]), [{"id": "x0", "x": -120, "y": 0}], [], 0
    count = rng.randint(2, 4)
    for n in range(1, count + 1):
        nodes.append({"id": f"x{n}", "x": at, "y": 0, "type": rng.choice(_TYPES)})
        for side in rng.choice([[1, -1], [(-1) ** n], [(-1) ** n]]):
            nodes.append({"id": (end := f"side{len(nodes)}"), "x": at, "y": 90 * side})
            edges += [_edge(end, f"x{n}", 1, 1), _edge(f"x{n}", end, 1, 1)]
        at += rng.choice([15, 22, 30, 50]) if n < count else 120
    nodes.append({"id": f"x{count + 1}", "x": at, "y": 0})
    for n in range(count + 1):
        edges += [_edge(f"x{n}", f"x{n + 1}", lanes, 2), _edge(f"x{n + 1}", f"x{n}", lanes, 2)]
    _convert(rng, folder, nodes, edges)
    return 700


def roundabout(rng: Random, folder: Path) -> float:
    """Of one or two lanes."""
    arms, wide, nodes, edges = rng.choice([3, 4, 4, 5]), rng.randint(1, 2), [], []
    angles, radius = bearings(rng, arms), rng.choice([12, 18, 30]) + 5 * (wide - 1) + 2 * (arms - 3)
    angles.append(angles[0] + math.tau)
    for arm in range(arms):
        here, end, lanes = f"x{arm}", f"end{arm}", rng.choice([wide, wide, 1])
        nodes.append({"id": here} | point(radius, angles[arm]))
        nodes.append({"id": end} | point(radius + rng.choice([50, 100, 150]), angles[arm]))
        shape = " ".join(f"{x},{y}" for x, y in arc(radius, *angles[arm : arm + 2]))
        bend = {"shape": shape, "spreadType": "center", "speed": rng.choice([8.33, 13.89])}
        edges += [_edge(end, here, lanes, 1), _edge(here, end, lanes, 1)]
        edges.append(_edge(here, f"x{(arm + 1) % arms}", wide, 2) | bend)
    _convert(rng, folder, nodes, edges)
    return 1100


def _generate(rng: Random, folder: Path, options: dict[str, Any]) -> None:
    lanes = rng.choice([1, 1, 2, 2, 3])
    usual = {
        "seed": rng.randrange(1 << 30),
        "default.lanenumber": lanes,
        "random-lanenumber": lanes > 1 and rng.random() < 0.3,
        "default.junctions.type": rng.choice(_TYPES),
        "turn-lanes": rng.choice([0, 0, 1]),
        "turn-lanes.length": rng.choice([15, 30]),
        "lefthand": rng.random() < 0.2,
    }
    _build(rng, folder, "netgenerate", usual | options)


def grid(rng: Random, folder: Path) -> float:
    """Two or three streets each way, with short or long blocks."""
    options = {"grid": True, "grid.attach-length": 70}
    for axis in "xy":
        options[f"grid.{axis}-number"] = rng.randint(2, 3)
        options[f"grid.{axis}-length"] = rng.choice([35, 50, 80, 150])
    _generate(rng, folder, options)
    return 700


def spider(rng: Random, folder: Path) -> float:
    """Three to five spokes, and one or two circles."""
    options = {
        "spider": True,
        "spider.arm-number": rng.randint(3, 5),
        "spider.circle-number": rng.randint(1, 2),
        "spider.space-radius": rng.choice([45, 70, 110]),
        "spider.omit-center": rng.random() < 0.4,
        "spider.attach-length": 70,
    }
    _generate(rng, folder, options)
    return 1000


def random_net(rng: Random, folder: Path) -> float:
    """About ten junctions. Trips begin and end on any street."""
    least = rng.choice([35, 60, 100])
    options = {"rand": True, "rand.iterations": rng.randint(8, 14), "rand.connectivity": 0.99}
    _generate(rng, folder, options | {"rand.min-distance": least, "rand.max-distance": 2 * least})
    return 800


def _flows(rng: Random, net: ET.Element, lane_flow: float) -> list[dict[str, Any]]:
    """Between dead ends, or any streets if there are few, on routes that differ by origin."""
    edges = [edge for edge in net.iter("edge") if "from" in edge.attrib]
    names, neighbours = [edge.attrib["id"] for edge in edges], dict[str, set[str]]()
    for edge in edges:
        for here, there in (("from", "to"), ("to", "from")):
            neighbours.setdefault(edge.attrib[here], set()).add(edge.attrib[there])
    joined = np.zeros((len(edges), len(edges)))
    for way in net.iter("connection"):
        if way.attrib["from"] in names:
            joined[names.index(way.attrib["from"]), names.index(way.attrib["to"])] = 1

    outer = {node for node, others in neighbours.items() if len(others) == 1}
    outer |= {node.attrib["id"] for node in net.iterfind("junction[@fringe]")}

    def fringe(end: str) -> list[int]:
        found = [n for n, edge in enumerate(edges) if edge.attrib[end] in outer]
        return found if len(found) >= 3 else list(range(len(edges)))

    origins, exits, flows = fringe("from"), fringe("to"), []
    lengths = np.array([float(edge[0].attrib["length"]) + 20 for edge in edges])
    for origin in rng.sample(origins, min(len(origins), _MOST_ORIGINS)):
        costs = joined * lengths * [rng.uniform(1, 2) for _ in edges]
        _, before = dijkstra(costs, indices=origin, return_predecessors=True)
        reached = [n for n in exits if before[n] >= 0]
        ends = rng.sample(reached, min(len(reached), _MOST_DESTINATIONS))
        total = rng.uniform(0.8, 1.3) * lane_flow * len(edges[origin].findall("lane")) ** 0.6
        for end, flow in zip(ends, split(rng, total, len(ends)), strict=True):
            route = [end]
            while route[0] != origin:
                route.insert(0, before[route[0]])
            flows.append({"edges": [names[n] for n in route], "flow": flow})
    return flows


def configure(rng: Random, seed: int, folder: Path, lane_flow: float) -> Path:
    """Add the demand to a family's network, and return the configuration file."""
    lorries, buses = heavy_shares(rng)
    shares = {"passenger": 1 - lorries - buses, "truck": lorries, "bus": buses}
    types = [("vType", {"id": f"a-{k}", "vClass": k, "probability": p}) for k, p in shares.items()]
    mix = {"id": "mix", "vTypes": " ".join(each["id"] for _, each in types)}
    elements, routed = [*types, ("vTypeDistribution", mix)], rng.random() < 0.25
    entry = {"departLane": rng.choice(["best", "best", "free", "random"]), "departSpeed": "max"}
    for n, flow in enumerate(_flows(rng, ET.parse(folder / "net.xml").getroot(), lane_flow)):
        edges, period = flow["edges"], f"exp({flow['flow'] / 3600:.5f})"
        way = {"from": edges[0], "to": edges[-1]} if routed else {"route": f"r{n}"}
        if not routed:
            elements.append(("route", {"id": f"r{n}", "edges": " ".join(edges)}))
        stream = {"id": f"f{n}", "type": "mix", "begin": 0, "end": LOADED, "period": period}
        elements.append(("flow", stream | way | entry))
    _save(folder / "rou.xml", "routes", elements)
    options = {"net-file": "net.xml", "route-files": "rou.xml", "seed": seed}
    options["step-length"] = rng.choice([*STEPS, 1.0, 1.0])
    path = folder / "scenario.sumocfg"
    _save(path, "configuration", [(key, {"value": value}) for key, value in options.items()])
    return path
