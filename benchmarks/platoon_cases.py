"""The platoons of Hoogendoorn, Ossen and Schreuder (2007) and of Liu and Dion (2007).

Their figures are printed beside ours.
"""

import numpy as np
import pandas as pd

import sliproad

# Table 2: reaction time, alphas, betas, s0 and T. Table 5: mean growth.
_HELLY = {
    "GH-1-0": (1.01, [0.79], [0], 8.69, 2.16, 1.019),
    "GH-2-0": (1.16, [0.47, 0.16], [0], 8.70, 2.44, 1.018),
    "GH-1-1": (0.94, [0.58], [0.09], 8.78, 2.43, 0.982),
    "GH-2-1": (1.06, [0.30, 0.14], [0.06], 8.82, 2.26, 0.979),
    "GH-3-1": (1.15, [0.29, 0.08, 0.05], [0.06], 8.80, 2.35, 0.977),
    "GH-1-2": (0.96, [0.41], [0.07, 0.03], 8.89, 2.42, 0.984),
    "GH-1-3": (0.97, [0.41], [0.06, 0.03, 0.01], 8.87, 2.40, 0.984),
    "GH-2-2": (1.09, [0.29, 0.12], [0.06, 0.02], 8.86, 2.37, 0.981),
}
_LENZ = {
    "Bando": (0.76, 26.23, 0.66, 0.0, 7.95, 1.031),
    "Lenz": (0.79, 28.13, 0.36, 0.30, 5.19, 1.017),
}
MEAN_GROWTH = {name: row[-1] for name, row in (_HELLY | _LENZ).items()}
SETTLING = {
    **{(tenths / 10, 1): time for tenths, time in enumerate((331, 438, 555, 684, 880, 1040))},
    **{(0.3, leaders): time for leaders, time in enumerate((136, 142, 146, 149), 2)},
}
"""By delay and leaders."""


def stability_of(name: str) -> dict:
    """For one of the ten laws, without limits to acceleration, as in the paper."""
    car = {"length": 4.5, "speed_factor": 1, "acceleration": 50, "deceleration": 50}
    if name in _HELLY:
        reaction, alphas, betas, spacing, time_gap, _ = _HELLY[name]
        own = {f"alpha{n}": value for n, value in enumerate(alphas, 1)}
        own |= {f"beta{n}": value for n, value in enumerate(betas, 1)}
        car |= {"law": "helly", "min_gap": spacing - 4.5, "time_gap": time_gap}
    else:
        reaction, *values, _ = _LENZ[name]
        own = dict(zip(("top_speed", "kappa1", "kappa2", "gamma"), values, strict=True))
        car["law"] = "lenz"
    car |= {"reaction_time": reaction, "parameters": own, "emergency_deceleration": 50}
    road = {"length": "1 km", "lanes": 1, "speed_limit": "30 m/s", "flow": "600 veh/h"}
    scenario = {
        "time": {"step": 0.05, "duration": 60},
        "corridor": road,
        "vehicle_types": {"car": car},
    }
    return sliproad.analyse_stability(scenario, speed="15 m/s", drop="5 m/s").summary["types"][
        "car"
    ]


def _cruising(delay: float, leaders: int, trips: dict, road: dict, duration: float) -> dict:
    car = {"law": "acc" if leaders == 1 else "cacc", "leaders": leaders, "information_delay": delay}
    car |= {"length": 6, "acceleration": 0.8, "emergency_deceleration": 5}
    return {
        "time": {"duration": duration, "step": 0.1},
        "links": {"road": {"from": "a", "speed_limit": "30 m/s"} | road},
        "vehicle_types": {"car": car},
        "safety": {"layer": False},
        "trips": trips,
    }


def ring(delay: float, leaders: int = 1, duration: float = 1500) -> tuple[float, float]:
    """Forty cars start from a queue on 1,000 m: their last speed, and when they settled."""
    start = {"links": ["road"] * 40, "depart": 0, "entry_speed": 0}
    trips = {str(n): start | {"entry_position": 400 - 10 * n} for n in range(40)}
    scenario = _cruising(delay, leaders, trips, {"to": "a", "length": 1000}, duration)
    rows = sliproad.run(scenario, trajectories=True, overrides={"output.trajectory_interval": 1})
    speeds = rows.trajectories.groupby("time_s")["speed_m_s"]
    apart = np.maximum(speeds.max() - speeds.mean(), speeds.mean() - speeds.min()) > 0.5
    return float(speeds.mean().iloc[-1]), float(apart[apart].index.max() + 1)


def brick_wall(delay: float, leaders: int = 1) -> pd.DataFrame:
    """The crashes when the first of forty, a second apart at 30 m/s, stops dead."""
    spacing, start = 10 + 30 * (1 + delay), {"origin": "road", "depart": 0, "entry_speed": "30 m/s"}
    trips = {str(n): start | {"entry_position": spacing * (40 - n)} for n in range(40)}
    trips["0"]["speeds"] = {"5 s": 0}
    return sliproad.run(_cruising(delay, leaders, trips, {"to": "b", "length": 3000}, 120)).crashes


if __name__ == "__main__":
    for law, printed in MEAN_GROWTH.items():
        found = stability_of(law)
        print(f"{law:<7} paper {printed}, linear {found['linear']}, simulated {found['simulated']}")
    for (late, ahead), printed in SETTLING.items():
        speed, settled = ring(late, ahead)
        print(
            f"delay {late} s, {ahead} leader(s): {speed:.2f} m/s after {settled:.0f} s ({printed})"
        )
    for late, ahead in ((0.0, 1), (0.3, 1), (0.3, 2)):
        impacts = brick_wall(late, ahead)["impact_speed_m_s"].round(1).tolist()
        print(f"brick wall, delay {late} s, {ahead} leader(s): {len(impacts)} crashes at {impacts}")
