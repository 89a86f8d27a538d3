"""The network as a graph of turns, which every model that follows routes shares.

A *movement* leads from one link to the next, by any of their lanes. A *turn* is a link together
with the way out of it: a movement, or the end of the trip. Its time runs from the start of that
link to the start of the next.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.network.roads import Join, RoadLink, Roads

Route = tuple[int, ...]
"""Link numbers, in order."""


class Movement(NamedTuple):
    """From one link to the next, by any lanes."""

    source: RoadLink
    target: RoadLink
    joins: list[Join]

    @property
    def node(self) -> str:
        """Its junction."""
        return self.source.spec.to_node


class ClassTurns(NamedTuple):
    """The turns as one vehicle class finds them."""

    joins: list[list[Join]]
    """The connections that it may use."""
    lengths: Floats
    limits: Floats
    """(turns, 2): on the link, and in the junction."""
    time: Floats
    """At the posted limits. Infinite if the turn is barred."""


def all_movements(network: Roads) -> list[Movement]:
    """In the order of the scenario's connections."""
    found: dict[tuple[RoadLink, RoadLink], Movement] = {}
    for join in network.joins:
        ends = join.source, join.target
        found.setdefault(ends, Movement(*ends, [])).joins.append(join)
    return list(found.values())


def find_movements(network: Roads) -> list[Movement]:
    """Those at junctions: nodes with lights or a radius, or where some stream gives way."""
    nodes = {name for name, node in network.scenario.nodes.items() if node.radius}
    for join in network.joins:
        spec = join.spec
        if spec.signal or spec.give_way or spec.stop or spec.gives_way_to:
            nodes.add(join.source.spec.to_node)
    return [movement for movement in all_movements(network) if movement.node in nodes]


class Turns:
    """The first `count` turns are the `movements`. Turn `count + n` ends a trip on link `n`."""

    def __init__(self, network: Roads) -> None:
        self.network, self.links = network, list(network.links.values())
        by_ends = {(m.source.index, m.target.index): m for m in all_movements(network)}
        pairs, size = sorted(by_ends), len(self.links)
        self.movements = [by_ends[pair] for pair in pairs]
        self._numbers = {pair: number for number, pair in enumerate(pairs)}
        self.count = len(pairs)
        source, self.target = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
        self.source = np.append(source, np.arange(size))
        self.first = np.searchsorted(source, np.arange(size + 1))
        """By link, its first turn. There is one more, to end the last."""
        self._keys = source * size + self.target
        self._by_class: dict[str, ClassTurns] = {}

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

    def of_class(self, vehicle_class: str) -> ClassTurns:
        """What a class may use, and how fast."""
        if vehicle_class not in self._by_class:
            self._by_class[vehicle_class] = self._survey(vehicle_class)
        return self._by_class[vehicle_class]

    def _survey(self, vehicle_class: str) -> ClassTurns:
        joins = [[j for j in m.joins if j.admits(vehicle_class)] for m in self.movements]
        joins += [[] for _ in self.links]
        on_link, through = [], []
        for link in self.links:
            lanes = [n for n, lane in enumerate(link.lanes) if lane.admits(vehicle_class)]
            limit = max((link.speed_limit(n, vehicle_class) for n in lanes), default=1.0)
            on_link.append((link.length, limit, bool(lanes)))
        for own in joins:
            paths = [(join.length, join.speed_limit(vehicle_class)) for join in own]
            through.append(min(paths, key=lambda path: path[0] / path[1], default=(0.0, 1.0)))
        links = np.array(on_link)[self.source]
        lengths, limits = np.stack([links[:, :2].T, np.transpose(through)], axis=2)
        allowed = links[:, 2] > 0
        allowed[: self.count] = [bool(own) for own in joins[: self.count]]
        time = np.where(allowed, (lengths / limits).sum(axis=1), np.inf)
        return ClassTurns(joins, lengths, limits, time)
