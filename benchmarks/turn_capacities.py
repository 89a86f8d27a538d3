"""The network's shared capacities beside what the micro model discharges from a standing queue.

At each generated junction, one approach's counts are raised until it is overloaded, or one turn's
from a lane of its own. The figure is the flow through the fullest lanes, over their capacity.
"""

import argparse
import warnings
from copy import deepcopy
from random import Random

import numpy as np
import pandas as pd

import sliproad
from intersections import BOUNDS, KINDS, TURNS, Intersection, draw
from sliproad.sim.network.lane_groups import LaneGroups
from sliproad.sim.network.network import Network
from sliproad.sim.scenario.expansion import expand

_OVERLOAD, _WARM_UP = 1.3, 10
_ENTRIES = {"nb": "x-from-south", "sb": "x-from-north", "eb": "eastbound", "wb": "westbound"}
_SIGNALS = ("permitted turn", "shared lane")
"""Kinds that are made from a signal."""


def _fullest(site: Intersection, bound: str, seed: int, minutes: float) -> pd.DataFrame:
    time = {"duration": 60 * (_WARM_UP + minutes), "warm_up": 60 * _WARM_UP}
    scenario = sliproad.load(site.scenario(_WARM_UP + minutes) | {"time": time})
    made, network = sliproad.run(scenario, seed=seed).movements, Network(expand(scenario))
    links = [[network.links[name].index for name in made[end]] for end in ("from", "to")]
    turns, flows = network.turns.between(*np.array(links)), np.zeros(network.turns.count)
    flows[turns] = made["demand_veh_h"] / 3600
    found = LaneGroups(network).capacities(flows, site.lorries)
    made = made.assign(capacity=3600 * found.capacity[turns], x=found.degree_of_saturation[turns])
    made = made[made["from"].str.startswith(_ENTRIES[bound]) & (made["vehicles"] > 0)]
    return made[made["x"] > 0.98 * made["x"].max()]


def _permitted(seed: int, bound: str, pocket: bool) -> Intersection:
    """A signal with two stages, where the approach's left turn has a pocket or shares a lane."""
    site, rng = deepcopy(draw("signal", seed)), Random(seed)
    site.junction["signal"] = {"greens": {stage: rng.randint(25, 50) for stage in ("main", "side")}}
    counts = site.junction[BOUNDS[bound]]
    if pocket:
        counts |= {"left": 300, "through": 5, "right": 5}
    else:
        del counts["left_pocket"]
    return site


def discharge_over_capacity(kind: str, seed: int, minutes: float) -> float:
    """At a two-way stop the approach is a side road."""
    bound = "nb" if kind == "two-way stop" else list(_ENTRIES)[seed % 4]
    site = _permitted(seed, bound, kind == _SIGNALS[0]) if kind in _SIGNALS else draw(kind, seed)
    scale = _OVERLOAD / _fullest(site, bound, seed, minutes)["x"].max()
    counts = site.junction[BOUNDS[bound]]
    counts |= {turn: scale * counts[turn] for turn in counts.keys() & TURNS}
    made = _fullest(site, bound, seed, minutes)
    return float(made["flow_veh_h"].sum() / made["capacity"].sum())


def main() -> None:
    """Print a row for each kind of junction."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--junctions", type=int, default=12, help="of each kind")
    parser.add_argument("--minutes", type=float, default=40)
    parser.add_argument("--first", type=int, default=4001, help="the first junction's seed")
    asked = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| junction | mean | least | most | within 12% |\n|---|---|---|---|---|")
    for kind in (*_SIGNALS, *KINDS):
        seeds = range(asked.first, asked.first + asked.junctions)
        ratios = np.array([discharge_over_capacity(kind, seed, asked.minutes) for seed in seeds])
        figures = " | ".join(f"{x:.2f}" for x in (ratios.mean(), ratios.min(), ratios.max()))
        print(f"| {kind} | {figures} | {(abs(ratios - 1) <= 0.12).sum()} of {len(ratios)} |")


if __name__ == "__main__":
    main()
