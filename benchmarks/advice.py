"""Each tool's raw proposal beside the existing plan, on random signalised junctions and streets.

A proposal is taken as the tool's own model gives it, whatever its confirming runs then say. It is
*no worse* if its mean total time in the micro model, over common seeds, is at most 2% above that of
the existing plan. Tune with `--first` under 1,000, and report with the default.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from copy import deepcopy
from random import Random
from typing import Any

import numpy as np

import sliproad

Document = dict[str, Any]

NO_WORSE = 0.02
_WARM_UP, _LOADED = 300, 1800
"""The seconds at which counting begins and demand ends. A run goes on until all have arrived."""
_FULLEST = 1.05
_BOUNDS = ("eastbound", "westbound", "northbound", "southbound")
_TURNS = ("left", "through", "right")
_FEW_RUNS: Document = {"replications": 2, "workers": 1}


def _approach(rng: Random, flow: float, pocket: float) -> Document:
    """With a left pocket by the chance given. A shared lane has fewer who turn across."""
    own_lane = rng.random() < pocket
    left = rng.uniform(0.06, 0.28) if own_lane else rng.uniform(0.02, 0.1)
    right = rng.uniform(0.04, 0.2)
    table: Document = {"left": flow * left, "through": flow * (1 - left - right)}
    table |= {"left_pocket": rng.choice([30, 50, 70, 100])} if own_lane else {}
    table |= {"right_pocket": rng.choice([30, 50])} if rng.random() < 0.15 else {}
    return table | {"right": flow * right}


def _junction(rng: Random, lanes: int, main: list[float], signal: bool) -> Document:
    table: Document = {"control": "signal" if signal else "give-way"}
    side_lanes = rng.choice([1, 1, lanes]) if signal else 1
    side = [side_lanes * rng.uniform(130, 380) if signal else rng.uniform(15, 40) for _ in main]
    for key, bounds, flows, protected in (
        ("main_turns", _BOUNDS[:2], main, 0.6),
        ("side_turns", _BOUNDS[2:], side, 0.25),
    ):
        staged = signal and rng.random() < protected
        if staged:
            table[key] = rng.choice(["protected", "protected-permitted", "protected-permitted"])
        for bound, flow in zip(bounds, flows, strict=True):
            table[bound] = _approach(rng, flow, 1.0 if staged else 0.5)
    for bound in _BOUNDS[2:]:
        table[bound] |= {"lanes": side_lanes, "length": rng.choice([200, 300])}
    return table


def _scaled(document: Document, scale: float) -> Document:
    def counted(table: Document) -> Document:
        flows = {t: {"0": f"{scale * table[t]:.0f} veh/h", str(_LOADED): "0 veh/h"} for t in _TURNS}
        return table | flows

    junctions = {
        name: table | {bound: counted(table[bound]) for bound in _BOUNDS}
        for name, table in document["corridor"]["junctions"].items()
    }
    return document | {"corridor": document["corridor"] | {"junctions": junctions}}


def _highest_saturation(document: Document) -> float:
    movements = sliproad.run(document, seed=0).movements
    return float(movements.loc[movements["control"] == "signal", "degree_of_saturation"].max())


def _left_by_an_engineer(rng: Random, document: Document) -> Document:
    """The street's default plan is a good one. One for counts that have since changed is fair, as
    long as it leaves no lane far above capacity."""
    error, stale, timed = rng.choice([0.0, 0.15, 0.3, 0.3]), deepcopy(document), deepcopy(document)
    for table in stale["corridor"]["junctions"].values():
        for bound in _BOUNDS:
            growth = np.exp(rng.gauss(0, error))
            for turn in _TURNS:
                table[bound][turn] = f"{float(table[bound][turn]['0'].split()[0]) * growth} veh/h"
    stale["time"] = {"duration": 60}
    if error:
        stale["corridor"]["cycle"] = rng.choice([70, 80, 90, 100, 120])
    for name, signal in sliproad.Simulation(stale, model="ltm").road.scenario.signals.items():
        plan = {"greens": dict(signal.greens), "offset": signal.offset}
        timed["corridor"]["junctions"][name]["signal"] = plan
    fair = not error or _highest_saturation(timed) <= _FULLEST
    return timed if fair else _left_by_an_engineer(rng, document)


def street(seed: int) -> Document:
    """One to four signals, and perhaps a side road that gives way. Under a good plan the fullest
    lanes are about 50 to 100% saturated."""
    rng = Random(seed)
    lanes, lorries = rng.choice([1, 2, 2]), rng.choice([0, 0.03, 0.05, 0.1])
    controls = [True] * rng.choice([1, 1, 1, 2, 2, 3, 4]) + [False] * (rng.random() < 0.3)
    rng.shuffle(controls)
    main, at, junctions = [lanes * rng.uniform(300, 600) for _ in range(2)], 0, {}
    for number, signal in enumerate(controls):
        at += rng.choice([260, 300, 380, 450])
        junctions[f"j{number}"] = _junction(rng, lanes, main, signal) | {"at": at}
    corridor = {"length": at + 300, "lanes": lanes, "speed_limit": f"{rng.choice([50, 60])} km/h"}
    document = {
        "time": {"warm_up": _WARM_UP},
        "mixes": {"default": {"car": 1 - lorries, "truck": lorries}},
        "corridor": corridor | {"balance": "shares", "junctions": junctions},
    }
    # Saturation grows more slowly than demand, as the default plan's cycle grows too.
    scale = rng.uniform(0.55, 1.0) / _highest_saturation(_scaled(document, 1.0))
    return _left_by_an_engineer(rng, _scaled(document, min(scale, 1.5)))


def fixed_plans(summary: Document) -> Document:
    """The tables that run the `plans` of a summary."""
    return {
        "controllers": {
            name: {"type": "fixed-time", "signals": [name]}
            | {"greens": plan["greens_s"], "offset": plan["offset_s"]}
            for name, plan in summary["plans"].items()
        }
    }


def _signals(document: Document) -> Document:
    found = sliproad.optimise_signals(document, method="fixed", model="ltm", **_FEW_RUNS)
    return fixed_plans(found.summary)


def _reserve(document: Document) -> Document:
    summary = sliproad.optimise_reserve(document, **_FEW_RUNS).summary
    ratios = [summary["cell"][p]["multiplier"] / summary["micro"][p]["mean"] for p in _PLANS]
    _CELL_OVER_MICRO.append(ratios)
    return fixed_plans(summary)


def _design(document: Document) -> Document:
    plan = sliproad.optimise_design(document, confirm=False).summary["includes"]["signals.toml"]
    changed = deepcopy(document["corridor"])
    for name, table in plan["settings"]["junctions"].items():
        changed["junctions"][name] |= table
    return {"corridor": changed}


def _policies(document: Document) -> Document:
    summary = sliproad.compare_policies(
        document, demand_step=1, max_demand=1, confirm=False
    ).summary
    plan = summary["includes"].get(f"plan-{summary['proposed']}.toml")
    return {"controllers": plan["settings"]} if plan else {}


_PLANS, _CELL_OVER_MICRO = ("existing", "optimised"), list[list[float]]()
TOOLS: dict[str, Callable[[Document], Document]] = {
    "webster": lambda _: {"controllers": {"plan": {"type": "webster"}}},
    "signals": _signals,
    "reserve": _reserve,
    "design": _design,
    "policies": _policies,
}
"""Each gives the tables that its proposal adds to a scenario."""


def total_time(document: Document, seeds: int) -> float:
    """The mean in the micro model, in vehicle-hours."""
    runs = (sliproad.run(document, seed=101 + seed).summary for seed in range(seeds))
    return float(np.mean([run["total_time_veh_h"] for run in runs]))


def _report(changes: dict[str, list[float]]) -> None:
    print("\n| tool | no worse | better | existing plan kept | mean change | worst |")
    print("|---|---|---|---|---|---|")
    for tool, own in changes.items():
        change = np.array(own)
        counts = (change <= NO_WORSE).sum(), (change < 0).sum(), (change == 0).sum()
        cells = [f"{count} of {len(own)}" for count in counts]
        print(f"| {tool} | {' | '.join(cells)} | {change.mean():+.1%} | {change.max():+.1%} |")
    for plan, ratios in zip(_PLANS, np.transpose(_CELL_OVER_MICRO), strict=False):
        print(
            f"Reserve of the {plan} plan, cell over micro model: mean {ratios.mean():.2f}, "
            f"{ratios.min():.2f} to {ratios.max():.2f}, {(abs(ratios - 1) <= 0.15).sum()} of "
            f"{len(ratios)} within 15%."
        )


def main() -> None:
    """Print a line for each street, and then a row for each tool."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tools", nargs="*", help=f"by default all: {', '.join(TOOLS)}")
    parser.add_argument("--first", type=int, default=1001, help="the first street's seed")
    parser.add_argument("--streets", type=int, default=30)
    parser.add_argument("--seeds", type=int, default=4, help="runs of each plan")
    asked = parser.parse_args()
    warnings.simplefilter("ignore")
    changes: dict[str, list[float]] = {tool: [] for tool in asked.tools or TOOLS}
    for seed in range(asked.first, asked.first + asked.streets):
        began, document = time.process_time(), street(seed)
        existing = total_time(document, asked.seeds)
        for tool, own in changes.items():
            own.append(total_time(document | TOOLS[tool](document), asked.seeds) / existing - 1)
        figures = "  ".join(f"{tool} {own[-1]:+.1%}" for tool, own in changes.items())
        print(f"{seed}: {figures}  ({time.process_time() - began:.0f} s)", flush=True)
    _report(changes)


if __name__ == "__main__":
    main()
