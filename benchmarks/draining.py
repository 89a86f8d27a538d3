"""Whether random networks drain once half an hour of overload has ended, without a collision.

    python benchmarks/draining.py --runs 1000
    python benchmarks/draining.py --family ring --family grid --first-seed 1 --runs 20
    python benchmarks/draining.py --write ring 7 build/locks

The runs go through the families in turn, with one seed after another. Seeds below 1,000 are for
tuning. A run counts as overloaded if somebody waited a minute to enter.
"""

import argparse
import contextlib
import os
import sys
import warnings
from multiprocessing import Pool
from pathlib import Path
from typing import Any

import pandas as pd

import random_networks
import sliproad
from random_networks import FAMILIES
from sliproad.sim.simulation import BriefSimulation

LONGEST = 12 * 3600
"""Traffic that still moves after so many seconds is going round in circles, or only creeping."""


def drained(scenario: Any) -> sliproad.Results:
    """Run until all have arrived, nothing moves, or `LONGEST` has passed."""
    simulation = BriefSimulation(scenario)

    def watch(_: float) -> None:
        if simulation.time >= LONGEST:
            raise TimeoutError

    with contextlib.closing(simulation):
        try:
            return simulation.run(watch)
        except TimeoutError:
            return simulation.results()


def trial(case: tuple[str, int]) -> dict[str, Any]:
    """One run's row, from its family and seed."""
    with warnings.catch_warnings(action="ignore", category=sliproad.SliproadWarning):
        try:
            results = drained(random_networks.scenario(*case))
        except Exception as error:
            error.add_note(f"In {case[0]} {case[1]}")
            raise
    summary, vehicles = results.summary, results.summary["vehicles"]
    return {
        "family": case[0],
        "seed": case[1],
        "overloaded": results.trips["entry_wait_s"].max() > 60,
        "drained": vehicles["arrived"] == vehicles["demanded"],
        "wrong exits": summary.get("wrong_exits", 0),
        "with wrong exits": summary.get("wrong_exits", 0) > 0,
        "trips": vehicles["demanded"],
        "left": vehicles["demanded"] - vehicles["arrived"],
        "loop": summary["gridlock_loop"],
        **{key: summary[key] for key in ("collisions", "stuck", "end_s", "engine_seconds")},
    }


def report(rows: pd.DataFrame) -> None:
    """Print a line for each family, and one for each failure."""
    table = pd.concat([rows, rows.assign(family="all")]).groupby("family", sort=False)
    columns = {
        "runs": table.size(),
        **{name: table[name].sum() for name in ("overloaded", "drained", "collisions")},
        **{name: table[name].sum() for name in ("with wrong exits", "wrong exits", "trips")},
        "drained %": 100 * table["drained"].mean(),
        "median end, min": table["end_s"].median() / 60,
        "mean engine, s": table["engine_seconds"].mean(),
    }
    print(pd.DataFrame(columns).round(2).to_string())
    for row in rows[~rows["drained"] | (rows["collisions"] > 0)].itertuples():
        print(
            f"{row.family} {row.seed}: {row.left} left and {row.stuck} stuck after "
            f"{row.end_s / 60:.0f} min, {row.collisions} collisions"
            + (f", round {', '.join(row.loop)}" if row.loop else "")
        )


def main() -> None:
    """Run the benchmark, or save one of its scenarios."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--runs", type=int, default=1000, help="in all")
    parser.add_argument("--first-seed", type=int, default=4001)
    parser.add_argument("--family", action="append", choices=FAMILIES, help="by default all")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--write", nargs=3, metavar=("FAMILY", "SEED", "FOLDER"))
    asked = parser.parse_args()
    if asked.write:
        family, seed, folder = asked.write
        if family not in FAMILIES or not seed.isdigit():
            parser.error(f"--write takes one of {', '.join(FAMILIES)}, and a whole number")
        print(random_networks.write(family, int(seed), Path(folder)))
        return
    families = []
    for family in asked.family or FAMILIES:
        if reason := random_networks.why_missing(family):
            print(f"Skipped {family}: {reason}.")
        else:
            families.append(family)
    if not families:
        sys.exit(1)
    count = len(families)
    cases = [(families[n % count], asked.first_seed + n // count) for n in range(asked.runs)]
    with Pool(asked.workers) as pool:
        report(pd.DataFrame(pool.imap(trial, cases)))


if __name__ == "__main__":
    main()
