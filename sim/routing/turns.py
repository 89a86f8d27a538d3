"""The network as a graph of turns.

A *turn* is a link together with the way out of it: to a next link, or to the end of the trip. Its
time runs from the start of that link to the start of the next.
"""

from collections import defaultdict
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sliproad.sim.network.cells import Cells
from sliproad.sim.network.network import Join, Network, RoadLink
from sliproad.sim.network.routing import Route


class Driving(NamedTuple):
    """The turns as one vehicle class finds them. One that is barred to it has no lanes."""

    joins: list[list[Join]]
    lanes: list[list[int]]
    """Those of its link in which drivers wait for it."""
    lengths: Any
    limits: Any
    """(turns, 2): on the link, and in the junction."""
    time: Any
    """At the posted limits. Infinite if it is barred."""


class Turns:
    """Those to a next link come first, in order. Turn `count + n` ends a trip on link `n`."""

    def __init__(self, network: Network) -> None:
        self.network, self.links = network, list(network.links.values())
        self._joins: dict[tuple[int, int], list[Join]] = defaultdict(list)
        for join in network.joins:
            self._joins[join.source.index, join.target.index].append(join)
        pairs, size = sorted(self._joins), len(self.links)
        self._numbers = {pair: number for number, pair in enumerate(pairs)}
        self.count = len(pairs)
        source, self.target = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
        self.source = np.append(source, np.arange(size))
        self.first = np.searchsorted(source, np.arange(size + 1))
        """By link, its first turn. There is one more, to end the last."""
        self._keys = source * size + self.target
        self.cells = Cells(network)
        self.first_piece = np.append(0, np.cumsum(self.cells.per_link[self.source] + 1))
        """A turn's *pieces* are the cells of its link, and then the junction."""
        self._driving: dict[str, Driving] = {}

    def between(self, sources: Any, targets: Any) -> Any:
        """The numbers of turns that are known to exist."""
        return np.searchsorted(self._keys, sources * len(self.links) + targets)

    def number(self, source: int, target: int) -> int | None:
        """None if no connection leads from the one link to the other."""
        return self._numbers.get((source, target))

    def along(self, route: Route) -> list[int]:
        """The turns of a connected route, to its end."""
        onward = [self._numbers[pair] for pair in pairwise(route)]
        return [*onward, self.count + route[-1]]

    def names(self, route: Route) -> tuple[str, ...]:
        """The names of a route's links."""
        return tuple(self.links[link].id for link in route)

    def driving(self, vehicle_class: str) -> Driving:
        """What a class may use, and how fast."""
        if vehicle_class not in self._driving:
            self._driving[vehicle_class] = self._survey(vehicle_class)
        return self._driving[vehicle_class]

    def _survey(self, vehicle_class: str) -> Driving:
        joins = [[j for j in self._joins[at] if j.admits(vehicle_class)] for at in self._numbers]
        joins += [[] for _ in self.links]
        lanes, lengths, limits = [], np.zeros((len(joins), 2)), np.ones((len(joins), 2))
        for turn, (source, ways) in enumerate(zip(self.source.tolist(), joins, strict=True)):
            link = self.links[source]
            admitted = [n for n, lane in enumerate(link.lanes) if lane.admits(vehicle_class)]
            lanes.append(admitted if turn >= self.count else _waiting_lanes(link, ways, admitted))
            lengths[turn, 0] = link.length
            limits[turn, 0] = max((link.speed_limit(n, vehicle_class) for n in admitted), default=1)
            if ways:
                path = min(ways, key=lambda join: join.length / join.speed_limit(vehicle_class))
                lengths[turn, 1], limits[turn, 1] = path.length, path.speed_limit(vehicle_class)
        time = np.where([bool(own) for own in lanes], (lengths / limits).sum(axis=1), np.inf)
        return Driving(joins, lanes, lengths, limits, time)


def _waiting_lanes(link: RoadLink, ways: list[Join], admitted: list[int]) -> list[int]:
    """Those that the turn leaves from, and those that end, whose drivers must merge."""
    own, leading_on = {join.from_lane for join in ways}, {join.from_lane for join in link.joins}
    return [lane for lane in admitted if own and (lane in own or lane not in leading_on)]
