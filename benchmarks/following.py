"""The speed of plugged-in laws beside the built-in one, and of fitting real drivers."""

import statistics
import time
from pathlib import Path

import sliproad

_EPISODES = Path(__file__).resolve().parents[2] / "shared" / "data" / "car-following" / "events.csv"
_ROAD = {"length": "10 km", "lanes": 3, "speed_limit": "110 km/h", "flow": "4500 veh/h"}
_ROUNDS = 7


def own_idm_plus(seen: sliproad.Situation, exponent: float = 4.0) -> float:
    """The default law, as a user would write it."""
    closing = (seen.speed - seen.leader_speed) / (
        2 * (seen.max_acceleration * seen.deceleration) ** 0.5
    )
    wanted = seen.min_gap + max(0.0, seen.speed * (seen.time_gap + closing))
    free = 1 - (seen.speed / seen.desired_speed) ** exponent
    return seen.max_acceleration * min(free, 1 - (wanted / max(seen.gap, 0.01)) ** 2)


def rate(overrides: dict) -> float:
    """Vehicle updates a second."""
    scenario = {"time": {"duration": "1 h"}, "corridor": _ROAD}
    summary = sliproad.run(scenario, overrides=overrides).summary
    return summary["vehicle_updates"] / summary["engine_seconds"]


if __name__ == "__main__":
    laws = {"built-in": "idm+", "a user's": own_idm_plus} | {n: n for n in ("helly", "acc", "cacc")}
    cases = {name: {"vehicle_types.car.law": law} for name, law in laws.items()}
    cases["measuring safety"] = {"safety": {}}
    rounds = [{name: rate(own) for name, own in cases.items()} for _ in range(_ROUNDS)]
    for name in cases:
        share = statistics.median(each[name] / each["built-in"] for each in rounds)
        print(f"{name:<18}{share:.2f} of the built-in law's speed")
    for law in ("idm+", "idm+", "helly") if _EPISODES.exists() else ():
        began = time.perf_counter()
        count = sliproad.calibrate_following(_EPISODES, laws=[law], workers=1).summary["drivers"]
        print(f"{law}: {count} drivers twice in {time.perf_counter() - began:.1f} s, on one core")
