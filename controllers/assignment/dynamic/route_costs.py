"""Compiled work on time-dependent turn costs: what routes cost, the cheapest, and shifts to them.

A driver's clock moves on by a turn's `time`, while its `cost` is what adds up. They are the same
for a driver's own time, and differ for Ghali's marginal costs.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np

from sliproad.controllers.assignment.dynamic.queue_network import OUTSIDE
from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.jit.compiler import cached
from sliproad.sim.jit.interruptible import interruptible

_UNQUEUED = 0.25
"""A turn with no queue is taken to respond this much, so that not everybody moves to it at once."""


class TurnCosts(NamedTuple):
    """The tables are (turns, columns), as in `TurnTimes`."""

    begin: float
    step: float
    time: Floats
    cost: Floats


class Legs(NamedTuple):
    """A route is the `turns` from its `first` up to that of the next. One with none is closed."""

    first: Integers
    turns: Integers
    charge: Floats
    """By route, what it costs beside its time."""


@cached
def _read(table: Any, turn: int, time: float) -> tuple[float, float]:
    """A turn's time and cost, between the columns."""
    place = min(max((time - table.begin) / table.step - 0.5, 0.0), table.time.shape[1] - 1.001)
    column = int(place)
    late, early = place - column, 1 + column - place
    return (
        early * table.time[turn, column] + late * table.time[turn, column + 1],
        early * table.cost[turn, column] + late * table.cost[turn, column + 1],
    )


@cached
def _mean_cost(table: Any, legs: Any, route: int, departures: Any) -> float:
    if legs.first[route] == legs.first[route + 1]:
        return np.inf
    total = 0.0
    for time in departures:
        for turn in legs.turns[legs.first[route] : legs.first[route + 1]]:
            spent, cost = _read(table, turn, time)
            time, total = time + spent, total + cost
    return float(total / len(departures) + legs.charge[route])


@interruptible
@cached
def route_costs(table: Any, legs: Any, pair: Any, departures: Any) -> Any:
    """(routes, intervals): the mean over `departures`, which are (pairs, intervals, samples)."""
    costs = np.empty((len(pair), departures.shape[1]))
    for route in range(len(pair)):
        for interval, times in enumerate(departures[pair[route]]):
            costs[route, interval] = _mean_cost(table, legs, route, times)
    return costs


@cached
def cheapest_tree(table: Any, turns: Any, charges: Any, origin: int, time: float) -> Any:
    """By link, the one before it on the cheapest route from an origin: Dijkstra's algorithm."""
    links = len(turns.first) - 1
    least, before = np.full(links, np.inf), np.full(links, OUTSIDE)
    spent, least[origin] = _read(table, len(turns.link) - links + origin, time)
    pending = [(least[origin], time + spent, origin)]
    while pending:
        cost, time, link = heapq.heappop(pending)
        if cost > least[link]:
            continue
        for turn in range(turns.first[link], turns.first[link + 1]):
            target = turns.target[turn]
            spent, more = _read(table, turn, time)
            reached = cost + more + charges[turn]
            if reached < least[target]:
                least[target], before[target] = reached, link
                heapq.heappush(pending, (reached, time + spent, target))
    return before


@cached
def _respond(
    table: Any, turns: Any, model: Any, own: Any, other: Any, span: Any, vehicles: float
) -> float:
    """What a vehicle adds to a route in the queues that another lacks.

    The delay from so many `vehicles` is written into the table. In a queue it lasts until that
    clears, and elsewhere only while the vehicles pass.
    """
    free, headway, queued = model
    time, length, slope = span[0], span[1] - span[0], 0.0
    for turn in own:
        start = min(max(int((time - table.begin) / table.step), 0), free.shape[1] - 1)
        middle = min(start + int(length / 2 / table.step), free.shape[1] - 1)
        time += _read(table, turn, time)[0]
        if (turns.queue[other] == turns.queue[turn]).any():
            continue
        each = headway[turn, middle] * (1.0 if queued[turn, middle] else _UNQUEUED)
        slope += each
        for column in range(start, free.shape[1] if vehicles else start):
            share = (column - start + 0.5) * table.step / length
            if share > 1 and not (queued[turn, middle] and queued[turn, column]):
                break
            for fellow in range(turns.first[turns.link[turn]], turns.first[turns.link[turn] + 1]):
                if turns.queue[fellow] == turns.queue[turn]:
                    was, floor = table.time[fellow, column], free[fellow, column]
                    now = was + vehicles * each * min(share, 1.0)
                    table.time[fellow, column] = max(now, min(was, floor))
    return slope


@interruptible
@cached
def shift_to_equal_times(
    table: Any, turns: Any, model: Any, legs: Any, od_intervals: Any, shares: Any, damping: float
) -> None:
    """Move `shares` to each OD interval's cheapest route by a Newton step, interval after interval.

    Each move is written into the table, whose time and cost must be one. Later drivers thus see
    the queue that earlier ones have left them, and do not all cure the same delay.
    """
    routes, first_route, demand, departures, edges = od_intervals
    for interval in range(demand.shape[1]):
        span = edges[interval : interval + 2]
        for pair in range(len(demand)):
            own = routes[first_route[pair] : first_route[pair + 1]]
            times = departures[pair, interval]
            costs = np.array([_mean_cost(table, legs, route, times) for route in own])
            best, vehicles = own[costs.argmin()], max(demand[pair, interval], 1e-9)
            quick = legs.turns[legs.first[best] : legs.first[best + 1]]
            for route in own:
                if route == best or shares[route, interval] == 0:
                    continue
                slow = legs.turns[legs.first[route] : legs.first[route + 1]]
                saving = _mean_cost(table, legs, route, times)
                saving -= _mean_cost(table, legs, best, times)
                slope = _respond(table, turns, model, slow, quick, span, 0.0)
                slope += _respond(table, turns, model, quick, slow, span, 0.0)
                moved = damping * min(max(saving, 0.0) / max(slope, 1e-9) / vehicles, 0.5)
                moved = min(moved, shares[route, interval])
                shares[route, interval] -= moved
                shares[best, interval] += moved
                _respond(table, turns, model, slow, quick, span, -moved * vehicles)
                _respond(table, turns, model, quick, slow, span, moved * vehicles)
