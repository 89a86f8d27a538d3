"""The example of Han, Friesz and Yao: two junctions, seven links and 20 steps of 18 s.

The paper's figure is not in its text, and its inflows are not printed. Here links 1 and 2 meet at
the first junction, and 3 and 4 at the second. Traffic turns half and half, and inflows are
generated.
"""

import numpy as np

STEP, STEPS = 18, 20
_ENDS = ["w a", "n a", "m b", "a b", "a s", "b e", "b t"]
_JUNCTIONS = {"a": ("12", "45"), "b": ("34", "67")}


def two_junctions(seed: int, steps: int = STEPS, most: float = 3000) -> dict:
    """Each inflow is drawn anew for each step, evenly up to `most` veh/h."""
    rng = np.random.default_rng(seed)
    road = {"length": "0.3 mi", "speed_limit": "30 mph", "lanes": 2}
    return {
        "name": "Two junctions",
        "time": {"duration": STEP * steps},
        "links": {
            str(number): dict(zip(("from", "to"), ends.split(), strict=True)) | road
            for number, ends in enumerate(_ENDS, 1)
        },
        "connections": [
            {"from": source, "to": target, "signal": name, "group": source}
            for name, (sources, targets) in _JUNCTIONS.items()
            for source in sources
            for target in targets
        ],
        "signals": {
            name: {"stages": {source: {"green": [source]} for source in sources}}
            for name, (sources, _) in _JUNCTIONS.items()
        },
        "flows": {
            origin: {
                "origin": origin,
                "flow": {
                    f"{STEP * n} s": f"{rng.uniform(0, most):.0f} veh/h" for n in range(steps)
                },
            }
            for origin in "123"
        },
        "macro": {
            "free_speed": "30 mph",
            "capacity": "1500 veh/h",
            "jam_density": "200 veh/mi",
            "stop_line_capacity": "100%",
        },
    }
