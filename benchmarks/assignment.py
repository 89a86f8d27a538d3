"""Static equilibrium to a relative gap of 1e-6, AequilibraE against Sliproad, on one core each.

Both clocks leave out reading the files and building the graph. The peer runs its fastest method,
biconjugate Frank-Wolfe. `--cap SECONDS` limits its time, and a capped ratio is a lower bound.
`--region` times Sliproad alone, on a generated network the size of Chicago Regional.
"""

import argparse
import importlib.util
import os
import statistics
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from sliproad.controllers.assignment.static.arcs import beckmann, make_arcs
from sliproad.controllers.assignment.static.from_tntp import tntp_case
from sliproad.controllers.assignment.static.problem import Problem, demand_of, graph_of
from sliproad.controllers.assignment.static.solver import make_ready, solve

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data" / "tntp"
NETWORKS = {
    "Anaheim": ("anaheim/Anaheim_net.tntp", {}),
    "Chicago Sketch": ("chicago-sketch/ChicagoSketch_net.tntp", {"toll": 0.02, "distance": 0.04}),
}
GAP = 1e-6
_LEAST_TIME = 1e-9  # the peer refuses a free time of zero


class Timing(NamedTuple):
    seconds: float
    iterations: int
    gap: float
    objective: float


def ours(problem: Problem, gap: float = GAP) -> Timing:
    """From a cold start."""
    began = time.perf_counter()
    found = solve(problem, gap=gap)
    return Timing(time.perf_counter() - began, len(found.gaps) - 1, found.gap, found.beckmann)


def peer(problem: Problem, cap: float) -> Timing:
    """Its gap is its own figure, and its objective is ours for its flows."""
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    arcs, demand = problem.arcs, problem.demand
    zones = int(max(demand.origin.max(), demand.destination.max())) + 1
    free_time = np.maximum(arcs["free_time"], _LEAST_TIME)
    graph = Graph()
    graph.network = pd.DataFrame(
        {
            "link_id": np.arange(len(arcs)) + 1,
            "a_node": problem.graph.tail.astype(int) + 1,
            "b_node": problem.graph.head.astype(int) + 1,
            "direction": 1,
            "free_time": free_time,
            "capacity": arcs["capacity"],
            "b": arcs["rise"] / free_time,
            "power": arcs["power"],
            "charge": problem.charges[0],
        }
    )
    graph.prepare_graph(np.arange(zones) + 1)
    graph.set_graph("free_time")
    graph.set_blocked_centroid_flows(not problem.graph.through[0])
    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=zones, matrix_names=["trips"], memory_only=True)
    matrix.index[:] = np.arange(zones) + 1
    matrix.matrices[:] = 0
    matrix.matrices[demand.origin, demand.destination, 0] = demand.trips
    matrix.computational_view(["trips"])
    cars, run = TrafficClass("cars", graph, matrix), TrafficAssignment()
    if problem.charges.any():
        cars.set_fixed_cost("charge")
    run.set_classes([cars])
    run.set_vdf("BPR")
    run.set_vdf_parameters({"alpha": "b", "beta": "power"})
    run.set_capacity_field("capacity")
    run.set_time_field("free_time")
    run.set_algorithm("bfw")
    run.set_cores(1)
    run.max_iter, run.rgap_target = 1_000_000, GAP
    method, began = run.assignment, time.perf_counter()
    converged = method.check_convergence
    method.check_convergence = lambda: converged() or time.perf_counter() - began > cap
    run.execute(log_specification=False)
    seconds = time.perf_counter() - began
    flows = run.results()["PCE_tot"].reindex(np.arange(len(arcs)) + 1).fillna(0).to_numpy(copy=True)
    objective = beckmann(arcs, flows) + flows @ problem.charges[0]
    return Timing(seconds, method.iter, method.rgap, objective)


def region(side: int = 112, zones: int = 1790, seed: int = 0) -> Problem:
    """A generated grid with gaps and a freeway every twelfth road, and trips between all zones."""
    random, node = np.random.default_rng(seed), zones + np.arange(side**2).reshape(side, side)
    one = np.concatenate([node[:, :-1].ravel(), node.T[:, :-1].ravel()])
    other = np.concatenate([node[:, 1:].ravel(), node.T[:, 1:].ravel()])
    fast = np.tile(np.arange(side).repeat(side - 1) % 12 == 5, 2)
    kept = fast | (random.random(len(fast)) < 0.8)
    one, other, fast = one[kept], other[kept], fast[kept]
    times = np.where(fast, 0.5, random.uniform(0.8, 1.6, len(fast)))
    capacities = np.where(fast, 6000, random.choice([600, 1200, 2000], len(fast)))
    zone, home = np.arange(zones), random.choice(np.unique(one), zones, replace=False)
    tail, head = np.concatenate([one, other, zone, home]), np.concatenate([other, one, home, zone])
    times = np.concatenate([times, times, np.zeros(2 * zones)])
    capacities = np.concatenate([capacities, capacities, np.ones(2 * zones)])
    apart = sum(np.abs(place[:, None] - place) for place in np.divmod(home - zones, side))
    trips = np.exp(-apart / 10) * random.random(apart.shape) * (apart > 0)
    origin, destination = np.nonzero(trips)
    return Problem(
        graph_of(tail, head, np.arange(zones + side**2) >= zones),
        make_arcs(len(tail), free_time=times, rise=0.15 * times, capacity=capacities),
        demand_of(origin, destination, trips[origin, destination] * 110 * side**2 / trips.sum()),
        np.zeros((1, len(tail))),
    )


def _line(name: str, timing: Timing) -> str:
    return (
        f"  {name:<12}{timing.seconds:9.3f} s{timing.iterations:6} iterations, "
        f"gap {timing.gap:.1e}, objective {timing.objective:,.3f}"
    )


def main() -> None:
    """Ours is the median of runs before and after the peer's."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cap", type=float, default=300.0)
    parser.add_argument("--region", action="store_true")
    asked = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    make_ready()
    if asked.region:
        problem = region()
        print(f"Generated: {len(problem.arcs):,} links, {len(problem.demand.trips):,} pairs")
        print(_line("Sliproad", ours(problem, 1e-8)))
        return
    if not FOLDER.is_dir() or importlib.util.find_spec("aequilibrae") is None:
        print("This needs ../shared/data, and aequilibrae from the extra `peers`.")
        return
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    for name, (file, weights) in NETWORKS.items():
        problem = tntp_case(FOLDER / file, weights=weights).problem
        runs = [ours(problem) for _ in range(3)]
        with warnings.catch_warnings(action="ignore"):
            theirs = peer(problem, asked.cap)
        runs += [ours(problem) for _ in range(2)]
        median = runs[0]._replace(seconds=statistics.median(run.seconds for run in runs))
        ratio = f"{theirs.seconds / median.seconds:.0f} ×"
        if theirs.gap > GAP:
            ratio = f"over {ratio}, as the peer was capped at {asked.cap:g} s, short of the gap"
        print(f"{name}: {ratio}", _line("Sliproad", median), _line("AequilibraE", theirs), sep="\n")
        print(_line("to 1e-8", ours(problem, 1e-8)))


if __name__ == "__main__":
    main()
