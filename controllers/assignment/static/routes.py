"""The routes in use, with their flows.

Routes from one origin mostly begin alike, so they are kept as a tree of *steps*: an arc and the
step before it. A route is its last step. A group then takes little more room than the graph has
nodes, and all its routes are costed or loaded in one pass.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sliproad.controllers.assignment.static.arcs import Indices
from sliproad.controllers.assignment.static.problem import Demand, Problem, integers, pair_keys
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import cached

ORIGIN = -1
"""The step before a route's first."""
GONE = -1
"""The arc of a step that the graph no longer has."""


class Routes(NamedTuple):
    """The routes of the pairs of one `Demand`. A step always comes after the one before it."""

    first_step: Indices  # by group
    arc: Indices  # by step
    before: Indices
    first_route: Indices  # by pair
    last_step: Indices  # by route
    flow: Floats

    def pairs(self) -> Indices:
        """The pair of each route."""
        counts = np.diff(self.first_route)
        return integers(np.repeat(np.arange(len(counts)), counts))

    def arcs_of(self, route: int) -> list[int]:
        """A route's arcs, from its origin."""
        arcs, step = [], self.last_step[route]
        while step != ORIGIN:
            arcs.append(int(self.arc[step]))
            step = self.before[step]
        return arcs[::-1]


def no_routes(demand: Demand) -> Routes:
    """Where a cold start begins."""
    groups, pairs = (integers(np.zeros(n)) for n in (len(demand.first_pair), len(demand.trips) + 1))
    return Routes(groups, integers([]), integers([]), pairs, integers([]), np.zeros(0))


def class_flows(problem: Problem, routes: Routes) -> Floats:
    """The flow of each class on each arc."""
    flows = np.zeros(problem.charges.shape)
    _load(problem.demand, routes, flows)
    return flows


@cached
def _load(demand: Demand, routes: Routes, flows: Floats) -> None:
    for group in range(len(demand.first_pair) - 1):
        pair, end_pair = demand.first_pair[group], demand.first_pair[group + 1]
        first, end = routes.first_step[group], routes.first_step[group + 1]
        own, passing = flows[demand.user_class[pair]], np.zeros(end - first)
        for route in range(routes.first_route[pair], routes.first_route[end_pair]):
            if routes.last_step[route] != ORIGIN:
                passing[routes.last_step[route] - first] += routes.flow[route]
        for step in range(end - 1, first - 1, -1):
            if routes.arc[step] != GONE:
                own[routes.arc[step]] += passing[step - first]
            if routes.before[step] != ORIGIN:
                passing[routes.before[step] - first] += passing[step - first]


@cached
def route_sums(demand: Demand, routes: Routes, values: Floats) -> Floats:
    """For each route, the sum over its arcs of a value, which is given by class and arc."""
    sums = np.zeros(len(routes.arc) + 1)  # the last stands for ORIGIN
    for group in range(len(demand.first_pair) - 1):
        own = values[demand.user_class[demand.first_pair[group]]]
        for step in range(routes.first_step[group], routes.first_step[group + 1]):
            sums[step] = sums[routes.before[step]] + own[routes.arc[step]]
    totals = np.empty(len(routes.flow))
    for route in range(len(totals)):
        totals[route] = sums[routes.last_step[route]]
    return totals


def carried_over(routes: Routes, keys: np.ndarray, demand: Demand) -> Routes:
    """The routes of earlier pairs, given by their `pair_keys`, for those that `demand` has too."""
    wanted = pair_keys(demand.user_class, demand.origin, demand.destination)
    if np.array_equal(keys, wanted):
        return routes
    if not len(keys) or not len(routes.flow):
        return no_routes(demand)
    order = np.argsort(keys)
    earlier = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
    counts = np.where(keys[earlier] == wanted, np.diff(routes.first_route)[earlier], 0)
    first_route = integers(np.append(0, np.cumsum(counts)))
    shifts = np.repeat(routes.first_route[earlier] - first_route[:-1], counts)
    kept = shifts + np.arange(len(shifts))
    last_step, first_step, arcs, befores = routes.last_step[kept], [0], [], []
    for begin, end in pairwise(first_route[demand.first_pair]):
        last = last_step[begin:end]
        group = np.searchsorted(routes.first_step, last.max(initial=ORIGIN), "right")
        steps = slice(*routes.first_step[group - 1 : group + 1]) if group else slice(0, 0)
        shift, before = first_step[-1] - steps.start, routes.before[steps]
        last[last != ORIGIN] += shift
        arcs.append(routes.arc[steps])
        befores.append(np.where(before == ORIGIN, ORIGIN, before + shift))
        first_step.append(first_step[-1] + len(before))
    arc, before = (integers(np.concatenate([integers([]), *parts])) for parts in (arcs, befores))
    return Routes(integers(first_step), arc, before, first_route, last_step, routes.flow[kept])
