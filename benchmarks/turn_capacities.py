"""The capacities in `movements` beside what the micro model discharges from a standing queue.

At each generated junction, one approach's counts are raised until it is overloaded. The figure is
the flow through its fullest lanes, over their calculated capacity.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import sliproad
from intersections import BOUNDS, KINDS, TURNS, Intersection, draw

_OVERLOAD, _WARM_UP = 1.3, 10
_ENTRIES = {"nb": "x-from-south", "sb": "x-from-north", "eb": "eastbound", "wb": "westbound"}


def _fullest(site: Intersection, bound: str, seed: int, minutes: float) -> pd.DataFrame:
    time = {"duration": 60 * (_WARM_UP + minutes), "warm_up": 60 * _WARM_UP}
    made = sliproad.run(site.scenario(_WARM_UP + minutes) | {"time": time}, seed=seed).movements
    made = made[made["from"].str.startswith(_ENTRIES[bound]) & (made["vehicles"] > 0)]
    return made[made["degree_of_saturation"] > 0.98 * made["degree_of_saturation"].max()]


def discharge_over_capacity(kind: str, seed: int, minutes: float) -> float:
    """At a two-way stop the approach is a side road."""
    site = draw(kind, seed)
    bound = "nb" if kind == "two-way stop" else list(_ENTRIES)[seed % 4]
    scale = _OVERLOAD / _fullest(site, bound, seed, minutes)["degree_of_saturation"].max()
    counts = site.junction[BOUNDS[bound]]
    counts |= {turn: scale * counts[turn] for turn in counts.keys() & TURNS}
    made = _fullest(site, bound, seed, minutes)
    return float(made["flow_veh_h"].sum() / made["capacity_veh_h"].sum())


def main() -> None:
    """Print a row for each kind of junction."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--junctions", type=int, default=12, help="of each kind")
    parser.add_argument("--minutes", type=float, default=40)
    asked = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| junction | mean | least | most | within 12% |\n|---|---|---|---|---|")
    for kind in KINDS:
        seeds = range(2001, 2001 + asked.junctions)
        ratios = np.array([discharge_over_capacity(kind, seed, asked.minutes) for seed in seeds])
        figures = " | ".join(f"{x:.2f}" for x in (ratios.mean(), ratios.min(), ratios.max()))
        print(f"| {kind} | {figures} | {(abs(ratios - 1) <= 0.12).sum()} of {len(ratios)} |")


if __name__ == "__main__":
    main()
