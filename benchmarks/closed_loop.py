"""Simulates the US-101 ramp with each fitted merge model, beside the real merges.

The road copies the site: an acceleration lane of 212 m, and traffic at the observed speeds. The
flow in the target lane is the one at which drivers arrive beside gaps of the observed median size.
Nothing is set from where or into what gaps they merge.
"""

import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

import sliproad
from sliproad.calibration.merges.extraction import MergeQuery, ObservedMerges, extract_merges
from sliproad.sim.formats.tables import Options

US_101 = (
    Path(__file__).resolve().parents[2] / "shared" / "data" / "us101-merges" / "trajectories.csv"
)
MEASURES = ["distance_in", "lead_spacing", "lag_spacing"]


def site(merge: dict[str, Any]) -> dict[str, Any]:
    """The target lane alone, since the data show no other. The ramp's flow is assumed."""
    ramp = {"at": "600 m", "acceleration_lane": "212 m", "flow": "300 veh/h", "mix": "joining"}
    road = {"length": "1200 m", "lanes": 1, "speed_limit": "50 km/h", "flow": "1265 veh/h"}
    return {
        "time": {"duration": "2 h", "step": 0.2},
        "corridor": road | {"on_ramps": {"ramp": ramp}},
        "vehicle_types": {"joining": {"speed_factor": {"mean": 1.08, "sd": 0.14}}},
        "merge": merge,
    }


def simulate(merge: dict[str, Any], seed: int) -> ObservedMerges:
    """The simulated merges, found in trajectories just as the real ones are."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "run")
        sliproad.run(site(merge), seed=seed, trajectories=True, out=out, report=False)
        return extract_merges(out, MergeQuery(0, 1, 812), Options())


def on_arrival(seen: ObservedMerges) -> dict[str, float]:
    """What drivers meet at the nose."""
    first = seen.decisions.groupby("merge").head(1)
    whole = (first["lead_spacing"].fillna(200) + first["lag_spacing"].fillna(200)).median()
    return {
        "speed": first["speed"].median(),
        "lag_speed": first["lag_speed"].median(),
        "gap": whole,
    }


def quartiles(seen: ObservedMerges) -> pd.Series:
    """Of merge positions and of the spacings accepted, in metres."""
    return seen.merges[MEASURES].quantile([0.25, 0.5, 0.75]).T.stack()


def main() -> None:
    """Print the quartiles, and their errors."""
    real = extract_merges(US_101, MergeQuery(7, 6, 212), Options())
    fit = sliproad.calibrate_merge(US_101, ramp_lane=7, target_lane=6, lane_end=212, resamples=0)
    met, table = {"observed": on_arrival(real)}, {"observed": quartiles(real)}
    for name, merge in (fit.summary["parameters"] | {"defaults": {}}).items():
        runs = [simulate(merge, seed) for seed in (1, 2, 3)]
        met[name] = pd.DataFrame(map(on_arrival, runs)).mean().to_dict()
        table[name] = sum(map(quartiles, runs)) / len(runs)
        table[f"{name} %"] = 100 * (table[name] / table["observed"] - 1)
    print(
        pd.DataFrame(met).round(1).to_string(), pd.DataFrame(table).round().to_string(), sep="\n\n"
    )


if __name__ == "__main__":
    main()
