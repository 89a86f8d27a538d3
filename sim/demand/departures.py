"""Every vehicle of a run: when it sets out, what it is, and which way it goes."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sliproad.sim.arrays import Flags, Floats, Integers
from sliproad.sim.demand.departure_times import BYTES_TO_DRAW, DepartureTimes
from sliproad.sim.demand.itineraries import Itineraries
from sliproad.sim.demand.population import Day
from sliproad.sim.demand.route_choice import RouteShares, is_free
from sliproad.sim.demand.sources import Source, all_sources
from sliproad.sim.demand.window import window_warnings
from sliproad.sim.network.network import Network
from sliproad.sim.network.routing import Route
from sliproad.sim.randomness import Purpose, choose
from sliproad.sim.scenario.demand import Trip
from sliproad.sim.scenario.vehicles import VehicleType

Keys = NDArray[np.uint64]

TRANSIT = ("bus", "tram")
"""The classes that signals can give priority to."""


@dataclass(frozen=True)
class Departures:
    """One entry per vehicle in each array, in order of time."""

    time: Floats
    key: Keys
    source: Integers
    ordinal: Integers
    """Counts the vehicles of a source from 0."""
    vehicle_type: Integers
    route: Integers
    sources: list[Source]
    vehicle_types: dict[str, VehicleType]
    routes: list[tuple[str, Route]]
    """Each with the vehicle class that drives it."""
    warnings: list[str]

    def persons(self) -> Floats:
        """By vehicle: its journey's occupancy, or else its type's."""
        of_type = np.array([kind.occupancy for kind in self.vehicle_types.values()])
        own = np.array([source.journey.occupancy for source in self.sources], dtype=float)
        return np.where(np.isnan(own[self.source]), of_type[self.vehicle_type], own[self.source])

    def are_buses(self) -> Flags:
        """By vehicle."""
        classes = [kind.vehicle_class for kind in self.vehicle_types.values()]
        return np.isin(classes, TRANSIT)[self.vehicle_type]


def draw_departures(
    network: Network, seed: int, day: Day | None = None, bytes_each: int = BYTES_TO_DRAW
) -> Departures:
    """Draw the vehicles of the network's scenario. Raises InputError for demand it cannot serve.

    On a `day` of a population, some of them are its regulars. `bytes_each` is the memory that the
    caller will need for a vehicle.
    """
    return _Draw(network, DepartureTimes(network.scenario, seed, day, bytes_each)).departures()


class _Draw:
    def __init__(self, network: Network, departure_times: DepartureTimes) -> None:
        self._departure_times = departure_times
        self._network, self._scenario = network, network.scenario
        self._itineraries = Itineraries(network)
        self._warnings: list[str] = []

    def departures(self) -> Departures:
        scenario, start = self._scenario, self._scenario.time.start
        stop = math.inf if scenario.time.stop is None else scenario.time.stop
        sources = all_sources(scenario, self._warnings)
        none = np.zeros(0, dtype=np.intp)
        columns: list[tuple[Any, ...]]
        columns = [(np.zeros(0), np.zeros(0, dtype=np.uint64), none, none, none, none)]
        for numbers in _alike(sources):
            drawn = [self._departure_times.of(sources[number]) for number in numbers]
            times, keys = map(np.concatenate, zip(*drawn, strict=True))
            counts = np.array([len(own) for own, _ in drawn])
            ordinals = np.arange(len(times)) - (counts.cumsum() - counts).repeat(counts)
            within = (times >= start) & (times < stop)
            own = [column[within] for column in (times, keys, np.repeat(numbers, counts), ordinals)]
            columns.append((*own, *self._equip(sources[numbers[0]], own[0], own[1])))
        joined = [np.concatenate(column) for column in zip(*columns, strict=True)]
        order = np.lexsort((joined[2], joined[0]))
        self._warnings += window_warnings(scenario, sources) + self._itineraries.turning.warnings()
        if not order.size:
            self._warnings.append("No vehicle sets out between the start and the end of the run.")
        time, key, origin, ordinal, kind, route = (column[order] for column in joined)
        if scenario.route_choice.routes:
            self._choose(sources, time, key, origin, route)
        return Departures(
            time, key, origin, ordinal, kind, route,
            sources, self._itineraries.types, list(self._itineraries.routes), self._warnings,
        )  # fmt: skip

    def _choose(
        self, sources: list[Source], times: Floats, keys: Keys, origins: Integers, routes: Integers
    ) -> None:
        """Apply the scenario's `route_choice` to `routes`."""
        overrule, shares = self._scenario.route_choice.overrule, RouteShares(self._itineraries)
        free = np.array([is_free(source.journey, overrule) for source in sources], dtype=bool)
        free = np.flatnonzero(free[origins])
        chosen = shares.allot(routes[free], times[free], keys[free])
        free, chosen = free[chosen >= 0], chosen[chosen >= 0]
        routes[free] = chosen
        for number in np.unique(origins[free]).tolist():
            if (journey := sources[number].journey).routing == "current":
                journey = journey.model_copy(update={"routing": "free-flow"})
                sources[number] = replace(sources[number], journey=journey)
        if len(times) and not len(free):
            self._warnings.append(
                "route_choice: no journey goes between the ends of these routes at these times. "
                "Journeys that state their links or route choose only with overrule = true."
            )

    def _equip(self, source: Source, times: Floats, keys: Keys) -> tuple[Integers, Integers]:
        """Each vehicle's type and route."""
        mix, classes = self._itineraries.mix(source), self._itineraries.class_of_type
        types = _pick(mix, keys, Purpose.VEHICLE_TYPE)
        routes = np.zeros(len(keys), dtype=np.intp)
        # Every class of the mix is routed, drawn or not, so that a fault shows under any seed.
        for vehicle_class in dict.fromkeys(classes[kind] for kind in mix):
            of_class = np.array([name == vehicle_class for name in classes])
            group = np.flatnonzero(of_class[types])
            for route, taking in self._route(source, vehicle_class, times[group], keys[group]):
                routes[group[taking]] = route
        return types, routes

    def _route(
        self, source: Source, vehicle_class: str, times: Floats, keys: Keys
    ) -> Iterator[tuple[int, Integers]]:
        itineraries = self._itineraries
        if (shares := itineraries.fixed_routes(source, vehicle_class)) is not None:
            picked = _pick(shares, keys, Purpose.ROUTE)
            yield from ((route, np.flatnonzero(picked == route)) for route in shares)
            return
        origin = self._network.link(str(source.journey.origin), source.key)
        router = itineraries.network.router(vehicle_class)
        for route, taking in itineraries.turning.walk(router, origin, times, keys, source.key):
            yield itineraries.number(vehicle_class, route), taking


def _alike(sources: list[Source]) -> Iterable[list[int]]:
    """Their numbers, in groups that can be given types and routes at once.

    A city may have thousands of single trips on a few hundred routes.
    """
    groups: dict[object, list[int]] = defaultdict(list)
    for number, source in enumerate(sources):
        journey = source.journey
        way = journey.origin, journey.via, journey.destination, journey.links, journey.route
        groups[repr((journey.mix, way)) if isinstance(journey, Trip) else number].append(number)
    return groups.values()


def _pick(shares: dict[int, float], keys: Keys, purpose: Purpose) -> Integers:
    options = np.array(list(shares), dtype=np.intp)
    if len(options) == 1:
        return options.repeat(len(keys))
    picked: Integers = options[choose(keys, purpose, list(shares.values()))]
    return picked
