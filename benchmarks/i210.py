"""Calibrates I-210 eastbound to one afternoon's detectors, with every third station held out.

    python benchmarks/i210.py [--data DIR] [--out DIR] [--budget N] [--seed N] [--workers N]

`i210_road.py` rebuilds the road. The detector files are read as they are. Figures are for 14:00 to
20:00, and for the mean of the runs judged. Remove `--out` first, or its finished runs are reused.
"""

import argparse
import time
from pathlib import Path

import i210_road

import sliproad

FILES = ("MainFlow", "MainSpeed", "OnrampFlow", "OfframpFlow")


def main() -> None:
    """Print the figures before and after."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared/data")
    parser.add_argument("--out", default="results/i210")
    parser.add_argument("--budget", type=int, default=80)
    parser.add_argument("--seed", type=int)
    parser.add_argument("--workers", type=int)
    flags = vars(parser.parse_args())
    data, began = flags.pop("data"), time.perf_counter()
    files = [file for kind in FILES for file in data.glob(f"i210-detectors/15min{kind}*")]
    field = {"observed": files, "hold_out": "every 3"}
    road = i210_road.rebuild(data)
    summary = sliproad.calibrate_corridor(road, prior_error="100%", **field, **flags).summary
    minutes = (time.perf_counter() - began) / 60
    print(f"{summary['runs']} runs ({summary['runs_reused']} reused) in {minutes:.1f} min")
    print(f"{'':22}{'GEH under 5':>22}{'speed RMSE, km/h':>22}")
    for label, part in {
        "all, with ramps": None,
        "main line": "main_road",
        "fitted, with ramps": "fitted",
        "held out": "held_out",
    }.items():
        old, new = (summary[when].get(part, summary[when]) for when in ("before", "observed"))
        counts = f"{old['geh_under_5_pct']:.0f}% to {new['geh_under_5_pct']:.0f}%"
        speeds = f"{old['speed_rmse_km_h']:.1f} to {new['speed_rmse_km_h']:.1f}"
        print(f"{label:22}{counts:>22}{speeds:>22}")
    for seed in range(101, 104):
        one = sliproad.validate(summary["calibrated"], replications=1, seed=seed, **field)
        main = one.summary["observed"]["main_road"]
        counts, speeds = f"{main['geh_under_5_pct']:.0f}%", f"{main['speed_rmse_km_h']:.1f}"
        print(f"{'main line, one run':22}{counts:>22}{speeds:>22}")


if __name__ == "__main__":
    main()
