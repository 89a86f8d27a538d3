"""I-210 eastbound from station 5 to 23, rebuilt from its SUMO network for calibration.

The main line keeps its links, lanes and connections. The HOV lane is left out, as the mainline
stations do not count it, so what traffic it trades with the other lanes is left to the ramps. Each
ramp becomes one link without a meter, since the counts are of the traffic that the meters let
through. The first link is lengthened, so that drivers can sort themselves for the first exits.
Drivers are Sliproad's defaults, and detectors are named as in the data.

The demand is a flat guess. The authors' own flows were estimated from all the stations, so a fit
that started from them would have seen those that it holds out.
"""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import pandas as pd

import sliproad

FIRST, LAST = 25, 71
RAMP, LEAD_IN = 400.0, 1500.0
# Ramps without loops in the network, by their last link, and the rows of the data that count them.
UNMARKED = {"S48_O": "Onramp 11", "S66_O": "Onramp 17"}


def rebuild(data: Path) -> dict[str, Any]:
    """The scenario, from the shared `data` folder."""
    whole = sliproad.load(data / "sumo/i210/I210.sumocfg.xml")
    main = [f"S{number}_M" for number in range(FIRST, LAST + 1)]
    joins = whole.connections or []
    with_hov = {j.from_link for j in joins if j.to_link.endswith("_H")}
    lanes = {name: len(whole.links[name].lanes) - (name in with_hov) for name in main}
    inside = defaultdict(float, {j.from_link: j.length for j in joins if j.to_link in main})
    links, connections, detectors, chainage = {}, [], {}, 0.0
    for name in main:
        link = whole.links[name]
        length = round((link.length or 0.0) + inside[name], 1)
        length += LEAD_IN * (name == main[0])
        links[name] = _link(link, length, lanes[name]) | {"chainage": round(chainage, 1)}
        chainage += length
    ramps: dict[str, str] = {}
    for join in joins:
        ends = [join.from_link, join.to_link]
        outside = [name for name in ends if name not in main]
        if len(outside) == 2 or (outside and not re.search("_[OF]", outside[0])):
            continue
        if any(
            n >= lanes.get(e, 99) for e, n in zip(ends, (join.from_lane, join.to_lane), strict=True)
        ):
            continue
        for name in outside:
            ramps[name] = ends[ends.index(name)] = re.sub(r"_\d+$", "", name)
            links[ramps[name]] = _link(whole.links[name], RAMP, len(whole.links[name].lanes))
        connections.append(
            {"from": ends[0], "from_lane": join.from_lane, "to": ends[1], "to_lane": join.to_lane}
        )
    for station in pd.read_csv(data / "i210-detectors/mainline_positions.csv").itertuples():
        loop = whole.detectors[f"E1_M{station.row.split()[1]}_0"]
        count = lanes[station.edge]
        detectors[station.row] = {
            "link": station.edge,
            "position": loop.position + LEAD_IN * (station.edge == main[0]),
            "lanes": list(range(count - station.lanes, count)),
        }
    counted = dict(UNMARKED)
    for name, loop in whole.detectors.items():
        if found := re.fullmatch(r"E1_(?:O(\d+)_exit|F(\d+))_0", name):
            row = f"Onramp {found[1]}" if found[1] else f"Offramp {found[2]}"
            counted[re.sub(r"_\d+$", "", loop.link)] = row
    detectors |= {row: {"link": ramp, "position": RAMP / 2} for ramp, row in counted.items()}
    used = {link[end] for link in links.values() for end in ("from", "to")}
    return {
        "name": "I-210 eastbound",
        "time": {"start": "13:00", "end": "20:00", "warm_up": "1 h"},
        "nodes": {name: whole.nodes[name].model_dump(include={"x", "y"}) for name in sorted(used)},
        "links": links,
        "connections": _with_lanes_that_end(connections, main),
        "detectors": detectors,
        "vehicle_types": {"car": {"kerb_bias": 0}},
        "mixes": {"default": {"car": "95%", "truck": "5%"}},
        "flows": {
            name: {"origin": name, "flow": f"{flow} veh/h", "arrivals": "regular"}
            for name, flow in ({main[0]: 7000} | {r: 500 for r in links if r[-1] == "O"}).items()
        },
        "turns": {j["from"]: {j["to"]: "8%"} for j in connections if j["to"][-1] == "F"},
    }


def _link(link: Any, length: float, lanes: int) -> dict[str, Any]:
    ends = {"from": link.from_node, "to": link.to_node}
    return ends | {"length": length, "lanes": lanes, "speed_limit": f"{link.speed_limit} m/s"}


def _with_lanes_that_end(connections: list[dict[str, Any]], main: list[str]) -> list[Any]:
    """Where the network zips an acceleration lane into the next, that lane simply ends."""
    kept = {}
    for join in sorted(connections, key=lambda join: join["from_lane"]):
        side = join["from"] if join["from"] in main else (join["from"], join["from_lane"])
        kept[side, join["to"], join["to_lane"]] = join
    return list(kept.values())
