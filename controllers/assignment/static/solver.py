"""Wardrop's user equilibrium and the system optimum, by generating routes and balancing them.

    solution = solve(problem, gap=1e-8)
    changed = solve(problem.with_arcs(links, capacity=wider).scaled(1.1), start=solution)

The relative gap is what all trips cost beyond their cheapest routes, over what they cost. The
system optimum is the equilibrium of marginal costs, and its gap is in those.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np

from sliproad.controllers.assignment.static.arcs import beckmann, make_arcs
from sliproad.controllers.assignment.static.column_generation import renewed
from sliproad.controllers.assignment.static.competing_paths import competing_paths
from sliproad.controllers.assignment.static.gradient_projection import arc_flows, balance
from sliproad.controllers.assignment.static.problem import Problem, demand_of, graph_of, pair_keys
from sliproad.controllers.assignment.static.routes import (
    Routes,
    carried_over,
    class_flows,
    no_routes,
)
from sliproad.sim.arrays import Flags, Floats
from sliproad.sim.jit.compiler import announcing_compilation

GAP, ITERATIONS = 1e-8, 200
KINKED_GAP = 3e-4
"""What an optimum can be expected to reach where arcs interact, and marginal costs have jumps."""
_AIM = 0.03
"""Balancing aims at this share of the present gap. Less would be wasted on routes yet to change."""
_SETBACK, _RECOVERY, _LEAST_STEP = 0.5, 1.25, 0.02
"""Of the step towards the flows that suit the last capacities, where arcs interact."""
_PATIENCE = 8


@dataclass(frozen=True)
class Solution:
    """Flows leave out the background. `gaps` has an entry for the start and for each iteration."""

    problem: Problem
    routes: Routes = field(repr=False)
    class_flows: Floats = field(repr=False)
    least_costs: Floats = field(repr=False)
    """By pair: marginal for the system optimum, and infinite if there is no route."""
    gaps: list[float]
    converged: bool

    @property
    def gap(self) -> float:
        """The relative gap that was reached."""
        return self.gaps[-1]

    @property
    def unconnected(self) -> Flags:
        """The pairs that have no route. Their trips are in no flow and no total."""
        return np.isinf(self.least_costs)

    @cached_property
    def flows(self) -> Floats:
        """By arc."""
        return np.asarray(self.class_flows.sum(axis=0))

    @cached_property
    def times(self) -> Floats:
        """By arc."""
        return self.problem.times(self.flows)

    @property
    def total_time(self) -> float:
        """Of all traffic, the background too. On a scenario it counts car equivalents."""
        return float(self.times @ (self.flows + self.problem.arcs["background"]))

    @property
    def charged(self) -> float:
        """The sum of the charges that are paid."""
        return spent_on(self.class_flows, self.problem.charges)

    @property
    def total_cost(self) -> float:
        """Time and charges: what the system optimum minimises."""
        return self.total_time + self.charged

    @property
    def beckmann(self) -> float:
        """What the equilibrium minimises."""
        return beckmann(self.problem.arcs, self.flows) + self.charged


def solve(
    problem: Problem,
    *,
    optimum: bool = False,
    gap: float = GAP,
    iterations: int = ITERATIONS,
    start: Solution | Routes | None = None,
    stop_if_unconnected: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Solution:
    """Find the equilibrium, or the `optimum`, to within a relative `gap`.

    `start` is a solution on the same graph, whatever its costs and trips, and is left as it is.

    Where arcs interact, each iteration holds the capacities that its first flows leave
    (diagonalisation). That need not converge, so the step shortens whenever the gap grows. The gap
    is always that of flows under their own capacities. The optimum is then a local one. Its total
    cost has kinks, so the search keeps the least, and ends once that has stopped falling.
    """
    graph, demand, interacting = problem.graph, problem.demand, problem.interacting
    routes, gaps, step = _first_routes(problem, start), list[float](), 1.0
    best: Solution | None = None
    while True:
        by_class = class_flows(problem, routes)
        flows, charges = by_class.sum(axis=0), problem.charges
        if problem.junctions is not None and interacting:
            junctions, problem = problem.junctions, problem.at(flows)
            if optimum and flows.any():
                charges = charges + junctions.external_costs(problem.arcs, flows)
        state = arc_flows(problem.arcs, flows, optimum)
        costs = np.maximum(state.cost + charges, 0.0)
        routes, least_costs, excess, reloaded = renewed(graph, demand, routes, costs)
        if reloaded:
            continue
        total = spent_on(by_class, costs)
        gaps.append(excess / total if total > 0 else 0.0)
        if progress is not None:
            progress(share_done(gaps, gap, iterations))
        found = Solution(problem, routes, by_class, least_costs, gaps.copy(), gaps[-1] <= gap)
        if not (best and optimum and interacting) or found.total_cost < best.total_cost:
            best = found
        lost = stop_if_unconnected and demand.trips[np.isinf(least_costs)].any()
        if not gaps[-1] > gap or len(gaps) > min(iterations, len(best.gaps) + _PATIENCE) or lost:
            return best
        paths = competing_paths(demand, routes, charges)
        balance(paths, state, max(_AIM * excess, 0.3 * gap * total))
        if interacting and len(gaps) > 1:
            gained = best is found if optimum else gaps[-1] < gaps[-2]
            step = np.clip(step * (_RECOVERY if gained else _SETBACK), _LEAST_STEP, 1)
            paths.flow[:] = step * paths.flow + (1 - step) * routes.flow[paths.route]
        routes = routes._replace(flow=routes.flow.copy())
        routes.flow[paths.route] = paths.flow


@cache
def make_ready() -> None:
    """Load or compile the solver by trying it on two parallel arcs, with one notice if need be."""
    graph, arcs = graph_of([0, 0], [1, 1], [True, True]), make_arcs(2, rise=1.0, capacity=1.0)
    problem = Problem(graph, arcs, demand_of([0], [1], [1.0]), np.zeros((1, 2)))
    with announcing_compilation("the assignment solver"):
        beckmann(arcs, solve(problem).flows)


def share_done(gaps: list[float], gap: float, iterations: int) -> float:
    """For a progress bar, which moves with the logarithm of the gap."""
    if not min(gaps) > gap:
        return 1.0
    closed = math.log(gaps[0] / min(gaps)) / math.log(gaps[0] / max(gap, 1e-16))
    return min(max(closed, len(gaps) / (iterations + 1)), 1.0)


def _first_routes(problem: Problem, start: Solution | Routes | None) -> Routes:
    if start is None:
        return no_routes(problem.demand)
    if isinstance(start, Routes):
        return start
    earlier = start.problem
    if not all(map(np.array_equal, earlier.graph, problem.graph)):
        raise ValueError("A start must come from the same graph. To close an arc, charge for it.")
    return carried_over(start.routes, pair_keys(*earlier.demand[:3]), problem.demand)


def spent_on(flows: Floats, costs: Floats) -> float:
    """Flows times costs, where an arc that nobody takes may cost infinitely much."""
    taken = flows > 0
    return float(flows[taken] @ costs[taken])
