"""The default drivers' queuing delay at a give-way line, beside Brilon's formulas and chains.

Run it to print the figures in docs/verification.md. Arguments may name the ways to measure.
"""

import sys
from contextlib import closing
from typing import Any

from junctions import crossroads, harders
from sliproad.calibration.priority.comparison import DelayComparison
from sliproad.calibration.priority.tally import run_and_tally
from sliproad.sim.batch import Runner
from sliproad.sim.simulation import BriefSimulation

CASES = {"south-east": (600, 6.2, 3.3), "south-north": (900, 6.5, 4.0)}
"""Joining and crossing: the priority flow in veh/h, the critical gap and the follow-up time."""
LOADS = (0.2, 0.35, 0.5, 0.65, 0.85)
"""Demand as a share of Harders' capacity."""


def compare(way: str, load: float, runs: int = 60) -> dict[str, Any]:
    """The minor stream as `validate` finds it, in runs of an hour on seeds from 1 up."""
    major, *gaps = CASES[way]
    flows = {"west-east": major, way: load * harders(major, *gaps)}
    scenario = crossroads(flows, 60, "south", give_way=True)
    comparison, tallies = DelayComparison(BriefSimulation(scenario, seed=1)), []
    for seed in range(1, runs + 1):
        with closing(BriefSimulation(scenario, seed=seed)) as simulation:
            tallies.append(run_and_tally(simulation, comparison.times))
    with Runner(1) as runner:
        found = comparison.findings(tallies, runner)
    assert found is not None
    return dict(found["streams"][0])


if __name__ == "__main__":
    print("way | demand | capacity | Harders | saturation | micro | eq 13 | chain | agrees")
    for way in sys.argv[1:] or CASES:
        for load in LOADS:
            row = compare(way, load)
            micro = row["micro_delay_s"]
            print(
                f"{way} | {row['demand_veh_h']:.0f} | {row['capacity_veh_h']['mean']:.0f} | "
                f"{row['harders_capacity_veh_h']:.0f} | {row['saturation']:.2f} | "
                f"{micro['mean']:.1f} ± {micro['high'] - micro['mean']:.1f} | "
                f"{row['a2_delay_s']:.1f} | {row['continuous_chain_delay_s']:.1f} | "
                f"{'yes' if row['agrees'] else 'no'}",
                flush=True,
            )
