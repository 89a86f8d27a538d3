"""The capacities of netconvert's junctions, in SUMO and as Sliproad imports them.

One or more streams are always queued, beside a random stream that has priority over them. Both
programs run the same files, and the figure is the queued streams' arrivals after five minutes.
"""

import argparse
import math
import subprocess
import tempfile
import warnings
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import NamedTuple

import sliproad
from sumo_corridor import sumo_program

_ARMS = {"e": (1, 0), "n": (0, 1), "w": (-1, 0), "s": (0, -1)}
_REACH, _WARM_UP = 300, 300


class Case(NamedTuple):
    """Streams are named by the arms that they come from and go to."""

    junction: str
    """A type of node, or a roundabout."""
    queued: str
    priority: str = ""
    lanes: int = 1


CASES = {
    "through at a light": Case("traffic_light", "we"),
    "right at a light": Case("traffic_light", "ws"),
    "left at a light": Case("traffic_light", "wn"),
    "permitted left": Case("traffic_light", "wn", "ew"),
    "major left": Case("priority", "wn", "ew"),
    "minor right": Case("priority", "se", "we"),
    "minor through": Case("priority", "sn", "we ew"),
    "minor left": Case("priority", "sw", "we ew"),
    "right at a stop": Case("priority_stop", "se", "we"),
    "through at a stop": Case("priority_stop", "sn", "we ew"),
    "right before left": Case("right_before_left", "we", "sn"),
    "all-way stop, one arm": Case("allway_stop", "we"),
    "all-way stop, two arms": Case("allway_stop", "we sn"),
    "all-way stop, four arms": Case("allway_stop", "we sn ew ns"),
    "all-way stop, all turns": Case("allway_stop", "we wn ws sn sw se ew es en ns ne nw"),
    "roundabout": Case("roundabout", "sn", "we"),
    "two-lane roundabout": Case("roundabout", "sn", "we", 2),
}


def _call(program: str, arguments: str, folder: Path) -> None:
    command = [sumo_program(program), "-X", "never", *arguments.split()]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def _write(path: Path, root: str, tag: str, entries: list[dict]) -> None:
    top = ET.Element(root)
    for entry in entries:
        ET.SubElement(top, entry.pop("tag", tag), {k: str(v) for k, v in entry.items()})
    ET.ElementTree(top).write(path)


def _build(case: Case, folder: Path) -> None:
    ring, radius = case.junction == "roundabout", 12 + 6 * case.lanes
    nodes = [{"id": arm, "x": _REACH * x, "y": _REACH * y} for arm, (x, y) in _ARMS.items()]
    nodes += [] if ring else [{"id": "c", "x": 0, "y": 0, "type": case.junction}]
    edges = []
    for number, (arm, (x, y)) in enumerate(_ARMS.items()):
        inner = f"c{arm}" if ring else "c"
        road = {"numLanes": case.lanes, "speed": 13.89, "priority": 1 + (arm in "we")}
        edges.append({"id": f"from-{arm}", "from": arm, "to": inner} | road)
        edges.append({"id": f"to-{arm}", "from": inner, "to": arm} | road)
        if ring:
            nodes.append({"id": inner, "x": radius * x, "y": radius * y})
            angles = [math.pi / 2 * (number + n / 8) for n in range(9)]
            shape = " ".join(f"{radius * math.cos(a)},{radius * math.sin(a)}" for a in angles)
            arc = {"id": f"ring-{arm}", "from": inner, "to": f"c{'nwse'[number]}", "shape": shape}
            edges.append(arc | road | {"speed": 8.33, "priority": 3, "spreadType": "center"})
    _write(folder / "n.nod.xml", "nodes", "node", nodes)
    _write(folder / "n.edg.xml", "edges", "edge", edges)
    _call("netconvert", "-n n.nod.xml -e n.edg.xml -o n.net.xml --no-turnarounds", folder)


def capacities(
    case: Case, flow: float, step: float = 1, seed: int = 1, minutes: float = 60, **vtype: object
) -> tuple[float, float]:
    """SUMO's and ours, in veh/h. `flow` is that of the priority streams together."""
    end, queued, priority = _WARM_UP + 60 * minutes, case.queued.split(), case.priority.split()
    each = 2400 * case.lanes * len({way[0] for way in queued}) / len(queued)
    rates = dict.fromkeys(queued, each) | {way: flow / len(priority) for way in priority if flow}
    common = {"end": end, "type": "car", "departSpeed": "max", "departLane": "free"}
    flows = [
        {"id": way, "from": f"from-{way[0]}", "to": f"to-{way[1]}", "period": f"exp({rate / 3600})"}
        | common
        for way, rate in rates.items()
    ]
    options = {"net-file": "n.net.xml", "route-files": "r.rou.xml", "end": end, "step-length": step}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _build(case, folder)
        _write(
            folder / "r.rou.xml", "routes", "flow", [{"tag": "vType", "id": "car"} | vtype, *flows]
        )
        settings = [{"tag": key, "value": value} for key, value in options.items()]
        _write(folder / "s.sumocfg", "configuration", "", settings)
        run = f"-c s.sumocfg --seed {seed} --tripinfo-output t.xml --time-to-teleport -1"
        _call("sumo", f"{run} --max-depart-delay 30", folder)
        theirs = sum(
            trip.attrib["id"][:2] in queued and float(trip.attrib["arrival"]) > _WARM_UP
            for trip in ET.parse(folder / "t.xml").iter("tripinfo")
        )
        trips = sliproad.run(folder / "s.sumocfg", seed=seed).trips
    origins = [f"from-{way[0]}" for way in queued]
    ours = (trips["origin"].isin(origins) & (trips["arrived_s"] > _WARM_UP)).sum()
    return theirs * 60 / minutes, ours * 60 / minutes


def main() -> None:
    """Print SUMO's figure and ours for every case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--step", type=float, default=1.0)
    parser.add_argument("--seed", type=int, default=1001)
    asked = parser.parse_args()
    warnings.simplefilter("ignore", sliproad.SliproadWarning)  # overloading is the point
    for name, case in CASES.items():
        for flow in (0, 300, 600, 900) if case.priority else (0,):
            theirs, ours = capacities(case, flow, asked.step, asked.seed)
            print(f"{name:<26}{flow:4} veh/h: {ours:5.0f} of {theirs:4.0f}{ours / theirs:6.2f}")


if __name__ == "__main__":
    main()
