"""Compiled work on a timetable: what routes cost, the cheapest ones, and shifts between them.

A *tariff* has two tables. A driver's clock moves on by `time`, while `cost` is what adds up. They
are one for a driver's own time, and differ for Ghali's marginal costs.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np

from sliproad.controllers.assignment.dynamic.ways import OUTSIDE
from sliproad.sim.arrays import Floats
from sliproad.sim.demand.departures import Numbers
from sliproad.sim.interruptible import interruptible
from sliproad.sim.jit.compiling import cached

_UNQUEUED = 0.25
"""A way with no queue is taken to respond this much, so that not everybody moves to it at once."""


class Tariff(NamedTuple):
    """The tables are (ways, columns), as in a timetable."""

    begin: float
    step: float
    time: Floats
    cost: Floats


class Legs(NamedTuple):
    """A route is the `ways` from its `first` up to that of the next. One with none is closed."""

    first: Numbers
    ways: Numbers


@cached
def _read(tariff: Any, way: int, time: float) -> tuple[float, float]:
    """A way's time and cost, between the columns."""
    place = min(max((time - tariff.begin) / tariff.step - 0.5, 0.0), tariff.time.shape[1] - 1.001)
    column = int(place)
    late, early = place - column, 1 + column - place
    return (
        early * tariff.time[way, column] + late * tariff.time[way, column + 1],
        early * tariff.cost[way, column] + late * tariff.cost[way, column + 1],
    )


@cached
def _mean_cost(tariff: Any, legs: Any, route: int, departures: Any) -> float:
    if legs.first[route] == legs.first[route + 1]:
        return np.inf
    total = 0.0
    for time in departures:
        for way in legs.ways[legs.first[route] : legs.first[route + 1]]:
            spent, cost = _read(tariff, way, time)
            time, total = time + spent, total + cost
    return total / len(departures)


@interruptible
@cached
def route_costs(tariff: Any, legs: Any, pair: Any, departures: Any) -> Any:
    """(routes, intervals): the mean over `departures`, which are (pairs, intervals, samples)."""
    costs = np.empty((len(pair), departures.shape[1]))
    for route in range(len(pair)):
        for interval, times in enumerate(departures[pair[route]]):
            costs[route, interval] = _mean_cost(tariff, legs, route, times)
    return costs


@cached
def cheapest_tree(tariff: Any, ways: Any, allowed: Any, origin: int, time: float) -> Any:
    """By link, the one before it on the cheapest route from an origin: Dijkstra's algorithm."""
    links = len(ways.first) - 1
    least, before = np.full(links, np.inf), np.full(links, OUTSIDE)
    spent, least[origin] = _read(tariff, ways.first[-1] + origin, time)
    pending = [(least[origin], time + spent, origin)]
    while pending:
        cost, time, link = heapq.heappop(pending)
        if cost > least[link]:
            continue
        for way in range(ways.first[link], ways.first[link + 1]):
            target = ways.target[way]
            if target != OUTSIDE and allowed[way]:
                spent, more = _read(tariff, way, time)
                if cost + more < least[target]:
                    least[target], before[target] = cost + more, link
                    heapq.heappush(pending, (cost + more, time + spent, target))
    return before


@cached
def _respond(
    tariff: Any, ways: Any, model: Any, own: Any, other: Any, span: Any, vehicles: float
) -> float:
    """What a vehicle adds to a route in the queues that another lacks. Adds so many to the tariff.

    In a queue the effect lasts until that clears, and elsewhere only while the vehicles pass.
    """
    free, headway, queued = model
    time, length, slope = span[0], span[1] - span[0], 0.0
    for way in own:
        start = min(max(int((time - tariff.begin) / tariff.step), 0), free.shape[1] - 1)
        middle = min(start + int(length / 2 / tariff.step), free.shape[1] - 1)
        time += _read(tariff, way, time)[0]
        if (ways.queue[other] == ways.queue[way]).any():
            continue
        each = headway[way, middle] * (1.0 if queued[way, middle] else _UNQUEUED)
        slope += each
        for column in range(start, free.shape[1] if vehicles else start):
            share = (column - start + 0.5) * tariff.step / length
            if share > 1 and not (queued[way, middle] and queued[way, column]):
                break
            for fellow in range(ways.first[ways.link[way]], ways.first[ways.link[way] + 1]):
                if ways.queue[fellow] == ways.queue[way]:
                    was, floor = tariff.time[fellow, column], free[fellow, column]
                    now = was + vehicles * each * min(share, 1.0)
                    tariff.time[fellow, column] = max(now, min(was, floor))
    return slope


@interruptible
@cached
def shift_to_equal_times(
    tariff: Any, ways: Any, model: Any, legs: Any, cells: Any, shares: Any, damping: float
) -> None:
    """Move `shares` to each cell's quickest route by a Newton step, interval after interval.

    Each move is written into the tariff, whose two tables must be one. Later drivers thus see the
    queue that earlier ones have left them, and do not all cure the same delay.
    """
    routes, first_route, demand, departures, edges = cells
    for interval in range(demand.shape[1]):
        span = edges[interval : interval + 2]
        for pair in range(len(demand)):
            own, times = (
                routes[first_route[pair] : first_route[pair + 1]],
                departures[pair, interval],
            )
            costs = np.array([_mean_cost(tariff, legs, route, times) for route in own])
            best, vehicles = own[costs.argmin()], max(demand[pair, interval], 1e-9)
            quick = legs.ways[legs.first[best] : legs.first[best + 1]]
            for route in own:
                if route == best or shares[route, interval] == 0:
                    continue
                slow = legs.ways[legs.first[route] : legs.first[route + 1]]
                saving = _mean_cost(tariff, legs, route, times)
                saving -= _mean_cost(tariff, legs, best, times)
                slope = _respond(tariff, ways, model, slow, quick, span, 0.0)
                slope += _respond(tariff, ways, model, quick, slow, span, 0.0)
                moved = damping * min(max(saving, 0.0) / max(slope, 1e-9) / vehicles, 0.5)
                moved = min(moved, shares[route, interval])
                shares[route, interval] -= moved
                shares[best, interval] += moved
                _respond(tariff, ways, model, slow, quick, span, -moved * vehicles)
                _respond(tariff, ways, model, quick, slow, span, moved * vehicles)
