"""Routes over links: the fastest at free flow, and checks on routes that users give."""

import heapq
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from sliproad.sim.network.network import Network, RoadLink

Route = tuple[int, ...]
"""Link numbers, in order."""

_FEW_LINKS = 300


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
    """Finds routes for one vehicle class."""

    def __init__(self, network: Network, vehicle_class: str) -> None:
        self.vehicle_class = vehicle_class
        self._network = network
        self._links = list(network.links.values())
        self._trees: dict[int, Any] = {}
        self._graph: Any = None
        self._delays = np.zeros(len(self._links))
        # For each link, the time from its end to the end of each link that may follow it.
        self.onward: list[dict[int, float]] = [{} for _ in self._links]
        for join in network.joins:
            if join.admits(vehicle_class):
                time = join.length / join.speed_limit(vehicle_class) + self.time_on(join.target)
                times = self.onward[join.source.index]
                times[join.target.index] = min(time, times.get(join.target.index, time))

    def time_on(self, link: RoadLink) -> float:
        """The time to drive a link at the limit."""
        limits = (link.speed_limit(lane, self.vehicle_class) for lane in range(len(link.lanes)))
        return link.length / max(limits)

    def add_delays(self, delays: Any) -> None:
        """From now on, each link takes this much longer than at free flow."""
        self._delays, self._graph, self._trees = delays, None, {}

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
        came_from, links = self._tree(origin), [destination]
        while links[-1] != origin:
            links.append(int(came_from[links[-1]]))
            if links[-1] < 0:
                return None
        return tuple(reversed(links))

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

    def _tree(self, origin: int) -> Any:
        if origin not in self._trees:
            small = len(self._links) <= _FEW_LINKS
            self._trees[origin] = (small and self._sole_tree(origin)) or self._search(origin)
        return self._trees[origin]

    def _sole_tree(self, origin: int) -> list[int] | None:
        """None if two ways tie. On a corridor this is done before scipy could be imported."""
        came_from, best = [-1] * len(self._links), [np.inf] * len(self._links)
        best[origin], waiting, delays = 0.0, [(0.0, origin)], self._delays.tolist()
        while waiting:
            reached, link = heapq.heappop(waiting)
            for onward, time in self.onward[link].items() if reached == best[link] else ():
                time = reached + (time + delays[onward])
                if time == best[onward]:
                    return None
                if time < best[onward]:
                    best[onward], came_from[onward] = time, link
                    heapq.heappush(waiting, (time, onward))
        return came_from

    def _search(self, origin: int) -> Any:
        from scipy.sparse import csgraph, csr_array

        if self._graph is None:
            starts = np.cumsum([0, *map(len, self.onward)], dtype=np.int32)
            targets = np.array([link for times in self.onward for link in times], dtype=np.int32)
            times = [time for times in self.onward for time in times.values()]
            self._graph = csr_array(
                (times + self._delays[targets], targets, starts), shape=(len(self._links),) * 2
            )
        return csgraph.dijkstra(self._graph, indices=origin, return_predecessors=True)[1]
