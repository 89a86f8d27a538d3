"""The routes of each pair that has several, cut down to the arcs that not all of them share."""

from typing import NamedTuple

import numpy as np

from sliproad.controllers.assignment.static.arcs import Indices
from sliproad.controllers.assignment.static.problem import Demand
from sliproad.controllers.assignment.static.routes import Routes
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import cached, out_of_line
from sliproad.sim.jit.interruptible import interruptible


class CompetingPaths(NamedTuple):
    """Each of a pair's competing routes is an *option*."""

    first_option: Indices  # by pair that has a choice
    route: Indices  # by option
    charge: Floats
    flow: Floats
    first_arc: Indices
    arc: Indices


@interruptible
@cached
def competing_paths(demand: Demand, routes: Routes, charges: Floats) -> CompetingPaths:
    """The flows are copies."""
    most, before, last_step = len(routes.flow), routes.before, routes.last_step
    first_option, first_arc = np.zeros(most + 1, np.int32), np.zeros(most + 1, np.int32)
    route_of, charge, flow = np.empty(most, np.int32), np.zeros(most), np.empty(most)
    arcs, takers = np.empty(charges.shape[1], np.int32), np.zeros(charges.shape[1], np.int32)
    pairs = options = size = 0
    for pair in range(len(demand.trips)):
        first, end = routes.first_route[pair], routes.first_route[pair + 1]
        if end - first < 2:
            continue
        fork = last_step[first]
        for route in range(first + 1, end):
            step = last_step[route]
            while step != fork:
                step, fork = (before[step], fork) if step > fork else (step, before[fork])
        length = _count(routes, first, end, fork, takers, 1)
        if size + length > len(arcs):
            longer = np.empty(2 * (size + length), np.int32)
            for index in range(size):
                longer[index] = arcs[index]
            arcs = longer
        for route in range(first, end):
            step = last_step[route]
            while step != fork:
                arc, step = routes.arc[step], before[step]
                if takers[arc] < end - first:
                    arcs[size], size = arc, size + 1
                    charge[options] += charges[demand.user_class[pair], arc]
            route_of[options], flow[options] = route, routes.flow[route]
            options += 1
            first_arc[options] = size
        _count(routes, first, end, fork, takers, -1)
        pairs += 1
        first_option[pairs] = options
    return CompetingPaths(
        first_option[: pairs + 1],
        route_of[:options],
        charge[:options],
        flow[:options],
        first_arc[: options + 1],
        arcs[:size],
    )


@out_of_line
def _count(routes: Routes, first: int, end: int, fork: int, takers: Indices, each: int) -> int:
    """Count some routes on their arcs after the fork, and return the sum of their lengths."""
    length = 0
    for route in range(first, end):
        step = routes.last_step[route]
        while step != fork:
            takers[routes.arc[step]] += each
            step, length = routes.before[step], length + 1
    return length
