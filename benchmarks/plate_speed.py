"""Time and peak memory to match a million sightings at ten sites, beside a join in pandas.

The surveys are generated: ten sites along one road, watched from 07:00 to 19:00. Sliproad's figure
is for the whole command, with all 90 pairs, the OD matrix and the report. The peer reads the file
and joins equal plates within half an hour, day by day, and makes no allowance for chance. Each case
runs in a fresh process, and is charged for its imports.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from itertools import permutations
from pathlib import Path

SITES, _WINDOW_S = 10, 1800
_MOST_SECONDS, _MOST_BYTES = 30, 2e9
_LETTERS = "ABCEFHJKLMNPRTUVWXY"


def generate(path: Path, days: int, daily: int, plates: str) -> int:
    """Write about `daily` sightings a day, and return the journeys between all pairs of sites."""
    import numpy as np
    import pandas as pd

    rng, journeys = np.random.default_rng(1), 0
    with path.open("w", encoding="utf-8", newline="") as file:
        for day in range(days):
            # A vehicle passes 4.3 of the ten sites on average.
            vehicles = round(daily / 4.3)
            first, last = np.sort(rng.integers(SITES, size=(2, vehicles)), axis=0)
            journeys += int(((last - first) * (last - first + 1) // 2).sum())
            plate = pd.Series(rng.integers(1000, size=vehicles)).astype(str).str.zfill(3)
            if plates == "full":
                for letters in rng.choice(list(_LETTERS), (4, vehicles)):
                    plate += letters
            clock, frames = rng.uniform(7, 19, vehicles) * 3600, []
            for site in range(SITES):
                stamp = pd.Timestamp("2024-01-01") + pd.to_timedelta(day * 86400 + clock // 1, "s")
                rows = pd.DataFrame({"site": f"S{site}", "time": stamp, "plate": plate})
                frames.append(rows[(first <= site) & (site <= last)])
                slow = 1 + np.exp(-(((clock - 8.5 * 3600) / 2400) ** 2))
                clock = clock + 90 * slow * rng.lognormal(0, 0.2, vehicles)
            pd.concat(frames).sort_values("time").to_csv(file, header=not day, index=False)
    return journeys


def _join(path: Path) -> float:
    import pandas as pd

    rows, found = pd.read_csv(path, dtype={"plate": str}, parse_dates=["time"]), 0
    rows["key"] = rows.groupby(["plate", rows["time"].dt.normalize()]).ngroup()
    sites = [seen[["key", "time"]] for _, seen in rows.groupby("site")]
    for first, second in permutations(sites, 2):
        both = first.merge(second, on="key")
        found += int(
            (both["time_y"] - both["time_x"]).dt.total_seconds().between(1, _WINDOW_S).sum()
        )
    return found


def _work(case: str, path: Path) -> dict[str, float]:
    began = time.perf_counter()
    if case == "pandas":
        found = _join(path)
    else:
        import sliproad

        found = sliproad.match_plates(path, out=path.with_suffix("")).pairs["matches"].sum()
    usage = resource.getrusage(resource.RUSAGE_SELF)
    return {
        "journeys": float(found),
        "seconds": time.perf_counter() - began,
        "cpu": usage.ru_utime + usage.ru_stime,
        "bytes": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024),
    }


def _measured(case: str, path: Path) -> dict[str, float]:
    command = [sys.executable, __file__, "--work", case, str(path)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def main() -> None:
    """Generate each survey, run both cases and print them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sightings", type=int, default=1_000_000)
    parser.add_argument("--days", type=int, default=10)
    parser.add_argument("--work", nargs=2, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.work:
        print(json.dumps(_work(given.work[0], Path(given.work[1]))))
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "generated.csv"
        generate(path, 1, 2000, "full")
        _measured("sliproad", path)  # So that compiling, which happens once, is not timed.
        for plates in ("full", "three-digit"):
            seconds = []
            for days in (max(given.days // 10, 1), given.days):
                truth = generate(path, days, given.sightings // given.days, plates)
                print(f"{days * given.sightings // given.days:,} {plates} plates in {days} day(s)")
                for case in ("pandas", "sliproad"):
                    cost = _measured(case, path)
                    error = cost["journeys"] / truth - 1
                    print(
                        f"  {case:9}{cost['seconds']:6.1f} s ({cost['cpu']:.1f} s of CPU)  "
                        f"{cost['bytes'] / 1e9:.2f} GB  journeys {error:+.1%}"
                    )
                seconds.append(cost["seconds"])
            met = seconds[1] < _MOST_SECONDS and cost["bytes"] < _MOST_BYTES
            print(
                f"  Under {_MOST_SECONDS} s and {_MOST_BYTES / 1e9:g} GB: {'yes' if met else 'no'}"
            )
            print(f"  The longer survey takes {seconds[1] / seconds[0]:.1f} times as long")


if __name__ == "__main__":
    main()
