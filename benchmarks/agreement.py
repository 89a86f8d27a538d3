"""Sliproad beside SUMO on freeways and in cities, from SUMO's files as they are."""

from pathlib import Path

import pandas as pd

import sliproad

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data" / "sumo"

# SUMO's arrivals, and its mean trip time plus entry wait, as the data's README gives them.
FREEWAYS = {
    "corridor/corridor.sumocfg": (10_871, 317 + 0.7),
    "i24/window.sumocfg": (5_178, 201 + 52),
    "i210/window.sumocfg": (3_555, 286 + 0.7),
    "a20/window.sumocfg": (4_694, 667),
    "m50/window.sumocfg": (4_996, 276),
}
CITIES = {
    "cologne1/cologne1.sumocfg": (1_999, 62 + 4),
    "cologne3/cologne3.sumocfg": (2_811, 72 + 2),
    "ingolstadt7/ingolstadt7.sumocfg": (2_915, 118 + 11),
    "pasubio/run.sumocfg": (8_776, 337 + 6),
    "acosta/window.sumocfg": (8_779, 447),
    "wildau/window.sumocfg": (2_366, 467),
    "luebeck-port/window.sumocfg": (94, 596),
    "ingolstadt21/window.sumocfg": (4_012, 294),
    "nguyen/window.sumocfg": (2_475, 1_402),
    "two-way/window.sumocfg": (2_091, 167),
    "one-signal/window.sumocfg": (2_405, 106),
    "grid-4x4/window.sumocfg": (8_784, 211),
}
# SUMO reaches these figures only by teleporting. Without that, 1,865 arrive.
TELEPORTED = {"doerpfeld/window.sumocfg": (2_637, 159)}
SUMO = FREEWAYS | CITIES | TELEPORTED


def _figures(results: sliproad.Results) -> dict[str, float]:
    """SUMO's times are of those who arrived, so ours are too."""
    summary, arrived = results.summary, results.trips.query("status == 'arrived'")
    return {name: summary[name] for name in ("collisions", "stuck")} | {
        "gridlocks": len(summary["gridlock"]),
        "arrived": len(arrived),
        "time_s": (arrived["travel_time_s"] + arrived["entry_wait_s"]).mean(),
    }


def compare(config: str) -> pd.DataFrame:
    """A row for each of five seeds."""
    scenario, (arrivals, time) = sliproad.load(FOLDER / config), SUMO[config]
    table = pd.DataFrame([_figures(sliproad.run(scenario, seed=seed)) for seed in range(1, 6)])
    table["arrived_pct"] = 100 * table["arrived"] / arrivals
    table["time_pct"] = 100 * table["time_s"] / time
    return table


if __name__ == "__main__":
    for name in SUMO:
        print(name, compare(name).agg(["mean", "min", "max"]).round(1).to_string(), sep="\n")
