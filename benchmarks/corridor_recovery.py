"""Recovery of a known corridor from its own generated survey.

    python benchmarks/corridor_recovery.py [--seeds N] [--budget N] [--without plates|counts]

The variant `real` of the example `survey` is run once, as the day surveyed. The example itself is
then calibrated to that day's plates and detectors, and both are set beside what the day held.
"""

import argparse
from typing import Any

import pandas as pd

import sliproad

PAIR = ["origin", "destination"]
BEGIN, END = 7 * 3600, 8.5 * 3600
"""Those who set out later may not have arrived."""


def _trips(results: sliproad.Results) -> pd.DataFrame:
    trips = results.trips
    return trips[trips["depart_s"].between(BEGIN, END)]


def recover(seed: int, budget: int, without: str | None = None, **more: Any) -> pd.DataFrame:
    """By pair: the day's vehicles and mean time, and the prior's and the fit's."""
    day = sliproad.run("survey", variant="real", seed=100 + seed)
    data = {"observed": day, "plates": day}
    data.pop({"counts": "observed"}.get(without, without), None)
    fit = sliproad.calibrate_corridor("survey", budget=budget, seed=seed, **data, **more)
    rows = fit.demand[(fit.demand["begin_s"] >= BEGIN) & (fit.demand["end_s"] <= END)]
    hours = (END - BEGIN) / 3600
    flows = rows.groupby(PAIR)[["prior_veh_h", "flow_veh_h"]].mean() * hours
    table = _trips(day).groupby(PAIR)["travel_time_s"].agg(vehicles="size", time="mean")
    table[["prior_vehicles", "fitted_vehicles"]] = flows
    for name, scenario in (("prior", "survey"), ("fitted", fit.summary["calibrated"])):
        runs = pd.concat([_trips(sliproad.run(scenario, seed=200 + n)) for n in range(5)])
        table[f"{name}_time"] = runs.groupby(PAIR)["travel_time_s"].mean()
    table.attrs = {"figures": fit.summary["observed"], "parameters": fit.parameters}
    return table


def errors(table: pd.DataFrame) -> dict[str, float]:
    """Absolute errors over the pairs, as percentages of all vehicles and of all their time."""
    weights = {"vehicles": 1, "time": table["vehicles"]}
    return {
        f"{name} {what}": 100
        * ((table[f"{name}_{what}"] - table[what]).abs() * weight).sum()
        / (table[what] * weight).sum()
        for what, weight in weights.items()
        for name in ("prior", "fitted")
    }


def main() -> None:
    """Print a row for each seed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--budget", type=int, default=80)
    parser.add_argument("--without", choices=["plates", "counts"])
    flags, rows = parser.parse_args(), {}
    for seed in range(1, flags.seeds + 1):
        table = recover(seed, flags.budget, flags.without)
        found = table.attrs["parameters"].set_index("parameter")["after"]
        rows[seed] = errors(table) | dict(found[["car.speed_factor", "car.time_gap"]])
        rows[seed]["journeys within"] = table.attrs["figures"]["journeys_within_pct"]
    print(table.round().to_string(), pd.DataFrame(rows).round(2).to_string(), sep="\n")


if __name__ == "__main__":
    main()
