"""Overloaded junctions, streets and roundabouts in Sliproad's own format, for `random_networks`."""

import math
from itertools import accumulate
from random import Random
from typing import Any

Document = dict[str, Any]

LOADED = 1800
"""The second at which demand ends."""
STEPS = (0.25, 0.5, 0.5, 1.0, 1.0)
CONTROLS = ("signal", "give-way", "stop", "all-way-stop", "priority-to-right")
_LANE_WIDTH = 3.2
_LANE_FLOW = {"signal": 650, "give-way": 650, "stop": 650, "roundabout": 750}
"""About what an entry lane passes, in veh/h. With other controls it is 450."""


def half_hour(flow: float) -> Document:
    """A profile of so many vehicles an hour, and then none."""
    return {"0": f"{flow:.0f} veh/h", str(LOADED): "0 veh/h"}


def overload(rng: Random, control: str, lanes: int) -> float:
    """For one entry, in veh/h. Further lanes add less, since they share the junction."""
    return rng.uniform(1.2, 1.9) * _LANE_FLOW.get(control, 450) * lanes**0.6


def split(rng: Random, total: float, parts: int) -> list[float]:
    """Uneven parts, so that any turn may be the heavy one."""
    weights = [0.1 + rng.expovariate(1) for _ in range(parts)]
    return [total * weight / sum(weights) for weight in weights]


def bearings(rng: Random, arms: int) -> list[float]:
    """Anticlockwise in radians: evenly spread, or at odd angles of 45° or more."""
    least = math.pi / 4
    odd = [least + part for part in split(rng, math.tau - arms * least, arms)]
    return list(accumulate(rng.choice([odd, odd, [math.tau / arms] * arms])))


def point(distance: float, bearing: float) -> Document:
    """A node's `x` and `y`."""
    x, y = distance * math.cos(bearing), distance * math.sin(bearing)
    return {"x": round(x, 2), "y": round(y, 2)}


def arc(radius: float, start: float, end: float) -> list[list[float]]:
    """Points from one bearing to another."""
    return [list(point(radius, start + (end - start) * n / 8).values()) for n in range(9)]


def heavy_shares(rng: Random) -> tuple[float, float]:
    """Of lorries and of buses."""
    return rng.choice([0, 0.05, 0.2]), rng.choice([0, 0.03, 0.1])


def _common(rng: Random) -> Document:
    lorries, buses = heavy_shares(rng)
    return {
        "drive_on": rng.choice(["right", "right", "left"]),
        "time": {"step": rng.choice(STEPS)},
        "mixes": {"default": {"car": 1 - lorries - buses, "truck": lorries, "bus": buses}},
    }


def _link(start: str, end: str, lanes: int, speed: int) -> Document:
    return {"from": start, "to": end, "lanes": lanes, "speed_limit": f"{speed} km/h"}


def _way(start: str, lane: int, end: str, to_lane: int) -> Document:
    return {"from": start, "from_lane": lane, "to": end, "to_lane": to_lane}


def _flows(rng: Random, control: str, lanes: list[int], u_turns: bool = False) -> Document:
    flows = {}
    for arm, count in enumerate(lanes):
        exits = [other for other in range(len(lanes)) if other != arm or u_turns]
        parts = split(rng, overload(rng, control, count), len(exits))
        for other, flow in zip(exits, parts, strict=True):
            ends = {"origin": f"in-{arm}", "destination": f"out-{other}"}
            flows[f"{arm}-{other}"] = ends | {"flow": half_hour(flow)}
    return flows


def junction(rng: Random) -> Document:
    """Three to five arms of one to three lanes, with pockets, under any control."""
    document, arms, control = _common(rng), rng.choice([3, 4, 4, 5]), rng.choice(CONTROLS)
    angles, hand = bearings(rng, arms), 1 if document["drive_on"] == "right" else -1
    most, speed = rng.randint(1, 3), rng.choice([30, 50, 50, 70])
    lanes = [rng.choice([most, rng.randint(1, most)]) for _ in angles]
    pockets = [(rng.random() < 0.15, rng.random() < 0.35) for _ in angles]
    widest = _LANE_WIDTH * max(n + sum(extra) for n, extra in zip(lanes, pockets, strict=True))
    sharpest = min((angles[n] - angles[n - 1]) % math.tau for n in range(arms))
    radius = round(widest / math.tan(min(sharpest, math.pi / 2) / 2) + rng.uniform(2, 7), 1)
    priority = "right" if control == "priority-to-right" else "first"
    nodes, links, ways = {"x": {"x": 0, "y": 0, "radius": radius, "priority": priority}}, {}, []
    facing = [min(range(arms), key=lambda n: math.cos(angles[n] - angle)) for angle in angles]
    for arm, (angle, (near, far)) in enumerate(zip(angles, pockets, strict=True)):
        pocket, line = rng.choice([15, 30, 60]) * (near or far), f"in-{arm}"
        nodes[f"end-{arm}"] = point(radius + pocket + rng.choice([50, 90, 140]), hand * angle)
        links[f"out-{arm}"] = _link("x", f"end-{arm}", lanes[arm], speed)
        links[line] = _link(f"end-{arm}", f"flare-{arm}" if pocket else "x", lanes[arm], speed)
        if pocket:
            nodes[f"flare-{arm}"], line = point(radius + pocket, hand * angle), f"line-{arm}"
            links[line] = _link(f"flare-{arm}", "x", lanes[arm] + near + far, speed)
            for lane in range(lanes[arm] + near + far):
                ways.append(_way(f"in-{arm}", min(max(lane - near, 0), lanes[arm] - 1), line, lane))
        for other, lane, to_lane in _turns(arm, facing[arm], lanes, near, far):
            rule = _rule(control, arm in (0, facing[0]), f"{arm}-{other}")
            ways.append(_way(line, lane, f"out-{other}", to_lane) | rule)
    if control == "signal":
        document["signals"] = {"x": {"stages": (stages := _stages(rng, facing))}}
        document["signals"]["x"]["greens"] = {name: rng.randint(10, 40) for name in stages}
    network = {"nodes": nodes, "links": links, "connections": ways}
    return document | network | {"flows": _flows(rng, control, lanes)}


def _turns(arm: int, ahead: int, lanes: list[int], near: bool, far: bool) -> list[tuple[int, ...]]:
    """Each path's exit, lane and exit lane. Every lane has one, and no two cross."""
    exits = [(arm + n) % len(lanes) for n in range(1, len(lanes))]
    before, beyond = exits[: exits.index(ahead)], exits[exits.index(ahead) + 1 :]
    first, last = int(near and bool(before)), lanes[arm] + near + far - 1
    through = range(first, last + 1 - (far and bool(beyond)))
    return [
        *((other, 0, 0) for other in before),
        *((ahead, lane, min(lane - first, lanes[ahead] - 1)) for lane in through),
        *((other, last, lanes[other] - 1) for other in beyond),
    ]


def _rule(control: str, major: bool, group: str) -> Document:
    if control == "signal":
        return {"signal": "x", "group": group}
    if control == "all-way-stop" or (control == "stop" and not major):
        return {"stop": True}
    return {"give_way": control == "give-way" and not major}


def _stages(rng: Random, facing: list[int]) -> Document:
    """Arms that face each other mostly share a stage, in which far turns are permitted."""
    arms, stages, shared = len(facing), {}, rng.random() < 0.8
    for arm, ahead in enumerate(facing):
        paired = shared and facing[ahead] == arm
        name = f"stage-{min(arm, ahead) if paired else arm}"
        stage = stages.setdefault(name, {"green": [], "permitted": []})
        for n in range(1, arms):
            opposed = paired and n > (ahead - arm) % arms
            stage["permitted" if opposed else "green"].append(f"{arm}-{(arm + n) % arms}")
    return stages


def _crossing(
    rng: Random, control: str, lanes: int, sides: list[str], pocket: int, far: str
) -> Document:
    """A junction of the shorthand. `sides` are the side roads' approaches, and `far` is the turn
    across oncoming traffic."""
    north, south = "southbound" in sides, "northbound" in sides
    turns = {
        "eastbound": {"left": north, "through": True, "right": south},
        "westbound": {"left": south, "through": True, "right": north},
        "northbound": {"left": True, "through": north, "right": True},
        "southbound": {"left": True, "through": south, "right": True},
    }
    table: Document = {"control": control}
    for bound in ("eastbound", "westbound", *sides):
        made = [turn for turn, possible in turns[bound].items() if possible]
        own = rng.randint(1, min(lanes, 2)) if bound in sides else lanes
        flows = split(rng, overload(rng, control, own), len(made))
        table[bound] = dict(zip(made, map(half_hour, flows), strict=True))
        if bound in sides:
            table[bound] |= {"lanes": own, "length": rng.choice([90, 140])}
        for turn in made:
            room = 30 if bound in sides else pocket
            chance = {far: 0.4, "through": 0}.get(turn, 0.15)
            if control != "roundabout" and room and rng.random() < chance:
                table[bound][f"{turn}_pocket"] = room
    if control == "signal":
        for key, bounds in (("main_turns", ["eastbound", "westbound"]), ("side_turns", sides)):
            own_lanes = all(f"{far}_pocket" in table[b] for b in bounds if turns[b][far])
            protected = ["protected", "protected-permitted"] * 2 * own_lanes
            table[key] = rng.choice(["permitted"] * 3 + ["split", *protected])
    if control == "roundabout":
        table["diameter"] = rng.choice([26, 32, 45] if lanes == 1 else [40, 50, 60])
    return table


def _street(rng: Random, controls: list[str], lanes: int) -> Document:
    document, junctions, stops, at = _common(rng), {}, {}, 0.0
    far = "left" if document["drive_on"] == "right" else "right"
    gaps = [110, *(rng.choice([22, 22, 35, 60, 120]) for _ in controls[1:]), 110]
    for n, control in enumerate(controls):
        # Ts on alternate sides make a stagger.
        sides = rng.choice([["northbound", "southbound"], [["northbound", "southbound"][n % 2]]])
        table = _crossing(rng, control, lanes, sides, 25 * (min(gaps[n : n + 2]) >= 60), far)
        wide = max(table[side]["lanes"] + 1.5 * ("pocket" in str(table[side])) for side in sides)
        reach = 6 + table.get("diameter", 2 * _LANE_WIDTH * wide) / 2
        junctions[f"j{n}"] = table | {"at": at + gaps[n] + reach}
        if gaps[n] >= 25 and rng.random() < 0.4:
            stops[f"s{n}"] = {"at": at + gaps[n] / 2, "dwell": rng.choice([10, 30]), "length": 12}
        at += gaps[n] + 2 * reach
    rings = [table for table in junctions.values() if table["control"] == "roundabout"]
    for table in rings:  # a wide street narrows for them if the first is of 60 m
        table["circulating_lanes"] = 2 if lanes > 1 and rings[0]["diameter"] < 60 else 1
    corridor = {
        "length": at + gaps[-1],
        "lanes": lanes,
        "speed_limit": f"{rng.choice([30, 50, 50, 60])} km/h",
        "balance": rng.choice(["shares", "shares", "mid-block"]),
        "junctions": junctions,
        "stops": stops,
        "bus_lines": {"bus": {"headway": rng.choice([90, 300]), "end": LOADED}} if stops else {},
    }
    return document | {"corridor": corridor}


def street(rng: Random) -> Document:
    """One to four junctions in the shorthand, some close or staggered, with bus stops."""
    kinds = [*CONTROLS, "signal", "signal", "give-way", "roundabout"]
    return _street(rng, rng.choices(kinds, k=rng.randint(1, 4)), rng.choice([1, 1, 2, 2, 3]))


def roundabout(rng: Random) -> Document:
    """One or two in the shorthand, on a street of one or two lanes."""
    return _street(rng, ["roundabout"] * rng.choice([1, 1, 2]), rng.randint(1, 2))


def ring(rng: Random) -> Document:
    """A roundabout of one or two lanes, built of links whose entries give way."""
    document, arms, wide = _common(rng), rng.choice([3, 4, 4, 5]), rng.randint(1, 2)
    angles, hand = bearings(rng, arms), 1 if document["drive_on"] == "right" else -1
    angles.append(angles[0] + math.tau)
    mouth = 3 + _LANE_WIDTH * wide
    sharpest = min(angles[n + 1] - angles[n] for n in range(arms))
    radius = max((2 * mouth + rng.choice([3, 8, 20])) / sharpest, 11)
    lanes = [rng.choice([wide, wide, 1]) for _ in range(arms)]
    nodes, links, ways, inner_exits = {}, {}, [], rng.random() < 0.5
    for arm in range(arms):
        here, onward, before = f"x{arm}", f"ring-{arm}", f"ring-{(arm - 1) % arms}"
        nodes[here] = point(radius, hand * angles[arm]) | {"radius": mouth}
        nodes[f"end-{arm}"] = point(radius + rng.choice([60, 100, 150]), hand * angles[arm])
        links[f"in-{arm}"] = _link(f"end-{arm}", here, lanes[arm], 50)
        links[f"out-{arm}"] = _link(here, f"end-{arm}", lanes[arm], 50)
        ends = angles[arm] + mouth / radius, angles[arm + 1] - mouth / radius
        shape = arc(radius - _LANE_WIDTH * wide / 2, hand * ends[0], hand * ends[1])
        links[onward] = _link(here, f"x{(arm + 1) % arms}", wide, 30) | {"shape": shape}
        for lane in range(wide):
            ways.append(_way(before, lane, onward, lane))
            ways.append(_way(f"in-{arm}", min(lane, lanes[arm] - 1), onward, lane))
            ways[-1]["give_way"] = True
            if lane == 0 or (inner_exits and lane < lanes[arm]):
                ways.append(_way(before, lane, f"out-{arm}", lane))
    flows = _flows(rng, "roundabout", lanes, u_turns=rng.random() < 0.3)
    return document | {"nodes": nodes, "links": links, "connections": ways, "flows": flows}
