"""The scenario's `route_choice`: shares of routes, by their ends and the time of departure.

Between two changes of the shares, drivers are ranked by a trait and dealt to the routes in that
order. So the numbers on each route are the shares' to within a vehicle, whatever the seed, and a
small change of the shares moves few drivers.
"""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.demand.arrivals import value_at
from sliproad.sim.demand.itineraries import Itineraries
from sliproad.sim.network.routing import Route
from sliproad.sim.randomness import Purpose, draw
from sliproad.sim.scenario.demand import ChosenRoute, Journey, RouteChoice
from sliproad.sim.scenario.validation import dotted

Ends = tuple[str, int, int]
"""A vehicle class, a first link and a last one."""

_LONGEST_DEAL = 300.0
"""Drivers are dealt afresh at least this often, so that a route's traffic is spread over time."""


def is_free(journey: Journey, overrule: bool) -> bool:
    """Whether any route between its ends would do."""
    stated = journey.links is not None or journey.route is not None
    bound = journey.via or journey.stops
    return not bound and (journey.destination is not None or (overrule and stated))


class Options(NamedTuple):
    """The routes between two ends. `shares` has a row for each of the `starts`."""

    routes: Integers
    starts: Floats
    shares: Floats

    def at(self, times: Floats) -> Floats:
        """A row for each time, which adds up to 1, or to 0 where no route has a share."""
        return self.shares[np.searchsorted(self.starts, times, side="right") - 1]


class RouteShares:
    """By default the scenario's own. Raises InputError for a route that is not connected."""

    def __init__(self, itineraries: Itineraries, given: RouteChoice | None = None) -> None:
        self._itineraries, network = itineraries, itineraries.network
        self._given: dict[tuple[int, int], list[tuple[Route, ChosenRoute]]] = defaultdict(list)
        self._options: dict[Ends, Options | None] = {}
        self._known: list[tuple[str, Route]] = []
        for number, chosen in enumerate((given or network.scenario.route_choice).routes):
            key = dotted(["route_choice", "routes", number])
            links = [network.link(name, key) for name in chosen.links]
            if chosen.vehicle_class is not None:
                network.router(chosen.vehicle_class).given(links, key)
            for before, after in pairwise(links):
                if network.turns.number(before.index, after.index) is None:
                    cause = f"no connection leads from '{before.id}' to '{after.id}'."
                    raise network.scenario.error(key, cause)
            route = tuple(link.index for link in links)
            self._given[route[0], route[-1]].append((route, chosen))

    def instead_of(self, route: int) -> Options | None:
        """The routes with the same class and ends as this one of the itineraries."""
        if not self._given:
            return None
        if route >= len(self._known):
            self._known = list(self._itineraries.routes)
        vehicle_class, links = self._known[route]
        ends = vehicle_class, links[0], links[-1]
        if links[0] == links[-1]:
            return None
        if ends not in self._options:
            self._options[ends] = self._gather(ends)
        return self._options[ends]

    def allot(self, routes: Integers, times: Floats, keys: NDArray[np.uint64]) -> Integers:
        """The route that each driver takes instead of their own, or -1 for none."""
        distinct, kind = np.unique(routes, return_inverse=True)
        found = [self.instead_of(route) for route in distinct.tolist()]
        firsts: dict[int, int] = {}
        group_of = np.array([firsts.setdefault(id(o), n) for n, o in enumerate(found)], dtype=int)
        order = np.argsort(group_of[kind], kind="stable")
        groups, starts = np.unique(group_of[kind][order], return_index=True)
        chosen = np.full(len(routes), -1)
        for group, drivers in zip(groups, np.split(order, starts[1:]), strict=False):
            if options := found[group]:
                chosen[drivers] = _dealt(options, times[drivers], keys[drivers])
        return chosen

    def _gather(self, ends: Ends) -> Options | None:
        vehicle_class, onward = ends[0], self._itineraries.network.router(ends[0]).onward
        usable = [
            (route, chosen.share)
            for route, chosen in self._given.get(ends[1:], [])
            if chosen.vehicle_class in (None, vehicle_class)
            and all(after in onward[before] for before, after in pairwise(route))
        ]
        if not usable:
            return None
        starts = np.unique([-1.0, *(at for _, steps in usable for at, _ in steps)])
        shares = np.array([value_at(steps, starts) for _, steps in usable]).T
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        numbers = [self._itineraries.number(vehicle_class, route) for route, _ in usable]
        return Options(np.array(numbers), starts, shares)


def _dealt(options: Options, times: Floats, keys: NDArray[np.uint64]) -> Integers:
    step = np.searchsorted(options.starts, times, side="right") - 1
    part = ((times - options.starts[step]) // _LONGEST_DEAL).astype(np.intp)
    _, deal, sizes = np.unique(step << 32 | part, return_inverse=True, return_counts=True)
    order = np.lexsort((draw(keys, Purpose.ROUTE, 1), deal))
    firsts = np.cumsum(sizes) - sizes
    rank = np.empty(len(order))
    rank[order] = np.arange(len(order)) - firsts[deal[order]]
    level = (rank + draw(keys[order[firsts]], Purpose.ROUTE, 2)[deal]) / sizes[deal]
    bounds = np.cumsum(options.shares, axis=1)[step]
    picked = (level[:, None] * bounds[:, -1:] >= bounds[:, :-1]).sum(axis=1)
    return np.where(bounds[:, -1] > 0, options.routes[picked], -1)
