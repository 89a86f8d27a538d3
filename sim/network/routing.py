"""Routes over links: the fastest at free flow, and checks on routes that users give."""

import copy
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, Self

import numpy as np

from sliproad.sim.network.costs import link_charges
from sliproad.sim.network.roads import RoadLink
from sliproad.sim.network.shortest_paths import ShortestPaths, path_to_root
from sliproad.sim.network.turns import Route, Turns

__all__ = ["Route", "Router", "next_call"]


def next_call(
    route: Sequence[object], link: object, position: float, last: tuple[int, float], again: bool
) -> tuple[int, float] | None:
    """The place in a route, and the position, at which it next passes a stop.

    A vehicle that calls `again` at the stop of its `last` call does so on its next lap, if any.
    """
    first = last[0] + (position < last[1])
    for start in (first + again, first):
        with suppress(ValueError):
            return route.index(link, start), position
    return None


class Router:
    """Finds routes for one vehicle class. The *fastest* has the least generalised cost."""

    def __init__(self, turns: Turns, vehicle_class: str) -> None:
        network, own = turns.network, turns.of_class(vehicle_class)
        self.vehicle_class, self._network = vehicle_class, network
        on_link, crossing = (own.lengths / own.limits).T
        self._link_times: list[float] = on_link[turns.count :].tolist()
        times = (crossing[: turns.count] + on_link[turns.count + turns.target]).tolist()
        self.onward: list[dict[int, float]] = [{} for _ in turns.links]
        """For each link, the time from its end to the end of each link that may follow it."""
        for join in network.joins:  # in their order, by which turning shares are drawn
            turn = turns.number(join.source.index, join.target.index)
            if turn is not None and join in own.joins[turn]:
                self.onward[join.source.index][join.target.index] = times[turn]
        self._extra = link_charges(network, vehicle_class)
        self._sole_trees: dict[int, list[int] | None] = {}
        self._paths: ShortestPaths | None = None

    def time_on(self, link: RoadLink) -> float:
        """The time to drive a link at the limit."""
        return self._link_times[link.index]

    def with_delays(self, delays: Any) -> Self:
        """A router to which each link takes this much longer."""
        twin = copy.copy(self)
        twin._extra, twin._paths = self._extra + delays, None
        return twin

    def fastest(self, stops: Sequence[RoadLink], key: str) -> Route:
        """The fastest route that passes `stops` in order."""
        route = [stops[0].index]
        for origin, destination in pairwise(stops):
            if (leg := self.way(origin.index, destination.index)) is None:
                raise self._network.scenario.error(
                    key,
                    f"'{destination.id}' cannot be reached from '{origin.id}' "
                    f"by vehicles of class '{self.vehicle_class}'.",
                )
            route += leg[1:]
        return tuple(route)

    def way(self, origin: int, destination: int) -> Route | None:
        """The fastest route between two links, by their numbers, if there is any."""
        before = self._sole_tree(origin) or self._search().tree(origin)[1]
        links = path_to_root(before, origin, destination)
        return links and links[::-1]

    def has_choice(self, origin: int) -> bool:
        """Whether two ways lead from a link to any other. On most freeways none do."""
        return self._sole_tree(origin) is None

    def time_along(self, route: Route) -> float:
        """At the limits, from the end of its first link."""
        return sum(self.onward[link][onward] for link, onward in pairwise(route))

    def given(self, links: Sequence[RoadLink], key: str) -> Route:
        """A route stated link by link, once it is seen to be connected."""
        for before, after in pairwise(links):
            if after.index not in self.onward[before.index]:
                raise self._network.scenario.error(
                    key,
                    f"no connection leads from '{before.id}' to '{after.id}' "
                    f"for vehicles of class '{self.vehicle_class}'.",
                )
        return tuple(link.index for link in links)

    def _sole_tree(self, origin: int) -> list[int] | None:
        """By link, the one before it. With no choice of route, that needs no search."""
        if origin not in self._sole_trees:
            self._sole_trees[origin], before, pending = None, {origin: -1}, [origin]
            while pending:
                onward = self.onward[link := pending.pop()]
                if before.keys() & onward:
                    return None
                before |= dict.fromkeys(onward, link)
                pending += onward
            self._sole_trees[origin] = [before.get(link, -1) for link in range(len(self.onward))]
        return self._sole_trees[origin]

    def _search(self) -> ShortestPaths:
        if self._paths is None:
            size = len(self.onward)
            tails = np.arange(size).repeat([len(times) for times in self.onward])
            heads = [link for times in self.onward for link in times]
            times = [time for times in self.onward for time in times.values()]
            self._paths = ShortestPaths(size, tails, heads, times + self._extra[heads])
        return self._paths
