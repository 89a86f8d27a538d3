"""Who takes which route: the share of each, by interval of departure.

An *OD interval* is one pair's traffic in one interval. Routes are found as they are needed.
"""

import copy
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from sliproad.controllers.assignment.dynamic.queue_network import OUTSIDE, QueueNetwork
from sliproad.controllers.assignment.dynamic.route_costs import (
    Legs,
    TurnCosts,
    cheapest_tree,
    route_costs,
)
from sliproad.controllers.assignment.replay import route_choice
from sliproad.controllers.assignment.travellers import BACKGROUND, Travellers
from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.demand.itineraries import Itineraries
from sliproad.sim.demand.route_choice import RouteShares
from sliproad.sim.errors import InputError
from sliproad.sim.network.routing import Route
from sliproad.sim.scenario.demand import RouteChoice

SAMPLES = 5
"""The times of departure at which a OD interval's costs are read."""
_USUAL_INTERVAL, _FEWEST_INTERVALS, _MOST_INTERVALS, _MOST_CELLS = 300.0, 12, 2000, 5_000_000


class Choices:
    """`shares` is (routes, intervals). At first, everybody takes the scenario's own route."""

    def __init__(self, travellers: Travellers, interval: float | None = None) -> None:
        self.travellers, self.pairs = travellers, travellers.pairs
        self.edges = _edges(*travellers.period(), interval, len(self.pairs))
        self.interval = float(self.edges[1] - self.edges[0])
        self.routes: list[Route] = []
        self.pair: Integers = np.zeros(0, dtype=np.intp)
        """Of each route."""
        self.shares: Floats = np.zeros((0, len(self.edges) - 1))
        self._numbers: dict[tuple[int, Route], int] = {}
        self._legs: dict[QueueNetwork, list[tuple[list[int], float]]] = defaultdict(list)
        free = travellers.pair != BACKGROUND
        pair, time, size = travellers.pair[free], travellers.time[free], travellers.size[free]
        own, firsts, taken = np.unique(travellers.route[free], True, True)
        self.include([(pair[n], travellers.routes[r][1]) for r, n in zip(own, firsts, strict=True)])
        np.add.at(self.shares, (taken, self.interval_of(time)), size)
        self.demand: Floats = self.sums(self.shares)
        """(pairs, intervals), in vehicles."""
        self.shares += 1e-12 * self.shares.sum(axis=1, keepdims=True)
        self.shares /= self.sums(self.shares)[self.pair]
        self.departures = self._samples(pair * self.shares.shape[1] + self.interval_of(time), time)

    def interval_of(self, times: Floats) -> Integers:
        """The first and the last interval take in what lies beyond them."""
        return np.searchsorted(self.edges[1:-1], times, side="right")

    def padded(self, values: Floats) -> Floats:
        """Values by route, with zeros for the routes that have been included since."""
        return np.pad(values, ((0, len(self.routes) - len(values)), (0, 0)))

    def sums(self, values: Floats) -> Floats:
        """From values by route to their sums by pair."""
        sums = np.zeros((len(self.pairs), values.shape[1]))
        np.add.at(sums, self.pair, values)
        return sums

    def least(self, costs: Floats) -> Floats:
        """From values by route to their least by pair."""
        least = np.full(self.demand.shape, np.inf)
        np.minimum.at(least, self.pair, costs)
        return least

    def all_on_cheapest(self, costs: Floats) -> Floats:
        """Shares, which are equal between routes that tie."""
        best: Floats = (costs <= self.least(costs)[self.pair]).astype(float)
        best /= self.sums(best)[self.pair]
        return best

    def by_pair(self) -> tuple[Integers, Integers]:
        """The routes in order of pair, and where each pair's begin."""
        order = np.argsort(self.pair, kind="stable")
        return order, np.searchsorted(self.pair[order], np.arange(len(self.pairs) + 1))

    def copy(self) -> Self:
        """One whose shares and routes can change by themselves."""
        twin = copy.copy(self)
        twin.routes, twin.shares = [*self.routes], self.shares.copy()
        twin._numbers = dict(self._numbers)
        twin._legs = defaultdict(list, {road: [*legs] for road, legs in self._legs.items()})
        return twin

    def include(self, routes: list[tuple[int, Route]]) -> list[int]:
        """The numbers of some pairs' routes. New ones have no share."""
        known = len(self.routes)
        numbers = [self._numbers.setdefault(route, len(self._numbers)) for route in routes]
        new = {n: route for n, route in zip(numbers, routes, strict=True) if n >= known}
        self.routes += [links for _, links in new.values()]
        self.pair = np.append(self.pair, np.array([p for p, _ in new.values()], dtype=np.intp))
        self.shares = self.padded(self.shares)
        return numbers

    def follow(self, given: RouteChoice) -> None:
        """Take the shares of a scenario's table, where it has any."""
        itineraries = Itineraries(self.travellers.network)
        stated, (order, firsts) = RouteShares(itineraries, given), self.by_pair()
        own = [
            itineraries.number(p[0], self.routes[order[n]])
            for p, n in zip(self.pairs, firsts, strict=False)
        ]
        found = {pair: o for pair, route in enumerate(own) if (o := stated.instead_of(route))}
        links = [route for _, route in itineraries.routes]
        numbers = self.include([(p, links[n]) for p, o in found.items() for n in o.routes.tolist()])
        shares, middles = np.zeros(self.shares.shape), self.edges[:-1] + self.interval / 2
        if found:
            np.add.at(shares, numbers, np.vstack([o.at(middles).T for o in found.values()]))
        self.shares = np.where(self.sums(shares)[self.pair] > 0, shares, self.shares)

    def legs(self, road: QueueNetwork) -> Legs:
        """The routes over a road."""
        legs = self._legs[road]
        for route in range(len(legs), len(self.routes)):
            vehicle_class = self.pairs[self.pair[route]][0]
            turns = road.along(vehicle_class, self.routes[route])
            legs.append((turns, road.charges(vehicle_class)[turns].sum()))
        return as_legs([turns for turns, _ in legs], [charge for _, charge in legs])

    def explore(self, road: QueueNetwork, turn_costs: TurnCosts, od_intervals: Any = None) -> None:
        """Include the cheapest route of each OD interval with traffic, or of some of them."""
        searches = defaultdict(list)
        for pair, interval in np.argwhere(
            self.demand > 0 if od_intervals is None else od_intervals
        ).tolist():
            searches[*self.pairs[pair][:2], interval].append(pair)
        found = []
        for (vehicle_class, origin, interval), pairs in searches.items():
            time = self.departures[pairs[0], interval, SAMPLES // 2]
            tree = cheapest_tree(turn_costs, road.turns, road.charges(vehicle_class), origin, time)
            for pair in pairs:
                route = [self.pairs[pair][2]]
                while (before := int(tree[route[-1]])) != OUTSIDE:
                    route.append(before)
                found.append((pair, tuple(route[::-1])))
        self.include([(pair, route) for pair, route in found if route[0] == self.pairs[pair][1]])

    def costs(self, road: QueueNetwork, turn_costs: TurnCosts) -> Floats:
        """(routes, intervals). With charges, and infinite for a route that the road lacks."""
        return np.asarray(route_costs(turn_costs, self.legs(road), self.pair, self.departures))

    def times(self, road: QueueNetwork, costs: Floats) -> Floats:
        """Costs by route and interval, without the routes' charges."""
        return costs - self.legs(road).charge[:, None]

    def charged(self, road: QueueNetwork, flows: Floats) -> float:
        """The charges that flows by route and interval pay."""
        return float(self.legs(road).charge @ flows.sum(axis=1))

    def cars(self) -> Floats:
        """The `demand` in car equivalents."""
        travellers, cars = self.travellers, np.ones(len(self.pairs) + 1)
        cars[travellers.pair] = travellers.car_equivalent
        return self.demand * cars[:BACKGROUND, None]

    def gap(self, costs: Floats, flows: Floats) -> float:
        """The share of their cost that `flows` would save on the cheapest routes."""
        flows = self.padded(flows)
        least, used = self.least(costs)[self.pair], flows > 0
        excess = flows[used] @ (costs[used] - least[used])
        return float(excess / (flows[used] @ costs[used])) if excess else 0.0

    def volumes(self) -> Floats:
        """By link, the vehicles that these choices send along it, with the background."""
        travellers, taking = self.travellers, (self.shares * self.demand[self.pair]).sum(axis=1)
        fixed = travellers.size * (travellers.pair == BACKGROUND)
        fixed = np.bincount(travellers.route, fixed, len(travellers.routes))
        routes = [*self.routes, *(links for _, links in travellers.routes)]
        legs, volumes = as_legs(routes), np.zeros(len(travellers.network.links))
        np.add.at(volumes, legs.turns, np.append(taking, fixed).repeat(np.diff(legs.first)))
        return volumes

    def route_choice(self) -> dict[str, Any]:
        """As the scenario's table."""
        order = self.by_pair()[0].tolist()
        shares = ((int(self.pair[n]), self.routes[n], self.shares[n]) for n in order)
        return route_choice(self.travellers, shares, self.edges.tolist())

    def _samples(self, od_interval: Integers, time: Floats) -> Floats:
        """Quantiles of a OD interval's departures, or of its interval if it has none."""
        parts = (np.arange(SAMPLES) + 0.5) / SAMPLES
        samples = np.tile(self.edges[:-1, None] + self.interval * parts, (len(self.pairs), 1))
        order = np.argsort(od_interval, kind="stable")
        busy, firsts, counts = np.unique(od_interval[order], return_index=True, return_counts=True)
        samples[busy] = time[order][firsts[:, None] + (counts[:, None] * parts).astype(np.intp)]
        return samples.reshape(*self.demand.shape, SAMPLES)


def as_legs(routes: Sequence[Sequence[int]], charges: Sequence[float] = ()) -> Legs:
    """From the turns of each route."""
    turns = np.array([turn for route in routes for turn in route], dtype=np.intp)
    return Legs(np.cumsum([0, *map(len, routes)], dtype=np.intp), turns, np.array(charges))


def _edges(begin: float, end: float, interval: float | None, pairs: int) -> Floats:
    if interval is None:
        interval = min(_USUAL_INTERVAL, np.ceil((end - begin) / _FEWEST_INTERVALS))
        interval *= np.ceil((end - begin) / interval / (_MOST_INTERVALS - 2))
    first, last = np.floor(begin / interval), np.ceil(end / interval - 1e-9)
    if last - first > _MOST_INTERVALS or (last - first) * pairs > _MOST_CELLS:
        raise InputError(
            f"--interval: {last - first:,.0f} intervals for {pairs:,} pair(s) are too many. The "
            f"limits are {_MOST_INTERVALS:,} intervals and {_MOST_CELLS:,} for all pairs together."
        )
    return interval * np.arange(first, max(last, first + 1) + 1)
