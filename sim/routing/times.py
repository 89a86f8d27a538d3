"""Travel times at one instant, and the fastest routes on them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sliproad.sim.errors import InputError, unknown
from sliproad.sim.network.costs import link_charges
from sliproad.sim.network.routing import Route
from sliproad.sim.network.shortest_paths import ShortestPaths, path_to_root
from sliproad.sim.network.turns import Turns
from sliproad.sim.units import DURATION

CLOSED = 1e8
"""The time of a closed road. It is finite, so that two ways to one can still be compared."""
_LEAST = 1e-3

RouteLike = str | Sequence[str]
"""The name of one of the scenario's `routes`, or links in order."""


class Costs(NamedTuple):
    """For one vehicle class. A turn takes its own time and its link's extra."""

    turn: Any
    extra: Any
    behind: Callable[[Any, Any], Any] | None = None
    """From turns and positions on their links, the delay that drivers there have behind them."""


def link_number(turns: Turns, name: object) -> int:
    """That of a link or a place."""
    scenario, links = turns.network.scenario, turns.network.links
    if not isinstance(name, str) or (name := scenario.places.get(name, name)) not in links:
        raise InputError(unknown("link or place", str(name), [*scenario.places, *links]))
    return links[name].index


def link_numbers(turns: Turns, names: str | Iterable[str]) -> Route:
    """Those of several, or of one."""
    return tuple(link_number(turns, n) for n in ([names] if isinstance(names, str) else names))


def route_numbers(turns: Turns, route: RouteLike) -> Route:
    """Raises InputError unless its links exist and are connected."""
    named = turns.network.scenario.routes
    if isinstance(route, str) and route not in named:
        raise InputError(unknown("route", route, named))
    if not isinstance(route, Iterable) or not len(route):
        raise InputError(f"a route is a name from [routes] or a list of links, not {route!r}.")
    numbers = link_numbers(turns, named[route] if isinstance(route, str) else route)
    for pair in pairwise(numbers):
        if turns.number(*pair) is None:
            raise InputError("no connection leads from '{}' to '{}'.".format(*turns.names(pair)))
    return numbers


class TravelTimes:
    """Generalised costs in seconds, which are travel times unless a class has a `cost_per_km`.

    What is closed, or barred to the class, takes for ever.
    """

    def __init__(self, turns: Turns, costs: Callable[[str], Costs]) -> None:
        self._turns, self._costs = turns, cache(costs)
        self._totals: dict[str, Any] = {}
        self._paths: dict[str, ShortestPaths] = {}

    def link(self, link: str, to: str | None = None, vehicle_class: str = "car") -> float:
        """To drive a link. With `to`, in the lanes for that next link and through the junction."""
        route = route_numbers(self._turns, [link] if to is None else [link, to])
        return _reported(self._total(vehicle_class)[self._turns.along(route)[0]])

    def route(self, route: RouteLike, vehicle_class: str = "car") -> float:
        """From the start of its first link to the end of its last."""
        turns = self._turns.along(route_numbers(self._turns, route))
        return _reported(self._total(vehicle_class)[turns].sum())

    def fastest(
        self, origin: str, destination: str, via: Iterable[str] = (), vehicle_class: str = "car"
    ) -> tuple[str, ...] | None:
        """The links of the fastest route, open if any is. None if the class has no route."""
        turns = self._turns
        route = [link_number(turns, origin)]
        for goal in (*link_numbers(turns, via), link_number(turns, destination)):
            if (way := self._way(vehicle_class, route[-1], goal)) is None:
                return None
            route += way[1:]
        return turns.names(tuple(route))

    def plus(self, extra: Mapping[str, Any]) -> "TravelTimes":
        """These times, with so many seconds more on some links: a toll, or `math.inf` to avoid."""
        added, costs = np.zeros(len(self._turns.links)), self._costs
        for name, time in extra.items():
            try:
                seconds = CLOSED if time == math.inf else DURATION.parse(time)
            except ValueError as error:
                raise InputError(f"the extra time on '{name}': {error}.") from None
            added[link_number(self._turns, name)] += seconds
        return TravelTimes(self._turns, lambda c: costs(c)._replace(extra=costs(c).extra + added))

    def _total(self, vehicle_class: str) -> Any:
        if vehicle_class not in self._totals:
            costs, turns = self._costs(vehicle_class), self._turns
            on_links = costs.extra + link_charges(turns.network, vehicle_class)
            self._totals[vehicle_class] = (costs.turn + on_links[turns.source]).clip(_LEAST)
        return self._totals[vehicle_class]

    def _tree(self, vehicle_class: str, goal: int) -> tuple[Any, Any]:
        """By link: the time from its start to the goal's, and the next link on that way."""
        if vehicle_class not in self._paths:
            turns, moves = self._turns, slice(self._turns.count)
            backwards = turns.target, turns.source[moves], self._total(vehicle_class)[moves]
            self._paths[vehicle_class] = ShortestPaths(len(turns.links), *backwards)
        return self._paths[vehicle_class].tree(goal)

    def _way(self, vehicle_class: str, origin: int, goal: int) -> Route | None:
        return path_to_root(self._tree(vehicle_class, goal)[1], goal, origin)


def free_flow_times(turns: Turns) -> TravelTimes:
    """At the posted limits, with every road open."""
    return TravelTimes(turns, lambda c: Costs(turns.of_class(c).time, np.zeros(len(turns.links))))


def _reported(time: float) -> float:
    return float(time) if time < CLOSED / 2 else math.inf
