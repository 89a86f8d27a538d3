"""Guided vehicles against theory, and the time of an hour of `agt-network`.

    python benchmarks/guideway.py

The tests hold the same functions to the values of theory.
"""

import statistics
from typing import Any

import numpy as np
import pandas as pd

import sliproad


def line(metres: float, flow: str, minutes: int = 20, **guideway: Any) -> dict[str, Any]:
    """One link of 15 m/s."""
    return {
        "time": {"duration": f"{minutes} min"},
        "guideway": guideway,
        "links": {"line": {"from": "a", "to": "b", "length": metres, "speed_limit": "15 m/s"}},
        "flows": {"all": {"origin": "line", "flow": flow, "arrivals": "regular"}},
    }


def discharge(results: sliproad.Results, link: str, since: float = 300) -> float:
    """Vehicles an hour that leave a link."""
    rows = results.traversals
    times = np.sort(rows.loc[(rows["link"] == link) & (rows["left_s"] > since), "left_s"])
    return float(3600 * (len(times) - 1) / (times[-1] - times[0]))


def saturated_merge(seed: int = 1) -> sliproad.Results:
    """Both lines of `agt-merge` bring 90% of the capacity. The line beyond is lengthened, as a
    string that is still gathering speed at the end passes 1% more."""
    flows = {f"flows.{name}.flow": "1010 veh/h" for name in ("upper", "lower")}
    return sliproad.run(
        "agt-merge", overrides=flows | {"links.line.length": "2 km"}, seed=seed, trajectories=True
    )


def queued_merge(**guideway: Any) -> sliproad.Results:
    """The same, with so much traffic that both lines queue, whatever the spacing."""
    flows = {f"flows.{n}": {"origin": n, "flow": "4500 veh/h"} for n in ("upper", "lower")}
    settings = {f"guideway.{key}": value for key, value in guideway.items()}
    longer = {"links.line.length": "2 km", "time.duration": "12 min"}
    return sliproad.run("agt-merge", overrides=flows | settings | longer)


def disturbance(dip: float = 2.0, **guideway: Any) -> pd.Series:
    """The deepest dip in speed of each of 50 vehicles at capacity, when the first slows.

    It alone slows, since the lower limit holds only until the next vehicle reaches that link.
    """
    scenario = line(4000, "20000 veh/h", **guideway)
    scenario["flows"]["all"]["count"] = 50
    scenario["links"]["on"] = {"from": "b", "to": "c", "length": 12, "speed_limit": "15 m/s"}
    scenario["links"]["out"] = {"from": "c", "to": "e", "length": 6000, "speed_limit": "15 m/s"}
    run, least = sliproad.Simulation(scenario), np.full(50, 15.0)
    run.road.set_speed_limit("on", 15 - dip)
    for time in np.arange(250, 600, 0.5):
        run.run_until(time)
        now = run.vehicles()
        if now.link[0] != "line":
            run.road.set_speed_limit("on", None)
        least = np.minimum(least, now.speed)
    return pd.Series(15 - least, np.arange(1, 51))


def main() -> None:
    """Print each figure."""
    for headway in (0.5, 1, 3, 5):
        found = discharge(sliproad.run(line(1000, "9000 veh/h", headway=headway)), "line")
        print(f"Capacity at {headway} s: {found:.1f} veh/h, of {54000 / (15 * headway + 3):.1f}")
    merge = saturated_merge()
    print(f"Saturated merge: {discharge(merge, 'line'):.0f} veh/h, of 1125")
    for headway in (0.5, 1):
        found = discharge(queued_merge(headway=headway), "line")
        print(
            f"Queued merge at {headway} s: {found:.0f} veh/h, of {54000 / (15 * headway + 3):.0f}"
        )
    for policy in ({}, {"policy": "constant-spacing", "spacing": "48 m"}):
        print("Dips of vehicles 1, 2, 10, 25 and 50:", policy)
        print(disturbance(**policy)[[1, 2, 10, 25, 50]].round(3).tolist())
    runs = [sliproad.run("agt-network", seed=seed).summary for seed in range(1, 6)]
    road = sliproad.run("on-ramp").summary
    seconds = statistics.median(run["engine_seconds"] for run in runs)
    rates = [each["vehicle_updates"] / each["engine_seconds"] / 1e6 for each in (runs[-1], road)]
    print(f"An hour of agt-network: {seconds:.2f} s of engine time, as the median of 5 seeds")
    print(f"  {rates[0]:.1f} million updates a second, beside {rates[1]:.1f} for on-ramp")


if __name__ == "__main__":
    main()
