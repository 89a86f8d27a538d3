"""A scenario's traffic as assignment sees it: packets, some of which are free to choose a route.

A *pair* is a vehicle class with a first and a last link. Journeys with a destination are free.
Those with `via` links or stops, those that follow the turning shares and, unless overruled, those
that state their route are *background*: they load the road and stay where they are.
"""

import copy
import math
from collections.abc import Iterator
from typing import Self

import numpy as np

from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.demand.arrivals import Schedule
from sliproad.sim.demand.departures import Departures, draw_departures
from sliproad.sim.demand.itineraries import Itineraries
from sliproad.sim.demand.route_choice import Ends, is_free
from sliproad.sim.demand.sources import Source
from sliproad.sim.network.network import Network
from sliproad.sim.network.routing import Route
from sliproad.sim.randomness import Purpose, draw, source_key, subkey
from sliproad.sim.scenario.demand import RouteChoice, Stream
from sliproad.sim.scenario.expansion import expand
from sliproad.sim.scenario.schema import Scenario

BACKGROUND = -1
"""The pair of a packet that has no choice."""

_Packets = tuple[Floats, Floats, Integers, Integers]


class Travellers:
    """Packets in order of `time`, each of `size` vehicles. Raises InputError for a pair that is
    not connected.

    Flows count as stated, in even packets of at most one vehicle, or, if `drawn`, as the very
    vehicles that the seed gives the micro model. Any `route_choice` of the scenario is set aside.
    """

    def __init__(
        self, scenario: Scenario, seed: int, *, overrule: bool = False, drawn: bool = False
    ) -> None:
        self.overrule = overrule or scenario.route_choice.overrule
        self.network = Network(expand(scenario).model_copy(update={"route_choice": RouteChoice()}))
        self.departures: Departures = draw_departures(self.network, seed)
        self.warnings = [*self.network.scenario._warnings, *self.departures.warnings]
        self._names = self.network.end_names()
        self._itineraries = Itineraries(self.network)
        for known in self.departures.routes:
            self._itineraries.number(*known)
        none = np.zeros(0, dtype=np.intp)
        parts = [(np.zeros(0), np.zeros(0), none, none), *self._packets(drawn)]
        time, size, source, route = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.argsort(time, kind="stable")
        self.time: Floats = time[order]
        self.size: Floats = size[order]
        self.routes: list[tuple[str, Route]] = list(self._itineraries.routes)
        self.route: Integers = route[order]
        """Of `routes`, the one that the scenario gives a packet."""
        self.pairs: list[Ends] = []
        self.pair: Integers = self._pair_up(source[order])
        """Of `pairs`, or BACKGROUND."""
        cars = {name: scenario.vehicle_class(name).car_equivalent for name in dict(self.routes)}
        self._cars_by_route = np.array([cars[name] for name, _ in self.routes])

    @property
    def car_equivalent(self) -> Floats:
        """By packet, that of each of its vehicles."""
        return np.asarray(self._cars_by_route[self.route])

    def period(self) -> tuple[float, float]:
        """From when the first traffic may set out, to when the last has."""
        scenario, sources = self.network.scenario, self.departures.sources
        spans = []
        for journey in (source.journey for source in sources):
            if (
                isinstance(journey, Stream)
                and (schedule := Schedule.in_run(journey, scenario)).expected > 0
            ):
                spans += [float(schedule.time_of(np.zeros(1))[0]), schedule.last_time]
        times = [*spans, *self.time[:1], *self.time[-1:]] or [scenario.time.start]
        begin = max(min(times), scenario.time.start)
        return float(begin), float(max(*times, begin + 1))

    def label(self, pair: int) -> tuple[str, str]:
        """A pair's origin and destination, by the names that the scenario uses."""
        origins, destinations = self._names
        return origins[self.pairs[pair][1]], destinations[self.pairs[pair][2]]

    def bundled(self, span: float) -> Self:
        """With one packet for those that set out on one route within each `span`."""
        keys = np.column_stack([(self.time // span).astype(np.intp), self.route, self.pair])
        keys, bundle = np.unique(keys, axis=0, return_inverse=True)
        size = np.bincount(bundle.ravel(), self.size).astype(float)
        time = np.bincount(bundle.ravel(), self.size * self.time) / size
        twin, order = copy.copy(self), np.argsort(time, kind="stable")
        twin.time, twin.size = time[order], size[order]
        twin.route, twin.pair = keys[order, 1], keys[order, 2]
        return twin

    def scaled(self, factor: float) -> Self:
        """With every packet so many times as large."""
        twin = copy.copy(self)
        twin.size = self.size * factor
        return twin

    def number_pairs_as(self, other: "Travellers") -> None:
        """Take the order of the same pairs in another."""
        numbers = {pair: number for number, pair in enumerate(other.pairs)}
        self.pair = np.array([*(numbers[pair] for pair in self.pairs), BACKGROUND])[self.pair]
        self.pairs = other.pairs

    def _pair_up(self, sources: Integers) -> Integers:
        free = [is_free(source.journey, self.overrule) for source in self.departures.sources]
        choosing = np.array(free, dtype=bool)[sources]
        numbers: dict[Ends, int] = {}
        of_route = np.full(len(self.routes), BACKGROUND)
        for route in np.unique(self.route[choosing]).tolist():
            vehicle_class, links = self.routes[route]
            if links[0] != links[-1]:
                ends = vehicle_class, links[0], links[-1]
                of_route[route] = numbers.setdefault(ends, len(numbers))
        self.pairs = list(numbers)
        return np.where(choosing, of_route[self.route], BACKGROUND)

    def _packets(self, drawn: bool) -> Iterator[_Packets]:
        departures, stated = self.departures, []
        for number, source in enumerate(departures.sources):
            if isinstance(source.journey, Stream) and not drawn:
                stated.append(number)
                for times, sizes, route in self._of_flow(source, source.journey):
                    yield times, sizes, np.full(len(times), number), np.full(len(times), route)
        single = ~np.isin(departures.source, stated)
        time, origin, routes = departures.time, departures.source, departures.route
        yield time[single], np.ones(single.sum()), origin[single], routes[single]

    def _of_flow(self, source: Source, stream: Stream) -> Iterator[tuple[Floats, Floats, int]]:
        schedule, itineraries = Schedule.in_run(stream, self.network.scenario), self._itineraries
        before = float(schedule.expected_by(np.array([self.network.scenario.time.start]))[0])
        for vehicle_class, part in itineraries.classes(source).items():
            routes = itineraries.fixed_routes(source, vehicle_class)
            for route, share in (routes or {BACKGROUND: 1.0}).items():
                total = schedule.expected - before
                vehicles = total * part * share / sum((routes or {0: 1.0}).values())
                if (count := math.ceil(vehicles - 1e-9)) < 1:
                    continue
                key = source_key(0, f"{source.name}/{vehicle_class}/{route}")
                keys = subkey(key, np.arange(count, dtype=np.uint64))
                # The many small cells of a table would otherwise all set out together.
                phase = 0.5 if source.row is None else draw(keys[:1], Purpose.HEADWAY)
                times = schedule.time_of(before + (np.arange(count) + phase) * total / count)
                sizes = np.full(count, vehicles / count)
                if routes is not None:
                    yield times, sizes, route
                    continue
                origin = self.network.link(str(stream.origin), source.key)
                router = self.network.router(vehicle_class)
                walks = itineraries.turning.walk(router, origin, times, keys, source.key)
                for links, taking in walks:
                    yield times[taking], sizes[taking], itineraries.number(vehicle_class, links)
