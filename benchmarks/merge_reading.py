"""Time and peak memory to read a large NGSIM-style file and find its merges, beside pandas.

The file is generated, not NGSIM's: it has NGSIM's 18 columns, units and rate, with vehicles in
waves of slow traffic on five lanes and a ramp. Each case runs in a fresh process, and is charged
for its imports.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LANE_END_FT = 1330
_ROAD_FT, _NOSE_FT, _HEADWAY_S = 2100, 640, 2.4
_MOST_SECONDS, _MOST_BYTES = 20, 1.5e9


def generate(path: Path, rows: int, seed: int = 1) -> int:
    """Write about so many rows, and return how many merges they hold."""
    import numpy as np
    import pandas as pd

    rng, merges, written, vehicle = np.random.default_rng(seed), 0, 0, 0
    with path.open("w", encoding="utf-8", newline="") as file:
        while written < rows:
            vehicle += 1
            turn, lane = divmod(vehicle, 6)
            if lane == 0 and turn % 3:
                continue
            first = round(10 * (_HEADWAY_S * turn + rng.uniform(0, 0.4))) + 12 * (lane == 0)
            frame = first + np.arange(900)
            speed = 36 + 8 * np.sin(frame / 150)
            position = np.cumsum(speed) / 10
            seen = (position < _ROAD_FT) & (position >= _NOSE_FT * (lane == 0))
            frame, speed, position = frame[seen], speed[seen], position[seen]
            lanes = np.full(len(frame), lane or 5)
            if lane == 0:
                lanes[position < rng.uniform(_NOSE_FT + 60, LANE_END_FT)] = 6
                merges += 1
            across = 12 * lanes - 6 + rng.normal(0, 0.3, len(frame))
            columns = {
                "Vehicle_ID": vehicle,
                "Frame_ID": frame,
                "Total_Frames": len(frame),
                "Global_Time": 1118846979700 + 100 * frame,
                "Local_X": across,
                "Local_Y": position + rng.normal(0, 0.1, len(frame)),
                "Global_X": 6451137 + 0.7 * position + across,
                "Global_Y": 1873344 - 0.7 * position + across,
                "v_Length": round(rng.uniform(12, 18), 1),
                "v_Width": 6.0,
                "v_Class": 2,
                "v_Vel": (speed + rng.normal(0, 0.5, len(frame))).round(2),
                "v_Acc": rng.normal(0, 3, len(frame)).round(2),
                "Lane_ID": lanes,
                "Preceding": max(vehicle - 6, 0),
                "Following": vehicle + 6,
                "Space_Headway": (speed * _HEADWAY_S).round(2),
                "Time_Headway": _HEADWAY_S,
            }
            pd.DataFrame(columns).round(3).to_csv(file, header=not written, index=False)
            written += len(frame)
    return merges


def _work(case: str, path: Path) -> dict[str, float]:
    began = time.perf_counter()
    if case == "pandas.read_csv":
        import pandas as pd

        found = {"rows": len(pd.read_csv(path))}
    else:
        from sliproad.calibration.merges.extraction import MergeQuery, extract_merges
        from sliproad.sim.formats.tables import Options

        seen = extract_merges(path, MergeQuery(6, 5, LANE_END_FT), Options())
        found = {"rows": seen.rows, "merges": len(seen.merges), "decisions": len(seen.decisions)}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    return {**found, "seconds": time.perf_counter() - began, "bytes": peak}


def main() -> None:
    """Generate the file, run both cases and print them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_200_000)
    parser.add_argument("--work", nargs=2, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.work:
        print(json.dumps(_work(given.work[0], Path(given.work[1]))))
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "generated.csv"
        merges = generate(path, given.rows)
        print(f"A generated file of {path.stat().st_size / 1e6:.0f} MB, with {merges} merges")
        for case in ("pandas.read_csv", "observe_merges"):
            command = [sys.executable, __file__, "--work", case, str(path)]
            found = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
            cost = f"{found['seconds']:5.1f} s  {found['bytes'] / 1e9:.2f} GB"
            print(f"{case:16} {found['rows']:,} rows  {cost}")
    print(f"Found {found['merges']} merges and {found['decisions']:,} decisions")
    met = found["seconds"] < _MOST_SECONDS and found["bytes"] < _MOST_BYTES
    print(f"Under {_MOST_SECONDS} s and {_MOST_BYTES / 1e9:g} GB: {'yes' if met else 'no'}")
    if found["merges"] != merges:
        sys.exit("The merges found are not those that were generated.")


if __name__ == "__main__":
    main()
