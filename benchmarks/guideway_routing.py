"""The routing solver against its bound and brute force, its time, and what vehicles gain by it.

    python benchmarks/guideway_routing.py [solver] [time] [vehicles]

All three by default. The last takes about ten minutes on one core.
"""

import statistics
import sys
import time
from typing import Any, get_args

import numpy as np
import pandas as pd

import sliproad
from sliproad.controllers.guideway.adjoint import marginal_values
from sliproad.controllers.guideway.cells import Cost, RoutingCells, departures
from sliproad.controllers.guideway.flow import Trials
from sliproad.controllers.guideway.problem import Controls, Problem
from sliproad.controllers.guideway.routing import Method, solve
from sliproad.sim.arrays import Floats

METHODS, COSTS = get_args(Method), get_args(Cost)
CLOSURE = {
    "link": "north-east-curve",
    "from": "65 m",
    "lanes": [0],
    "begin": "15 min",
    "duration": "10 min",
}


def _link(start: str, end: str, metres: float, speed: float = 15) -> dict[str, Any]:
    return {"from": start, "to": end, "length": metres, "speed_limit": f"{speed} m/s"}


def two_ways(flow: int = 1000, scale: float = 1.0, **guideway: Any) -> dict[str, Any]:
    """The faster way has a curve that carries 960 veh/h at the default headway."""
    links = {
        "in": _link("a", "b", 500 * scale),
        "near": _link("b", "c", 300 * scale),
        "curve": _link("c", "d", 75, 4),
        "on": _link("d", "e", 300 * scale),
        "far": _link("b", "e", 600 * scale + 400),
        "out": _link("e", "f", 500 * scale),
    }
    flows = {"all": {"origin": "in", "flow": f"{flow} veh/h"}}
    return {"time": {"duration": "30 min"}, "guideway": guideway, "links": links, "flows": flows}


def blocked_exit() -> dict[str, Any]:
    """A station feeds a full line, whose queue reaches back over an exit. No route has a rival."""
    links = {
        "in": _link("a", "b", 500),
        "exit": _link("b", "x", 300),
        "before": _link("b", "c", 150),
        "bypass": _link("c", "d", 200),
        "curve": _link("d", "e", 75, 4),
        "out": _link("e", "f", 300),
    }
    flows = {
        "leaving": {"origin": "in", "destination": "exit", "flow": "300 veh/h"},
        "through": {"origin": "in", "destination": "out", "flow": "800 veh/h"},
        "joining": {"origin": "town", "destination": "out", "flow": "700 veh/h"},
    }
    town = {"beside": "bypass", "berths": 4, "storage": 400, "dwell": "5 s"}
    guideway = {"fleet": 400, "stations": {"town": town}}
    return {"time": {"duration": "30 min"}, "guideway": guideway, "links": links, "flows": flows}


def problem_of(
    run: sliproad.Simulation,
    steps: int,
    step: float,
    cost: Cost = "total-time",
    dispatch: bool = False,
    density: float | None = None,
) -> Problem:
    """From a run's traffic, or from so many vehicles a metre, shared among the destinations."""
    guideway, times = run.road.guideway, run.time + step * np.arange(steps + 1)
    layout, journeys, vehicles = guideway.layout, guideway.journeys, guideway.vehicles()
    if density is not None:
        reached = np.isfinite(layout.time_to)
        vehicles = density * layout.length[:, None] * reached / reached.sum(axis=1)[:, None]
    traffic = vehicles, guideway.waiting(), departures(journeys, times)
    return RoutingCells(journeys, step, layout.speed).problem(*traffic, cost, dispatch)


def congested(steps: int, step: float, cost: Cost, dispatch: bool = False) -> list[Problem]:
    """`agt-network` on shortest paths, at five times from 15 to 55 minutes."""
    run, problems = sliproad.Simulation("agt-network"), []
    for minute in range(15, 60, 10):
        run.run_until(60 * minute)
        problems.append(problem_of(run, steps, step, cost, dispatch))
    return problems


def as_in_thesis() -> Problem:
    """His cost, ten steps of 3 s and dispatch, from twice his density for one pair of stations."""
    return problem_of(sliproad.Simulation("agt-network"), 10, 3.0, "thesis", True, density=0.03)


def tiny(cost: Cost) -> Problem:
    """One diverge and six steps, so six splits, with a queue at the curve."""
    run = sliproad.Simulation(two_ways(2000, scale=0.25))
    run.run_until(60)
    return problem_of(run, 6, 10.0, cost)


def brute_force(problem: Problem, levels: int = 7) -> float:
    """The least cost over a grid of the one choice, by a Model 1 that shares no code with ours."""
    ((fork, _),), steps = np.argwhere(problem.choice), len(problem.arrivals)
    grid = np.linspace(0, 1, levels)[np.indices([levels] * steps).reshape(steps, -1)]
    critical, jam = problem.critical[:, None], problem.jam[:, None]
    held, total = np.repeat(problem.start, grid.shape[1], axis=1), 0.0

    def room(vehicles: Floats) -> Floats:
        return np.clip((jam - vehicles) / (jam - critical), 0, 1)

    for split, come in zip(grid, problem.arrivals, strict=True):
        after, free = held + come, room(held)
        for cell, branch in np.argwhere(problem.onward >= 0):
            bound = held[cell] * ((split, 1 - split)[branch] if cell == fork else 1)
            beyond, ready = problem.onward[cell, branch], np.minimum(bound / critical[cell], 1)
            flow = problem.capacity[cell, branch] * ready * free[beyond]
            after[cell] -= flow
            after[beyond] += flow
        held = after
        slowed = np.where(
            problem.congestible[:, None], np.maximum(held / critical, 1) / room(held), 1
        )
        total = total + problem.weight @ (held * slowed)
    return float((total + problem.remaining[:, 0] @ held).min())


def adjoint_error(problem: Problem, samples: int = 40) -> float:
    """The worst error in a random plan's slopes, against central differences, over the steepest."""
    random, plan = np.random.default_rng(1), problem.shortest_paths()
    free = np.broadcast_to(problem.choice, plan.split.shape), plan.release > problem.least_release
    for control, where in zip(plan, free, strict=True):
        control[where] = random.uniform(0.3, 0.9, where.sum())
    trials = Trials(problem)
    trials.cost(plan)
    state = trials.iterate(plan, problem.by_total())
    marginal_values(problem, state)
    vehicles, extra = state.vehicles, state.extra
    slopes = Controls(extra.split * vehicles[:-1], extra.release * vehicles[:-1].sum(axis=2))
    errors = []
    for control, slope, where in zip(plan, slopes, free, strict=True):
        for index in map(tuple, random.permutation(np.argwhere(where))[:samples]):
            costs, value = [], control[index]
            for change in (1e-5, -1e-5, 0):
                control[index] = value + change
                costs.append(trials.cost(plan))
            error = abs((costs[0] - costs[1]) / 2e-5 - slope[index])
            errors.append(error / np.abs(slope[where]).max())
    return float(max(errors))


def nearness(problem: Problem) -> dict[str, float]:
    """The proven gap, and how much dearer than `optimal` the others are, in per cent."""
    best, *others = (solve(problem, method) for method in METHODS)
    costs = {"shortest paths": best.shortest_paths}
    costs |= {method: own.costs[-1] for method, own in zip(METHODS[1:], others, strict=True)}
    dearer = {name: 100 * (cost / best.costs[-1] - 1) for name, cost in costs.items()}
    return {"gap": 100 * (1 - best.duals[-1] / best.costs[-1]), **dearer}


def solver() -> None:
    """Against the bound, brute force and finite differences."""
    cases = {"as in the thesis": [as_in_thesis()]}
    for cost in COSTS:
        cases[f"{cost}, 10 steps of 3 s"] = congested(10, 3.0, cost)
        cases[f"{cost}, 60 steps of 5 s"] = congested(60, 5.0, cost)
    for name, problems in cases.items():
        rows = pd.DataFrame([nearness(problem) for problem in problems])
        print(f"\n{name} (%)\n{rows.agg(['mean', 'max']).round(2).to_string()}")
    longer = [solve(problem, iterations=5000) for problem in problems]
    gaps = [100 * (1 - found.duals[-1] / found.costs[-1]) for found in longer]
    print(f"The gap of the last, with 5,000 iterations: at most {max(gaps):.2f}%\n")
    for cost in COSTS:
        found = solve(tiny(cost), iterations=2000, tolerance=0)
        print(
            f"Tiny, {cost}: shortest paths {found.shortest_paths:.1f}, "
            f"brute force {brute_force(tiny(cost)):.1f}, "
            f"ours {found.costs[-1]:.1f}, bound {found.duals[-1]:.1f}"
        )
        error = adjoint_error(congested(30, 5.0, cost, dispatch=True)[2])
        print(f"The adjoint against finite differences, {cost}: {error:.0e}")
    rows = sliproad.run("agt-network", variant="optimal").routing
    rows = rows.drop_duplicates("time_s", keep="last")
    gap = 100 * (1 - rows["dual"] / rows["cost"])
    print(f"The {len(gap)} plans of a run: gap {gap.median():.2f}%, at most {gap.max():.2f}%")


def timing() -> None:
    """With dispatch, and every iteration that is allowed."""
    for steps in (10, 100):
        problems = congested(steps, 3.0, "total-time", dispatch=True)
        for method in METHODS:
            seconds = []
            for problem in problems[:1] + problems:
                began = time.perf_counter()
                solve(problem, method, tolerance=0)
                seconds.append(time.perf_counter() - began)
            print(f"{steps} steps, {method}: {statistics.median(seconds[1:]):.3f} s")
    seconds = sliproad.run("agt-network", variant="optimal").summary["engine_seconds"]
    print(f"An hour of agt-network under optimal routing: {seconds:.1f} s")


def vehicles() -> None:
    """The change in total time from shortest paths, with its 95% interval."""
    routing, network = sliproad.OptimalRouting, "agt-network"
    plain = {"shortest-paths": [], "optimal": [routing()]}
    held = {"shortest-paths": [], "dispatch": [routing(dispatch=True)]}
    far_sighted = {"shortest-paths": [], "dispatch": [routing(dispatch=True, horizon=900)]}
    cases: list[tuple[str, Any, Any, dict[str, Any]]] = [
        (network, network, None, {}),
        (network, network, held, {}),
        ("half the demand", network, plain, {"demand_scale": 0.5}),
        ("twice the demand", network, plain, {"demand_scale": 2, "time.duration": "30 min"}),
        ("a closure", network, plain, {"incidents.closure": CLOSURE, "time.duration": "30 min"}),
        ("two ways", two_ways(), plain, {}),
        ("two ways at 0.5 s", two_ways(4500, headway=0.5), plain, {}),
        ("blocked exit", blocked_exit(), far_sighted, {}),
    ]
    for name, scenario, variants, overrides in cases:
        found = sliproad.compare(
            scenario, variants=variants, overrides=overrides, replications=10, workers=1
        )
        for variant, own in found.summary["variants"].items():
            change = "{mean:+.1f}% ({low:+.1f} to {high:+.1f})".format(**own["change_pct"])
            print(f"{name}, {variant}: {own['total_time_veh_h']['mean']:.1f} veh h, {change}")


if __name__ == "__main__":
    parts = {"solver": solver, "time": timing, "vehicles": vehicles}
    for part in sys.argv[1:] or parts:
        parts[part]()
