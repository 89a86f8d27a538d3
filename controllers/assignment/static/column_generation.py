"""Drops the routes that nobody takes, adds each pair's cheapest, and measures the gap."""

from typing import NamedTuple

import numpy as np

from sliproad.controllers.assignment.static.arcs import Indices, wide
from sliproad.controllers.assignment.static.problem import Demand, Graph
from sliproad.controllers.assignment.static.routes import GONE, ORIGIN, Routes
from sliproad.controllers.assignment.static.shortest import cheapest_tree
from sliproad.sim.arrays import Flags, Floats
from sliproad.sim.jit.compiler import cached, out_of_line
from sliproad.sim.jit.interruptible import interruptible

_NO_STEP = -2
_ROUNDING = 1e-10


class Renewal(NamedTuple):
    """`excess` is what all trips cost beyond their cheapest routes."""

    routes: Routes
    least_costs: Floats  # by pair, and infinite if it has no route
    excess: float
    reloaded: bool  # flows had to change to match the trips, which makes `excess` stale


def renewed(graph: Graph, demand: Demand, routes: Routes, costs: Floats) -> Renewal:
    """`costs` are by class and arc. Trips that had no route, or lost it, are given one."""
    # Room for the worst case costs nothing, as memory that is never touched is never taken.
    steps = len(routes.arc) + (len(demand.first_pair) - 1) * len(graph.through)
    most = len(routes.flow) + len(demand.trips)
    sizes = len(routes.first_step), steps, steps, len(routes.first_route), most
    first_step, arc, before, first_route, last_step = (np.empty(n, np.int32) for n in sizes)
    new = Routes(first_step, arc, before, first_route, last_step, np.empty(most))
    least_costs = np.empty(len(demand.trips))
    excess, reloaded = _renew(graph, demand, routes, costs, new, least_costs)
    steps, most = first_step[-1], first_route[-1]
    new = Routes(
        first_step, arc[:steps], before[:steps], first_route, last_step[:most], new.flow[:most]
    )
    return Renewal(new, least_costs, excess, reloaded)


@interruptible
@cached
def _renew(
    graph: Graph, demand: Demand, old: Routes, costs: Floats, new: Routes, least_costs: Floats
) -> tuple[float, bool]:
    excess, reloaded, steps, count = 0.0, False, 0, 0
    new.first_step[0] = new.first_route[0] = 0
    for group in range(len(demand.first_pair) - 1):
        first_pair, end_pair = demand.first_pair[group], demand.first_pair[group + 1]
        own, origin = costs[demand.user_class[first_pair]], wide(demand.origin[first_pair])
        least, via = cheapest_tree(graph, own, origin)
        # These three are by step, counted from the group's first. Their last entry is for ORIGIN.
        first, size = old.first_step[group], old.first_step[group + 1] - old.first_step[group]
        spent, used = np.zeros(size + 1), np.zeros(size + 1, np.bool_)
        renumbered = np.full(size + 1, ORIGIN, np.int32)
        _cost_steps(old, first, own, spent)
        _mark_used(old, first, old.first_route[first_pair], old.first_route[end_pair], spent, used)
        on_tree = np.full(len(via), _NO_STEP, np.int32)  # by node, its step in the cheapest tree
        on_tree[origin] = ORIGIN
        steps = _copy_steps(graph, old, first, used, via, new, steps, renumbered, on_tree)
        for pair in range(first_pair, end_pair):
            destination, trips, begin = demand.destination[pair], demand.trips[pair], count
            least_costs[pair], carried, best = least[destination], 0.0, np.inf
            for route in range(old.first_route[pair], old.first_route[pair + 1]):
                last, flow = _within(old.last_step[route], first), old.flow[route]
                if flow > 0.0 and spent[last] < np.inf and trips > 0.0:
                    new.last_step[count], new.flow[count] = renumbered[last], flow
                    count, carried, best = count + 1, carried + flow, min(best, spent[last])
                    excess += flow * (spent[last] - least[destination])
                elif flow > 0.0:
                    reloaded = True
            for route in range(begin, count):
                new.flow[route] *= trips / carried
            # Both costs were summed in the same order, so the same route gives the same figure.
            if best > least[destination]:
                steps = _follow_tree(graph, via, destination, new, steps, on_tree)
                new.last_step[count] = on_tree[destination]
                new.flow[count] = 0.0 if carried > 0.0 else trips
                count += 1
            if count > begin and abs(carried - trips) > _ROUNDING * trips:
                reloaded = True
            new.first_route[pair + 1] = count
        new.first_step[group + 1] = steps
    return excess, reloaded


@out_of_line
def _within(step: int, first: int) -> int:
    return max(step - first, ORIGIN)


@out_of_line
def _cost_steps(routes: Routes, first: int, costs: Floats, spent: Floats) -> None:
    for step in range(len(spent) - 1):
        arc, before = routes.arc[first + step], _within(routes.before[first + step], first)
        spent[step] = np.inf if arc == GONE else spent[before] + costs[arc]


@out_of_line
def _mark_used(
    routes: Routes, first: int, first_route: int, end_route: int, spent: Floats, used: Flags
) -> None:
    for route in range(first_route, end_route):
        last = _within(routes.last_step[route], first)
        used[last] |= routes.flow[route] > 0.0 and spent[last] < np.inf
    for step in range(len(used) - 2, -1, -1):
        used[_within(routes.before[first + step], first)] |= used[step]


@out_of_line
def _copy_steps(
    graph: Graph,
    old: Routes,
    first: int,
    used: Flags,
    via: Indices,
    new: Routes,
    steps: int,
    renumbered: Indices,
    on_tree: Indices,
) -> int:
    for step in range(len(used) - 1):
        if used[step]:
            arc = old.arc[first + step]
            before = renumbered[_within(old.before[first + step], first)]
            new.arc[steps], new.before[steps], renumbered[step] = arc, before, steps
            if via[graph.head[arc]] == arc and on_tree[graph.tail[arc]] == before:
                on_tree[graph.head[arc]] = steps
            steps += 1
    return steps


@out_of_line
def _follow_tree(
    graph: Graph, via: Indices, destination: int, new: Routes, steps: int, on_tree: Indices
) -> int:
    """Add the steps that the cheapest route still lacks, and return how many there are in all."""
    node, end = destination, steps
    while on_tree[node] == _NO_STEP:
        node, end = graph.tail[via[node]], end + 1
    joins, node = on_tree[node], destination
    for step in range(end - 1, steps - 1, -1):
        new.arc[step], new.before[step] = via[node], step - 1 if step > steps else joins
        on_tree[node], node = step, graph.tail[via[node]]
    return end
