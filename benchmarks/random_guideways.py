"""Overloaded guideways, for `random_networks`."""

from random import Random
from typing import Any

from random_streets import Document, half_hour, split

_POLICIES = (
    {"headway": 0.8},
    {"headway": 2},
    {"headway": 3},
    {"headway": 5},
    {"policy": "constant-spacing", "spacing": 25},
    {"policy": "constant-spacing", "spacing": 40},
    {"policy": "safety-factor"},
)


def _station(rng: Random, beside: str) -> Document:
    lanes = {key: rng.choice([25, 60, 150]) for key in ("arrival_lane", "egress_lane")}
    return {
        "beside": beside,
        "berths": rng.randint(1, 4),
        "storage": rng.choice([0, 2, 5, 10, 25, 40]),
        "dwell": rng.choice([0, 5, 20, 40]),
        "when_full": rng.choice(["back-up", "wave-off"]),
    } | rng.choice([lanes, lanes, {}])


def guideway(rng: Random) -> Document:
    """A ring with stations and chords, of any lengths, speeds, limits, policy and fleet.

    A chord may have a station of its own. Some rings have lines in and out, and some a closure.
    """
    links: dict[str, Any] = {}
    lengths = rng.choice([[20, 45], [20, 45, 120], [20, 45, 120, 400]])
    speeds = rng.choice([[7], [12], [7, 15], [4, 7, 15, 22]])

    def add(name: str, start: Any, end: Any) -> None:
        size = {"length": rng.choice(lengths), "speed_limit": f"{rng.choice(speeds)} m/s"}
        links[name] = {"from": f"n{start}", "to": f"n{end}"} | size

    count = 4 * rng.randint(2, 5)
    for n in range(count):
        add(f"ring-{n}", n, (n + 1) % count)
    stations = {f"s{n}": _station(rng, f"ring-{n}") for n in range(0, count, 4)}
    free = rng.sample([n for n in range(count) if n % 4 >= 2], count // 2)
    is_open = rng.random() < 0.3
    if is_open:
        add("entry", "-outside", free.pop())
        add("exit", free.pop(), "-beyond")
    for n in range(rng.randint(0, len(free) // 2)):
        start, end = free.pop(), free.pop()
        if rng.random() < 0.3:
            add(f"to-c{n}", start, f"-c{n}")
            add(f"by-c{n}", f"-c{n}", start := f"-past-c{n}")
            stations[f"c{n}"] = _station(rng, f"by-c{n}")
        add(f"chord-{n}", start, end)
    places = sum(each["berths"] + each["storage"] for each in stations.values())
    fleet = max(round(places * rng.choice([0.3, 0.5, 0.5, 0.8, 1])), 2)
    lap = sum(each["length"] / float(each["speed_limit"].split()[0]) for each in links.values())
    served = sum(each["berths"] / (each["dwell"] + 6) for each in stations.values())
    capacity = 3600 * min(served, fleet / (lap + 60), 0.25)
    pairs = [
        (origin, destination)
        for origin in [*stations, *["entry"] * is_open]
        for destination in [*stations, *["exit"] * is_open]
        # Parties who leave take their vehicles, and could strand the rest without a fleet.
        if origin != destination and (destination != "exit" or origin == "entry")
    ]
    pairs = rng.sample(pairs, rng.randint((len(pairs) + 1) // 2, len(pairs)))
    parts = split(rng, rng.uniform(1.3, 2.2) * capacity, len(pairs))
    flows = {
        f"{a}-{b}": {"origin": a, "destination": b, "flow": half_hour(max(flow, 1))}
        for (a, b), flow in zip(pairs, parts, strict=True)
    }
    closure = {"link": rng.choice(list(links)), "lanes": [0], "begin": 600, "duration": 400}
    limits = {"acceleration": rng.choice([1, 1.5, 2.5]), "jerk": rng.choice([2, 5])}
    return {
        "guideway": {"fleet": fleet, "stations": stations} | rng.choice(_POLICIES) | limits,
        "links": links,
        "flows": flows,
        "incidents": {"closure": closure} if rng.random() < 0.25 else {},
    }
