"""Networks from the papers, and a grid, as scenarios with stated times and capacities."""

import numpy as np

AMPLE = 10_000 * 16


def network(links, flows, **more):
    """`links` maps a name to its two nodes, its time in seconds and its capacity in veh/h."""
    drawn, own = {}, {}
    for name, (start, end, time, capacity) in links.items():
        lanes = -(-capacity // 10_000)
        length = f"{max(25 * time, 0.01)} m"
        drawn[name] = {"from": start, "to": end, "length": length, "lanes": lanes}
        drawn[name]["speed_limit"] = "25 m/s"
        own[name] = {"capacity": f"{capacity / lanes} veh/h", "free_speed": "25 m/s"}
        own[name]["jam_density"] = f"{capacity / lanes / 15} veh/km"
    macro = {"merge_capacity": "100%", "links": own}
    joins = [
        {"from": a, "to": b, "from_lane": lane, "to_lane": lane % drawn[b]["lanes"]}
        for a in drawn
        for b in drawn
        if drawn[a]["to"] == drawn[b]["from"] and drawn[a]["from"] != drawn[b]["to"]
        for lane in range(drawn[a]["lanes"])
    ]
    return {"links": drawn, "connections": joins, "macro": macro, "flows": flows} | more


def flow(origin, destination, rate, begin, end):
    times = {"begin": f"{begin} s", "end": f"{end} s"}
    return {"origin": origin, "destination": destination, "flow": f"{rate} veh/h"} | times


SHEN = {
    "I": [(12, 1500)],
    "II": [(6, 2000), (6, 1500)],
    "III": [(4.8, 2000), (3.6, 1800), (3.6, 1500)],
}


def shen(case):
    """Example I of Shen, Nie and Zhang: 60 minutes with no bottleneck, or 12 with some."""
    links = {"in": ("o", "n0", 0, AMPLE), "long": ("n0", "d", 3600, AMPLE)}
    for n, (minutes, capacity) in enumerate(SHEN[case]):
        end = "d" if n + 1 == len(SHEN[case]) else f"n{n + 1}"
        links[f"short{n}"] = (f"n{n}", end, 60 * minutes, capacity)
    links["out"] = ("d", "z", 0, AMPLE)
    return network(links, {"all": flow("in", "out", 3000, 0, 3600)})


def ghali(held_back=0, bypass=None):
    """Figure 5.2 of Ghali's thesis: three streams and two bottlenecks of 10 vehicles a second."""
    links = {"b1": ("1", "2", 0, 36_000), "on": ("2", "3", 0, AMPLE), "b2": ("3", "4", 0, 36_000)}
    ends = {"o1": ("O1", "1"), "o2": ("O2", "fork"), "o3": ("O3", "3"), "to1": ("fork", "1")}
    ends |= {"from2": ("2", "join"), "d2": ("join", "D2"), "d": ("4", "D")}
    links |= {name: (*nodes, 0, AMPLE) for name, nodes in ends.items()}
    links |= {"bypass": ("fork", "join", bypass, AMPLE)} if bypass else {}
    flows = {
        "1": flow("o1", "d", 36_000, 0, 60),
        "2": flow("o2", "d2", 36_000, held_back, held_back + 60),
        "3": flow("o3", "d", 36_000, 60, 120),
    }
    return network(links, flows)


def grid(seed):
    """Four by four junctions, with two-way streets of random times and capacities."""
    random, links, flows = np.random.default_rng(seed), {}, {}
    for a in range(16):
        for b in range(16):
            if abs(a - b) == 4 or (abs(a - b) == 1 and a // 4 == b // 4):
                time, capacity = random.integers(40, 90), int(random.integers(600, 1500))
                links[f"{a}-{b}"] = (str(a), str(b), time, capacity)
    for a, b in ((0, 15), (15, 0), (3, 12), (12, 3), (1, 14), (7, 8)):
        links |= {f"in{a}": (f"o{a}", str(a), 10, AMPLE), f"out{b}": (str(b), f"d{b}", 10, AMPLE)}
        flows[f"{a}"] = flow(f"in{a}", f"out{b}", random.integers(500, 1100), 0, 1800)
    return network(links, flows)
