"""Junctions beside the Highway Capacity Manual: capacities, and delay at generated junctions.

A capacity is the flow out of an approach that is always queued. A delay is that in `movements`, of
all who set out in a quarter of an hour, which is the Manual's period. At a roundabout it includes
the mean loss on the ring and in leaving it.
"""

import argparse
import json
import math
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import sliproad
from intersections import EXAMPLES, KINDS, ORIGINS, TURNS, Intersection, approach, draw
from junctions import harders

TUNING, REPORTING = 1, 1001
WORKED_EXAMPLES = Path(__file__).resolve().parents[2] / "shared" / "data" / "hcm-examples"
SATURATION_FLOWS = {"through": 1900, "left": 1805, "right": 1615}
_WARM_UP, _FLOOD = 5, 2200
_ENTRIES = {"eb": "eastbound", "wb": "westbound", "nb": "x-from-south", "sb": "x-from-north"}


def _only(turn: str, flow: float) -> list[float]:
    return [flow * (turn == each) for each in TURNS]


def throughput(
    site: Intersection, bounds: Iterable[str], seed: int, minutes: float = 60, **settings: Any
) -> float:
    """The veh/h that get through from some approaches, after a warm-up."""
    scenario = site.scenario(_WARM_UP + minutes) | settings
    overrides = {"time.duration": 60 * (_WARM_UP + minutes)}
    trips = sliproad.run(scenario, seed=seed, overrides=overrides).trips
    theirs = trips["origin"].isin([ORIGINS[bound] for bound in bounds])
    return float((theirs & (trips["arrived_s"] > 60 * _WARM_UP)).sum() * 60 / minutes)


def saturation_flow(
    turn: str, seed: int, green: int = 40, mph: int = 30, given: float = 0, **settings: Any
) -> float:
    """Veh/h of green. The Manual's start-up loss and its use of the amber cancel, at 2 s each."""
    greens = {"main": 80 - green, "side": green}
    more = {"saturation_flow": f"{given} veh/h"} if given else {}
    junction = {"signal": {"greens": greens}} | approach("nb", _only(turn, 2 * _FLOOD), **more)
    return throughput(Intersection(junction, mph=mph), ["nb"], seed, **settings) * 90 / green


def permitted_left(opposing: float, seed: int, green: int = 50) -> tuple[float, float]:
    """Ours and the Manual's, which has gaps once the opposing queue is gone, and two sneakers."""
    junction = {"signal": {"greens": {"main": 80 - green, "side": green}}}
    junction |= approach("nb", _only("left", _FLOOD)) | approach("sb", _only("through", opposing))
    queue = opposing * (90 - green) / (SATURATION_FLOWS["through"] - opposing)
    theirs = (harders(opposing, 4.5, 2.5) * max(green - queue, 0) + 2 * 3600) / 90
    return throughput(Intersection(junction), ["nb"], seed), theirs


def roundabout_entry(
    lanes: int, circulating: float, seed: int, **layout: Any
) -> tuple[float, float]:
    """Ours and the Manual's, with so many lanes in the entry and on the ring."""
    junction = {"control": "roundabout", "circulating_lanes": lanes} | layout
    junction |= approach("nb", _only("through", lanes * _FLOOD), lanes)
    junction |= approach("eb", _only("through", circulating))
    curves = [(1380, 1.02e-3)] if lanes == 1 else [(1420, 0.85e-3), (1350, 0.92e-3)]
    theirs = sum(empty * math.exp(-decay * circulating) for empty, decay in curves)
    return throughput(Intersection(junction, lanes=lanes), ["nb"], seed), theirs


STOP_MOVEMENTS = {
    "major left": ("wb", "left", 4.1, 2.2),
    "minor right": ("nb", "right", 6.2, 3.3),
    "minor through": ("nb", "through", 6.5, 4.0),
    "minor left": ("nb", "left", 7.1, 3.5),
}
"""At a two-way stop on a crossroads, each with the Manual's critical gap and follow-up time."""


def stop_movement(name: str, conflicting: float, seed: int, mph: int = 30) -> tuple[float, float]:
    """Ours and the Manual's. Those who cross the whole street meet half the flow from each side."""
    bound, turn, *gaps = STOP_MOVEMENTS[name]
    major = ["eb", "wb"] if name in ("minor through", "minor left") else ["eb"]
    junction = {"control": "stop"} | approach("sb", _only("right", 0.01))
    for each in major:
        junction |= approach(each, _only("through", conflicting / len(major)))
    junction |= approach(bound, _only(turn, _FLOOD))
    ours = throughput(Intersection(junction, mph=mph), [bound], seed)
    return ours, harders(max(conflicting, 1e-6), *gaps)


DEPARTURE_HEADWAYS = {"nb": 3.9, "nb sb": 4.7, "nb eb": 5.8, "nb sb eb": 7.0, "nb sb eb wb": 9.6}
"""The Manual's at an all-way stop with single lanes, by the approaches that are queued."""


def all_way_stop(bounds: str, seed: int) -> tuple[float, float]:
    """Ours and the Manual's, for each of the queued approaches, with all going straight on."""
    junction: dict[str, Any] = {"control": "all-way-stop"}
    for bound in bounds.split():
        junction |= approach(bound, _only("through", _FLOOD / 2))
    ours = throughput(Intersection(junction), bounds.split(), seed, 30) / len(bounds.split())
    return ours, 3600 / DEPARTURE_HEADWAYS[bounds]


def delays(site: Intersection, seeds: Iterable[int]) -> pd.DataFrame:
    """Ours and the Manual's, by approach and for `all`. They agree within 20% or 4 s."""
    scenario = sliproad.load(site.scenario(15))
    rows = pd.concat([sliproad.run(scenario, seed=seed).movements for seed in seeds])
    table = pd.DataFrame({"ours": 0.0, "Manual": site.delays})
    lost = rows["vehicles"] * rows["mean_delay_s"]
    entering = rows["from"].str.startswith(tuple(_ENTRIES.values()))
    on_ring = lost[~entering].sum() / rows["vehicles"][entering].sum()
    for bound in site.delays:
        own = rows["from"].str.startswith(_ENTRIES[bound])
        table.loc[bound, "ours"] = lost[own].sum() / rows["vehicles"][own].sum() + on_ring
        table.loc[bound, "vehicles"] = rows["vehicles"][own].sum()
    weights = table.pop("vehicles")
    table.loc["all"] = np.average(table, axis=0, weights=weights)
    table["agree"] = (table["ours"] - table["Manual"]).abs() <= np.maximum(0.2 * table["Manual"], 4)
    return table


def worked_example(path: Path) -> Intersection:
    """From one of the files of transportations-library."""
    return EXAMPLES[path.parent.name](json.loads(path.read_text(encoding="utf-8")))


def _capacities(seeds: range) -> Iterator[tuple[str, Any]]:
    for turn, theirs in SATURATION_FLOWS.items():
        for green, mph in ((15, 30), (40, 25), (40, 30), (40, 45), (60, 35)):
            ours = [(saturation_flow(turn, seed, green, mph), theirs) for seed in seeds]
            yield f"saturation flow, {turn}, {green} s at {mph} mph", ours
        for given in (1300, 1600, 2100):
            ours = [(saturation_flow(turn, seed, given=given), given) for seed in seeds]
            yield f"saturation flow, {turn}, set to {given}", ours
    for flow in (200, 500, 800):
        yield f"permitted left against {flow}", [permitted_left(flow, seed) for seed in seeds]
    for lanes in (1, 2):
        for flow in (0, 300, 600, 900):
            ours = [roundabout_entry(lanes, flow, seed) for seed in seeds]
            yield f"roundabout, {lanes}-lane entry against {flow}", ours
    for name in STOP_MOVEMENTS:
        for flow in (0, 300, 600, 1000):
            yield f"{name} against {flow}", [stop_movement(name, flow, seed) for seed in seeds]
    for bounds in DEPARTURE_HEADWAYS:
        yield f"all-way stop, {bounds}", [all_way_stop(bounds, seed) for seed in seeds]


def main() -> None:
    """Print every figure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=20, help="junctions of each kind")
    parser.add_argument("--tuning", action="store_true", help="use the seeds for tuning")
    asked = parser.parse_args()
    first = TUNING if asked.tuning else REPORTING
    warnings.simplefilter("ignore", sliproad.SliproadWarning)  # overloading is the point
    for name, pairs in _capacities(range(first, first + 3)):
        ours, theirs = np.mean(pairs, axis=0)
        print(f"{name:<48}{ours:6.0f} of {theirs:4.0f} veh/h{ours / theirs:6.2f}")
    for kind in KINDS:
        sites = [draw(kind, seed) for seed in range(first, first + asked.each)]
        table = pd.concat([delays(site, range(first, first + 8))[:-1] for site in sites])
        ours, theirs, agree = table.mean()
        print(f"{kind:<24}{ours:6.1f} s, Manual {theirs:4.1f} s, {agree:.0%} of {len(table)} agree")
    for path in (
        p for folder in EXAMPLES for p in sorted(WORKED_EXAMPLES.glob(f"{folder}/*.json"))
    ):
        table = delays(worked_example(path), range(first, first + 20))
        print(f"{path.parent.name} {path.stem}", table.round(1).T.to_string(), sep="\n")


if __name__ == "__main__":
    main()
