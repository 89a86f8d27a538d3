"""Generated scenarios that are meant to be awkward: short links, mixed laws, too much traffic."""

import numpy as np

from support import LAWS


def _pick(rng, *options):
    return options[rng.integers(len(options))]


def _fleet(rng):
    types = {
        name: {
            "like": like,
            "law": _pick(rng, *LAWS),
            "time_gap": {"mean": rng.uniform(0.7, 2), "sd": 0.1},
            "min_gap": _pick(rng, 0, 0.5, 2, 3),
            "deceleration": rng.uniform(1.5, 4),
            "emergency_deceleration": rng.uniform(4, 10),
            "cooperation": _pick(rng, 0, 0.8, 1),
        }
        for name, like in [("one", "car"), ("two", "car"), ("long", "truck")]
    }
    return {"vehicle_types": types, "mixes": {"default": {"one": 0.4, "two": 0.4, "long": 0.2}}}


def _flow(rng, most):
    return {"0": f"{rng.uniform(0.1, 1) * most:.0f} veh/h", "240": "0 veh/h"}


def random_corridor(seed):
    """Ramps, weaves, lane drops, zippers and limits. Demand ends after four minutes."""
    rng = np.random.default_rng(seed)
    lanes = int(rng.integers(1, 5))
    corridor = {"lanes": lanes, "speed_limit": f"{rng.uniform(50, 140):.0f} km/h"}
    corridor |= {"flow": _flow(rng, 2600 * lanes), "on_ramps": {}, "off_ramps": {}, "segments": {}}
    at = 0.0
    for n in range(rng.integers(1, 6)):
        at += _pick(rng, 3, 30, 150, 500)
        length = _pick(rng, 0, 8, 40, 120, 250)
        kind = _pick(rng, "on", "on", "off", "segment")
        if kind == "on":
            ramp = {"at": at, "acceleration_lane": length, "flow": _flow(rng, 1800)}
            corridor["on_ramps"][f"on{n}"] = ramp | {"meter": _pick(rng, False, True)}
        if kind == "off" or (kind == "on" and length >= 40 and rng.random() < 0.4):
            ramp = {"at": at + length, "deceleration_lane": length, "share": rng.uniform(0, 0.5)}
            corridor["off_ramps"][f"off{n}"] = ramp
        if kind == "segment":
            corridor["segments"][f"part{n}"] = {
                "from": at,
                "to": at + length + 20,
                "lanes": int(rng.integers(1, 5)),
                "speed_limit": f"{rng.uniform(30, 120):.0f} km/h",
                "side": _pick(rng, "kerb", "median"),
                "merge": _pick(rng, "change", "zipper"),
            }
            at += 20
        at += length
    meters = {
        name: {"type": "fixed-rate", "meter": name, "rate": f"{rng.uniform(300, 2000):.0f} veh/h"}
        for name, ramp in corridor["on_ramps"].items()
        if ramp["meter"]
    }
    return {
        "time": {"step": _pick(rng, 0.2, 0.5, 0.5, 1)},
        "corridor": corridor | {"length": at + 200, "detector_spacing": 100},
        "controllers": meters,
        **_fleet(rng),
    }


def random_network(seed):
    """Rows of links, each joined at random to the next row, with lights and paths in junctions."""
    rng = np.random.default_rng(seed)
    links, connections, signals, rows = {}, [], {}, []
    for row in range(rng.integers(2, 6)):
        rows.append([f"r{row}.{n}" for n in range(rng.integers(1, 4))])
        for name in rows[-1]:
            links[name] = {
                "from": f"n{row}",
                "to": f"n{row + 1}",
                "lanes": int(rng.integers(1, 4)),
                "length": _pick(rng, 0.1, 4, 25, 90, 300) if row else _pick(rng, 60, 300),
                "speed_limit": f"{rng.uniform(25, 120):.0f} km/h",
            }
        phases = [
            (rng.uniform(3, 30), "Gr"),
            (_pick(rng, 0.1, 3), "yr"),
            (rng.uniform(3, 30), "rG"),
        ]
        signals[f"s{row}"] = {"phases": [{"duration": d, "state": s} for d, s in phases]}
        lit = rng.random() < 0.4
        for source in rows[-2] if row else []:
            for target in rows[-1]:
                for lane in range(links[source]["lanes"]):
                    if lane == 0 or rng.random() < 0.6:
                        way = {"from": source, "to": target, "from_lane": lane}
                        way["to_lane"] = int(rng.integers(links[target]["lanes"]))
                        way |= {"length": _pick(rng, 0, 0, 3, 20), "give_way": rng.random() < 0.3}
                        light = {"signal": f"s{row}", "signal_index": int(rng.integers(2))}
                        connections.append(way | light if lit else way)
    flows = {
        name: {
            "origin": name,
            "flow": _flow(rng, 1500),
            "entry_lane": _pick(rng, "free", "best", "random", "kerb"),
            "entry_position": _pick(rng, 0, "random"),
            "entry_speed": _pick(rng, "traffic", "desired", "0 m/s", "15 m/s"),
        }
        for name in [*rows[0], _pick(rng, *rows[1])]
    }
    return {
        "time": {"step": _pick(rng, 0.2, 0.5, 1)},
        **{"links": links, "connections": connections, "signals": signals, "flows": flows},
        **_fleet(rng),
    }


def random_grid(seed, size=4):
    """Two-way streets with a bus street, a sign and closures. Demand ends after six minutes."""
    rng = np.random.default_rng(seed)
    xs, ys = (np.cumsum([_pick(rng, 60, 120, 300) for _ in range(size + 2)]) for _ in "xy")
    inner = [(i, j) for i in range(1, size + 1) for j in range(1, size + 1)]
    nodes, links, entries, exits, streets = {}, {}, [], [], []
    for i, j in inner:
        for there in [(i + 1, j), (i - 1, j), (i, j + 1), (i, j - 1)]:
            for a, b in [((i, j), there), (there, (i, j))]:
                ends = ["n{}{}".format(*at) for at in (a, b)]
                for name, at in zip(ends, (a, b), strict=True):
                    nodes[name] = {"x": xs[at[0]], "y": ys[at[1]], "radius": 12 * (at in inner)}
                if (name := "-".join(ends)) not in links:
                    limit = f"{_pick(rng, 30, 50, 70)} km/h"
                    links[name] = {"from": ends[0], "to": ends[1], "speed_limit": limit}
                    links[name]["lanes"] = _pick(rng, 1, 1, 2, 3)
                    (exits if b not in inner else streets if a in inner else entries).append(name)
    links[streets.pop(rng.integers(len(streets)))]["lanes"] = [{"allow": ["bus"]}]
    incidents = {
        f"on-{name}": {
            "link": name,
            "lanes": list(range(_pick(rng, 1, links[name]["lanes"]))),
            "from": _pick(rng, 0, 20),
            "begin": rng.uniform(30, 200),
            "duration": rng.uniform(60, 300),
        }
        for name in rng.choice(streets, 4, replace=False).tolist()
    }
    flows = {
        f"flow{n}": {
            "origin": _pick(rng, *entries),
            "destination": _pick(rng, *exits),
            "via": [_pick(rng, *streets)] * (n % 5 == 0),
            "routing": _pick(rng, "free-flow", "current"),
            "flow": {"0": f"{rng.uniform(20, 160):.0f} veh/h", "360": "0 veh/h"},
        }
        for n in range(24)
    }
    return {
        "time": {"step": _pick(rng, 0.2, 0.5, 0.5, 1)},
        **{"nodes": nodes, "links": links, "flows": flows, "incidents": incidents},
        "diversions": {"sign": {"link": flows["flow1"]["origin"], "via": [_pick(rng, *streets)]}},
        **_fleet(rng),
    }
